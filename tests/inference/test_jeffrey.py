"""Beliefs that are given, and interventions that set a distribution."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import assert_matches, joint, marginal, random_network, random_rows

import pearlrules

GIVEN = ["-e", "xray:=0.8:0.2", "-e", "dysp:=0.3:0.7", "--do", "smoke~0.9:0.1"]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_beliefs_equal_proportional_fitting_of_the_joint(seed, count):
    network, chance = random_network(seed, size=6, zeros=0), np.random.default_rng(seed)
    session, table = pearlrules.Session(network), joint(network, ["v5=s0"])
    session.add("v5=s0")
    wanted = {f"v{k}": random_rows(chance, len(network.variables[f"v{k}"].states), 0) for k in range(count)}
    for _ in range(400):
        for name, belief in wanted.items():
            axis = list(network.variables).index(name)
            table = np.moveaxis(np.moveaxis(table, axis, -1) * belief / marginal(network, table, name), -1, axis)
    for name, belief in wanted.items():
        session.set_belief(name, belief.tolist())
    for name, belief in session.beliefs().items():
        assert list(belief.values()) == pytest.approx(marginal(network, table, name), abs=1e-8)


@given(st.integers(0, 10**6))
def test_a_soft_intervention_is_a_mixture_of_hard_ones(seed):
    network = random_network(seed, size=6, zeros=0)
    chances = random_rows(np.random.default_rng(seed), len(network.variables["v3"].states), 0)
    session = pearlrules.Session(network)
    session.add("v5=s0")
    session.do("v3", chances.tolist())
    assert_matches(session, sum(p * joint(network, ["v5=s0"], [f"v3=s{k}"]) for k, p in enumerate(chances)))


def test_findings_that_cannot_hold_together(cli):
    done = cli("query", "asia", "-e", "lung:=0.6:0.4", "-e", "smoke=yes", "-e", "either:=0.3:0.7")
    assert done.status == 3 and "lung:=0.6:0.4 and either:=0.3:0.7 cannot" in done.err
    assert "write xray~" in cli("query", "asia", "-e", "xray:=0.8:0.4").err


def test_shares_add_up(cli):
    answer = cli("why", "asia", "lung", *GIVEN, "--json").json
    assert answer["posterior"] == pytest.approx(cli("query", "asia", *GIVEN, "--json").json["beliefs"]["lung"]["yes"])
    assert sum(each["contribution"] for each in answer["findings"]) == pytest.approx(
        answer["posterior"] - answer["prior"]
    )
    (xray,) = [each for each in answer["findings"] if each["finding"].startswith("xray")]
    assert xray["without"] == pytest.approx(cli("query", "asia", *GIVEN[2:], "--json").json["beliefs"]["lung"]["yes"])


@pytest.mark.parametrize("only", [[], ["--for", "lung"]])
def test_verify_checks_that_the_belief_came_about(cli, tmp_path, only):
    proof = tmp_path / "proof.jsonl"
    cli("trace", "asia", *GIVEN, *only, "-o", proof)
    assert cli("verify", "asia", proof).status == 0
    header, rest = proof.read_text().split("\n", 1)
    changed = json.loads(header)
    next(each for each in changed["findings"] if each.get("belief"))["belief"] = [0.5, 0.5]
    proof.write_text(json.dumps(changed) + "\n" + rest)
    assert cli("verify", "asia", proof).status == 1


def test_the_belief_holds_in_every_record():
    session = pearlrules.Session(pearlrules.load("asia"))
    session.set_belief("xray", {"yes": 0.8, "no": 0.2})
    scored = session.batch([{"smoke": "yes"}, {"dysp": "no"}, {"xray": "no"}], ["xray"])
    assert [each.beliefs["xray"]["yes"] for each in scored] == pytest.approx([0.8, 0.8, 0])
