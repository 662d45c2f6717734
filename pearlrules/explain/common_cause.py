"""A cause of both a finding and the target, through which more of a share goes than along any one chain."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from pearlrules.explain.chains import Chain, with_cuts
from pearlrules.explain.shapley import Game, Orders, Subsets
from pearlrules.model.changes import Change
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.network import default_state
from pearlrules.model.paths import Graph, Link
from pearlrules.questions.joint import belief_in

_MAX_WORK, _WORK_PER_VARIABLE = 4 * 10**9, 10**6


@dataclass(frozen=True)
class CommonCause:
    """It `carries` that part of a share: what goes when its links to its children are all cut.

    Given the other findings, this one takes the belief in its `state` from `before` to `after`. Unless the search was
    `complete`, a limit on work left some other causes untried.
    """

    variable: str
    state: str
    carries: float
    before: float
    after: float
    complete: bool = True


class CommonCauses:
    """`cut` has every finding's share without each single link."""

    def __init__(self, game: Game, design: Subsets | Orders, cut: Mapping[Link, Array]) -> None:
        self._game, self._design, self._cut = game, design, cut
        self._graph = Graph(game.reasoner.network, game.held.interventions)
        self._links = defaultdict[str, list[Link]](list)
        for link in cut:
            self._links[link[0]].append(link)
        self._shares = {name: cut[links[0]] for name, links in self._links.items() if not links[1:]}
        self._room = _MAX_WORK / (design.count * game.work() + _WORK_PER_VARIABLE * len(self._links))

    def _without(self, name: str) -> Array | None:
        """Every finding's share once all its links are cut. None if there is no room left to work that out."""
        if name not in self._shares and self._room >= 1:
            self._room -= 1
            game, design = self._game, self._design
            priors = game.reasoner.suppose(game.held.interventions, [name], evidence=False).beliefs
            severed = with_cuts(game.reasoner, self._links[name], priors)
            self._shares[name] = design.shares(game.play(design.count, design.members, severed).beliefs)
        return self._shares.get(name)

    def of(self, held: Findings, change: Change, share: float, chain: Chain) -> CommonCause | None:
        if chain.carries is None or chain.carries >= 0.5:
            return None
        reasoner, player = self._game.reasoner, self._game.changes.index(change)
        both = self._graph.ancestors([change.variable]) & self._graph.ancestors([self._game.target])
        names = [name for name in self._links if name in both and name not in chain.route.path]
        # Those whose single links carry most are tried first.
        names.sort(key=lambda name: -sum(abs(share - self._cut[link][player]) for link in self._links[name]))
        carried = {name: 1 - float(left[player]) / share for name in names if (left := self._without(name)) is not None}
        name = max(carried, key=lambda each: round(carried[each], 9), default=None)
        if name is None or carried[name] <= max(chain.carries, 0) + 1e-9:
            return None
        unmade = held.adding([change.old]) if change.old else held.without([change.variable])
        variable = reasoner.network.variables[name]
        before, after = belief_in(reasoner, reasoner.resolved(unmade), name), belief_in(reasoner, held, name)
        state, is_complete = default_state(variable, before, after), len(carried) == len(names)
        return CommonCause(name, variable.states[state], carried[name], before[state], after[state], is_complete)
