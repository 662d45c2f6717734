"""Beliefs against enumeration, under every method and schedule."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_matches, joint, network_of, random_findings, random_network, random_polytree

import pearlrules

METHODS = ["conditioning", "local", "clustering"]
SCHEDULES = ["ordered", "waves", "random"]
seeds = st.integers(0, 10**6)
COPY = [[1, 0], [0, 1]]


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_beliefs_equal_enumeration_or_a_minimal_clash_is_named(method, schedule, seed):
    network = random_network(seed, zeros=0.3)
    findings = random_findings(network, seed, 4)
    session = pearlrules.Session(network, method, schedule=schedule, seed=seed)
    session.add(*findings)
    table = joint(network, findings)
    if table.any():
        assert_matches(session, table)
        return
    with pytest.raises(pearlrules.ImpossibleEvidence) as caught:
        session.beliefs()
    clash = set(caught.value.findings)
    assert not joint(network, clash).any()
    assert all(joint(network, clash - {finding}).any() for finding in clash)


@given(seed=seeds, method=st.sampled_from(METHODS), schedule=st.sampled_from(SCHEDULES))
def test_any_history_ends_in_the_beliefs_of_a_fresh_session(seed, method, schedule):
    network, rng = random_network(seed), np.random.default_rng(seed)
    session = pearlrules.Session(network, method, schedule=schedule)
    for step in range(12):
        if rng.random() < 0.4:
            session.retract(str(rng.choice(list(network.variables))))
        else:
            session.add(*random_findings(network, seed + step, 1))
        if rng.random() < 0.6 or step == 11:
            table = joint(network, " ".join(map(str, session.findings().values())).split())
            if table.any():
                assert_matches(session, table)
            else:
                with pytest.raises(pearlrules.ImpossibleEvidence):
                    session.log_evidence()


def diameter(network):
    neighbours = {name: set(variable.parents) for name, variable in network.variables.items()}
    for name, variable in network.variables.items():
        for parent in variable.parents:
            neighbours[parent].add(name)

    def height(node, came_from):
        return max((1 + height(other, node) for other in neighbours[node] - {came_from}), default=0)

    return max(height(name, None) for name in neighbours)


@given(seed=seeds)
def test_waves_settle_within_the_diameter(seed):
    network = random_polytree(seed, 25)
    session = pearlrules.Session(network, schedule="waves")
    for step in range(3):
        session.add(*random_findings(network, seed + step))
        assert 0 <= session.query().rounds <= diameter(network)


def chain(length, table=((0.9, 0.1), (0.2, 0.8))):
    return network_of(("v0", 2, [], [0.3, 0.7]), *((f"v{n}", 2, [f"v{n - 1}"], table) for n in range(1, length)))


def test_a_wave_moves_one_link_a_round():
    session = pearlrules.Session(chain(8), schedule="waves")
    session.beliefs()
    session.observe("v7", "s0")
    assert session.query().rounds == 7


@given(seed=seeds, method=st.sampled_from(METHODS))
def test_the_ordered_schedule_revises_each_parameter_at_most_once(seed, method):
    network = random_network(seed, zeros=0)
    session = pearlrules.Session(network, method)
    session.add(*(text for text in random_findings(network, seed) if "!" not in text))
    revised = [(f.link, f.rule, *f.case.values()) for f in session.trace()]
    assert len(revised) == len(set(revised))


def test_a_change_dies_out_where_it_does_not_matter():
    session = pearlrules.Session(chain(30))
    session.observe("v25", "s0")
    session.beliefs()
    session.observe("v29", "s1")
    assert [firing.receiver for firing in session.latest_firings()] == ["v28", "v27", "v26", "v25"]


def test_a_long_chain_needs_no_recursion():
    session = pearlrules.Session(chain(3000, COPY))
    session.observe("v2999", "s1")
    assert session.belief("v0") == {"s0": 0, "s1": 1}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("interleaved", [False, True])
def test_thousands_of_findings_do_not_underflow(method, interleaved):
    """Two copies of one variable, each made 1e950 times surer than the other, in opposite directions."""
    count, sensor = 1000, [[0.9, 0.1], [0.1, 0.9]]
    leaves = [(f"{hub}{n}", 2, [hub], sensor) for hub in "ab" for n in range(count)]
    network = network_of(("a", 2, [], [0.3, 0.7]), ("b", 2, ["a"], COPY), *leaves)
    session = pearlrules.Session(network, method)
    names = [leaf[0] for leaf in leaves]
    for position, name in enumerate(sorted(names, key=lambda name: int(name[1:])) if interleaved else names):
        session.observe(name, "s0" if name[0] == "a" else "s1")
        if position == count:
            session.log_evidence()
    assert session.belief("b")["s0"] == pytest.approx(0.3, abs=1e-9)
    assert session.log_evidence() == pytest.approx(count * math.log(0.09), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_very_rare_is_not_impossible(method):
    rare = [[1, 0], [1, 1e-200]]
    network = network_of(("a", 2, [], [1, 1e-200]), ("b", 2, ["a"], rare), ("c", 2, ["b"], rare), ("d", 2, ["c"], COPY))
    session = pearlrules.Session(network, method)
    session.observe("d", "s1")
    assert session.belief("a")["s1"] == 1
    assert session.log_evidence() == pytest.approx(-600 * math.log(10))


def test_tiny_parameters_are_told_apart():
    session = pearlrules.Session(chain(3, COPY))
    session.likelihood("v0", [1, 1e-15])
    session.beliefs()
    session.likelihood("v0", [1, 1e-30])
    session.likelihood("v2", [1, 1e30])
    assert session.belief("v2")["s0"] == pytest.approx(0.3)


def test_a_clash_in_another_component_is_noticed_and_can_be_retracted():
    network = network_of(("a", 2, [], [0.5, 0.5]), ("b", 2, [], [0.5, 0.5]), ("c", 2, ["b"], COPY))
    session = pearlrules.Session(network)
    session.add("a=s0", "b=s0", "c=s1")
    with pytest.raises(pearlrules.ImpossibleEvidence, match="b=s0 and c=s1 cannot occur together"):
        session.belief("a")
    session.retract("b")
    assert session.belief("b")["s1"] == 1


def test_too_many_cases_are_refused_with_their_number():
    flat, pair = [[0.5, 0.5], [0.2, 0.8]], [[[0.5, 0.5], [0.1, 0.9]], [[0.3, 0.7], [0.6, 0.4]]]
    loops = [
        [(f"a{n}", 2, [], flat[0]), (f"b{n}", 2, [f"a{n}"], flat), (f"c{n}", 2, [f"a{n}", f"b{n}"], pair)]
        for n in range(20)
    ]
    with pytest.raises(pearlrules.LimitExceeded, match="1,048,576 cases"):
        pearlrules.Session(network_of(*(each for loop in loops for each in loop)), "conditioning").beliefs()
