"""What held in a knowledge base, and no longer does after a change."""

from collections.abc import Iterator, Mapping

from pearlrules.errors import Fault, ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.audit.claims import claim_outcomes
from pearlrules.explain.audit.scenarios import problems_of, unmet_in
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.model.drafts import Faults
from pearlrules.model.network import Network, has_claims
from pearlrules.questions.situation import Situations


def broken_claims(old: Network, new: Network, names: Mapping[str, str] | None = None) -> Iterator[Fault]:
    """All but those that were broken already. `names` has the new name of each old variable that has one."""
    after = [each for each in claim_outcomes(new) if each.holds is not True]
    before = claim_outcomes(old) if after else []
    known = {((names or {}).get(each.variable, each.variable), each.claim, each.holds) for each in before}
    yield from (each.failure for each in after if each.failure and (each.variable, each.claim, each.holds) not in known)


def broken_scenarios(old: Network, new: Network, settings: Settings, *, claims_only: bool = False) -> Iterator[Fault]:
    """The failures of those that are new, or that passed before; or else of the claims in them that did."""
    before, after, faults = Situations(Reasoner(old, settings)), Situations(Reasoner(new, settings)), Faults(new._file)
    test = _failed_claims if claims_only else problems_of
    for name, scenario in new.scenarios.items():
        if claims_only and not has_claims(scenario):
            continue
        try:
            problems = test(after, name)
            if problems and name in old.scenarios:
                known = {_subject(each) for each in test(before, name)}
                problems = [each for each in problems if _subject(each) not in known]
        except LimitExceeded as error:
            problems = [f"was not run: {error}"]
        yield from (faults.at(scenario._place, f"the scenario {name!r} {problem}") for problem in problems)


def broken_by_records(authors: Network, fitted: Network, settings: Settings) -> tuple[Fault, ...]:
    """The claims alone, since a scenario's plain figures are bound to move."""
    return *broken_claims(authors, fitted), *broken_scenarios(authors, fitted, settings, claims_only=True)


def _subject(problem: str) -> str:
    """What was expected, without what was found."""
    return problem.partition(", but ")[0]


def _failed_claims(situations: Situations, name: str) -> list[str]:
    try:
        return [each.problem for each in unmet_in(situations, name) if each.window is None]
    except (ImpossibleEvidence, InputError):
        return problems_of(situations, name)
