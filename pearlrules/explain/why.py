"""What each finding did to a belief, and by which links."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pearlrules.explain.chains import Chain, Chains, has_loops
from pearlrules.explain.cuts import shares_when_cut
from pearlrules.explain.shapley import Game, Orders
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Finding, Findings, known_variables
from pearlrules.model.names import affirmative
from pearlrules.model.network import Variable, followed, state_index
from pearlrules.model.paths import Block, Graph, Independence, Link

_ROUNDING = 1e-9
# A change of less than this part of a belief is rounding.
NOTHING = 1e-11


@dataclass(frozen=True)
class Share:
    """One finding's part in a belief.

    `contribution` is its Shapley value, with a standard `error` if that is estimated. `without` is the probability
    with this finding alone left out. `path` runs from the finding to the target. It `carries` that part of the share,
    or None where there is no share or a limit left only the shortest to be named, and `other_chains` may carry much
    too. It meets head to head at `explains_away`, which the findings in `opened_by` bear on. It runs `through` these
    findings' variables, and so was open only before they came. A `blocked` finding adds nothing to the others.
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


@dataclass(frozen=True)
class Why:
    """The probability of one state before and after the findings, whose shares add up to the difference.

    `conflict` is Jensen's measure. Where it is above 0, `most_surprising` is the finding that is least probable given
    the others. `orders` counts the sampled orders behind an estimate. `interventions` hold in the prior too,
    and so do the policies of the decisions in `following`.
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


class Explained(NamedTuple):
    """`carried` is how much of the belief goes along each link of the named chains, over all the findings."""

    why: Why
    carried: dict[Link, float]


def why(reasoner: Reasoner, held: Findings, name: str, state: str | None = None) -> Why:
    return explained(reasoner, held, name, state).why


def explained(reasoner: Reasoner, held: Findings, name: str, state: str | None = None) -> Explained:
    reasoner.require_exact("`why`")
    target = reasoner.network.variable(name)
    chosen = None if state is None else state_index(target, state)
    findings, interventions = held.observations, held.interventions
    after = reasoner.query(held, [target.name])
    before = reasoner.suppose(interventions, [target.name]).beliefs
    prior, posterior = (list(beliefs[target.name].values()) for beliefs in (before, after.beliefs))
    if chosen is None:
        chosen = default_state(target, prior, posterior)
    graph, size = Graph(reasoner.network, interventions), max(prior[chosen], posterior[chosen])

    # A finding that no subset of the others connects to the target has a share of 0, and alters no other share.
    fixed, is_wanted = known_variables(interventions.values()), np.eye(len(target.states))[chosen]
    connected = {step[0] for step, _ in graph.walk(target.name, fixed, [each.variable for each in findings])}
    players = [each for each in findings if each.variable in connected and target.name not in fixed]
    game = Game(reasoner, interventions, players, {target.name: is_wanted})
    design = game.design()
    worth, _ = game.play(design.count, design.members)
    values = dict(zip(players, design.shares(worth).tolist()))
    errors = dict(zip(players, design.errors(worth).tolist())) if isinstance(design, Orders) else {}
    everyone = np.arange(len(findings))[:, None]
    without, log_rest = Game(reasoner, interventions, findings, {target.name: is_wanted}).play(
        len(findings), lambda left: everyone != left
    )

    looped = has_loops(graph, graph.ancestors([target.name, *(each.variable for each in players)]))
    cut = shares_when_cut(reasoner, game, design, target.name, is_wanted, size) if looped and players else None
    parts, carried = [], defaultdict[Link, float](float)
    for finding, left_out in sorted(zip(findings, without.tolist()), key=lambda pair: -abs(values.get(pair[0], 0.0))):
        share, others = values.get(finding, 0.0), held.without([finding.variable])
        chains, parted = Chains(graph, finding.variable, target.name, others), dict[Link, float]()
        if abs(share) <= NOTHING * size:
            chain = Chain(chains.shortest() if finding in values else chains.now, None, False)
        elif not looped or finding.variable == target.name:
            chain = Chain(chains.shortest(), 1.0, False)
        elif cut is None:
            chain = Chain(chains.shortest(), None, True)
        else:
            player = players.index(finding)
            parted = {link: 1 - float(shares[player]) / share for link, shares in cut.items()}
            chain = chains.strongest(parted)
        for link in graph.along(chain.route.path):
            carried[link] += abs(share * parted.get(link, 1.0))
        parts.append(_share(graph, finding, others, chain, chains.now, (share, errors.get(finding), left_out)))

    apart = math.fsum(
        reasoner.suppose(interventions.adding([each]), ()).log_evidence for each in findings if not each.belief
    )
    conflict = apart - after.log_evidence if abs(apart - after.log_evidence) > _ROUNDING else 0.0
    answer = Why(
        variable=target.name,
        state=target.states[chosen],
        prior=prior[chosen],
        posterior=posterior[chosen],
        exact=not design.orders,
        orders=design.orders,
        findings=tuple(parts),
        interventions=tuple(map(str, interventions.values())),
        conflict=conflict,
        following=tuple(followed(reasoner.network)),
        most_surprising=str(
            findings[int(np.where([bool(each.belief) for each in findings], -np.inf, log_rest).argmax())]
        )
        if conflict > 0
        else None,
    )
    return Explained(answer, dict(carried))


def _share(
    graph: Graph,
    finding: Finding,
    others: Findings,
    chain: Chain,
    now: Independence,
    numbers: tuple[float, float | None, float],
) -> Share:
    path, meetings, known = chain.route.path, chain.route.head_to_head, known_variables(others.values())
    return Share(
        finding.variable,
        str(finding),
        *numbers,
        path=path,
        explains_away=meetings,
        other_chains=chain.rivals,
        blocked=now.independent,
        blocks=now.blocks,
        carries=chain.carries,
        opened_by=tuple(str(others[graph.down_to(meeting, others)[0]]) for meeting in meetings),
        through=tuple(str(others[name]) for name in path[1:-1] if name in known and name not in meetings),
    )


def default_state(target: Variable, prior: Sequence[float], posterior: Sequence[float]) -> int:
    """A fall in cancer is easier to hear than a rise in no cancer."""
    affirmed = affirmative(target.states)
    return int(np.round(np.subtract(posterior, prior), 12).argmax()) if affirmed is None else affirmed
