"""Testing an author's claim that a variable rises or falls with a parent. It takes one distribution, and no inference.

A claim holds if, whatever the other parents are, a higher state of this one never makes a high state less likely.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_PARENTS, Array, Distribution, Factor, repeated_inputs
from pearlrules.model.gate import Gate
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, Variable, copy_of, distribution_of, scale_of
from pearlrules.model.written import Claim

# Rows that differ by less than this, relatively, differ by rounding alone.
SAME = 1e-9
_MAX_TABLE, _MAX_STEPS = 4_000_000, 2_000_000

# Two states of the parent: under the second, the variable should be at least as high as under the first.
_Pair: TypeAlias = tuple[int, int]


class Breach(NamedTuple):
    """Two combinations of the parents' states, which differ in one parent alone.

    The `high` states should be at least as likely under the `second` as under the `first`. `chances` are theirs.
    """

    first: tuple[int, ...]
    second: tuple[int, ...]
    high: tuple[int, ...]
    chances: tuple[float, float]


def low_to_high(network: Network, variable: Variable) -> tuple[int, ...]:
    """Its states: no and then yes, or by their numbers, or in a gate's order, or else as listed."""
    if (yes := affirmative(variable.states)) is not None:
        return 1 - yes, yes
    listed = range(len(variable.states))
    if scale := scale_of(variable):
        return tuple(sorted(listed, key=lambda state: scale.ranges[state][:2]))
    # What stands in at the first step has the order of all the later ones.
    draft = network._template.drafts.get(copy_of(variable).name) if network._template else None
    distribution = draft.distribution if draft else distribution_of(variable)
    return distribution.order if isinstance(distribution, Gate) else tuple(listed)


def is_lower(first: Array, second: Array) -> Array:
    """Of distributions from low to high, for each threshold: whether the second has less chance above it.

    Both sides of the threshold are compared, since only the smaller one keeps its digits.
    """
    below = [each[..., :-1].cumsum(axis=-1) for each in (first, second)]
    above = [each[..., :0:-1].cumsum(axis=-1)[..., ::-1] for each in (first, second)]
    return np.asarray((above[1] < above[0] * (1 - SAME)) | (below[0] < below[1] * (1 - SAME)))


def breach_of(network: Network, variable: Variable, claim: Claim) -> Breach | None:
    """None if the claim holds. Raises `LimitExceeded` if that is too much work to tell."""
    parent, distribution = network.variables[variable.parents[claim.axis]], distribution_of(variable)
    pairs = list(pairwise(low_to_high(network, parent)))
    if claim.state is not None:
        pairs = [(other, claim.state) for other in range(len(parent.states)) if other != claim.state]
    pairs = pairs if claim.rises else [(higher, lower) for lower, higher in pairs]
    order = low_to_high(network, variable)
    if isinstance(distribution, Gate) and order in (distribution.order, distribution.order[::-1]):
        found = _in_gate(distribution, claim.axis, pairs, is_reversed=order != distribution.order)
    elif distribution.kind == "formula" and distribution.is_wide:
        found = _in_formula(distribution, claim.axis, pairs, order)
    else:
        found = _in_table(distribution, claim.axis, pairs, order)
    for states, pair, threshold in found:
        first, second = ((*states[: claim.axis], state, *states[claim.axis + 1 :]) for state in pair)
        high = list(order[threshold + 1 :])
        chances = (float(distribution.row(each)[high].sum()) for each in (first, second))
        return Breach(first, second, tuple(high), (next(chances), next(chances)))
    return None


# States for the parents, of which the claim's own is to be replaced by each of a pair; and the threshold.
_Found: TypeAlias = Iterator[tuple[Sequence[int], _Pair, int]]


def _in_table(distribution: Distribution, axis: int, pairs: Sequence[_Pair], order: Sequence[int]) -> _Found:
    is_large = distribution.entries > _MAX_TABLE or len(distribution.shape) > MAX_TABLE_PARENTS
    if is_large and distribution.kind != "table":
        raise LimitExceeded("its states do not run in the gate's own order, and its table is too large")
    table = distribution.table()
    for pair in pairs:
        first, second = (table.take([state], axis=axis)[..., list(order)] for state in pair)
        if (lower := is_lower(first, second)).any():
            *states, threshold = map(int, np.unravel_index(lower.argmax(), lower.shape))
            yield states, pair, threshold


def _in_gate(gate: Gate, axis: int, pairs: Sequence[_Pair], *, is_reversed: bool) -> _Found:
    """P(at most y) is a product with one factor for each cause, so the others only scale a cause's own difference.

    It shows unless they make that product 0, and it shows best where each of them does least.
    """
    order = list(gate.order)
    effect = gate.effects[axis][:, order]
    for pair in pairs:
        first, second = effect[list(pair[::-1] if is_reversed else pair)]
        for threshold in np.flatnonzero(is_lower(first, second)).tolist():
            weak = order[: threshold + 1]
            factors = [each[:, weak].sum(axis=1) for each in gate.effects]
            if gate.leak[weak].any() and all(each.any() for each in factors):
                states = [int(each.argmax()) for each in factors]
                yield states, pair, len(order) - 2 - threshold if is_reversed else threshold


def _in_formula(formula: Distribution, axis: int, pairs: Sequence[_Pair], order: Sequence[int]) -> _Found:
    """Follows both states of a pair through the formula's steps. A parent that it names twice is tried case by case."""
    sizes = formula.shape[:-1]
    factors = formula.factors(range(len(sizes)))
    repeated = sorted(repeated_inputs(factors) - {axis})
    work = sum(each.table[..., 0].size for each in factors) * math.prod(sizes[each] for each in repeated)
    if work * len(pairs) > _MAX_STEPS:
        raise LimitExceeded("its formula is too wide, and names too many of its variables more than once")
    results = [each.table.argmax(axis=-1) for each in factors]
    for pair, case in product(pairs, product(*(range(sizes[each]) for each in repeated))):
        choices = {parent: [(state, state)] for parent, state in zip(repeated, case)} | {axis: [pair]}
        for (first, second), chosen in _outcomes(factors, results, sizes, choices).items():
            if order.index(second) < order.index(first):
                yield [chosen.get(parent, 0) for parent in range(len(sizes))], pair, order.index(second)


def _outcomes(
    factors: Sequence[Factor], results: Sequence[Array], sizes: Sequence[int], choices: Mapping[int, list[_Pair]]
) -> dict[_Pair, dict[int, int]]:
    """Each pair of values that the formula can have under a pair of states, with parents' states that give it."""
    reached: list[dict[_Pair, tuple[_Pair, ...]]] = []
    for parent, size in enumerate(sizes):
        reached.append(dict.fromkeys(choices.get(parent) or [(state, state) for state in range(size)], ()))
    steps = 0
    for factor, result in zip(factors, results):
        steps += math.prod(len(reached[each]) for each in factor.inputs)
        if steps > _MAX_STEPS:
            raise LimitExceeded("its formula has too many different values on the way")
        reached.append({})
        for inputs in product(*(reached[each] for each in factor.inputs)):
            first, second = (int(result.item(tuple(pair[side] for pair in inputs))) for side in (0, 1))
            reached[-1].setdefault((first, second), inputs)

    def behind(outcome: _Pair) -> dict[int, int]:
        chosen, waiting = {}, [(len(reached) - 1, outcome)]
        for at, pair in waiting:
            if at < len(sizes):
                chosen[at] = pair[0]
            else:
                waiting += zip(factors[at - len(sizes)].inputs, reached[at][pair])
        return chosen

    return {outcome: behind(outcome) for outcome in reached[-1]}
