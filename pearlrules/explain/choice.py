"""Why one option is the best: by utility, by outcome, by finding, and how near it is to losing."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from pearlrules.explain.crossing import crossing
from pearlrules.explain.shapley import FEWEST_PAIRS, Game, Orders
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import changes_between
from pearlrules.model.distribution import Array, sums_of_others
from pearlrules.model.findings import Findings, known_variables, observed
from pearlrules.model.names import affirmative
from pearlrules.model.network import Variable
from pearlrules.model.paths import Graph
from pearlrules.model.stages import Influence
from pearlrules.questions.decisions.following import option_values, regrouping, too_many
from pearlrules.questions.decisions.solution import TIED, added, totals
from pearlrules.questions.joint import joints_with, of_parents
from pearlrules.questions.situation import Situations

_MAX_STAKES, _MAX_FLIPS, _MAX_TRIED = 100, 3, 6
# With later decisions, each subset of the findings may need a solution of its own.
_MAX_REGROUPING = 7
_STEPS = 5


@dataclass(frozen=True)
class Stake:
    """One outcome of a utility. `chances` and `values` are under the best option, and then under the runner-up.

    The `difference` is in chance times value, with values counted from what this utility is expected to be under the
    runner-up. So more chance of a poor outcome counts against an option, wherever the author put 0.
    """

    utility: str
    when: dict[str, str]
    chances: tuple[float, float]
    values: tuple[float, float]
    difference: float


@dataclass(frozen=True)
class Flip:
    """If this `belief` passed `at`, with the other states in proportion, another `option` would be best."""

    variable: str
    state: str
    belief: float
    at: float
    option: str


@dataclass(frozen=True)
class Choice:
    """The `margin` of the `best` option over the `runner_up` is 0 if they are tied.

    It is the sum of the differences of all `stakes`, of which the largest 100 are listed. It is also `prior_margin`,
    that under no findings, plus each finding's Shapley value in `shares`. `errors` are theirs, if they are estimates.
    There are no shares or `prior_margin` if the later policies would be too large without the findings.
    """

    best: str
    runner_up: str
    margin: float
    by_utility: dict[str, dict[str, float]]
    stakes: tuple[Stake, ...]
    prior_margin: float | None
    shares: dict[str, float]
    errors: dict[str, float] | None
    flips: tuple[Flip, ...]


class OptionComparison:
    """The next decision, as if it were made now. `by_utility` has the value of each option, split."""

    def __init__(self, situations: Situations, findings: Findings) -> None:
        self._situations, self._findings, self._network = situations, findings, situations.base.network
        name, *self._later = situations.open(findings)
        self._decision = self._network.variables[name]
        self._solution = situations.solution(findings, [name, *self._later])
        self.by_utility = {each: self._solution.utilities(self._making(each)) for each in self._decision.states}
        self.values = {option: added(each.values()) for option, each in self.by_utility.items()}

    def _making(self, option: str) -> Findings:
        return self._findings.adding([observed(self._decision, option, "intervention")])

    def explained(self, best: str, ties: tuple[str, ...]) -> Choice:
        second = ties[0] if ties else max((each for each in self.values if each != best), key=self.values.__getitem__)
        pair = self._decision.states.index(best), self._decision.states.index(second)
        stakes = sorted(self._stakes(best, second), key=lambda each: -abs(each.difference))[:_MAX_STAKES]
        margin, flips = (0.0, ()) if ties else (self.values[best] - self.values[second], self._flips(pair[0]))
        return Choice(best, second, margin, self.by_utility, tuple(stakes), *self._shares(*pair), tuple(flips))

    def _stakes(self, *options: str) -> Iterator[Stake]:
        network, own = self._network, self._decision
        joints = [of_parents(self._solution.valued, self._making(each), list(network.utilities)) for each in options]
        known = known_variables(self._findings.values())
        for name, utility in network.utilities.items():
            chances, values = [each[name] for each in joints], [utility.table()] * 2
            if own.name in utility.parents:
                axis, places = utility.parents.index(own.name), [own.states.index(each) for each in options]
                chances = [np.asarray(each.take(at, axis)) for each, at in zip(chances, places)]
                values = [np.asarray(each.take(at, axis)) for each, at in zip(values, places)]
            parents = [network.variables[each] for each in utility.parents if each != own.name]
            usual = self.by_utility[options[1]][name]
            first, second = (np.asarray(chance * (value - usual)) for chance, value in zip(chances, values))
            gaps = np.where(np.abs(first - second) > TIED * (np.abs(first) + np.abs(second)), first - second, 0.0)
            for at in np.argsort(-np.abs(gaps), axis=None, kind="stable")[: min(_MAX_STAKES, np.count_nonzero(gaps))]:
                states = zip(parents, np.unravel_index(at, gaps.shape) if parents else ())
                when = {parent.name: parent.states[state] for parent, state in states if parent.name not in known}
                figures = [(float(np.ravel(one)[at]), float(np.ravel(other)[at])) for one, other in (chances, values)]
                yield Stake(name, when, figures[0], figures[1], gaps.item(at))

    def _values(self, findings: Findings, varying: Mapping[str, Array], count: int) -> Array:
        return option_values(self._situations, findings, varying, self._decision.name, count)[0]

    def _shares(self, best: int, second: int) -> tuple[float | None, dict[str, float], dict[str, float] | None]:
        """Later decisions are made as well as each subset of the findings allows."""
        forced, players = self._findings.interventions, self._findings.observations
        if too_many(self._situations, self._later, [each.variable for each in players]):
            return None, {}, None
        game = Game(self._situations.base, forced, changes_between(forced, self._findings))
        design, apart = game.design(), regrouping(self._situations, self._later, [each.variable for each in players])
        if len(apart) > _MAX_REGROUPING:
            design = Orders(len(players), FEWEST_PAIRS, self._situations.base.settings.seed)
        parts = game.parts(design.count)
        values = np.vstack([self._values(forced, game.varying(design.members(part)), len(part)) for part in parts])
        margins, names = values[:, best] - values[:, second], list(map(str, players))
        shares = design.shares(margins)
        shares[np.abs(shares) <= 10 * TIED * np.abs(values[:, [best, second]]).max()] = 0.0
        errors = dict(zip(names, design.errors(margins).tolist())) if isinstance(design, Orders) else None
        return float(margins[0]), dict(sorted(zip(names, shares.tolist()), key=lambda pair: -abs(pair[1]))), errors

    def _pivots(self) -> list[Variable]:
        """The unknown variables through which all that no decision can change acts on the utilities at stake."""
        links = Influence(self._network, self._findings)
        later = links.consequences([self._decision.name, *self._later])
        at_stake = [each for each in self._network.utilities.values() if later.keys() & each.parents]
        heard = [name for each in at_stake for name in each.parents]
        above = Graph(self._network, self._findings.interventions).ancestors(heard)
        heard += [parent for name in later if name in above for parent in links.parents[name]]
        fixed = {*later, *known_variables(self._findings.values()), *self._findings.interventions}
        return [self._network.variables[name] for name in dict.fromkeys(heard) if name not in fixed]

    def _flips(self, best: int) -> list[Flip]:
        """The nearest first. States are shortlisted with the later policies held, and then tried with them redone."""
        reasoner, pivots, shortlist = self._solution.valued, self._pivots(), []
        beliefs = reasoner.suppose(self._findings, [each.name for each in pivots], evidence=False).beliefs
        for pivot in pivots:
            chances = list(beliefs[pivot.name].values())
            leads, weights = self._leads(reasoner, pivot, best), np.array(chances)[:, None]
            other_leads, other_weights = sums_of_others(weights * leads), sums_of_others(weights)
            for state in [affirmative(pivot.states) or 0] if len(chances) == 2 else range(len(chances)):
                if 0 < chances[state] < 1:
                    rest = other_leads[state] / other_weights[state]
                    shortlist.append((_reach(chances[state], leads[state], rest), pivot, state, chances[state]))
        found, tries = list[Flip](), Counter[str]()
        for (distance, _), pivot, state, belief in sorted(shortlist, key=lambda each: each[0]):
            if tries.total() < _MAX_TRIED and tries[pivot.name] < 2 and (distance < math.inf or self._later):
                tries[pivot.name] += 1
                found += self._crossings(best, pivot, state, belief)
        nearest = {flip.variable: flip for flip in sorted(found, key=_distance, reverse=True)}
        return sorted(nearest.values(), key=_distance)[:_MAX_FLIPS]

    def _leads(self, reasoner: Reasoner, pivot: Variable, best: int) -> Array:
        """For each of its states, the lead of the best option over each other one."""
        size, utilities, values = len(pivot.states), self._network.utilities, []
        for option in self._decision.states:
            weights, joints = joints_with(reasoner, self._making(option), pivot.name, list(utilities))
            values.append(totals(utilities.values(), joints, size)[0] / np.where(weights > 0, weights, 1.0))
        return np.asarray(values[best] - np.delete(values, best, axis=0)).T

    def _crossings(self, best: int, pivot: Variable, state: int, belief: float) -> Iterator[Flip]:
        @cache
        def leads(at: float) -> Array:
            likelihood = np.where(np.arange(len(pivot.states)) == state, at * (1 - belief), (1 - at) * belief)
            (values,) = self._values(self._findings, {pivot.name: likelihood[:, None] / likelihood.max()}, 1)
            return np.where(np.arange(len(values)) == best, np.inf, values[best] - values)

        def loses(at: float) -> bool:
            return bool(leads(at).min() < -1e-9 * leads(belief).min())

        for end in (0.0, 1.0):
            # With later decisions, an option can lose on the way and win again at the end.
            steps = np.linspace(belief, end, _STEPS + 1 if self._later else 2).tolist()
            near, at = next((pair for pair in pairwise(steps) if loses(pair[1])), (end, end))
            rival = None
            # Each crossing is one rival's. Another may be ahead there already, and so have crossed nearer.
            while loses(at) and rival != int(leads(at).argmin()):
                rival = int(leads(at).argmin())
                at = crossing(lambda each, rival=rival: float(leads(each)[rival]), near, at)  # type: ignore[misc]
            if rival is not None and 0 < at < 1:
                yield Flip(pivot.name, pivot.states[state], belief, at, self._decision.states[rival])


def _reach(belief: float, within: Array, without: Array) -> tuple[float, float]:
    """From the leads within a state and without it: how far its log odds must move to end one, and the least lead."""
    turning = np.sign(within) * np.sign(without) < 0
    odds = np.log(np.abs(without[turning])) - np.log(np.abs(within[turning])) - _log_odds(belief)
    return float(np.abs(odds).min(initial=math.inf)), float(min(within.min(), without.min()))


def _distance(flip: Flip) -> float:
    return abs(_log_odds(flip.at) - _log_odds(flip.belief))


def _log_odds(chance: float) -> float:
    return math.log(chance) - math.log1p(-chance)
