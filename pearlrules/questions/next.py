"""What to observe next: the variables that would tell most about a target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.names import counted
from pearlrules.model.network import Variable
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import room_for
from pearlrules.questions.joint import joints_with

_ROUNDING = 1e-12
_BYTES_PER_BELIEF = 100


@dataclass(frozen=True)
class Outcome:
    """One state that a candidate could turn out to have, and the belief in the target that would follow."""

    state: str
    probability: float
    belief: dict[str, float]


@dataclass(frozen=True)
class Candidate:
    """`bits` is the mutual information with the target, given the findings. Without a `cost`, the cost counts as 1.

    For a decision, `value` is how much knowing it would add to the expected utility, and `net` that less its cost.
    """

    variable: str
    bits: float
    cost: float | None
    bits_per_cost: float
    outcomes: tuple[Outcome, ...]
    value: float | None = None
    net: float | None = None


@dataclass(frozen=True)
class Ranking(Displayable):
    """`candidates` are best first, by bits per cost. `entropy` is the most that any could tell, in bits.

    For a decision they are by `net` value, and a belief is the chance that each option is taken.
    """

    variable: str
    belief: dict[str, float]
    entropy: float
    candidates: tuple[Candidate, ...]
    expected_utility: float | None = None


def rank(reasoner: Reasoner, findings: Findings, name: str) -> Ranking:
    reasoner.require_exact("`next`")
    target = reasoner.network.variable(name)
    useless = {*known_variables(findings.values()), *reasoner.network.decisions, target.name}
    others = [each for each in reasoner.network.variables.values() if each.observable and each.name not in useless]
    outcomes, size, memory = sum(len(each.states) for each in others), len(target.states), reasoner.settings.memory
    if outcomes > room_for(size * _BYTES_PER_BELIEF, memory):
        raise LimitExceeded(
            f"the belief in {counted(size, 'state')} of {target.name!r} after each of {counted(outcomes, 'outcome')} "
            f"needs {format_size(outcomes * size * _BYTES_PER_BELIEF)} against a budget of {format_size(memory)}; "
            "mark some variables `observable: no`, or try a larger --memory"
        )
    weights, joints = joints_with(reasoner, findings, target.name, [each.name for each in others])
    candidates = [candidate(other, joints[other.name], target.states) for other in others]
    return ranking(target, weights, sorted(candidates, key=lambda each: -each.bits_per_cost))


def ranking(target: Variable, weights: Array, candidates: Iterable[Candidate]) -> Ranking:
    possible, belief = weights[weights > 0], dict(zip(target.states, weights.tolist()))
    return Ranking(target.name, belief, abs(float(possible @ np.log2(possible))), tuple(candidates))


def candidate(variable: Variable, joint: Array, labels: Sequence[str], marks: Any = None) -> Candidate:
    """`joint` is its states × those of what it is to tell of. Each of the `labels` is one of those, or `marks` some."""
    chances, prior = joint.sum(axis=1), joint.sum(axis=0)
    rows, columns = np.nonzero(joint)
    ratios = np.log2(joint[rows, columns] / chances[rows]) - np.log2(prior[columns])
    bits = float(joint[rows, columns] @ ratios) if np.abs(ratios).max() > _ROUNDING else 0.0
    outcomes = tuple(
        Outcome(state, float(chance), dict(zip(labels, ((row if marks is None else marks @ row) / chance).tolist())))
        for state, chance, row in zip(variable.states, chances, joint)
        if chance
    )
    return Candidate(variable.name, max(0.0, bits), variable.cost, max(0.0, bits) / (variable.cost or 1), outcomes)
