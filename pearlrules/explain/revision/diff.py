"""`diff`: the edits between two versions, the beliefs that they moved, and which edit moved each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pearlrules.display.html import Displayable
from pearlrules.errors import Fault, ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.advice import decide
from pearlrules.explain.audit.broken import broken_claims, broken_scenarios
from pearlrules.explain.moves import Beliefs
from pearlrules.explain.revision.edits import Edit, edits_between
from pearlrules.explain.revision.players import Player, players_of
from pearlrules.explain.revision.shares import Shared, Sharing, Target
from pearlrules.explain.revision.silent import silent_effects
from pearlrules.explain.revision.versions import Versions
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.model.claims import SAME
from pearlrules.model.findings import Findings, known_variables, scenario_findings
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, copy_of
from pearlrules.model.numbers import require_whole
from pearlrules.questions.situation import Situations

DEFAULT_TOP = 4


@dataclass(frozen=True)
class BeliefChange:
    """One belief in both versions. `scenario` is None for no findings, and findings that were given are spelt out.

    `shares` add up to the move, and leave out the edits that had no part in it. They are estimates if there is an
    `error`, their largest standard error, and they are empty if they were too much work.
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


@dataclass(frozen=True)
class Diff(Displayable):
    """`beliefs` are those that moved most in each situation, and took so many `firings`; `unlisted` more moved too.

    `warnings` tell of what an edit did in silence, and of claims and scenarios that no longer hold. `left_out` says, by
    situation, why it could not be compared. `joined` has, by an edit in the shares, those that count as one with it.
    """

    changes: tuple[Edit, ...]
    beliefs: tuple[BeliefChange, ...] = ()
    unlisted: int = 0
    warnings: tuple[Fault, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    joined: dict[str, tuple[str, ...]] = field(default_factory=dict)
    firings: int = 0
    _comparisons: tuple[Comparison, ...] = field(default=(), repr=False)
    _constants: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)
    _are_yaml: bool = field(default=True, repr=False)


def diff(
    old: Network, new: Network, given: Findings, settings: Settings, top: int, *, only_given: bool = False
) -> Diff:
    """The findings that are `given` are on the new version."""
    require_whole(top, "the number of beliefs to show")
    versions = Versions(old, new)
    if not (edits := edits_between(versions)):
        return Diff((), _are_yaml=old._format == new._format)
    players = players_of(versions, edits)
    answers = _Answers(versions, players, settings, top)
    if players:
        named = ", ".join(map(str, given.values()))
        for scenario in () if only_given else dict.fromkeys([None, *new.scenarios, *old.scenarios]):
            answers.compare(scenario, None if scenario else Findings())
        if given or only_given:
            answers.compare(named or None, given)
    stems = {
        copy_of(versions.pairing.old[a]).stem: copy_of(versions.now[b]).stem for a, b in versions.pairing.names.items()
    }
    warnings = [*silent_effects(versions, edits), *broken_claims(versions.old, new, stems)]
    warnings += () if only_given else broken_scenarios(versions.old, new, settings)
    values = ((new._definitions[name].title, old.constants.get(name), now) for name, now in new.constants.items())
    return Diff(
        tuple(each.edit for each in edits),
        tuple(answers.beliefs),
        sum(each.moved for each in answers.comparisons) - len(answers.beliefs),
        tuple(warnings),
        {each.scenario or "no findings": each.problem for each in answers.comparisons if each.problem},
        {each.title: each.joined for each in players if each.joined},
        answers.firings,
        tuple(answers.comparisons),
        tuple(dict.fromkeys((name, was, now) for name, was, now in values if was is not None and was != now)),
        old._format == new._format,
    )


class _Answers:
    def __init__(self, versions: Versions, players: Sequence[Player], settings: Settings, top: int) -> None:
        self._versions, self._players, self._settings, self._top = versions, players, settings, top
        self._situations = [Situations(Reasoner(each, settings)) for each in (versions.before, versions.new)]
        self._names = [name for name in versions.new.variables if name in versions.old_names]
        self.beliefs: list[BeliefChange] = []
        self.comparisons: list[Comparison] = []
        self.firings = 0

    def compare(self, scenario: str | None, given: Findings | None) -> None:
        """Both versions get the same findings: those that are `given`, or else the scenario's as they now stand."""
        try:
            findings = self._findings(scenario or "", given)
            before, after = (self._asked(side, each) for side, each in enumerate(findings))
            utilities = tuple(self._utilities(findings))
        except (InputError, LimitExceeded) as error:
            self.comparisons.append(Comparison(scenario, problem=str(error)))
            return
        known = set.intersection(*(known_variables(each.values()) for each in findings))
        moved = _moved(
            {name: each for name, each in before.items() if name not in known}, after, self._watched(scenario)
        )
        sharing = Sharing(self._versions, self._players, findings, self._settings)
        shared = sharing.of(listed := moved[: self._top or None])
        for name, state, old in listed:
            shares, error_ = shared.get(Target(name, state, old), Shared({}))
            self.beliefs.append(BeliefChange(scenario, name, state, old, after[name].get(state, 0.0), shares, error_))
        self.firings += sharing.firings
        self.comparisons.append(Comparison(scenario, len(moved), utilities))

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

    def _asked(self, side: int, findings: Findings) -> Beliefs:
        try:
            result = self._situations[side].beliefs_under(findings, self._names)
        except ImpossibleEvidence as error:
            raise InputError(f"in the {('old', 'new')[side]} version this is {error}") from None
        self.firings += result.firings
        return result.beliefs

    def _utilities(self, findings: Sequence[Findings]) -> Iterator[float]:
        if all(each.base.network.utilities for each in self._situations):
            for situations, own in zip(self._situations, findings):
                yield decide(situations, own, explain=False).expected_utility


def _moved(before: Beliefs, after: Beliefs, watched: Mapping[str, str]) -> list[Target]:
    """The largest move first. Each is told by a state that is `watched`, its yes, or the state that rose most."""
    sizes = {}
    for name, old in before.items():
        new, states = after[name], list(dict.fromkeys([*after[name], *old]))
        moves = {state: new.get(state, 0.0) - old.get(state, 0.0) for state in states}
        if moved := [each for each in states if abs(moves[each]) > SAME * max(new.get(each, 0), old.get(each, 0))]:
            yes = affirmative(states)
            state = max(states, key=moves.__getitem__) if yes is None else states[yes]
            state = watched[name] if watched.get(name) in moved else state
            sizes[Target(name, state, old.get(state, 0.0))] = float(f"{abs(moves[state]):.8e}")
    return sorted(sizes, key=lambda each: (-sizes[each], each.variable))
