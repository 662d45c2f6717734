"""What each finding did to a belief, and by which links."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pearlrules.explain.chains import Chains
from pearlrules.explain.shapley import Game
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.model.names import AFFIRMATIVE
from pearlrules.model.network import Variable, state_index
from pearlrules.model.paths import Block, Graph

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Share:
    """One finding's part in a belief.

    `contribution` is its Shapley value, with a standard `error` if that is estimated. `without` is the probability
    with this finding alone left out. `path` runs from the finding to the target and meets head to head at
    `explains_away`; `other_chains` may act too. A `blocked` finding adds nothing to the others, and its `path` is one
    that some of them leave open.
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


@dataclass(frozen=True)
class Why:
    """The probability of one state before and after the findings, whose shares add up to the difference.

    `conflict` is Jensen's measure. Where it is above 0, `most_surprising` is the finding that is least probable given
    the others. `orders` counts the sampled orders behind an estimate. `interventions` hold in the prior too.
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


def why(reasoner: Reasoner, held: Findings, name: str, state: str | None = None) -> Why:
    reasoner.require_exact("`why`")
    target = reasoner.network.variable(name)
    chosen = None if state is None else state_index(target, state)
    findings, interventions = held.observations, held.interventions
    after = reasoner.query(held, [target.name])
    before = reasoner.suppose(interventions, [target.name]).beliefs
    prior, posterior = (list(beliefs[target.name].values()) for beliefs in (before, after.beliefs))
    if chosen is None:
        chosen = _default_state(target, prior, posterior)

    graph = Graph(reasoner.network, interventions)
    # A finding that no subset of the others connects to the target has a share of 0, and alters no other share.
    connected = {step[0] for step, _ in graph.walk(target.name, interventions, [each.variable for each in findings])}
    players = [each for each in findings if each.variable in connected and target.name not in interventions]
    shares = Game(reasoner, interventions, players, target.name, chosen).shares()
    values = dict(zip(players, shares.values.tolist()))
    errors = {} if shares.errors is None else dict(zip(players, shares.errors.tolist()))
    everyone = np.arange(len(findings))[:, None]
    without, log_rest = Game(reasoner, interventions, findings, target.name, chosen).play(
        len(findings), lambda left: everyone != left
    )

    chains, parts = Chains(reasoner, held, graph, target.name, target.states[chosen]), []
    for finding, left_out in sorted(zip(findings, without.tolist()), key=lambda pair: -abs(values.get(pair[0], 0.0))):
        share = values.get(finding, 0.0)
        now, named, others = chains.choose(finding, share, posterior[chosen] - left_out, ever_open=finding in values)
        parts.append(
            Share(
                variable=finding.variable,
                finding=str(finding),
                contribution=share,
                error=errors.get(finding),
                without=left_out,
                path=named.path,
                explains_away=named.head_to_head,
                other_chains=others,
                blocked=now.independent,
                blocks=now.blocks,
            )
        )
    apart = math.fsum(reasoner.suppose(interventions.adding([each]), ()).log_evidence for each in findings)
    conflict = apart - after.log_evidence if abs(apart - after.log_evidence) > _ROUNDING else 0.0
    return Why(
        variable=target.name,
        state=target.states[chosen],
        prior=prior[chosen],
        posterior=posterior[chosen],
        exact=shares.errors is None,
        orders=shares.orders,
        findings=tuple(parts),
        interventions=tuple(map(str, interventions.values())),
        conflict=conflict,
        most_surprising=str(findings[int(log_rest.argmax())]) if conflict > 0 else None,
    )


def _default_state(target: Variable, prior: Sequence[float], posterior: Sequence[float]) -> int:
    """A fall in cancer is easier to hear than a rise in no cancer."""
    affirmed = [index for index, state in enumerate(target.states) if state.lower() in AFFIRMATIVE]
    if len(target.states) == 2 and len(affirmed) == 1:
        return affirmed[0]
    return int(np.round(np.subtract(posterior, prior), 12).argmax())
