"""Every kind of distribution keeps the one protocol."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_network, table_by_definition

from pearlrules.model.network import distribution_of


@given(st.integers(0, 10**6))
def test_factors_gradients_and_observations_agree_with_the_table(seed):
    rng = np.random.default_rng(seed)
    for variable in random_network(seed, gates=0.6).variables.values():
        distribution, table, count = distribution_of(variable), table_by_definition(variable), len(variable.parents)
        assert distribution.entries == table.size and distribution.table() == pytest.approx(table)
        factors = distribution.factors(rng.permutation(count).tolist())
        operands = [each for own, (inputs, array) in enumerate(factors, count) for each in (array, [*inputs, own])]
        assert np.einsum(*operands, [*range(count), count + len(factors) - 1]) == pytest.approx(table)
        order = list(range(count))[::-1]
        slopes = [rng.random(each.table.shape) for each in distribution.factors(order)]
        nudges = [1e-7 * rng.random(block.shape) for block in distribution.numbers()]
        nudged = distribution.with_numbers([block + nudge for block, nudge in zip(distribution.numbers(), nudges)])
        pairs = zip(slopes, nudged.factors(order), distribution.factors(order))
        change = sum((slope * (new.table - old.table)).sum() for slope, new, old in pairs)
        gradient = distribution.gradient(order, slopes)
        assert sum((each * nudge).sum() for each, nudge in zip(gradient, nudges)) == pytest.approx(change, rel=1e-5)
        for state in range(table.shape[-1]):
            if apart := distribution.observed(state):
                operands = [each for axis, weights in enumerate(apart.weights) for each in (weights, [axis])]
                assert apart.constant * np.einsum(*operands, list(range(count))) == pytest.approx(table[..., state])
