"""--had, against models in which all chance is in explicit noise variables."""

import collections
import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import random_rows

import pearlrules
from pearlrules.model.twin import least_change

STORED = Path(__file__).parent.parent / "stored"
QUARTERS = [0, 0.25, 0.5, 0.75, 1]


def noisy_model(seed):
    """Its data, and for each variable its noise (values with their chances) and its function of that and the others."""
    rng, variables, mechanisms = np.random.default_rng(seed), {}, {}
    for name in "abcde":
        parents = [each for each in variables if rng.random() < 0.6][-2:]
        kind = rng.choice(["table", "gate", "formula"]) if parents else "table"
        if kind == "table":
            table = rng.choice(QUARTERS, [2] * len(parents))
            variables[name] = (
                {"parents": parents, "table": table.ravel().tolist()} if parents else {"prior": float(table)}
            )
            noise = [(each + 0.125, 0.25) for each in QUARTERS[:-1]]
            mechanisms[name] = noise, lambda u, w, t=table, ps=parents: u < t[tuple(int(not w[p]) for p in ps)]
        elif kind == "gate":
            chances = rng.choice(QUARTERS[1:-1], len(parents) + 1).tolist()
            variables[name] = {"noisy_or": {"leak": chances[0], "causes": dict(zip(parents, chances[1:]))}}
            acting = itertools.product([True, False], repeat=len(chances))
            noise = [(each, math.prod(p if on else 1 - p for p, on in zip(chances, each))) for each in acting]
            mechanisms[name] = noise, lambda u, w, ps=parents: u[0] or any(on and w[p] for on, p in zip(u[1:], ps))
        else:
            variables[name] = {"formula": " xor ".join(parents)}
            mechanisms[name] = [(None, 1)], lambda u, w, ps=parents: sum(w[p] for p in ps) % 2 == 1
    return rng, {"variables": variables}, mechanisms


@given(st.integers(0, 10**6))
def test_it_equals_abduction_action_and_prediction(seed):
    rng, data, mechanisms = noisy_model(seed)
    seen, had = (
        {name: bool(rng.integers(2)) for name in rng.permutation(list("abcde"))[:most].tolist()}
        for most in (3, 1 + seed % 2)
    )
    sums, total = dict.fromkeys("abcde", 0.0), 0.0
    for draws in itertools.product(*(noise for noise, _ in mechanisms.values())):
        actual, other = {}, {}
        for (name, (_, function)), (value, _) in zip(mechanisms.items(), draws):
            actual[name], other[name] = bool(function(value, actual)), had.get(name, bool(function(value, other)))
        weight = math.prod(chance for _, chance in draws) * (seen.items() <= actual.items())
        sums, total = {name: each + weight * other[name] for name, each in sums.items()}, total + weight
    assume(total)
    session = pearlrules.Session(pearlrules.from_data(data))
    for name, state in seen.items():
        session.observe(name, state)
    beliefs = session.query(*"abcde", had=had).beliefs
    assert {name: each["yes"] for name, each in beliefs.items()} == pytest.approx(
        {name: each / total for name, each in sums.items()}, abs=1e-12
    )


@given(st.integers(0, 10**6))
def test_a_variable_of_many_states_changes_as_little_as_its_table_allows(seed):
    table = random_rows(np.random.default_rng(seed), [3, 4], 0.3)
    moves = least_change(table, [0])
    for was, would in itertools.product(range(3), repeat=2):
        both = table[was][:, None] * moves[was, would]
        assert both.sum(axis=0) == pytest.approx(table[would]) and moves[was, would].sum(axis=1) == pytest.approx(1)
        assert both.diagonal() == pytest.approx(np.minimum(table[was], table[would]))


def test_the_answer_has_the_actual_beliefs_and_names_its_assumptions(cli):
    answer = cli("query", "asia", "xray", "either", "-e", "xray=yes", "--had", "lung=no", "--json").json
    assert answer["actual"]["xray"]["yes"] == 1 and answer["assumes"] == ["xray"]
    assert cli("query", "asia", "either", "-e", "xray=yes", "--had", "lung=no", "--json").json["assumes"] == []


def test_do_above_or_on_a_finding_gets_a_hint(cli):
    assert "--had lung=no" in cli("query", "asia", "dysp", "-e", "xray=yes", "--do", "lung=no").err
    assert "--had" in cli("query", "asia", "dysp", "-e", "lung=yes", "--do", "lung=no").err
    assert "--had" not in cli("query", "asia", "dysp", "-e", "smoke=yes", "--do", "lung=no").err


def test_a_stored_trace_with_steps_a_reading_and_a_twin_verifies():
    verdict = pearlrules.verify(pearlrules.load(STORED / "format3.yaml"), STORED / "format3-trace3.jsonl")
    assert verdict.valid and verdict.had == ("cut=no",) and "level@2=0.5 (0 to 1)" in verdict.findings


def test_two_states_of_a_cause_that_act_alike_still_need_the_assumption():
    drug = {"states": ["none", "a", "b"], "prior": [0.4, 0.3, 0.3]}
    rash = {"noisy_or": {"causes": {"drug": {"a": 0.5, "b": 0.5}}}}
    session = pearlrules.Session(pearlrules.from_data({"variables": {"drug": drug, "rash": rash}}))
    session.add("drug=a", "rash=yes")
    assert session.query("rash", had={"drug": "b"}).assumes == ("rash",)


def worlds_by_noise(mechanisms, noises, seen, had):
    """The beliefs as they are and as they would be. Each variable is a function of its noise and the earlier ones."""
    beliefs, total = (collections.Counter(), collections.Counter()), 0
    for draws in itertools.product(*(noises[name].items() for name in mechanisms)):
        actual, other = {}, {}
        for (name, function), (noise, _) in zip(mechanisms.items(), draws):
            actual[name], other[name] = function(noise, actual), had.get(name, function(noise, other))
        total += (weight := math.prod(chance for _, chance in draws) * (seen.items() <= actual.items()))
        for sums, world in zip(beliefs, (actual, other)):
            sums.update(dict.fromkeys(world.items(), weight))
    return [{key: float(weight / total) for key, weight in sums.items() if weight} for sums in beliefs]


def entries(beliefs):
    return {(name, state): p for name, belief in beliefs.items() for state, p in belief.items() if p}


def below(limit):
    """Yes, if the noise is below the limit for that world."""
    return lambda noise, world: "yes" if noise < limit(world) else "no"


LEVELS = ["none", "mild", "severe"]
# The drug moves three tenths from none, one to mild and two to severe, and nothing else changes.
MEDIATOR = (
    {
        "ill": {"prior": 0.3},
        "drug": {"parents": ["ill"], "table": [0.8, 0.4]},
        "level": {"states": LEVELS, "parents": ["drug"], "table": [[0.3, 0.4, 0.3], [0.6, 0.3, 0.1]]},
        "sign": {"parents": ["level"], "table": [0.1, 0.5, 0.9]},
    },
    {
        "ill": below(lambda _: 3),
        "drug": below(lambda w: 8 if w["ill"] == "yes" else 4),
        "level": lambda u, w: LEVELS[int(("0001221112" if w["drug"] == "yes" else "0000001112")[u])],
        "sign": below(lambda w: [1, 5, 9][LEVELS.index(w["level"])]),
    },
    dict.fromkeys(["ill", "drug", "level", "sign"], dict.fromkeys(range(10), Fraction(1, 10))),
)


def gate(written, states, leak, by_drug, by_ill):
    """What the leak and each cause would bring about is drawn once, for both worlds."""
    rows = [[Fraction(p) for p in row] for row in (leak, by_drug, by_ill)]
    draws = itertools.product(range(len(states)), repeat=3)
    noise = {each: math.prod(row[at] for row, at in zip(rows, each)) for each in draws}

    def strongest(u, w):
        return states[max(u[0], u[1] * (w["drug"] == "yes"), u[2] * (w["ill"] == "yes"))]

    variables, mechanisms = ({name: part[name] for name in ("ill", "drug")} for part in MEDIATOR[:2])
    return variables | {"sign": written}, mechanisms | {"sign": strongest}, MEDIATOR[2] | {"sign": noise}


def noisy_or(leak):
    written = {"noisy_or": {"leak": leak, "causes": {"drug": 0.75, "ill": 0.5}}}
    return gate(written, ["no", "yes"], [1 - Fraction(leak), leak], [0.25, 0.75], [0.5, 0.5])


def noisy_max():
    leak, drug, ill = [0.75, 0.125, 0.125], [0.25, 0.5, 0.25], [0.5, 0.125, 0.375]
    written = {"order": LEVELS, "leak": leak, "causes": {"drug": {"yes": drug}, "ill": {"yes": ill}}}
    return gate({"states": LEVELS, "noisy_max": written}, LEVELS, leak, drug, ill)


@pytest.mark.parametrize(
    ("model", "sign"),
    [(MEDIATOR, "yes"), (MEDIATOR, "no"), (noisy_max(), "mild"), (noisy_max(), "severe")]
    + [(noisy_or(leak), "yes") for leak in (0.125, 1e-18, 1e-300)],
)
@pytest.mark.parametrize("known", [{}, {"drug": "yes"}, {"drug": "no"}, {"drug": "yes", "ill": "no"}])
@pytest.mark.parametrize("drug", ["yes", "no"])
def test_through_a_hidden_mediator_and_through_gates(model, sign, known, drug):
    (variables, mechanisms, noises), seen = model, known | {"sign": sign}
    session = pearlrules.Session(pearlrules.from_data({"variables": variables}))
    session.add(*map("=".join, seen.items()))
    found = session.query(*variables, had={"drug": drug})
    actual, other = worlds_by_noise(mechanisms, noises, seen, {"drug": drug})
    assert entries(found.actual) == pytest.approx(actual, rel=1e-9, abs=0)
    assert entries(found.beliefs) == pytest.approx(other, rel=1e-9, abs=0)
    assert found.beliefs["ill"] == pytest.approx(session.belief("ill"))
    if known.get("drug") == drug:
        assert entries(found.beliefs) == pytest.approx(entries(session.beliefs()), rel=1e-9, abs=0)


@pytest.mark.parametrize("from_a_record", [False, True])
def test_on_one_step_of_a_history(cli, write, from_a_record):
    path = write("""
steps: 3
variables:
  rain: {parents: [previous(rain)], table: [0.75, 0.25], first: {prior: 0.5}}
  wet: {parents: [rain], table: [0.75, 0.25]}
""")
    mechanisms = {"rain@0": below(lambda _: 2)}
    for name, parent in [("rain@1", "rain@0"), ("rain@2", "rain@1"), *((f"wet@{k}", f"rain@{k}") for k in range(3))]:
        mechanisms[name] = below(lambda w, parent=parent: 3 if w[parent] == "yes" else 1)
    seen = {"wet@0": "no", "wet@2": "yes"}
    given = [word for each in seen.items() for word in ("-e", "=".join(each))]
    if from_a_record:
        log = write("day,wet\nMon,no\nTue,\nWed,yes\nThu,no\n", "log.csv")
        given = ["--record", f"{log}:3"]
    found = cli("query", path, "rain", "wet", "--had", "rain@1=no", *given, "--json").json
    quarters = dict.fromkeys(mechanisms, dict.fromkeys(range(4), Fraction(1, 4)))
    actual, other = worlds_by_noise(mechanisms, quarters, seen, {"rain@1": "no"})
    assert entries(found["actual"]) == pytest.approx(actual) and entries(found["beliefs"]) == pytest.approx(other)
    assert found["beliefs"]["rain@0"] == found["actual"]["rain@0"]
