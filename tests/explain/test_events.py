"""Explanations of several states at once, against enumeration."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import joint, marginal, network_of, random_findings, random_network, table_by_definition

import pearlrules

CAR = ["-e", "starts=no", "-e", "headlights=dim"]


def chance(network, findings, name):
    """Of its first state or its third."""
    return marginal(network, joint(network, findings), name)[[0, 2]].sum()


def shares(worth, players):
    worth, gains = functools.cache(worth), dict.fromkeys(players, 0.0)
    for order in itertools.permutations(players):
        for count, player in enumerate(order):
            gain = worth(frozenset(order[: count + 1])) - worth(frozenset(order[:count]))
            gains[player] += gain / math.factorial(len(players))
    return gains


def severed(network, links):
    """Each of these parents is averaged out of its child's table, at its prior."""
    variables = []
    for name, each in network.variables.items():
        table, parents = table_by_definition(each), list(each.parents)
        for parent in (parent for parent, child in links if child == name):
            table = np.tensordot(table, marginal(network, joint(network), parent), (parents.index(parent), 0))
            parents.remove(parent)
        variables.append((name, len(each.states), parents, table))
    return network_of(*variables)


def trial(seed, method="auto"):
    network = random_network(seed, size=6, density=0.6, gates=0.3)
    names, findings = [n for n, each in network.variables.items() if each.states[2:]], random_findings(network, seed)
    assume(names and joint(network, findings).any())
    session = pearlrules.Session(network, method)
    session.add(*findings)
    return session, findings, names[0]


@given(st.integers(0, 10**6))
def test_shares_chains_and_causes_are_those_of_the_set(seed):
    session, findings, name = trial(seed)
    network, why = session.network, session.why(name, "s2|s0")
    assert (why.state, why.states) == ("s0|s2", ("s0", "s2"))
    assert [why.prior, why.posterior] == pytest.approx([chance(network, each, name) for each in ([], findings)])

    def left(links):
        cut = severed(network, links)
        return shares(lambda held: chance(cut, held, name), findings)

    links = [(parent, child) for child, each in network.variables.items() for parent in each.parents]
    for part in why.findings:
        (text,) = [each for each in findings if each.startswith(part.variable)]
        assert part.contribution == pytest.approx(left([])[text], abs=1e-12)
        assert part.without == pytest.approx(chance(network, set(findings) - {text}, name))
        if part.settled or part.blocked:
            assert part.without == pytest.approx(why.posterior)
        if abs(part.contribution) > 1e-6 and part.path[1:]:
            along = [each for each in links if {*each} in map(set, itertools.pairwise(part.path))]
            weakest = min(1 - left([each])[text] / part.contribution for each in along)
            assert part.carries == pytest.approx(weakest, abs=1e-6)
            if cause := part.common_cause:
                rest = left([each for each in links if each[0] == cause.variable])[text]
                assert cause.carries == pytest.approx(1 - rest / part.contribution, abs=1e-6)


@given(st.integers(0, 10**6))
def test_since_shares_the_move_of_the_set(seed):
    session, (kept, *added), name = trial(seed)
    before = pearlrules.Session(session.network)
    before.add(kept)
    why = session.why(name, "s0|s2", since=before.findings())
    gains = shares(lambda held: chance(session.network, [kept, *held], name), added)
    assert why.prior == pytest.approx(chance(session.network, [kept], name))
    found = {part.variable: part.contribution for part in why.findings}
    assert found == pytest.approx({text[:2]: gain for text, gain in gains.items()}, abs=1e-12)


@given(st.integers(0, 10**6), st.sampled_from(["auto", "conditioning"]))
def test_a_story_is_of_the_set(seed, method):
    session, findings, name = trial(seed, method)
    story = session.trace_for(name, "s0|s2", top=0)
    assert story.state == "s0|s2" and story.posterior == pytest.approx(chance(session.network, findings, name))
    assert story._repr_html_()
    if story.cases:
        assert sum(each.weight * (each.belief or 0) for each in story.cases) == pytest.approx(story.posterior)


def test_a_firings_effect_on_a_set_is_the_sum_of_those_on_its_states():
    session = pearlrules.Session(pearlrules.load("bearing", steps=3))
    session.do("heavy_load", "yes")
    session.add("vibration@0=raised", "vibration@2=high")
    worn, failed, both = (
        {step.firing.n: step.effect for step in session.trace_for("wear@1", state, top=0).steps}
        for state in ("worn", "failed", None)
    )
    assert any(both.values()) and both == pytest.approx({n: worn[n] + failed[n] for n in worn})


def test_every_command_takes_the_same_spelling_and_default(cli):
    belief = cli("query", "car", "battery", "--json", *CAR).json["beliefs"]["battery"]
    at_fault = belief["weak"] + belief["flat"]
    for target in ("battery", "battery=flat|weak"):
        why = cli("why", "car", target, "--json", *CAR).json
        assert (why["state"], why["posterior"]) == ("weak|flat", pytest.approx(at_fault))
        for words in (["why", "car"], ["trace", "car", "--for"]):
            assert (
                f"weak or flat (battery=weak|flat) rose from 0.0629 to {at_fault:.4f}"
                in cli(*words, target, *CAR).prose
            )
        assert cli("sensitivity", "car", target, "--json", *CAR).json["probability"] == pytest.approx(at_fault)


def test_sensitivity_of_a_set_is_what_the_changed_number_gives():
    def session(prior):
        tank = {"states": ["ok", "low", "dry"], "fault": ["dry", "low"], "parents": ["leak"]}
        variables = {"leak": {"prior": prior}, "tank": tank | {"table": [[0.2, 0.5, 0.3], [0.9, 0.08, 0.02]]}}
        found = pearlrules.Session(pearlrules.from_data({"variables": variables}))
        found.add("tank~0.5:0.9:0.2")
        return found

    (needed,) = [each.needed for each in session(0.1).sensitivity("tank", to=0.5).parameters if each.variable == "leak"]
    assert 1 - session(needed).belief("tank")["ok"] == pytest.approx(0.5)


def test_the_fault_is_the_default_in_what_might_have_been():
    session = pearlrules.Session(pearlrules.load("car"))
    session.add("starts=no", "lights_left_on=yes")
    had = {"lights_left_on": "no"}
    expected = 1 - session.query("battery", had=had).beliefs["battery"]["good"]
    for answer in (session.why("battery", had=had), session.trace_for("battery", had=had)):
        assert (answer.state, answer.posterior) == ("weak|flat", pytest.approx(expected))


def test_one_marked_state_is_the_default_and_a_states_own_name_wins(cli, write):
    file = write("""variables:
  valve: {fault: no, prior: 0.9}
  mode: {states: [a, b, a|b, c], prior: [0.1, 0.2, 0.3, 0.4], fault: [b, a]}
""")
    expected = {"valve": 0.1, "mode=a|b": 0.3, "mode=c|a|b": 0.7, "mode=c|a": 0.5, "mode=a|a": 0.1}
    assert {each: cli("why", file, each, "--json").json["prior"] for each in expected} == pytest.approx(expected)
    assert cli("why", file, "mode", "--json").json["states"] == ["a", "b"]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("battery=weak|flt", "did you mean 'flat'"),
        ("batery=weak|flat", "not a variable"),
        ("battery=weak|", "not a state"),
    ],
)
def test_a_slip_is_named(cli, target, message):
    outcome = cli("why", "car", target)
    assert outcome.status == 2 and message in outcome.err
