"""Checking a knowledge base: every fault in its file, what looks unintended, and its scenarios' expectations."""

from __future__ import annotations

import os
from dataclasses import dataclass

from pearlrules.errors import Fault, ImpossibleEvidence, InvalidNetwork, LimitExceeded
from pearlrules.formats.loading import locate, read_outline
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.drafts import NOWHERE, Draft, Faults, Outline, assemble
from pearlrules.model.findings import Findings, scenario_findings
from pearlrules.model.names import listing
from pearlrules.model.numbers import half_last_digit, parse_number

_ROUNDING = 1e-12


@dataclass(frozen=True)
class ScenarioOutcome:
    """`failures` has a fault for each expectation that is not met, or one if the findings are impossible."""

    name: str
    expectations: int
    failures: tuple[Fault, ...]


@dataclass(frozen=True)
class Audit:
    """`faults` holds errors and warnings, in the file's order. Scenarios are run only if there are no errors."""

    faults: tuple[Fault, ...]
    scenarios: tuple[ScenarioOutcome, ...] = ()

    @property
    def passed(self) -> bool:
        return all(fault.warning for fault in self.faults) and not any(each.failures for each in self.scenarios)

    def __bool__(self) -> bool:
        return self.passed


def check(source: str | os.PathLike[str]) -> Audit:
    path = locate(source)
    faults = Faults(str(path))
    try:
        outline = read_outline(path, faults)
        for draft in outline.drafts:
            for parent in _idle_parents(draft):
                faults.warn(draft.place, f"the parent {parent!r} makes no difference to {draft.name!r}")
        reasoner = Reasoner(assemble(outline, faults))
    except InvalidNetwork as invalid:
        return Audit(invalid.faults)
    _warn_of_impossible_states(reasoner, outline, faults)
    return Audit(faults.in_order(), tuple(_run(reasoner, name, faults.file) for name in outline.scenarios))


def _idle_parents(draft: Draft) -> list[str]:
    distribution = draft.distribution
    return [name for parent, name in enumerate(draft.parents) if distribution and distribution.ignores(parent)]


def _warn_of_impossible_states(reasoner: Reasoner, outline: Outline, faults: Faults) -> None:
    try:
        beliefs = reasoner.query(Findings()).beliefs
    except LimitExceeded as error:
        faults.warn(NOWHERE, f"states that cannot occur were not looked for: {error}")
        return
    for draft in outline.drafts:
        if never := [repr(state) for state, belief in beliefs[draft.name].items() if not belief]:
            faults.warn(draft.place, f"{draft.name!r} can never be {listing(never, 'or')}")


def _run(reasoner: Reasoner, name: str, file: str) -> ScenarioOutcome:
    scenario, problems = reasoner.network.scenarios[name], []
    expected = [(variable, *pair) for variable, belief in scenario.expect.items() for pair in belief.items()]
    try:
        beliefs = reasoner.query(scenario_findings(reasoner.network, name), scenario.expect).beliefs
        for variable, state, digits in expected:
            # To the digits given, a bare 1 would pass anything over 0.5. It means certain.
            slack = 0.0 if digits.strip() in ("0", "1") else half_last_digit(digits)
            if abs(beliefs[variable][state] - parse_number(digits)) > slack + _ROUNDING:
                problems.append(f"expects {variable}={state} to be {digits}, but it is {beliefs[variable][state]:.10g}")
    except ImpossibleEvidence as error:
        problems.append(f"has {error}")
    failures = tuple(Fault(f"the scenario {name!r} {problem}", file, *scenario._place) for problem in problems)
    return ScenarioOutcome(name, len(expected), failures)
