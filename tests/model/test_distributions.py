"""Every kind of distribution keeps the one protocol."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_network, table_by_definition

from pearlrules.model.network import distribution_of


@given(st.integers(0, 10**6))
def test_factors_averages_and_observations_agree_with_the_table(seed):
    rng = np.random.default_rng(seed)
    for variable in random_network(seed, gates=0.6).variables.values():
        distribution, table, count = distribution_of(variable), table_by_definition(variable), len(variable.parents)
        assert distribution.entries == table.size and distribution.table() == pytest.approx(table)
        factors = distribution.factors(rng.permutation(count).tolist())
        operands = [each for own, (inputs, array) in enumerate(factors, count) for each in (array, [*inputs, own])]
        assert np.einsum(*operands, [*range(count), count + len(factors) - 1]) == pytest.approx(table)
        for parent in range(count):
            weights = rng.dirichlet(np.ones(table.shape[parent]))
            assert distribution.averaged(parent, weights).table() == pytest.approx(np.average(table, parent, weights))
        for state in range(table.shape[-1]):
            if apart := distribution.observed(state):
                operands = [each for axis, weights in enumerate(apart.weights) for each in (weights, [axis])]
                assert apart.constant * np.einsum(*operands, list(range(count))) == pytest.approx(table[..., state])
