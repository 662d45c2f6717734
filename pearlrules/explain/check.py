"""Checking a knowledge base: every fault in its file, what looks unintended, and its scenarios' expectations."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from pearlrules.errors import Fault, ImpossibleEvidence, InputError, InvalidNetwork, LimitExceeded
from pearlrules.explain.mend import mend
from pearlrules.explain.sensitivity import Parameter
from pearlrules.formats.loading import locate, read_outline
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import NOWHERE, Draft, Faults, Outline
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.questions.scenarios import unmet
from pearlrules.questions.situation import Situations


@dataclass(frozen=True)
class ScenarioOutcome:
    """`failures` has a fault for each expectation that is not met, or one if the findings are impossible.

    `mend` is the gentlest single change that would make it pass and break no other scenario, if one was found.
    """

    name: str
    expectations: int
    failures: tuple[Fault, ...]
    mend: Parameter | None = None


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
    situations = Situations(reasoner)
    outcomes = [_run(situations, name, faults.file) for name in outline.scenarios]
    passing = [each.name for each in outcomes if not each.failures]
    mended = [
        replace(each, mend=mend(reasoner.network, each.name, passing)) if each.failures else each for each in outcomes
    ]
    return Audit(faults.in_order(), tuple(mended))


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
        if never := [repr(state) for state, belief in beliefs.get(draft.name, {}).items() if not belief]:
            faults.warn(draft.place, f"{draft.name!r} can never be {listing(never, 'or')}")


def _run(situations: Situations, name: str, file: str) -> ScenarioOutcome:
    scenario = situations.base.network.scenarios[name]
    try:
        problems = ["expects {}={} to be {}, but it is {:.10g}".format(*miss) for miss in unmet(situations, name)]
    except ImpossibleEvidence as error:
        problems = [f"has {error}"]
    except InputError as error:
        problems = [f"cannot be run: {error}"]
    failures = tuple(Fault(f"the scenario {name!r} {problem}", file, *scenario._place) for problem in problems)
    return ScenarioOutcome(name, sum(map(len, scenario.expect.values())), failures)
