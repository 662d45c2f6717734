"""What each finding did to a belief, and by which links."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress
from typing import Literal, NamedTuple

from pearlrules.display.html import Displayable
from pearlrules.explain.chains import Chain, Chains, Setting, intervenes
from pearlrules.explain.common_cause import CommonCause, CommonCauses
from pearlrules.explain.conflict import conflict_among
from pearlrules.explain.cuts import cut_each_link
from pearlrules.explain.settled import Settled, settled
from pearlrules.explain.shapley import Game, Orders, Subsets
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Change, Since, changes_between
from pearlrules.model.decisions import with_known_links
from pearlrules.model.events import default_event, named_event
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import Network, followed
from pearlrules.model.paths import Block, Graph, Link
from pearlrules.model.twin import would_be
from pearlrules.planning.forest import has_loops

# A change of less than this part of a belief is rounding.
NOTHING = 1e-11
_MAX_SEARCHES = 12


@dataclass(frozen=True)
class Share:
    """One finding's part in a belief.

    `contribution` is its Shapley value, with a standard `error` if that is estimated. `without` is the probability
    with this finding alone left out. `path` runs from the finding to the target. It `carries` that part of the share,
    or None where there is no share or only the shortest could be named, and `other_chains` may carry much
    too. It meets head to head at `explains_away`, which the findings in `opened_by` bear on. It runs `through` these
    findings' variables, and so is open only without them. A `blocked` finding adds nothing to the others.
    Where the path carries under half, a `common_cause` of the finding and the target may carry more.
    One that is not blocked may add nothing all the same, because of what the others have `settled`.
    Where the share is an estimate, so is what the path carries, with the standard error `carries_error`.

    Since another situation, the share is that of a `change` from the finding that there `was`, and `without` is the
    probability with that change alone not made. One that is taken back is still the `finding`. A change `intervenes`
    if the old or the new is an intervention. Its path then starts uphill only if it acts by cutting evidence off.
    """

    variable: str
    finding: str
    contribution: float
    error: float | None
    without: float
    path: tuple[str, ...]
    explains_away: tuple[str, ...]
    other_chains: bool
    blocked: bool
    blocks: tuple[Block, ...]
    carries: float | None = None
    opened_by: tuple[str, ...] = ()
    through: tuple[str, ...] = ()
    common_cause: CommonCause | None = None
    change: Literal["added", "changed", "taken back"] = "added"
    was: str | None = None
    intervenes: bool = False
    settled: tuple[Settled, ...] = ()
    carries_error: float | None = None


@dataclass(frozen=True)
class Why(Displayable):
    """The probability of a `state` before and after the findings, whose shares add up to the difference.

    It may be any of several, as `weak|flat`. `states` has them one by one.

    `conflict` is Jensen's measure. Where it is above 0, `most_surprising` is the finding that is least probable given
    the others. `orders` counts the sampled orders behind an estimate. `interventions` hold in the prior too,
    and so do the policies of the decisions in `following`. If something `had` been so, the belief is of that world.

    `since` names the situation of the prior, if that is not one of no findings. Where only some of the changes would
    be impossible together with the old findings, the old were `displaced`.

    `chain_orders` counts the sampled orders behind what the chains carry, which may be fewer than `orders`.
    """

    variable: str
    state: str
    prior: float
    posterior: float
    exact: bool
    orders: int
    findings: tuple[Share, ...]
    interventions: tuple[str, ...]
    conflict: float
    most_surprising: str | None
    following: tuple[str, ...] = ()
    had: tuple[str, ...] = ()
    since: str | None = None
    displaced: bool = False
    chain_orders: int = 0
    states: tuple[str, ...] = ()


class Explained(NamedTuple):
    """`carried` is how much of the belief goes along each link of the named chains, over all the findings."""

    why: Why
    carried: dict[Link, float]


class _Values(NamedTuple):
    """A share, its standard error, and the belief without that change."""

    share: float
    error: float | None
    without: float


def why(
    reasoner: Reasoner, held: Findings, name: str, state: str | None = None, since: Since | None = None
) -> Explained:
    """Without `since`, the changes are those from the interventions alone."""
    reasoner.require_exact("`why`")
    target, twin = reasoner.network.variables[would_be(reasoner.network, name)], reasoner.network._twin
    named = None if state is None else named_event(target, state)
    then = since.findings if since else held.interventions
    after, before = (reasoner.suppose(each, [target.name]) for each in (held, then))
    beliefs = before.beliefs[target.name], after.beliefs[target.name]
    event = named or default_event(reasoner.network, target.name, *beliefs)
    prior, posterior = map(event.chance, beliefs)

    changes = changes_between(then, held)
    whole = Game(reasoner, held.without({each.variable for each in changes}), changes, event)
    game = whole._replace(changes=_players(whole, _ever(reasoner.network, then, held, displaced=True)))
    design = game.design()
    played, left_out = game.play(design.count, design.members), whole.all_but_one()
    shares = dict(zip(game.changes, design.shares(played.beliefs).tolist()))
    errors = dict(zip(game.changes, design.errors(played.beliefs).tolist())) if isinstance(design, Orders) else {}
    displaced = bool(played.displaced.any()) or any(each in shares for each in compress(changes, left_out.displaced))

    accounts = _Accounts(game, design, then, held, (prior, posterior), displaced=displaced)
    ranked = sorted(zip(changes, left_out.beliefs.tolist()), key=lambda pair: -abs(shares.get(pair[0], 0.0)))
    parts = [accounts.of(each, _Values(shares.get(each, 0.0), errors.get(each), without)) for each, without in ranked]
    conflict, most_surprising = conflict_among(whole, held, after.log_evidence, None if since else left_out.logs)
    answer = Why(
        variable=reasoner.network.variable(name).name,
        had=tuple(map(str, twin.had.values())) if twin else (),
        state=event.spelling,
        states=event.states,
        prior=prior,
        posterior=posterior,
        exact=not design.orders,
        orders=design.orders,
        findings=tuple(parts),
        interventions=tuple(map(str, whole.held.interventions.values())),
        conflict=conflict,
        following=tuple(followed(reasoner.network)),
        most_surprising=most_surprising,
        since=since.name if since else None,
        displaced=displaced,
        chain_orders=accounts.cuts.design.orders if accounts.cuts else 0,
    )
    return Explained(answer, dict(accounts.carried))


def _ever(network: Network, then: Findings, now: Findings, *, displaced: bool) -> Setting:
    """It leaves open each chain that some subset of the changes does. A finding that changes may be `displaced`."""
    known = known_variables(then.values()) & known_variables(now.values())
    if displaced:
        known -= {each.variable for each in changes_between(then, now)}
    observed = {each.variable for each in (*then.observations, *now.observations)}
    return Setting(Graph(network, then.interventions.keys() & now.interventions), known, observed)


def _players(game: Game, ever: Setting) -> list[Change]:
    """A finding that no subset of the changes connects to the target has a share of 0, and alters no other share."""
    if game.target in ever.known:
        return []
    connected = {name for name, _ in ever.graph.open_steps([game.target], ever.known, ever.observed)}
    # The findings that are held throughout might be impossible with an intervention left out.
    return [each for each in game.changes if each.variable in connected or intervenes(each)]


class _Accounts:
    """Names a chain for each share, and totals what each link has `carried`. The `beliefs` are then and now."""

    def __init__(
        self,
        game: Game,
        design: Subsets | Orders,
        then: Findings,
        now: Findings,
        beliefs: tuple[float, float],
        *,
        displaced: bool,
    ) -> None:
        network = game.reasoner.network
        self._game, self._now, self._size, self._posterior = game, now, max(beliefs), beliefs[1]
        self._searches = 0
        self._observed = Findings([*then.observations, *now.observations])
        self._ever = _ever(network, then, now, displaced=displaced)
        self._ever_drawn = self._ever
        if followed(network):
            self._ever_drawn = _ever(with_known_links(network), then, now, displaced=displaced)
        self._looped, self.cuts = self._has_loops(), None
        if self._looped and game.changes and not displaced and not any(map(intervenes, game.changes)):
            self.cuts = cut_each_link(game, design, self._size)
        self._causes = self.cuts and CommonCauses(game, self.cuts, is_brief=self.cuts.design.orders < design.orders)
        self.carried = defaultdict[Link, float](float)

    def _has_loops(self) -> bool:
        graph, game = self._ever.graph, self._game
        above = graph.ancestors([game.target, *game.names, *(each.variable for each in game.held.observations)])
        return has_loops((parent, name) for name in above for parent in graph.parents[name])

    def _present(self, ever: Setting, change: Change) -> Setting:
        """The other findings as they are now."""
        others = self._now.without([change.variable])
        graph = ever.graph.intervening(others.interventions)
        return Setting(graph, known_variables(others.values()), {each.variable for each in others.observations})

    def _chains(self, ever: Setting, change: Change) -> Chains:
        return Chains(change, self._game.target, self._present(ever, change), ever)

    def _chain(self, change: Change, share: float, drawn: Chains) -> tuple[Chain, dict[Link, float]]:
        """The chain to name and, where links were cut, the part of the share that each carries."""
        if abs(share) <= NOTHING * self._size:
            return Chain(drawn.shortest() if change in self._game.changes else drawn.now, None, False), {}
        chains = drawn if self._ever_drawn is self._ever else self._chains(self._ever, change)
        if not self._looped or change.variable == self._game.target:
            return Chain(chains.shortest(), 1.0, False), {}
        player = self._game.changes.index(change)
        # Fewer orders may miss the share altogether.
        if self.cuts is None or not abs(self.cuts.shares[player]) > NOTHING * self._size / 2:
            return Chain(chains.shortest(), None, True), {}
        parted = self.cuts.carried(player)
        return chains.strongest(parted), parted

    def _carries_error(self, change: Change, chain: Chain, parted: dict[Link, float]) -> float | None:
        if not (self.cuts and parted) or chain.carries is None:
            return None
        weakest = min(self._ever.graph.along(chain.route.path), key=parted.__getitem__)
        return self.cuts.error(self.cuts.without[weakest], self._game.changes.index(change))

    def of(self, change: Change, values: _Values) -> Share:
        graph, drawn = self._ever_drawn.graph, self._chains(self._ever_drawn, change)
        chain, parted = self._chain(change, values.share, drawn)
        path, meetings = chain.route.path, chain.route.head_to_head
        for link in graph.along(path):
            self.carried[link] += abs(values.share * parted.get(link, 1.0))
        known = known_variables(self._now[name] for name in path[1:-1] if name in self._now and name not in meetings)
        return Share(
            change.variable,
            str(change.new or change.old),
            *values,
            path=path,
            explains_away=meetings,
            other_chains=chain.rivals,
            blocked=drawn.now.independent,
            blocks=drawn.now.blocks,
            carries=chain.carries,
            opened_by=tuple(self._opener(meeting, change) for meeting in meetings),
            through=tuple(str(self._now[name]) for name in path if name in known),
            common_cause=self._causes.of(self._now, change, chain) if self._causes and parted else None,
            change=change.kind,
            was=str(change.old) if change.old else None,
            intervenes=intervenes(change),
            settled=() if drawn.now.independent else self._settled(change, values.without),
            carries_error=self._carries_error(change, chain, parted),
        )

    def _settled(self, change: Change, without: float) -> tuple[Settled, ...]:
        if abs(self._posterior - without) > NOTHING * self._size or self._searches == _MAX_SEARCHES:
            return ()
        self._searches += 1
        game, others = self._game, self._now.without([change.variable])
        return settled(game.reasoner.plans.families, change, game.target, others, self._present(self._ever, change))

    def _opener(self, meeting: str, change: Change) -> str:
        """The nearest finding at or below it: one that still holds, if there is one."""
        graph, others = self._ever_drawn.graph, self._observed.without([change.variable])
        holding = [name for name, each in others.items() if self._now.get(name) == each]
        return str(others[graph.nearest_below(meeting, holding if meeting in graph.ancestors(holding) else others)])
