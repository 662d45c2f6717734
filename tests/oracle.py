"""Inference by enumeration, and random networks to use it on. Nothing here touches plans or rules."""

import functools
import itertools

import numpy as np
import pytest

from pearlrules.formats.exporting import gate_of
from pearlrules.model.assembly import assemble
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Draft, Faults, Outline
from pearlrules.model.gate import Gate


def network_of(*variables):
    """From (name, number of states, parents, table or gate). States are named s0, s1, ..."""
    drafts = [
        Draft(name, tuple(f"s{k}" for k in range(size)), parents=tuple(parents), distribution=_distribution(table))
        for name, size, parents, table in variables
    ]
    return assemble(Outline(drafts, "test"), Faults())


def _distribution(table):
    return table if isinstance(table, Gate) else Table(np.array(table, dtype=float))


def random_rows(rng, shape, zeros):
    rows = rng.random(shape) ** 2 + 0.01
    rows[(rng.random(shape) < zeros) & (rows < rows.max(axis=-1, keepdims=True))] = 0
    return rows / rows.sum(axis=-1, keepdims=True)


def random_network(seed, size=7, density=0.45, zeros=0.2, gates=0.0, most_parents=3):
    """Usually with loops, zeros and several components, and declared in no particular order."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 3, 4], size, p=[0.05, 0.55, 0.3, 0.1]).tolist()
    variables = []
    for child in range(size):
        parents = [int(p) for p in rng.permutation(child) if rng.random() < density][:most_parents]
        if parents and rng.random() < gates:
            effects = tuple(random_rows(rng, (sizes[p], sizes[child]), zeros) for p in parents)
            table = Gate(tuple(rng.permutation(sizes[child]).tolist()), random_rows(rng, sizes[child], zeros), effects)
        else:
            table = random_rows(rng, [sizes[v] for v in (*parents, child)], zeros)
        variables.append((f"v{child}", sizes[child], [f"v{p}" for p in parents], table))
    return network_of(*(variables[index] for index in rng.permutation(size)))


def random_polytree(seed, size):
    rng = np.random.default_rng(seed)
    parents = [[] for _ in range(size)]
    for node in range(1, size):
        other = int(rng.integers(node))
        tail, head = (node, other) if rng.random() < 0.5 and len(parents[other]) < 3 else (other, node)
        parents[head].append(f"v{tail}")
    return network_of(
        *((f"v{n}", 2, above, random_rows(rng, [2] * (len(above) + 1), 0)) for n, above in enumerate(parents))
    )


def grid(rows, columns, states=2):
    """Each variable depends on the one above it and the one to its left."""
    rng, variables = np.random.default_rng(0), []
    for row, column in np.ndindex(rows, columns):
        parents = [f"r{r}c{c}" for r, c in ((row - 1, column), (row, column - 1)) if min(r, c) >= 0]
        variables.append((f"r{row}c{column}", states, parents, random_rows(rng, [states] * (len(parents) + 1), 0)))
    return network_of(*variables)


def random_findings(network, seed, count=3):
    """Spellings of all three kinds."""
    rng = np.random.default_rng(seed)
    findings = []
    for name in rng.permutation(list(network.variables))[:count]:
        states = network.variables[name].states
        kind = rng.choice(["=", "=", "!=", "~"])
        weights = ":".join(str(round(3 * rng.random() + 0.01, 3)) for _ in states)
        findings.append(f"{name}{kind}{weights if kind == '~' else rng.choice(states)}")
    return findings


@functools.lru_cache(maxsize=64)
def table_by_definition(variable):
    gate = gate_of(variable)
    if gate is None:
        return variable.table()
    # By the definition: try every combination of what the leak and each cause bring about.
    table = np.zeros([len(effect) for effect in gate.effects] + [len(gate.order)])
    for causes in np.ndindex(table.shape[:-1]):
        rows = [gate.leak, *(effect[state] for effect, state in zip(gate.effects, causes))]
        for results in itertools.product(range(len(gate.order)), repeat=len(rows)):
            table[(*causes, max(results, key=gate.order.index))] += np.prod([r[k] for r, k in zip(rows, results)])
    return table


def joint(network, findings=(), do=()):
    """P(every variable, findings), with an axis for each variable as declared. Findings are simple spellings."""
    axis = {name: number for number, name in enumerate(network.variables)}
    forced = dict(text.split("=") for text in do)
    operands = []
    for name, variable in network.variables.items():
        if name in forced:
            operands += [np.array([float(s == forced[name]) for s in variable.states]), [axis[name]]]
        else:
            operands += [table_by_definition(variable), [axis[each] for each in (*variable.parents, name)]]
    for text in findings:
        sign = next(sign for sign in ("!=", "=", "~") if sign in text)
        name, rest = text.split(sign)
        states = network.variables[name].states
        weights = rest.split(":") if sign == "~" else [(state == rest) == (sign == "=") for state in states]
        operands += [np.array([float(weight) for weight in weights]), [axis[name]]]
    return np.einsum(*operands, list(axis.values()))


def marginal(network, table, *names):
    axes = [list(network.variables).index(name) for name in names]
    return np.einsum(table, list(range(table.ndim)), axes) / table.sum()


def assert_matches(session, table):
    assert session.log_evidence() == pytest.approx(np.log(table.sum()), abs=1e-11)
    for name, belief in session.beliefs().items():
        assert list(belief.values()) == pytest.approx(marginal(session.network, table, name), rel=1e-10, abs=0)
