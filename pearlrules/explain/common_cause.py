"""A cause of both a finding and the target, through which more of a share goes than along any one chain."""

from collections import defaultdict
from dataclasses import dataclass

from pearlrules.explain.chains import Chain
from pearlrules.explain.cuts import Cuts, priors_of, with_cuts
from pearlrules.explain.shapley import Game
from pearlrules.model.changes import Change
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.network import default_state
from pearlrules.model.paths import Graph, Link
from pearlrules.questions.joint import belief_in

_MAX_WORK, _BRIEF_WORK, _WORK_PER_VARIABLE = 4 * 10**9, 15 * 10**8, 10**6


@dataclass(frozen=True)
class CommonCause:
    """It `carries` that part of a share: what goes when its links to its children are all cut.

    Given the other findings, this one takes the belief in its `state` from `before` to `after`. Unless the search was
    `complete`, a limit on work left some other causes untried. Where orders were sampled, the part has a standard
    `error`.
    """

    variable: str
    state: str
    carries: float
    before: float
    after: float
    complete: bool = True
    error: float | None = None


class CommonCauses:
    """Where the `cuts` already had to do with fewer orders than the shares, the search is brief."""

    def __init__(self, game: Game, cuts: Cuts, *, is_brief: bool) -> None:
        self._game, self._cuts = game, cuts
        self._graph = Graph(game.reasoner.network, game.held.interventions)
        self._links = defaultdict[str, list[Link]](list)
        for link in cuts.without:
            self._links[link[0]].append(link)
        self._beliefs = {name: cuts.without[links[0]] for name, links in self._links.items() if not links[1:]}
        each = cuts.design.count * game.work() + _WORK_PER_VARIABLE * len(self._links)
        self._room = (_BRIEF_WORK if is_brief else _MAX_WORK) / each

    def _without(self, name: str) -> Array | None:
        """Each record's belief once all its links are cut. None if there is no room left to work that out."""
        if name not in self._beliefs and self._room >= 1:
            self._room -= 1
            game, design = self._game, self._cuts.design
            severed = with_cuts(game.reasoner, self._links[name], priors_of(game, [name]))
            self._beliefs[name] = game.play(design.count, design.members, severed).beliefs
        return self._beliefs.get(name)

    def of(self, held: Findings, change: Change, chain: Chain) -> CommonCause | None:
        if chain.carries is None or chain.carries >= 0.5:
            return None
        reasoner, cuts, player = self._game.reasoner, self._cuts, self._game.changes.index(change)
        both = self._graph.ancestors([change.variable]) & self._graph.ancestors([self._game.target])
        names = [name for name in self._links if name in both and name not in chain.route.path]
        # Those whose single links carry most are tried first.
        singly = cuts.carried(player)
        names.sort(key=lambda name: -sum(abs(singly[link]) for link in self._links[name]))
        carried = {name: cuts.part(left, player) for name in names if (left := self._without(name)) is not None}
        name = max(carried, key=lambda each: round(carried[each], 9), default=None)
        if name is None or carried[name] <= max(chain.carries, 0) + 1e-9:
            return None
        unmade = held.adding([change.old]) if change.old else held.without([change.variable])
        variable = reasoner.network.variables[name]
        before, after = belief_in(reasoner, reasoner.resolved(unmade), name), belief_in(reasoner, held, name)
        state, is_complete = default_state(variable, before, after), len(carried) == len(names)
        error = cuts.error(self._beliefs[name], player)
        return CommonCause(name, variable.states[state], carried[name], before[state], after[state], is_complete, error)
