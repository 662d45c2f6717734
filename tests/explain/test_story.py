"""`trace --for`, and what the plain trace and `how` leave unsaid. Each claim is checked by enumeration."""

import json
import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import grid, joint, marginal, random_findings, random_network, random_polytree

import pearlrules
from pearlrules.explain import trace

seeds = st.integers(0, 10**6)


def session_with(network, findings, method="auto"):
    assume(joint(network, findings).any())
    session = pearlrules.Session(network, method)
    session.add(*findings)
    return session


def spelt(session, findings, chosen):
    return [text for text in findings if str(session.findings()[re.match(r"v\d+", text)[0]]) in chosen]


@given(seeds)
def test_on_a_tree_an_effect_is_what_the_findings_behind_it_do(seed):
    network = random_polytree(seed, 9)
    findings = random_findings(network, seed, 4)
    session = session_with(network, findings)
    story = session.trace_for("v0", "s0", top=0)
    used = [text for text in findings if text not in spelt(session, findings, story.unused)]
    assert story.posterior == pytest.approx(marginal(network, joint(network, used), "v0")[0])
    assert len(story.steps) == story.firings
    sizes = [abs(step.effect) for step in story.steps]
    assert sizes == pytest.approx(sorted(sizes, reverse=True), abs=1e-9)
    for step in story.steps:
        behind = spelt(session, findings, step.findings)
        without = marginal(network, joint(network, set(used) - set(behind)), "v0")[0]
        assert step.effect == pytest.approx(story.posterior - without, abs=1e-11)
        for claimed, held in ((step.before, ()), (step.after, behind)):
            assert [*claimed.values()] == pytest.approx(marginal(network, joint(network, held), step.variable))


@given(seeds, st.sampled_from(["auto", "conditioning", "local", "clustering"]))
def test_round_loops_an_effect_is_what_the_likelihoods_behind_it_do(seed, method):
    network = random_network(seed, density=0.7, gates=0.3)
    findings = [text for text in random_findings(network, seed, 7) if "~" in text]
    session = session_with(network, findings, method)
    story = session.trace_for("v3", "s0", top=0)
    for step in story.steps:
        without = marginal(network, joint(network, set(findings) - {*spelt(session, findings, step.findings)}), "v3")[0]
        assert step.effect == pytest.approx(story.posterior - without, abs=1e-10)


@given(seeds, st.sampled_from(["auto", "conditioning", "local", "clustering"]), st.booleans())
def test_the_trace_of_one_belief_is_a_proof_of_it(tmp_path, seed, method, ruling):
    network = random_network(seed, density=0.7, zeros=0.4, gates=0.3)
    findings = random_findings(network, seed)
    session = session_with(network, findings, method)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trace, "_READABLE_WORK", 0 if ruling else 10**9)
        session.save_trace(tmp_path / "proof.jsonl", "v4")
        story = session.trace_for("v4", "s0")
    assert pearlrules.verify(network, tmp_path / "proof.jsonl").problem == ""
    assert story.posterior == pytest.approx(marginal(network, joint(network, findings), "v4")[0])
    assert all(np.isfinite(step.effect) for step in story.steps)


@given(seeds)
def test_a_cutset_may_hold_variables_that_are_known(seed):
    network = random_network(seed, size=5, density=0.8, zeros=0)
    cutset = ["v0", "v1", "v2", "v3"]
    session = pearlrules.Session(network, cutset=cutset)
    findings = [*(f"{name}=s0" for name in cutset[: 4 - seed % 2])]
    session.add(*findings)
    story = session.trace_for("v4", "s0", top=0)
    assert story.posterior == pytest.approx(marginal(network, joint(network, findings), "v4")[0])
    assert all(np.isfinite(step.effect) for step in story.steps)


def test_a_cutset_of_one_observed_variable_has_a_story(cli):
    prose = cli("trace", "asia", "--for", "lung", "-e", "dysp=yes", "-e", "bronc=yes", "--cutset", "bronc").prose
    assert "rose from 0.0550 to 0.0780" in prose and "in case bronc=yes" in prose


def test_it_opens_with_the_belief_and_speaks_in_the_authors_words(cli):
    prose = cli("trace", "asia", "--for", "lung", "-e", "xray=yes").prose
    assert prose.startswith('The belief in "Lung cancer" (lung=yes) rose from 0.0550 to 0.4887.')
    assert re.search(r"\+0.4337 \d\. λ from xray to either, given xray=yes, favours either=yes 20 to 1\.", prose)
    assert "Cut off from bronc: asia=yes" in cli("trace", "asia", "--for", "bronc", "-e", "asia=yes").prose
    assert "trace --for" in cli("trace", "asia").prose and cli("trace", "asia", "--top", "2").status == 2


def test_json_keeps_firing_order_and_all_of_it_verifies(cli, write):
    words = ["trace", "asia", "--for", "lung=no", "-e", "xray=yes", "-e", "smoke=no", "-e", "asia=yes", "--json"]
    whole, few = (cli(*words, "--top", top).out for top in (0, 2))
    every, kept = ([json.loads(line) for line in text.splitlines()][1:-1] for text in (whole, few))
    assert [each["n"] for each in every] == list(range(1, len(every) + 1)) and kept[0]["n"] < kept[1]["n"]
    assert sorted(abs(each["effect"]) for each in kept) == pytest.approx(
        sorted(abs(each["effect"]) for each in every)[-2:]
    )
    assert cli("verify", "asia", write(whole, "a.jsonl")).status == 0
    assert "filter" in cli("verify", "asia", write(few, "b.jsonl")).err


@pytest.mark.parametrize("method", ["auto", "clustering"])
def test_the_short_answers_fit_a_screen(cli, tmp_path, method):
    pearlrules.save(grid(6, 6, 3), tmp_path / "grid.bif")
    rest = [f"-e{name}=s0" for name in ("r5c5", "r0c5", "r5c0", "r4c2", "r1c1")] + ["--method", method]
    for words in (["trace", tmp_path / "grid.bif", "--for", "r2c3"], ["how", tmp_path / "grid.bif", "r2c3"]):
        outcome = cli(*words, *rest)
        assert len(outcome.out.splitlines()) <= 45 and max(map(len, outcome.out.splitlines())) <= 80
        assert "--top 0" in outcome.prose or "--depth" in outcome.prose
        named = set(re.findall(r"node (\d+)", outcome.prose))
        assert sorted(named) == sorted(re.findall(r"Node (\d+) is the compound", outcome.prose))
        assert bool(named) == (method == "clustering")


def test_a_firing_that_is_alike_in_every_case_shows_once(cli):
    prose = cli("trace", "figure1", "-e", "x6=1", "--cutset", "x1").prose
    assert prose.count("λ from x6 to x5") == 1 and "every case (with firing 8)" in prose


@pytest.mark.parametrize("method", ["conditioning", "local", "clustering"])
@pytest.mark.parametrize("command", [["trace"], ["how", "dysp"]])
def test_no_text_lists_a_case_that_the_findings_exclude(cli, method, command):
    findings = ["-e", "smoke=no", "-e", "lung=no", "-e", "bronc=yes", "-e", "xray=yes"]
    out = cli(command[0], "asia", *command[1:], *findings, "--method", method).out
    assert out and not re.search("smoke=yes|lung=yes|bronc=no", out)


def test_a_firing_that_speaks_of_a_loops_cases_says_so(cli):
    """The variable that it favours may then be at neither end of the link."""
    words = cli("trace", "asia", "--for", "lung", "-e", "xray=yes", "-e", "dysp=no").prose
    assert "λ from either to lung" in words
    words = cli("trace", "car", "--for", "old_battery", "-e", "starts=no", "-e", "cranks=briskly", "--top", 0).prose
    told = re.findall(r"from (\w+) to (\w+), [^.]*?favours (\w+)=.*?to 1\.( This link is on a loop)?", words)
    noted = {(sender, receiver): name for sender, receiver, name, note in told if note}
    assert all(name in ends or tuple(ends) in noted for *ends, name, _ in told)
    assert told and ("starts", "no_fuel") not in noted


def test_each_case_has_its_own_line_with_what_its_fact_holds(cli):
    asked = ["trace", "figure1", "-e", "x6=1", "--for", "x2", "--cutset", "x1"]
    whole, few = cli(*asked, "--top", 0).prose, cli(*asked).prose
    assert sorted(re.findall(r" (\d)\. [πλ] from", whole)) == list("123456") and "--top 0" not in whole
    for text in (whole, few):
        assert "in case x1=0, given x6=1, favours x2=1 by 3 to 1" in text and " 4 to 1" not in text
        assert "in case x1=1, given x6=1, favours x2=1 by 2.4 to 1" in text
        assert "Supposing x1=1, whose chance goes from 0.3000 to 0.5963, the belief goes from 0.8000 to 0.9066" in text
    assert "in every case (with firing 4)" in few and "The other firings (2)" in few and "--top 0 shows all" in few


@pytest.mark.parametrize("schedule", ["waves", "random"])
def test_top_0_hides_no_firing_though_a_parameter_is_revised_twice(cli, schedule):
    asked = ["trace", "car", "--for", "corroded", "-e", "starts=no", "--schedule", schedule, "--top", 0]
    count = json.loads(cli(*asked, "--json").out.splitlines()[-1])["firings"]
    prose = cli(*asked).prose
    assert sorted(map(int, re.findall(r" (\d+)\. [πλ] ", prose))) == list(range(1, count + 1))
    assert "is set for now, until firing" in prose
