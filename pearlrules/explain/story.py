"""The few firings that moved one belief."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.engine.firing import Firing
from pearlrules.engine.trace import Labels
from pearlrules.explain.behind import findings_behind
from pearlrules.explain.effects import ByExchange, ByRetraction
from pearlrules.explain.leads import Supposition, cut_links, suppositions
from pearlrules.explain.trace import Trace
from pearlrules.explain.why import NOTHING
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Change
from pearlrules.model.events import default_event, named_event
from pearlrules.model.numbers import require_whole
from pearlrules.model.paths import Link
from pearlrules.system import progress

FEW = 8
_FEW_CASES = 2
_NOTABLE_PART = 0.005


@dataclass(frozen=True, eq=False)
class Step:
    """A firing, the `findings` behind it, and its `effect`: the belief now, less what it would be without it.

    On their own, those findings would take the belief in `variable` from `before` to `after` by this link. Inside a
    gate or a formula there is no such variable. All of this is for the link's last firings in all the cases together.
    `twins` are the firings that do just the same in every other case, where they are not listed themselves.
    `revised_by` is a later firing that set the same parameter again.
    """

    firing: Firing
    effect: float
    findings: tuple[str, ...]
    variable: str | None
    before: dict[str, float]
    after: dict[str, float]
    twins: tuple[int, ...] = ()
    revised_by: int | None = None


@dataclass(frozen=True, eq=False)
class Story(Displayable):
    """`steps` are the weightiest first, out of all the `firings` that the belief needs.

    `direct` findings reach the variable with no firing, and `unused` ones are cut off from it. `cut` has the links,
    of the chains that `why` names, which have no firing of their own; the `cases` speak for those, and for a cutset.
    `since` an earlier situation, `prior` is the belief then, and changes take the place of findings.
    The `state` may be any of several, as `weak|flat`. `states` has them one by one.
    """

    variable: str
    state: str
    prior: float
    posterior: float
    steps: tuple[Step, ...]
    firings: int
    direct: tuple[str, ...]
    unused: tuple[str, ...]
    interventions: tuple[str, ...]
    cut: tuple[Link, ...] = ()
    cases: tuple[Supposition, ...] = ()
    since: str | None = None
    states: tuple[str, ...] = ()
    # The findings that := gave.
    _beliefs: tuple[str, ...] = field(default=(), repr=False)


class Weighed(NamedTuple):
    firing: Firing
    effect: float
    behind: frozenset[str]
    twins: tuple[int, ...] = ()


class WeighedTrace:
    """The trace for one belief, with every firing `weighed`."""

    def __init__(self, reasoner: Reasoner, trace: Trace, state: str | None = None) -> None:
        self._reasoner, self.trace = reasoner, trace
        self.target = target = reasoner.network.variables[str(trace.target)]
        named = None if state is None else named_event(target, state)
        firings, program, then, now = list(trace), trace.problem.program, trace.earlier, trace.findings
        changes = (Change(name, then.get(name), now.get(name)) for name in dict.fromkeys([*now, *then]))
        self._changes = {each.variable: each for each in changes if each.old != each.new}
        self._used, behind = findings_behind(trace, firings, self._changes.keys())
        exchanges = trace.problem.variables and not (program.plan.cutset or trace.rules_out or trace.since)
        names = [target.name, *(program.structure.names if exchanges else ())]
        before = reasoner.suppose(then, names, evidence=False).beliefs
        priors = {each: np.array([*belief.values()]) for each, belief in before.items()}
        beliefs = before[target.name], trace.result().beliefs[target.name]
        self._event = named or default_event(reasoner.network, target.name, *beliefs)
        self._prior, self._posterior = map(self._event.chance, beliefs)
        made = frozenset(self._changes) if trace.since else self._used
        self._effects: ByExchange | ByRetraction = (
            ByExchange(trace, self._event, self._posterior, priors)
            if exchanges
            else ByRetraction(reasoner, trace, self._event, self._posterior, made)
        )
        self.weighed: list[Weighed] = []
        for firing, names_behind in zip(firings, behind):
            with progress.watched_by(None):
                self.weighed.append(Weighed(firing, self._effects.effect(firing, names_behind), names_behind))
            progress.report("Weighing firings", len(self.weighed), len(firings))
        self._latest = {_parameter(each.firing): each for each in self.weighed}

    def spelt(self, names: frozenset[str], sender: str = "") -> tuple[str, ...]:
        """The weightiest first, after the sender's own."""
        changes = [each for name, each in self._changes.items() if name in names]
        changes.sort(key=lambda each: (each.variable != sender, -self._weights.get(each.variable, 0.0)))
        return tuple(map(str, changes))

    @cached_property
    def _weights(self) -> dict[str, float]:
        """For each finding, the effect of the firing that has it behind it with the fewest others."""
        ranked = sorted(self.weighed, key=lambda each: (-len(each.behind), abs(each.effect)))
        return {name: _rounded(each.effect) for each in ranked for name in each.behind}

    @cached_property
    def _case_weights(self) -> dict[tuple[str, ...], float]:
        """log P(case, findings), for the possible ones."""
        if self.trace.problem.program.plan.cases == 1:
            return {tuple(each.firing.case.values()): 0.0 for each in self.weighed}
        labels = Labels(self.trace.network, self.trace.problem.program)
        logs = {
            tuple(labels.case(case).values()): float(live.log_weight(number))
            for live in self.trace.fixed_points()
            for number, case in enumerate(live.cases)
        }
        return {case: round(log, 9) for case, log in logs.items() if log > -np.inf}

    def _log_weight(self, firing: Firing) -> float:
        return self._case_weights.get(tuple(firing.case.values()), -np.inf) if firing.case else 0.0

    def chosen(self, top: int | None, keep: Callable[[Firing], bool] | None = None) -> list[Weighed]:
        """Of those to `keep`: the `top` weightiest, or all for 0, or by default the few that tell the story."""
        require_whole(0 if top is None else top, "the number of firings to show")
        picked = [
            each for each in (self._latest.values() if top != 0 else self.weighed) if not keep or keep(each.firing)
        ]
        ranked = sorted(picked, key=lambda each: (-self._size(each), -self._log_weight(each.firing), -each.firing.n))
        if top != 0:
            possible = [each for each in ranked if self._log_weight(each.firing) > -np.inf]
            picked = possible[:top] if top else self._few(possible) or possible[: FEW * bool(keep)]
        first = {_link(each.firing): each.firing.n for each in reversed(self.weighed)}
        return sorted(picked, key=lambda each: (-self._size(each), first[_link(each.firing)], each.firing.n))

    def _size(self, weighed: Weighed) -> float:
        return _rounded(weighed.effect) if abs(weighed.effect) > NOTHING * max(self._prior, self._posterior) else 0.0

    def _few(self, ranked: Sequence[Weighed]) -> list[Weighed]:
        """Firings that pass the same findings along make a run. The ends of each run come before any middle."""
        least = _NOTABLE_PART * max(map(self._size, ranked), default=0.0)
        notable = [each for each in ranked if self._size(each) > least]
        by_link: dict[object, list[Weighed]] = {}
        for each in [each for each in notable if not each.firing._inner] or notable:
            by_link.setdefault(_link(each.firing), []).append(each)
        runs: dict[tuple[frozenset[str], float], list[object]] = {}
        for link, (each, *_) in by_link.items():
            runs.setdefault((each.behind, self._size(each)), []).append(link)
        wanted = dict.fromkeys([*(run[0] for run in runs.values()), *(run[-1] for run in runs.values()), *by_link])
        return [each for link in wanted for each in self._in_few_cases(by_link[link])][:FEW]

    def _in_few_cases(self, firings: Sequence[Weighed]) -> Sequence[Weighed]:
        """One link's firings, the heaviest case first: one for all if they are alike, and else the first few."""
        values = [each.firing.new for each in firings if each.firing.new is not None]
        in_every_case = 1 < len(values) == len(self._case_weights)
        if in_every_case and all(np.allclose(value, values[0], rtol=1e-9, atol=0) for value in values):
            first, *rest = sorted(firings, key=lambda each: each.firing.n)
            return [first._replace(twins=tuple(each.firing.n for each in rest))]
        return firings[:_FEW_CASES]

    def story(self, top: int | None = None, keep: Callable[[Firing], bool] | None = None) -> Story:
        trace, carried = self.trace, frozenset[str]().union(*(each.behind for each in self.weighed))
        return Story(
            variable=self.target.name,
            state=self._event.spelling,
            states=self._event.states,
            prior=self._prior,
            posterior=self._posterior,
            steps=tuple(map(self._step, self.chosen(top, keep))),
            firings=len(self.weighed),
            direct=self.spelt(self._used - carried),
            unused=self.spelt(frozenset(self._changes) - self._used),
            interventions=tuple(map(str, trace.findings.interventions.without(self._changes).values())),
            cut=tuple(cut_links(trace)),
            cases=suppositions(self._reasoner, trace, self._event) if self._changes else (),
            since=trace.since.name if trace.since else None,
            _beliefs=tuple(str(each) for each in trace.findings.values() if each.belief),
        )

    def _step(self, weighed: Weighed) -> Step:
        """It speaks of the link's own variable, unless another that the link carries moves far more."""
        firing, effect, behind, twins = weighed
        latest = self._latest[_parameter(firing)].firing.n
        revised_by, beliefs = None if latest == firing.n else latest, self._effects.beliefs(firing, behind)
        findings = self.spelt(behind, firing.sender)
        if not beliefs:
            return Step(firing, effect, findings, None, {}, {}, twins, revised_by)
        moved = {
            name: round(float(np.abs(np.sqrt(after) - np.sqrt(before)).max()), 12)
            for name, (before, after) in reversed(beliefs.items())
        }
        name = max(moved, key=lambda each: moved[each] * (3 if each in (firing.variables[-1], self.target.name) else 1))
        states = self.trace.network.variables[name].states
        before, after = (dict(zip(states, each.tolist())) for each in beliefs[name])
        return Step(firing, effect, findings, name, before, after, twins, revised_by)


def _link(firing: Firing) -> object:
    """One direction of one link. A firing that rules out has none, and stands alone."""
    return firing.n if firing.link is None else (firing.link, firing.rule)


def _parameter(firing: Firing) -> object:
    return _link(firing), *firing.case.values()


def _rounded(effect: float) -> float:
    return float(f"{abs(effect):.8e}")
