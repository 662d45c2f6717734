"""Cost keeps in step with the job, and extreme numbers overflow nothing. Nothing here is timed."""

import difflib
import json
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from oracle import network_of, random_rows, table_by_definition
from sklearn import metrics

import pearlrules
from pearlrules import LimitExceeded, Session
from pearlrules.engine import relaxation, solve
from pearlrules.inference.records import Records
from pearlrules.model.gate import Gate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STATES, BUDGET = 1500, 4_000_000
CHANCE = np.random.default_rng(0)
PRIOR, LEVEL = np.array([0.3, 0.7]), random_rows(CHANCE, (2, STATES), 0)
SIGN, OTHERS = random_rows(CHANCE, (2, STATES, 2), 0), random_rows(CHANCE, (8, 2, 2), 0)
MANY = network_of(
    ("cause", 2, [], PRIOR),
    ("level", STATES, ["cause"], LEVEL),
    ("sign", 2, ["cause", "level"], SIGN),
    *((f"other{at}", 2, ["cause"], table) for at, table in enumerate(OTHERS)),
)
# Its axes are cause, level and sign.
JOINT = PRIOR[:, None, None] * LEVEL[:, :, None] * SIGN
LEVELS, SIGNS = CHANCE.integers(STATES, size=1000), CHANCE.integers(2, size=1000)
RECORDS = "level,sign\n" + "".join(f"s{level},s{sign}\n" for level, sign in zip(LEVELS, SIGNS))


@pytest.fixture
def within_budget(monkeypatch):
    """Runs some work, whose peak must stay near the budget. One square of the states would be 18 MB."""
    monkeypatch.setattr(solve, "_LARGE_BLOCK", 0)

    def run(work):
        tracemalloc.start()
        try:
            return work()
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < 2.5 * BUDGET

    return run


@pytest.fixture
def calls(monkeypatch):
    def watch(owner, name):
        made, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: made.append(1) or original(*given, **named))
        return made

    return watch


def session(*findings, network=MANY):
    asked = Session(network, memory=BUDGET)
    asked.add(*findings)
    return asked


def doubles(outcome):
    """The JSON, which must hold no number that a double does not."""

    def whole(text):
        assert abs(int(text)) <= 2**53
        return int(text)

    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out, parse_int=whole, parse_constant=pytest.fail)


def test_why_takes_the_subsets_of_findings_in_parts(within_budget):
    asked = session("sign=s0", *(f"other{at}=s0" for at in range(8)))
    found = within_budget(lambda: asked.why("level", "s7"))
    likelihoods = {"sign": SIGN[..., 0]} | {f"other{at}": table[:, :1] for at, table in enumerate(OTHERS)}
    shares = dict.fromkeys(likelihoods, 0.0)
    for subset in range(2**9):
        held = [name for at, name in enumerate(likelihoods) if subset >> at & 1]
        table = math.prod((likelihoods[name] for name in held), start=JOINT.sum(axis=2))
        for name in likelihoods:
            weight = 1 / math.comb(8, len(held) - 1) if name in held else -1 / math.comb(8, len(held))
            shares[name] += weight / 9 * table[:, 7].sum() / table.sum()
    assert {each.variable: each.contribution for each in found.findings} == pytest.approx(shares)


def test_sensitivity_builds_no_square(within_budget):
    found = within_budget(lambda: session("sign=s0").sensitivity("level", "s7"))
    number = next(each for each in found.parameters if each.variable == "level")
    row, state, level = int(number.given["cause"][1:]), int(number.state[1:]), LEVEL.copy()
    level[row, state] *= 2
    table = PRIOR[:, None] * level / level.sum(axis=1, keepdims=True) * SIGN[..., 0]
    assert number.doubled == pytest.approx(table[:, 7].sum() / table.sum())


def test_next_makes_records_of_the_side_with_fewer_states(within_budget):
    found = {each.variable: each for each in within_budget(lambda: session("cause~1:2").next("level")).candidates}
    table = (JOINT * np.array([1, 2])[:, None, None]).sum(axis=0) / 1.7
    assert found["sign"].bits == pytest.approx((table * np.log2(table / np.outer(table.sum(1), table.sum(0)))).sum())
    assert list(found["sign"].outcomes[1].belief.values()) == pytest.approx(table[:, 1] / table[:, 1].sum())


def test_next_refuses_an_answer_that_is_itself_a_square(within_budget):
    network = network_of(("a", 2, [], PRIOR), ("b", STATES, ["a"], LEVEL), ("c", STATES, ["a"], LEVEL))
    with pytest.raises(LimitExceeded, match="1,500 states of 'b' after each of 1,502 outcomes needs 225 MB"):
        within_budget(lambda: session(network=network).next("b"))


def test_batch_reads_fewer_records_at_once(within_budget, write, tmp_path):
    within_budget(lambda: session().batch_csv(write(RECORDS, "in.csv"), tmp_path / "out.csv", ["cause"]))
    scored, table = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=2), JOINT[:, LEVELS, SIGNS]
    assert scored == pytest.approx(table[0] / table.sum(axis=0))


def test_fit_takes_its_records_in_parts(within_budget, write):
    path, table = write(RECORDS, "in.csv"), JOINT[:, LEVELS, SIGNS]
    found = within_budget(lambda: pearlrules.fit(MANY, path, only=["cause"], rounds=1, weight=0, memory=BUDGET))
    assert found.network.variables["cause"].table() == pytest.approx((table / table.sum(axis=0)).mean(axis=1))


def test_a_history_counts_its_likelihoods_against_the_budget(within_budget, write, tmp_path):
    level = {"states": list(MANY.variables["level"].states), "parents": ["cause"], "table": LEVEL.tolist()}
    cause = {"first": {"prior": 0.3}, "parents": ["previous(cause)"], "table": [0.8, 0.3]}
    asked = session(network=pearlrules.from_data({"steps": 2, "variables": {"cause": cause, "level": level}}))
    with pytest.raises(LimitExceeded, match=r"needs 12\.1 MB against a budget of 4 MB"):
        within_budget(lambda: asked.batch_csv(write(RECORDS, "in.csv"), tmp_path / "o.csv", "cause", hindsight=True))


@pytest.mark.parametrize("knows", [[], ["level"]])
def test_decide_with_many_states(within_budget, calls, knows):
    worth, runs = np.linspace(-1, 1.1, STATES), calls(Records, "run")
    level = {"states": list(MANY.variables["level"].states), "prior": LEVEL[0].tolist()}
    payoff = {"parents": ["go", "level"], "table": [*worth.tolist(), *[0] * STATES]}
    data = {"variables": {"level": level}, "decisions": {"go": {"knows": knows}}, "utilities": {"payoff": payoff}}
    asked = session(network=pearlrules.from_data(data))
    found = within_budget(asked.decide)
    assert found.expected_utility == pytest.approx(LEVEL[0] @ (worth.clip(0) if knows else worth))
    assert len(runs) < STATES / 5


@pytest.mark.parametrize("count", [20, 300])
def test_evaluate_keeps_only_the_pairs_that_occur(within_budget, write, count):
    path = write("".join(RECORDS.splitlines(keepends=True)[: count + 1]), "in.csv")
    found = within_budget(lambda: session().evaluate(path, "level"))
    beliefs, actual = (JOINT.sum(axis=0) / JOINT.sum(axis=(0, 1)))[:, SIGNS[:count]], LEVELS[:count]
    pairs = [(f"s{one}", f"s{other}") for one, other in zip(actual, beliefs.argmax(axis=0))]
    confusion = {(one, other): n for one, row in found.confusion.items() for other, n in row.items()}
    assert confusion == {pair: pairs.count(pair) for pair in pairs}
    assert sum(row["s7"] for row in found.confusion.values()) == [said for _, said in pairs].count("s7")
    areas = [metrics.roc_auc_score(actual == state, beliefs[state]) for state in set(actual)]
    assert found.auc == pytest.approx(np.mean(areas)) and not found.warnings
    assert found._repr_html_().count("<tr") < 30


def test_an_auc_from_merged_scores_says_how_far_off_it_may_be():
    chance = np.random.default_rng(1)
    prior, table = random_rows(chance, (300,), 0), random_rows(chance, (300, 150), 0)
    network = network_of(("a", 300, [], prior), ("b", 150, ["a"], table))
    given, actual = np.arange(300), np.arange(300) % 20
    records = [{"a": f"s{one}", "b": f"s{other}"} for one, other in zip(given, actual)]
    exact = np.mean([metrics.roc_auc_score(actual == state, table[:, state]) for state in range(20)])
    cramped, roomy = session(network=network).evaluate(records, "b"), Session(network).evaluate(records, "b")
    assert roomy.auc == pytest.approx(exact) and not roomy.warnings
    assert 0 < abs(cramped.auc - exact) <= float(cramped.warnings[0].split("up to ")[1].split(",")[0]) < 0.05


def test_a_gate_of_many_states_is_a_table_where_that_is_smaller(within_budget):
    chance = np.random.default_rng(2)

    def with_gate(size):
        order, effects = tuple(chance.permutation(size).tolist()), tuple(random_rows(chance, (2, 2, size), 0.3))
        gate = Gate(order, random_rows(chance, (size,), 0.3), effects)
        return network_of(("a", 2, [], PRIOR), ("b", 2, [], PRIOR), ("g", size, ["a", "b"], gate)), gate

    small = with_gate(6)[0].variables["g"]
    assert small.table() == pytest.approx(table_by_definition(small), rel=1e-12, abs=0)
    network, gate = with_gate(STATES)
    found, order = within_budget(lambda: session(network=network).belief("g")), list(gate.order)
    at_most = math.prod(each[order].cumsum() for each in (gate.leak, *(PRIOR @ each for each in gate.effects)))
    assert np.array([*found.values()])[order].cumsum() == pytest.approx(at_most)
    for work in (lambda asked: asked.sensitivity("g"), lambda asked: list(asked.sample(1))):
        with pytest.raises(LimitExceeded, match="needs 144 MB for the noisy gate 'g', of 1,500 states"):
            within_budget(lambda work=work: work(session(network=network)))


def many_state_gate(causes):
    states, names = [f"s{k}" for k in range(5000)], [f"c{k}" for k in range(causes)]
    gate = {"order": states, "causes": {name: {"yes": {f"s{k + 1}": 0.5}} for k, name in enumerate(names)}}
    variables = {name: {"prior": 0.5} for name in names} | {"g": {"states": states, "noisy_max": gate}}
    return json.dumps({"variables": variables})


def test_a_gate_of_many_states_and_few_causes_is_answered(cli, write):
    kb = write(many_state_gate(3))
    belief = cli("query", kb, "g", "--memory", "20MB", "--json").json["beliefs"]["g"]
    assert [belief[f"s{k}"] for k in range(5)] == pytest.approx([0.75**3, 0.25 * 0.75**2, 0.25 * 0.75, 0.25, 0])
    assert cli("trace", kb, "--for", "c0", "-e", "g=s0", "-o", kb.with_name("proof.jsonl")).status == 0
    assert cli("verify", kb, kb.with_name("proof.jsonl")).status == 0


@pytest.mark.parametrize("causes", [14, 30])
def test_a_gate_is_not_told_to_use_a_gate(cli, write, causes):
    done = cli("query", write(many_state_gate(causes)))
    message = " ".join(done.err.split())
    assert done.status == 4 and "'g', with 5,000 states, takes" in message
    assert message.endswith("give it or its parents fewer states")


def test_misspelt_parents_are_compared_with_few_names(write, calls):
    compared = calls(difflib.SequenceMatcher, "set_seq1")
    lines = [f"  pump_{k}: {{parents: [pupm_{k + 1}], table: [0.1, 0.2]}}" for k in range(400)]
    faults = pearlrules.check(write("\n".join(["variables:", *lines]))).faults
    assert all(f"did you mean 'pump_{k + 1}'" in fault.message for k, fault in enumerate(faults[:200]))
    assert len(faults) == 201 and len(compared) < 200 * 30


def test_a_report_does_not_propagate_again_for_each_variable(calls, tmp_path):
    links = [(f"v{k}", 2, [f"v{k - 1}"], [[0.9, 0.1], [0.2, 0.8]]) for k in range(1, 40)]
    asked, memories = Session(network_of(("v0", 2, [], PRIOR), *links)), calls(relaxation.Relaxation, "__init__")
    asked.add("v39=s0")
    asked.report(tmp_path / "page.html", "v0")
    assert len(memories) < 20


@pytest.mark.parametrize(
    ("loops", "cases", "shown"), [(20, 2**20, "1,048,576"), (60, 2.0**60, "1.2e+18"), (1100, None, "over 1e+308")]
)
def test_a_plans_counts_are_doubles(cli, monkeypatch, loops, cases, shown):
    left, right = OTHERS[0], OTHERS[1:3]
    parts = [
        [(f"a{k}", 2, [], PRIOR), (f"b{k}", 2, [f"a{k}"], left), (f"c{k}", 2, [f"a{k}", f"b{k}"], right)]
        for k in range(loops)
    ]
    network = network_of(*(each for part in parts for each in part))
    monkeypatch.setattr("pearlrules.cli.context.load", lambda *_: network)
    (other,) = (each for each in doubles(cli("plan", "asia", "--json"))["alternatives"] if each["refusal"])
    assert other["cases"] == cases and type(other["cases"]) is type(cases)
    assert f"conditioning {shown} " in cli("plan", "asia").prose


RARE = """
variables:
  a: {prior: 1e-310, seen: 10}
  b: {parents: [a], table: [0.6, 1e-310], cost: 1e-310}
  c: {parents: [a, b], table: [0.9, 0.5, 0.4, 0.1]}
"""


def test_sensitivity_to_a_number_that_has_no_reciprocal(cli, write):
    found = doubles(cli("sensitivity", write(RARE), "a=yes", "-e", "b=yes", "--json"))
    prior = next(each for each in found["parameters"] if each["variable"] == "a")
    assert (prior["halved"], prior["doubled"]) == pytest.approx((0.3 / 1.3, 1.2 / 2.2))
    assert prior["derivative"] is None
    found = doubles(cli("sensitivity", write(RARE), "a=yes", "-e", "b=yes", "--to", "0.75", "--json"))
    needed = {each["variable"]: Fraction(each["needed"]) * 10**310 for each in found["parameters"]}
    assert needed == pytest.approx({"a": 5, "b": 0.2})


@pytest.mark.parametrize("question", ["query c --range", "why a -e a=yes", "trace -t a -e a=yes", "next a"])
def test_nothing_overflows_at_the_least_numbers(cli, write, question):
    command, *rest = question.split()
    done = cli(command, write(RARE.replace("1e-310, seen", "0.5, seen") if command == "next" else RARE), *rest)
    assert done.status == 0 and not {"inf", "nan"} & {*done.out.split()}


def test_a_flip_from_a_belief_that_has_no_reciprocal(cli, write):
    diagram = RARE + "decisions: {go: {}}\nutilities: {u: {parents: [go, a], table: [4, -1, 0, 0]}}\n"
    assert doubles(cli("decide", write(diagram), "--json"))["choice"]["flips"][0]["at"] == pytest.approx(0.2)


@pytest.mark.parametrize(("weight", "fitted"), [("1e308", 0.5), ("1e-310", 0.75)])
def test_fit_with_an_extreme_weight(cli, write, tmp_path, weight, fitted):
    source = write("variables:\n" + "".join(f"  {name}: {{prior: 0.5}}\n" for name in "abc"))
    records, output = write("a,b,c,n\nyes,no,no,3e14\nno,no,no,1e14\n", "r.csv"), tmp_path / "out.yaml"
    doubles(cli("fit", source, records, "-o", output, "--count", "n", "--weight", weight, "--remember", "--json"))
    assert pearlrules.load(output).variables["a"].table()[0] == pytest.approx(fitted)


def test_fit_counts_a_record_that_was_all_but_impossible(write):
    found = pearlrules.fit(pearlrules.load(write(RARE)), [{"b": "yes"}], only=["a"], rounds=1)
    assert found.network.variables["a"].table()[0] == pytest.approx(0.6 / 1.6 / 11)


def test_huge_counts(cli, write):
    rows = "xray,lung,NumCases\n" + "yes,yes,1e15\n" * 10
    assert doubles(cli("evaluate", "asia", write(rows, "r.csv"), "-t", "lung", "--json"))["records"] == 1e16
    done = cli("evaluate", "asia", write(rows + "no,no,1e308\n" * 2, "r.csv"), "-t", "lung")
    assert done.status == 1 and "record 11: the count '1e308' is over 1e+15" in done.prose
