"""`trace --for` follows the chains that `why` names, whatever the order of the file, and its figures are the facts'."""

import re
from itertools import pairwise, permutations

import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import grid, joint, marginal, network_of, random_findings, random_network

import pearlrules
from pearlrules.cli import screen
from pearlrules.planning import choice

seeds = st.integers(0, 10**6)
CUT_LINK = {
    "sludge": {"prior": 0.13},
    "pump": {"parents": ["sludge"], "table": [0.15, 0.012]},
    "poor_flow": {"noisy_or": {"leak": 0.005, "causes": {"pump": 0.98, "sludge": 0.3}}},
    "noise": {"parents": ["poor_flow"], "table": [0.7, 0.02]},
}


def session_on(network, findings, method="auto"):
    assume(joint(network, findings).any())
    session = pearlrules.Session(network, method)
    session.add(*findings)
    return session


def test_the_link_that_matters_is_never_the_one_cut(cli, write):
    stories = set()
    for order in permutations(CUT_LINK):
        path = write(yaml.safe_dump({"variables": {name: CUT_LINK[name] for name in order}}, sort_keys=False))
        stories.add(cli("trace", path, "--for", "pump", "-e", "noise=yes", "--top", 0).prose)
    (story,) = stories
    assert "λ from poor_flow to pump, given noise=yes, favours pump=yes 15 to 1 overall" in story
    assert "By case: 3.1 to 1 if sludge=yes; 29 to 1 if sludge=no." in story


@given(seeds, st.sampled_from(["auto", "local"]))
def test_the_leading_chain_has_a_firing_on_each_link(seed, method):
    network = random_network(seed, density=0.7, zeros=0, gates=0.2)
    session = session_on(network, random_findings(network, seed), method)
    leading = session.why("v3").findings[0]
    assume(abs(leading.contribution) > 1e-6 and not (leading.blocked or leading.through))
    assume(all(len(network.variables[name].states) > 1 for name in leading.path) and "v3" not in session.findings())
    story = session.trace_for("v3", top=0)
    assert set(pairwise(leading.path)) <= {(step.firing.sender, step.firing.receiver) for step in story.steps}


@given(seeds)
def test_the_story_is_the_same_in_whatever_order_the_variables_are_written(seed):
    network = random_network(seed, density=0.7, zeros=0)
    findings = random_findings(network, seed)
    written = [(name, len(v.states), v.parents, v.table()) for name, v in network.variables.items()]
    one, other = (session_on(network_of(*each), findings).trace_for("v3", top=0) for each in (written, written[::-1]))
    told = [
        [(s.firing.n, s.firing.sender, s.firing.variables, s.findings) for s in each.steps] for each in (one, other)
    ]
    assert told[0] == told[1]


@given(seeds, st.sampled_from(["conditioning", "local", "clustering"]))
def test_each_supposition_is_what_enumeration_gives(seed, method):
    network = random_network(seed, density=0.7)
    findings = random_findings(network, seed)
    story = session_on(network, findings, method).trace_for("v3", "s0")
    for each in story.cases:
        for held, weight, belief in (
            ((), each.weight_before, each.belief_before),
            (findings, each.weight, each.belief),
        ):
            within = joint(network, [*held, *(f"{name}={state}" for name, state in each.case.items())])
            assert weight == pytest.approx(within.sum() / joint(network, held).sum())
            assert belief == (pytest.approx(marginal(network, within, "v3")[0]) if within.any() else None)
    if story.cases:
        assert sum(each.weight * (each.belief or 0) for each in story.cases) == pytest.approx(story.posterior)


def test_a_link_that_a_cutset_cuts_is_told_in_cases(cli, write):
    path = write(yaml.safe_dump({"variables": CUT_LINK}))
    prose = cli("trace", path, "--for", "poor_flow", "-e", "sludge~0.9:0.1", "--cutset", "sludge").prose
    assert "The link sludge → poor_flow is cut to break a loop" in prose
    assert "Supposing sludge=yes, whose chance goes from 0.1300 to 0.5735, the belief stays at 0.4059." in prose


def test_where_the_authors_links_cost_too_much_it_speaks_in_cases(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_AFFORDABLE_ENTRIES", 10)
    pearlrules.save(grid(4, 4), path := tmp_path / "grid.bif")
    asked = [path, "-e", "r3c3=s0"]
    nearest = cli("why", *asked, "r1c1", "--json").json["findings"][0]["path"][-2]
    prose = cli("trace", *asked, "--for", "r1c1").prose
    assert "pass between groups of variables" in prose and f"Supposing {nearest}=s0, whose chance goes" in prose


@given(seeds, st.sampled_from(["auto", "conditioning", "local"]))
def test_a_line_quotes_what_its_fact_holds(cli, tmp_path, monkeypatch, seed, method):
    monkeypatch.setattr(screen, "width", lambda: 10**6)
    network = random_network(seed, density=0.7, zeros=0.1)
    findings = random_findings(network, seed)
    steps = {step.firing.n: step.firing for step in session_on(network, findings, method).trace_for("v3", top=0).steps}
    pearlrules.save(network, path := tmp_path / "kb.yaml")
    out = cli("trace", path, "--for", "v3", "--top", 0, "--method", method, *(f"-e{each}" for each in findings)).out
    for number, text in re.findall(r"(\d+)\. ([πλ] .*)", out):
        firing = steps[int(number)]
        if not (said := re.search(rf"(favours|puts|raises|lowers) {firing.variables[-1]}=s(\d)(?: over s(\d))?", text)):
            continue
        best, other = int(said[2]), int(said[3] or 1 - int(said[2]))
        quoted = re.findall(r"(\S+(?: to \S+)?) if ([^;]*?)[;.](?: |$)", text.partition("By case:")[2])
        if not firing.variables[1:]:
            quoted = [(re.search(r"(\S+ to 1)\.$|(?:at|to) ([\d.e-]+?)(?:,.*|\.)$", text).expand(r"\1\2"), "")]
        for figure, case in quoted:
            fixed = dict(re.findall(r"(v\d)=s(\d)", case))
            rows = firing.new[tuple(int(fixed[n]) if n in fixed else slice(None) for n in firing.variables[:-1])]
            rows = rows.reshape(-1, rows.shape[-1])
            if said[1] == "favours":
                high, low = map(float, figure.replace(",", "").split(" to "))
                assert any(row[best] * low == pytest.approx(row[other] * high, rel=0.05) for row in rows if row.any())
            else:
                assert any(row[best] / row.sum() == pytest.approx(float(figure), abs=1e-4) for row in rows if row.any())
