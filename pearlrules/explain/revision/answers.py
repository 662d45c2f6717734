"""The beliefs of two versions side by side, one situation at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.advice import decide
from pearlrules.explain.moves import Beliefs
from pearlrules.explain.revision.annotations import has_other_findings
from pearlrules.explain.revision.players import Player
from pearlrules.explain.revision.shares import Shared, Sharing, Target
from pearlrules.explain.revision.versions import Versions
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.model.claims import SAME
from pearlrules.model.findings import Findings, known_variables, scenario_findings
from pearlrules.model.names import affirmative
from pearlrules.questions.situation import Situations


@dataclass(frozen=True)
class BeliefChange:
    """One belief in both versions. `scenario` is None for no findings, and findings that were given are spelt out.

    `shares` add up to the move, and leave out the edits that had no part in it. They are estimates if there is an
    `error`, their largest standard error, and they are empty if they were too much work. Other steps, or other findings
    in a scenario, come first, as "the steps" or "the findings".
    """

    scenario: str | None
    variable: str
    state: str
    old: float
    new: float
    shares: dict[str, float]
    error: float | None = None


class Comparison(NamedTuple):
    """How many beliefs `moved` in one situation, and any best expected `utilities`; or the `problem` with it."""

    scenario: str | None
    moved: int = 0
    utilities: tuple[float, ...] = ()
    problem: str = ""


class Answers:
    """Edits are weighed in `versions`, which have the same number of steps. The old beliefs are those `as_written`."""

    def __init__(
        self, versions: Versions, as_written: Versions, players: Sequence[Player], settings: Settings, top: int
    ) -> None:
        self._versions, self._as_written, self._players = versions, as_written, players
        self._settings, self._top = settings, top
        self._old, self._before, self._new = (
            Situations(Reasoner(each, settings)) for each in (as_written.before, versions.before, versions.new)
        )
        shared = as_written.old_names.keys() & versions.old_names.keys()
        self._names = [name for name in versions.new.variables if name in shared]
        self.beliefs: list[BeliefChange] = []
        self.comparisons: list[Comparison] = []
        self.firings = 0

    def compare(self, scenario: str | None, given: Findings | None) -> None:
        """The findings are those that are `given`, or else the scenario's."""
        reasons = ["the steps"] * (self._versions is not self._as_written)
        reasons += ["the findings"] * (given is None and has_other_findings(self._versions, scenario or ""))
        try:
            findings = self._findings(scenario or "", given)
            own = self._own_findings(scenario if given is None else None, findings[1]) if reasons else findings[0]
            old, new = self._asked(self._old, own), self._asked(self._new, findings[1])
            before = self._asked(self._before, findings[0]) if reasons else old
            utilities = tuple(self._utilities(own, findings[1]))
        except (InputError, LimitExceeded) as error:
            self.comparisons.append(Comparison(scenario, problem=str(error)))
            return
        known = set.intersection(*(known_variables(each.values()) for each in findings))
        moved = _moved({name: each for name, each in old.items() if name not in known}, new, self._watched(scenario))
        listed = [Target(name, state, before[name].get(state, 0.0)) for name, state in moved[: self._top or None]]
        sharing = Sharing(self._versions, self._players, findings, self._settings)
        shared = sharing.of(listed)
        for target in listed:
            name, state, start = target
            shares, spread = shared.get(target, Shared({}))
            was = old[name].get(state, 0.0)
            if target in shared and abs(start - was) > SAME * max(start, was):
                shares = {" and ".join(reasons): start - was, **shares}
            self.beliefs.append(BeliefChange(scenario, name, state, was, new[name].get(state, 0.0), shares, spread))
        self.firings += sharing.firings
        self.comparisons.append(Comparison(scenario, len(moved), utilities))

    def _own_findings(self, scenario: str | None, otherwise: Findings) -> Findings:
        """Those of the old version's own scenario, where it has one."""
        versions = self._as_written
        if scenario is not None and scenario in versions.old.scenarios:
            return versions.restated(scenario_findings(versions.old, scenario))
        return versions.carried(otherwise, versions.before)

    def _watched(self, name: str | None) -> dict[str, str]:
        """By variable, the state that a scenario speaks of."""
        if not (scenario := {**self._versions.old.scenarios, **self._versions.new.scenarios}.get(name or "")):
            return {}
        moves = {variable: state for variable, state in (*scenario.raises, *scenario.lowers) if state}
        return (
            moves | {**scenario.likeliest} | {each: min(states) for each, states in scenario.expect.items() if states}
        )

    def _findings(self, scenario: str, given: Findings | None) -> tuple[Findings, Findings]:
        versions = self._versions
        if given is None and scenario not in versions.new.scenarios:
            before = versions.restated(scenario_findings(versions.old, scenario))
            return before, versions.carried(before, versions.new)
        after = scenario_findings(versions.new, scenario) if given is None else given
        return versions.carried(after, versions.before), after

    def _asked(self, situations: Situations, findings: Findings) -> Beliefs:
        try:
            result = situations.beliefs_under(findings, self._names)
        except ImpossibleEvidence as error:
            raise InputError(f"in the {'new' if situations is self._new else 'old'} version this is {error}") from None
        self.firings += result.firings
        return result.beliefs

    def _utilities(self, old: Findings, new: Findings) -> Iterator[float]:
        if self._old.base.network.utilities and self._new.base.network.utilities:
            for situations, findings in ((self._old, old), (self._new, new)):
                yield decide(situations, findings, explain=False).expected_utility


def _moved(before: Beliefs, after: Beliefs, watched: Mapping[str, str]) -> list[tuple[str, str]]:
    """The largest move first. Each is told by a state that is `watched`, its yes, or the state that rose most."""
    sizes = {}
    for name, old in before.items():
        new, states = after[name], list(dict.fromkeys([*after[name], *old]))
        moves = {state: new.get(state, 0.0) - old.get(state, 0.0) for state in states}
        if moved := [each for each in states if abs(moves[each]) > SAME * max(new.get(each, 0), old.get(each, 0))]:
            yes = affirmative(states)
            state = max(states, key=moves.__getitem__) if yes is None else states[yes]
            state = watched[name] if watched.get(name) in moved else state
            sizes[name, state] = float(f"{abs(moves[state]):.8e}")
    return sorted(sizes, key=lambda each: (-sizes[each], each))
