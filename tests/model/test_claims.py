"""`rises_with` and `falls_with`, against their definition tried on every pair of rows."""

import itertools
import re

import numpy as np
import pytest
from oracle import random_rows, table_by_definition

import pearlrules


def by_definition(table, axis, ranks, own_order, rises):
    """`ranks` has a height for each of the parent's states."""
    tails = table[..., own_order[::-1]].cumsum(axis=-1)
    for low, high in itertools.permutations(range(len(ranks)), 2):
        gain = tails.take(high, axis) - tails.take(low, axis)
        if ranks[low] < ranks[high] and ((gain if rises else -gain) < -1e-12).any():
            return False
    return True


def random_states(rng):
    """Their names, and their places from low to high."""
    options = [
        (["yes", "no"], [1, 0]),
        (["no", "yes"], [0, 1]),
        (["a", "b", "c"], [0, 1, 2]),
        (["5", "1", "3"], [1, 2, 0]),
    ]
    return options[rng.integers(len(options))]


def coarse_rows(rng, shape):
    """With so few different rows, ties and zeros are common, and so are claims that hold."""
    rows = random_rows(rng, (2, shape[-1]), 0.35)
    return rows[rng.integers(2, size=shape[:-1])]


def random_family(rng, kind):
    parents = {f"p{at}": random_states(rng) for at in range(rng.integers(1, 4))}
    states, order = random_states(rng)
    variables = {name: {"states": each, "prior": [1 / len(each)] * len(each)} for name, (each, _) in parents.items()}
    if kind == "table":
        table = coarse_rows(rng, [*(len(each) for each, _ in parents.values()), len(states)])
        child = {"parents": list(parents), "table": table.reshape(-1, len(states)).tolist()}
    else:
        strength = rng.permutation(len(states)).tolist()
        order = strength if states[0] == "a" else order
        causes = {
            name: dict(zip(each, coarse_rows(rng, [len(each), len(states)]).tolist()))
            for name, (each, _) in parents.items()
        }
        leak = random_rows(rng, [len(states)], 0.4).tolist()
        child = {"noisy_max": {"order": [states[at] for at in strength], "leak": leak, "causes": causes}}
    return variables, {"states": states, **child}, parents, order


def every_claim(parents):
    """Its text, the parent's place, and the height of each of its states."""
    for axis, (name, (states, order)) in enumerate(parents.items()):
        yield name, axis, np.argsort(order)
        yield from ((f"{name}={state}", axis, np.eye(len(states))[at]) for at, state in enumerate(states))


def verdicts(tmp_path, variables):
    pearlrules.save(network := pearlrules.from_data({"variables": variables}), tmp_path / "kb.yaml")
    return network, {each.claim: each for each in pearlrules.check(tmp_path / "kb.yaml").claims}


def assert_the_rows_break_it(network, message):
    """The two rows and the chances that it names are the table's own."""
    child, others = network.variables["y"], dict(re.findall(r"(p\d+)=(\w+)(?=,| and)", message.partition("P(")[0]))
    high = re.search(r"P\(y=([\w|]+)\)", message)[1].split("|")
    chances = []
    for chance, name, state in re.findall(r"(\S+) for (p\d+)=(\w+)", message):
        row = tuple(network.variables[each].states.index((others | {name: state})[each]) for each in child.parents)
        chances.append(sum(table_by_definition(child)[row][child.states.index(each)] for each in high))
        assert float(chance) == pytest.approx(chances[-1], rel=1e-3)
    assert (chances[0] > chances[1]) == ("should rise" in message)


@pytest.mark.parametrize("kind", ["table", "gate"])
def test_claims_agree_with_their_definition(kind, tmp_path):
    seen = []
    for seed in range(60):
        variables, child, parents, order = random_family(np.random.default_rng(seed), kind)
        texts = [text for text, *_ in every_claim(parents)]
        network, found = verdicts(tmp_path, variables | {"y": child | {"rises_with": texts, "falls_with": texts}})
        table = table_by_definition(network.variables["y"])
        for (text, axis, ranks), verb in itertools.product(every_claim(parents), ("rises", "falls")):
            outcome = found[f"{verb} with {text}"]
            assert outcome.holds == by_definition(table, axis, ranks, order, verb == "rises"), (seed, text, verb)
            seen.append(outcome.holds)
            if not outcome.holds:
                assert_the_rows_break_it(network, outcome.failure.message)
    assert 0.15 < np.mean(seen) < 0.85


@pytest.mark.parametrize("seed", range(12))
def test_claims_on_a_wide_formula_agree_with_its_table(seed, tmp_path):
    rng, names = np.random.default_rng(seed), [f"p{at}" for at in range(10)]
    terms = [f"{'not ' * (rng.random() < 0.3)}{name}" for name in [*names, *rng.choice(names, 2)]]
    joins = rng.choice(["and", "or", "xor"], 2, p=[0.4, 0.4, 0.2])
    parts = ", ".join(terms[:5]), joins[0], " or ".join(terms[5:9]), joins[1], " and ".join(terms[9:])
    formula = "(at_least(2, {}) {} ({})) {} ({})".format(*parts)
    child = {"formula": formula, "rises_with": names, "falls_with": names}
    network, found = verdicts(tmp_path, {name: {"prior": 0.5} for name in names} | {"y": child})
    variable = network.variables["y"]
    for (axis, name), verb in itertools.product(enumerate(variable.parents), ("rises", "falls")):
        assert found[f"{verb} with {name}"].holds == by_definition(
            variable.table(), axis, [1, 0], [1, 0], verb == "rises"
        )


def test_a_gate_or_a_formula_of_200_causes_needs_no_table(write, cli):
    path = write("""variables:
  part: {copies: 200, prior: 0.01}
  grade: {states: [a, b, c], prior: [0.5, 0.3, 0.2]}
  any_one: {formula: "at_least(3, part)", rises_with: part}
  alarm:
    rises_with: [part, grade]
    noisy_or: {leak: 0.1, causes: {part: 0.5, grade: {b: 0.6,
      c: 0.5}}}
""")
    status, out, err = cli("check", path)
    assert status == 1 and "2 of 3 claims held" in out
    assert (
        "200 other parents all 'no', P(alarm=yes) falls from 0.64 for grade=b (line 7) to 0.55 for grade=c (line 8)"
        in err
    )


BOILER = """source: the handbook
variables:
  age: {states: [new, mid, old], prior: [0.3, 0.45, 0.25]}
  serviced: {prior: 0.5}
  sludge:
    parents: [age, serviced]
    rises_with: [age]
    falls_with: [serviced]
    table:
      - {when: {age: old, serviced: no}, then: 0.04, source: a survey}
      - {when: {age: mid, serviced: no}, then: 0.18}
      - otherwise: 0.02
"""


def test_a_broken_claim_names_its_rows_and_stops_nothing_else(write, cli):
    status, out, err = cli("check", path := write(BOILER))
    assert status == 1 and "FAILED  sludge rises with age" in out and "1 of 2 claims held" in out
    assert err == (
        f"{path}:7:18: 'sludge' should rise with age, but with serviced=no, P(sludge=yes) falls from 0.18 for age=mid "
        "(line 11; source: the handbook) to 0.04 for age=old (line 10; source: a survey)\n"
    )
    assert cli("query", path).status == 0 and cli("check", write(BOILER.replace("0.04", "0.4"))).status == 0


def test_a_claim_holds_for_each_copy(write):
    text = """variables:
  load: {prior: 0.5}
  site:
    copies: {north: null, south: {idle: IDLE}}
    constants: {idle: 0.1}
    variables:
      hot: {parents: [load], table: [0.3, idle], rises_with: load}
"""
    assert pearlrules.check(write(text.replace("IDLE", "0.2")))
    (claim,) = pearlrules.check(write(text.replace("IDLE", "0.4"))).claims
    assert claim.variable == "site.hot" and "'site.south.hot' should rise" in claim.failure.message


@pytest.mark.parametrize(
    ("first", "later", "held"),
    [
        ("0.2, 0.1", "0.9, 0.8", [True, True]),
        ("0.1, 0.2", "0.9, 0.8", [False, True]),
        ("0.2, 0.1", "0.3, 0.2", [True, False]),
    ],
)
def test_a_claim_holds_at_every_step_even_beyond_the_last(write, first, later, held):
    path = write(f"""steps: 1
variables:
  load: {{prior: 0.5}}
  worn:
    parents: [previous(worn), load]
    table: [{later}, 0.4, 0.3]
    first: {{parents: [load], table: [{first}]}}
    rises_with: [load, previous(worn)]
""")
    assert [each.holds for each in pearlrules.check(path).claims] == held


def test_a_claim_that_is_too_much_work_is_said_to_be_untested(write, cli):
    names = [f"p{at}" for at in range(24)]
    formula = f"({' or '.join(names)}) and not ({' and '.join(names)})"
    lines = [f"  {name}: {{prior: 0.5}}\n" for name in names]
    path = write(f"variables:\n{''.join(lines)}  y: {{formula: {formula}, rises_with: p0}}\n")
    (entry,) = pearlrules.show(path, "y").variables
    assert entry.claims[0].holds is None and "was not tested" in entry.claims[0].failure.message


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("rises_with: [agge]", "'agge' is not among the parents of 'sludge'; did you mean 'age'?"),
        ("rises_with: [age=olde]", "'olde' is not a state of 'age'; did you mean 'old'?"),
        ("rises_with: {age: old}", "should be a list"),
    ],
)
def test_a_claim_about_nothing_is_an_error(write, claim, message):
    with pytest.raises(pearlrules.InvalidNetwork, match=re.escape(message)) as raised:
        pearlrules.load(write(BOILER.replace("rises_with: [age]", claim)))
    assert raised.value.faults[0].line == 7


def test_fit_says_which_claims_the_records_broke(write, cli, tmp_path):
    path = write("""variables:
  a: {prior: 0.5}
  b: {parents: [a], table: [0.7, 0.3], rises_with: [a], source: a guess}
scenarios:
  sign: {findings: [b=yes], raises: [a], expect: {a: 0.70}}
""")
    agreeing, opposed = ("a,b\n" + rows * 20 for rows in ("yes,yes\nno,no\n", "yes,no\nno,yes\n"))
    assert pearlrules.fit(path, write(agreeing, "a.csv")).broken == ()
    said = cli("fit", path, write(opposed, "b.csv"), "-o", tmp_path / "out.yaml").prose
    assert "The records broke 2 claims" in said and "'b' should rise with a" in said and "to raise a=yes" in said
    assert "The `source` of b is as it was" in said
    assert [each.holds for each in pearlrules.check(tmp_path / "out.yaml").claims] == [False]
