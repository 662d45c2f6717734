"""Checking a knowledge base: every fault in its file, what looks unintended, its claims and its scenarios."""

import os
from collections import defaultdict
from dataclasses import dataclass, field, replace

from pearlrules.display.html import Displayable
from pearlrules.errors import Fault, InvalidNetwork, LimitExceeded
from pearlrules.explain.audit.claims import ClaimOutcome, claim_outcomes
from pearlrules.explain.audit.mending import Mender
from pearlrules.explain.audit.scenarios import expectations_in, problems_of
from pearlrules.explain.sensitivity import Parameter
from pearlrules.formats.loading import LoadOptions, locate, read_outline
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import Draft, Faults, Outline
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.written import NOWHERE
from pearlrules.questions.situation import Situations


@dataclass(frozen=True)
class ScenarioOutcome:
    """`failures` has a fault for each expectation that is not met, or one if the findings are impossible.

    What would make it pass, and break no other scenario or claim, is either a likely `slip` or a modest move of one
    number, the `mend`. There may be neither.
    """

    name: str
    expectations: int
    failures: tuple[Fault, ...]
    mend: Parameter | None = None
    slip: Fault | None = None
    _unsearched: str = field(default="", repr=False)


@dataclass(frozen=True)
class Audit(Displayable):
    """`faults` holds errors and warnings, in the file's order. The rest is tested only if there are no errors."""

    faults: tuple[Fault, ...]
    scenarios: tuple[ScenarioOutcome, ...] = ()
    claims: tuple[ClaimOutcome, ...] = ()

    @property
    def passed(self) -> bool:
        has_failed = any(each.failures for each in self.scenarios) or any(each.holds is False for each in self.claims)
        return all(fault.warning for fault in self.faults) and not has_failed

    def __bool__(self) -> bool:
        return self.passed


def check(source: str | os.PathLike[str], options: LoadOptions) -> Audit:
    path = locate(source)
    faults = Faults(str(path))
    try:
        outline = read_outline(path, faults, options)
        for draft in outline.drafts:
            for at, parent in enumerate(draft.parents):
                if draft.distribution and draft.distribution.ignores(at):
                    faults.warn(draft.place, f"the parent {parent!r} makes no difference to {draft.name!r}")
        reasoner = Reasoner(assemble(outline, faults))
    except InvalidNetwork as invalid:
        return Audit(invalid.faults)
    _warn_of_impossible_states(reasoner, outline, faults)
    situations = Situations(reasoner)
    outcomes = [_run(situations, name, faults) for name in outline.scenarios]
    passing = [each.name for each in outcomes if not each.failures]
    mender = Mender(reasoner.network, passing)
    for at, each in enumerate(outcomes):
        if each.failures:
            slip, mend, unsearched = mender.remedy(each.name)
            outcomes[at] = replace(each, mend=mend, slip=slip, _unsearched=unsearched)
    return Audit(faults.in_order(), tuple(outcomes), tuple(claim_outcomes(reasoner.network)))


def _warn_of_impossible_states(reasoner: Reasoner, outline: Outline, faults: Faults) -> None:
    try:
        beliefs = reasoner.query(Findings()).beliefs
    except LimitExceeded as error:
        faults.warn(NOWHERE, f"states that cannot occur were not looked for: {error}")
        return
    # A state that can occur at some step is no slip.
    steps = defaultdict[str, list[Draft]](list)
    for draft in (each for each in outline.drafts if each.name in beliefs):
        steps[draft.copy.name if draft.copy else draft.name].append(draft)
    for name, drafts in steps.items():
        possible = {state for each in drafts for state, belief in beliefs[each.name].items() if belief}
        if never := [repr(state) for state in drafts[0].states if state not in possible]:
            faults.warn(drafts[-1].place, f"{name!r} can never be {listing(never, 'or')}")


def _run(situations: Situations, name: str, faults: Faults) -> ScenarioOutcome:
    scenario, problems = situations.base.network.scenarios[name], problems_of(situations, name)
    failures = tuple(faults.at(scenario._place, f"the scenario {name!r} {problem}") for problem in problems)
    return ScenarioOutcome(name, expectations_in(scenario), failures)
