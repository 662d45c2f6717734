"""Draws against the joint by enumeration."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracle import joint, random_findings, random_network

import pearlrules


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_draws_follow_the_joint(seed, intervene):
    network = random_network(seed, size=5, density=0.7, gates=0.3)
    forced, *findings = random_findings(network, seed)
    name = forced[:2]
    table = joint(network, findings, [f"{name}=s0"] * intervene)
    assume(table.sum() > 0)
    session, count = pearlrules.Session(network, seed=seed), 4000
    session.add(*findings)
    if intervene:
        session.do(name, "s0")
    seen, expected = np.zeros(table.shape), count * table / table.sum()
    np.add.at(seen, tuple(np.array([[int(s[1:]) for s in each.values()] for each in session.sample(count)]).T), 1)
    assert not seen[table == 0].any()
    assert (np.abs(seen - expected) <= 5 * np.sqrt(expected) + 3).all()


def test_rare_findings_cost_no_rejections():
    variables = {f"c{k}": {"prior": 1e-6} for k in range(40)}
    variables["alarm"] = {"formula": f"at_least(3, {', '.join(variables)})"}
    session = pearlrules.Session(pearlrules.from_data({"variables": variables}))
    session.observe("alarm", "yes")
    assert {list(each.values()).count("yes") for each in session.sample(200)} == {4}


@pytest.mark.parametrize("name", ["r.csv", "r.tsv", "r.xlsx"])
def test_a_sample_is_seeded_and_is_read_back(cli, tmp_path, name):
    short, long, other = (cli("sample", "cooling", "-n", n, "--seed", s).out for n, s in ((30, 1), (90, 1), (30, 2)))
    assert long.startswith(short) and short != other
    assert cli("sample", "cooling", "-n", 50, "-o", tmp_path / name).status == 0
    assert cli("fit", "cooling", tmp_path / name, "-o", tmp_path / "fitted.yaml", "--json").json["records"] == 50
    assert cli("batch", "cooling", tmp_path / name, "-t", "siren").status == 0


def test_impossible_findings_write_nothing(cli, tmp_path):
    assert cli("sample", "asia", "-n", 5, "-e", "lung=yes", "-e", "either=no", "-o", tmp_path / "r.csv").status == 3
    assert not list(tmp_path.iterdir())
