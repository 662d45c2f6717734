"""Why a finding adds nothing. Each reason is a claim, and is checked by enumeration."""

import numpy as np
import pytest
from oracle import joint, marginal, network_of, random_network, table_by_definition

import pearlrules
from pearlrules.explain.chains import Setting
from pearlrules.explain.settled import Settled, settled
from pearlrules.explain.why import why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Change
from pearlrules.model.findings import known_variables, parse_findings
from pearlrules.model.paths import Graph
from pearlrules.planning.families import Families
from pearlrules.prose.why import account

BLOCKED = """variables:
  leak: {prior: 0.06}
  low: {parents: [leak], table: [0.85, 0.05]}
  gurgling: {parents: [low], table: [0.3, 0.03]}
  faint: {parents: [low], table: [0.3, 0.299]}
"""
FORCED = """variables:
  gas_off: {prior: 0.02}
  low: {prior: 0.1}
  burner: {formula: not gas_off and not low}
  cold: {parents: [burner], table: [0.01, 0.99]}
"""


def test_a_blocked_finding_leads_with_the_plain_fact(cli, write):
    prose = cli("why", write(BLOCKED), "leak", "-e", "gurgling=yes", "-e", "low=yes").prose
    assert (
        "gurgling=yes adds nothing, because low is known. Its share, +0.1079, is credit for what it would tell "
        "without low=yes, as an effect: gurgling ← low ← leak. A share" in prose
    )
    prose = cli("why", write(BLOCKED), "leak", "-e", "faint=yes", "-e", "low=yes").prose
    assert "matter less: faint=yes adds nothing, because low is known, but has a share of" in prose


def test_a_chain_that_an_intervention_cuts_is_not_said_to_be_missing(cli, write):
    prose = cli("why", write(BLOCKED), "leak", "-e", "gurgling=yes", "--do", "low=yes").prose
    assert "every chain is blocked at low, which an intervention cuts off from its causes" in prose


@pytest.mark.parametrize("seed", range(40))
def test_every_drawn_path_meets_a_block(seed):
    network, rng = random_network(seed, density=0.4), np.random.default_rng(seed)
    start, end, known, *forced = rng.permutation(list(network.variables))[:5].tolist()
    answer, drawn = Graph(network, forced).connection(start, end, {known, forced[0]}), Graph(network)

    def paths(path):
        if path[-1] == end:
            yield path
        for name in {*drawn.parents[path[-1]], *drawn.children[path[-1]]} - {*path} if path[-1] != end else ():
            yield from paths([*path, name])

    found = [] if answer.path else list(paths([start]))
    assert all(any(block.variable in path for block in answer.blocks) for path in found)
    for block in (each for each in answer.blocks if each.reason == "intervention"):
        assert block.variable in forced and any(block.variable in path for path in found)


def test_loops_among_variables_of_one_state_leave_no_link_to_cut():
    ones = [("a", 1, [], [1.0]), ("b", 1, ["a"], [[1.0]]), ("c", 1, ["b", "a"], [[[1.0]]])]
    session = pearlrules.Session(network_of(*ones, ("d", 2, ["b"], [[0.1, 0.9]])))
    session.add("b=s0", "c=s0", "d~0.7:0.3")
    assert [each.contribution for each in session.why("a").findings] == [0, 0, 0]


def test_a_belief_that_is_held_by_jeffreys_rule_says_so(typing, write):
    type_in = typing(write(BLOCKED))
    type_in("observe leak:=0.9:0.1", "observe gurgling=yes")
    why_, story = (" ".join(type_in(f"{each} leak --since last").split()) for each in ("why", "trace --for"))
    assert "stays at 0.9000" in why_ and "has no effect: leak:=0.9:0.1 holds the belief in leak where it is" in why_
    assert "It holds the λ of leak:=0.9:0.1 fixed" in story


def test_two_readings_in_one_range_say_the_same(typing, write):
    kb = "variables: {x: {states: [low, high], edges: [0, 50, 90], prior: [0.3, 0.7]}, y: {formula: x == low}}"
    type_in = typing(write(kb))
    type_in("observe x=10", "observe x=20")
    for name in ("x", "y"):
        assert "the old and new findings say the same of x." in " ".join(type_in(f"why {name} --since last").split())


def test_a_belief_that_stays_says_what_forced_it_to(cli, write):
    words = ["why", write(FORCED), "gas_off", "-e", "low=yes", "-e", "cold=yes"]
    because, prose = "low=yes alone makes burner=no, whatever gas_off is", cli(*words).prose
    assert f"stays at 0.0200. {because}, so cold=yes tells nothing of gas_off. The shares below cancel out." in prose
    assert f"cold=yes adds nothing, because {because}. Its share" in prose
    (part,) = [each for each in cli(*words, "--json").json["findings"] if each["variable"] == "cold"]
    assert part["settled"] == [
        {"variable": "burner", "state": "no", "parent": "gas_off", "by": ["low=yes"], "within": []}
    ]


@pytest.mark.parametrize(
    ("rows", "given", "words"),
    [
        ([[0.2, 0.3, 0.5]] * 2, ["c=s0"], "given c=s0, b does not depend on a"),
        ([[0.2, 0.3, 0.5], [0.2, 0.5, 0.3]], ["c=s0"], "given c=s0, the chance of b=s0 does not depend on a"),
        ([[0.2, 0.3, 0.5], [0.3, 0.2, 0.5]], ["c=s0"], None),
    ],
)
def test_a_link_can_be_idle_in_a_context(rows, given, words):
    table = [rows, [[0.1, 0.1, 0.8], [0.6, 0.2, 0.2]]]
    network = network_of(("a", 2, [], [0.3, 0.7]), ("c", 2, [], [0.4, 0.6]), ("b", 3, ["c", "a"], table))
    answer = why(Reasoner(network), parse_findings(network, [*given, "b=s0"]), "a").why
    (part,) = [each for each in answer.findings if each.variable == "b"]
    assert f"adds nothing, because {words}." in account(network, answer, part) if words else not part.settled


def test_a_table_that_does_not_vary_needs_no_context():
    network = network_of(("a", 2, [], [0.3, 0.7]), ("b", 2, ["a"], [[0.2, 0.8]] * 2))
    answer = why(Reasoner(network), parse_findings(network, ["b=s0"]), "a").why
    assert answer.findings[0].settled == (Settled("b", None, "a", ()),)
    assert account(network, answer, answer.findings[0]) == "b=s0 has no effect: the table of b does not vary with a."


def test_an_input_that_decides_a_wide_formula_is_found():
    parts = [f"p{number}" for number in range(12)]
    variables = {name: {"prior": 0.1} for name in parts} | {"down": {"formula": " or ".join(parts)}}
    network = pearlrules.from_data({"variables": variables})
    answer = why(Reasoner(network), parse_findings(network, ["p7=yes", "down=yes"]), "p2").why
    assert [each.settled for each in answer.findings if each.settled] == [(Settled("down", "yes", "p2", ("p7=yes",)),)]


def network_with_contexts(seed):
    """Zeros and gates, with some tables made into functions, and some made constant along a parent in a context."""
    rng, variables = np.random.default_rng(seed), []
    for name, each in random_network(seed, density=0.5, zeros=0.35, gates=0.2).variables.items():
        table, kind = np.array(table_by_definition(each)), rng.random()
        if each.parents and kind < 0.3:
            table = np.eye(table.shape[-1])[table.argmax(axis=-1)]
        elif each.parents[1:] and kind < 0.55:
            table[0] = table[0, :1]
        elif each.parents and table.shape[-1] > 2:
            table = np.concatenate([np.full((*table.shape[:-1], 1), 0.25), table[..., 1:] + 0.01], axis=-1)
            table[..., 1:] *= 0.75 / table[..., 1:].sum(axis=-1, keepdims=True)
        variables.append((name, len(each.states), each.parents, table))
    return network_of(*variables)


def assert_true(network, reason, do):
    variable, observed = network.variables[reason.variable], [each for each in reason.by if not each.startswith("do(")]
    table = joint(network, observed, do)
    if reason.state or not reason.parent:
        possible = {variable.states[at] for at in np.flatnonzero(marginal(network, table, variable.name))}
        assert possible <= ({reason.state} if reason.state else set(reason.within))
    if reason.parent:
        states = [np.flatnonzero(marginal(network, table, parent)) for parent in variable.parents]
        own = [variable.states.index(state) for state in reason.within or variable.states]
        rows = table_by_definition(variable)[np.ix_(*states, own)]
        assert np.ptp(rows, axis=variable.parents.index(reason.parent)).max() < 1e-12


def test_each_reason_is_true_and_leaves_nothing_to_add():
    """The search is asked of every change, and not only of those that the numbers have shown to add nothing."""
    kinds = set()
    for seed in range(1000):
        network, rng = network_with_contexts(seed), np.random.default_rng(seed)
        target, own, *names = map(str, rng.permutation(list(network.variables))[:5])

        def spelt(name, signs=("=", "=", "=", "!="), network=network, rng=rng):
            return f"{name}{rng.choice(signs)}{rng.choice(['s0', *network.variables[name].states])}"

        do, texts = [spelt(names.pop(), ["="])] if seed % 3 == 0 else [], list(map(spelt, names))
        # Each side of the change is its findings and its interventions.
        sides = [([spelt(own)], []) if seed % 5 == 0 else ([], []), ([spelt(own)], [])]
        if seed % 4 == 0:
            sides[1] = [], [spelt(own, ["="])]
        tables = [joint(network, texts + found, do + forced) for found, forced in sides]
        if not all(each.any() for each in tables):
            continue
        others, change = (
            parse_findings(network, texts, do),
            Change(own, *(parse_findings(network, *each).get(own) for each in sides)),
        )
        observed = {each.variable for each in others.observations}
        setting = Setting(Graph(network, others.interventions), known_variables(others.values()), observed)
        for reason in (reasons := settled(Families(network), change, target, others, setting)):
            assert_true(network, reason, do)
            kinds.add((bool(reason.state), bool(reason.parent), bool(reason.within)))
        if reasons:
            assert marginal(network, tables[0], target) == pytest.approx(marginal(network, tables[1], target)), seed
    assert len(kinds) == 5
