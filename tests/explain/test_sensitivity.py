"""Derivatives against finite differences, and suggested changes against the file that they are written into."""

import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import joint, marginal, network_of, random_findings, random_network

import pearlrules

# Each $NAME is one number of the author's.
TEMPLATE = """constants:
  rate: $rate
  twice: 2 * rate
variables:
  a: {prior: $a}
  b: {states: [l, m, h], prior: {l: 0.2, m: 0.3}}
  worn: {prior: 1 - exp(-twice)}
  c:
    parents: [a, b]
    table:
      - {when: {b: [l, m]}, then: $low}
      - {when: {a: yes}, then: rate}
      - otherwise: $otherwise
  d:
    noisy_or:
      leak: $leak
      causes:
        c: $strength
        worn: 0.5
  e: &sensor
    parents: [d]
    table:
      - {when: {d: yes}, then: $shared}
      - otherwise: 0.05
  f: *sensor
  g: {formula: e and not f or worn}
"""
VALUES = {"rate": 0.1, "a": 0.3, "low": 0.15, "otherwise": 0.6, "leak": 0.02, "strength": 0.7, "shared": 0.9}
FINDINGS = ["g=yes", "e=yes"]


def text_with(**changed):
    return re.sub(r"\$(\w+)", lambda match: repr({**VALUES, **changed}[match[1]]), TEMPLATE)


def line_of(name):
    return TEMPLATE[: TEMPLATE.index(f"${name}")].count("\n") + 1


def session_on(network, findings):
    session = pearlrules.Session(network)
    session.add(*findings)
    return session


@pytest.fixture
def belief(write):
    def by_enumeration(**changed):
        network = pearlrules.load(write(text_with(**changed), "changed.yaml"))
        return marginal(network, joint(network, FINDINGS), "c")[0]

    return by_enumeration


@pytest.mark.parametrize("name", VALUES)
def test_what_the_author_wrote_once_is_one_number(write, belief, name):
    answer = session_on(pearlrules.load(write(text_with())), FINDINGS).sensitivity("c", "yes", top=0)
    (found,) = [each for each in answer.parameters if each.line == line_of(name)]
    value = VALUES[name]
    assert found.value == pytest.approx(value)
    slope = (belief(**{name: value + 1e-6}) - belief(**{name: value - 1e-6})) / 2e-6
    assert found.derivative == pytest.approx(slope, rel=1e-5)
    assert found.doubled == pytest.approx(belief(**{name: 2 * value / (1 + value)}))
    assert found.halved == pytest.approx(belief(**{name: value / (2 - value)}))


@pytest.mark.parametrize("factor", [0.9, 1.02, 1.3])
def test_each_change_reaches_its_goal_in_the_file(write, belief, factor):
    goal = belief() * factor
    answer = session_on(pearlrules.load(write(text_with())), FINDINGS).sensitivity("c", "yes", to=goal, top=0)
    needed = {name: each.needed for each in answer.parameters for name in VALUES if each.line == line_of(name)}
    assert len(needed) >= 3
    for name, value in needed.items():
        assert belief(**{name: value}) == pytest.approx(goal, rel=1e-7)
    logits = [[np.log(x / (1 - x)) for x in (each.value, each.needed)] for each in answer.parameters]
    assert np.diff([abs(new - old) for old, new in logits]).min() > -1e-9


def with_entry(network, parameter, value):
    variables = []
    for name, each in network.variables.items():
        table = each.table().copy()
        if name == parameter.variable:
            row = table[tuple(int(parameter.given[parent][1:]) for parent in each.parents)]
            state = int(parameter.state[1:])
            row[state] = 0
            row *= (1 - value) / row.sum()
            row[state] = value
        variables.append((name, len(each.states), each.parents, table))
    return network_of(*variables)


@given(st.integers(0, 10**6))
def test_derivatives_and_goals_on_random_networks(seed):
    network = random_network(seed, size=6)
    findings = random_findings(network, seed, 2)
    assume(joint(network, findings).sum() > 0)

    def belief(parameter, value):
        changed = with_entry(network, parameter, value)
        return marginal(changed, joint(changed, findings), "v2")[0]

    session = session_on(network, findings)
    answer = session.sensitivity("v2", "s0", top=8)
    for each in answer.parameters:
        if 0 < each.value < 1:
            slope = (belief(each, each.value + 1e-7) - belief(each, each.value - 1e-7)) / 2e-7
            assert each.derivative == pytest.approx(slope, rel=1e-4, abs=1e-7)
    moves = [max(abs(end - answer.probability) for end in (e.halved, e.doubled)) for e in answer.parameters]
    assert moves == pytest.approx(sorted(moves, reverse=True), abs=1e-12)
    goal = 0.9 * answer.probability + 0.03
    for each in session.sensitivity("v2", "s0", to=goal, top=8).parameters:
        if each.value < 1:
            assert belief(each, each.needed) == pytest.approx(goal, abs=1e-9)


def test_the_words(cli, write):
    asked = ["sensitivity", write(text_with()), "c=yes", "-e", "g=yes", "-e", "e=yes"]
    prose = cli(*asked, "--top", "0").prose
    assert f"P(c=yes | b=l|m) = 0.15 (kb.yaml:{line_of('low')})" in prose
    assert "the constant rate" in prose and "the strength of c=yes on d=yes" in prose and "the leak of d=yes" in prose
    assert "No change to a single number can" in cli("sensitivity", "asia", "dysp=yes", "--to", "0.9999").prose
    assert "from 0 to 1" in cli(*asked, "--to", "1.5").err


SCENARIOS = """variables:
  ill: {{prior: {ill}}}
  test:
    parents: [ill]
    table:
      - {{when: {{ill: yes}}, then: {hit}}}
      - otherwise: {false_alarm}
scenarios:
  positive: {{findings: [test=yes], expect: {{ill: 0.50}}}}
  usual: {{findings: [], expect: {{ill: {usual}}}}}
"""


def test_check_suggests_a_change_that_mends_and_breaks_nothing(write, cli):
    numbers = {"ill": 0.1, "hit": 0.9, "false_alarm": 0.2, "usual": "0.100"}
    path = write(SCENARIOS.format(**numbers))
    mend = pearlrules.check(path).scenarios[0].mend
    # Raising the prior is gentler, but the other scenario holds it.
    assert (mend.variable, mend.given, mend.line) == ("test", {}, 7)
    assert "changing P(test=yes | otherwise) from 0.2 to 0.1 mends it" in cli("check", path).err
    assert pearlrules.check(write(SCENARIOS.format(**numbers | {"false_alarm": mend.needed})))


def test_check_says_when_no_change_will_do(write, cli):
    path = write("variables: {a: {prior: 0.1}}\nscenarios: {x: {expect: {a: 0.10}}, y: {expect: {a: 0.70}}}")
    assert "No small change will do" in cli("check", path).err


CONSTANT = """constants: {{k: {}}}
variables:
  a: {{prior: k / 100}}
  b: {{prior: k / 100}}
  load: {{states: [5, 15, 25], prior: [0.5, 0.3, 0.2]}}
  late: {{formula: a or load > k}}
  over: {{formula: load > k}}
  one: {{formula: a xor b}}
"""


@pytest.mark.parametrize(
    ("value", "name", "goal"), [(10, "late", 0.5), (0, "a", 0.25), (10, "a", 0), (50, "one", 0.3), (10, "over", 0.2)]
)
def test_a_constant_is_tried_wherever_it_stands(write, value, name, goal):
    def belief(k):
        return pearlrules.Session(pearlrules.load(write(CONSTANT.format(k)))).belief(name)["yes"]

    session = pearlrules.Session(pearlrules.load(write(CONSTANT.format(value))))
    (found,) = [each for each in session.sensitivity(name, to=goal, top=0).parameters if each.kind == "constant"]
    assert belief(found.needed) == pytest.approx(goal) and found.doubled == pytest.approx(belief(2 * value))


def test_a_jump_past_the_goal_does_not_reach_it(write):
    answer = pearlrules.Session(pearlrules.load(write(CONSTANT.format(10)))).sensitivity("over", to=0.3, top=0)
    assert answer.searched and {each.kind for each in answer.parameters} == {"prior"}


@pytest.mark.parametrize("head", ["x-p: &p 0.2", "constants: {p: &p 0.2}"])
def test_a_number_that_an_anchor_shares_within_a_row_moves_as_one(cli, write, head):
    kb = write(head + "\nvariables:\n  x: {states: [a, b, c], prior: {a: *p, b: *p}}\n  y: {formula: x == c}")
    (only,) = cli("sensitivity", kb, "y", "--to", "0.2", "--json").json["parameters"]
    assert only["needed"] == pytest.approx(0.4)


def test_a_mend_is_tried_on_the_utilities_that_use_its_constant(write):
    text = """constants: {p: 0.2}
variables: {a: {prior: p}}
decisions: {d: {}}
utilities: {u: {parents: [d], table: [0.3 - p, 0]}}
scenarios:
  wrong: {findings: [], expect: {a: 0.40}}
"""
    assert pearlrules.check(write(text)).scenarios[0].mend.needed == 0.4
    assert pearlrules.check(write(text + "  right: {findings: [], expect: {d: yes}}")).scenarios[0].mend is None


def test_the_zeros_and_ones_of_a_models_logic_come_last():
    values = [
        each.value for each in pearlrules.Session(pearlrules.load("cluster")).sensitivity("outage", top=0).parameters
    ]
    assert values[-1] == 1 and len(values) > 4
