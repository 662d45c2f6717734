"""A filter that finds no firing says why."""

import json
import re

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import joint, random_findings, random_network

import pearlrules


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("burglary --rule lambda", "Nothing is observed, so no λ has any evidence to carry: Eq. 10 already held."),
        ("asia -e xray=yes --rule lambda --variable dysp", "No finding lies on dysp or below it"),
        ("burglary -e john_calls=yes --rule out", "No table holds a 0"),
        ("asia -e xray=yes --rule out", "each has a non-zero entry left for all that are possible"),
        ("asia -e xray=yes --for lung --rule out", "These firings keep every state"),
        ("asia -e xray=yes --for lung --variable dysp", "Nothing asked or observed depends on dysp"),
        ("asia -e xray=yes -e smoke=yes --for bronc --variable xray", "xray is cut off from bronc"),
        ("asia -e xray=yes --for lung --variable asia --rule lambda", "No λ at asia leads towards lung"),
        ("figure1 -e x6=1 --cutset x1 --variable x1", "Each case fixes x1"),
    ],
)
def test_the_reason_is_given(cli, words, reason):
    assert reason in cli("trace", *words.split()).prose


def test_a_filter_chooses_among_all_the_firings_for_a_belief_and_not_among_the_few(cli):
    prose = cli("trace", "asia", "-e", "xray=yes", "--for", "lung", "--variable", "asia").prose
    assert "π from asia to tub" in prose


def test_in_the_shell_it_says_that_the_change_did_not_get_there(typing):
    type_in = typing(pearlrules.formats.loading.locate("burglary"))
    type_in("observe alarm=yes", "beliefs", "observe john_calls=yes", "beliefs")
    prose = " ".join(type_in("trace --variable burglary").split())
    assert "The change to john_calls does not reach burglary: every chain is blocked by alarm, which is known." in prose


@given(st.integers(0, 10**6), st.sampled_from(["auto", "conditioning", "local", "clustering"]), st.booleans())
def test_there_is_a_reason_just_where_no_firing_is_shown(cli, tmp_path, seed, method, for_one):
    network = random_network(seed, density=0.5)
    findings = random_findings(network, seed, 2)
    assume(joint(network, findings).any())
    pearlrules.save(network, path := tmp_path / "kb.yaml")
    asked = ["trace", path, *(f"-e{each}" for each in findings), "--method", method, "--variable", f"v{seed % 7}"]
    asked += ["--rule", ["pi", "lambda", "out"][seed % 3], *["--for", "v3", "--top", 0] * for_one]
    fired = [json.loads(line) for line in cli(*asked, "--json").out.splitlines()[1:-1]]
    prose = cli(*asked).prose
    is_explained = re.search(
        r"already held|left out|No table|keep every state|needs n|Each case fixes|no links|No link", prose
    )
    assert fired or is_explained
    assert not (is_explained and re.search(r"\d\. ([πλ] |Rule out|Given)", prose))
    if "No finding lies on" in prose:
        below = {f"v{seed % 7}"}
        for _ in network.variables:
            below |= {name for name, each in network.variables.items() if below.intersection(each.parents)}
        assert not any(each[:2] in below for each in findings)
