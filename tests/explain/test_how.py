import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import grid, joint, marginal, random_findings, random_network

import pearlrules


def everything(sources):
    for source in sources:
        yield source
        yield from everything(source.sources)


def test_the_cases_of_figure_1(cli):
    cases = cli("how", "figure1", "x2", "-e", "x6=1", "--cutset", "x1", "--json").json["cases"]
    assert [case["case"] for case in cases] == [{"x1": "1"}, {"x1": "0"}]
    assert cases[0]["weight"] == pytest.approx(0.5963347587)
    assert [case["belief"]["1"] for case in cases] == pytest.approx([0.9065765212, 0.2515889831])


@given(st.integers(0, 10**6), st.sampled_from(["conditioning", "local", "clustering", "in turn"]))
def test_each_case_has_the_weight_and_belief_that_enumeration_gives(seed, method):
    network = random_network(seed, density=0.7, gates=0.2)
    findings = random_findings(network, seed, 2)
    table = joint(network, findings)
    session = pearlrules.Session(network, method.replace("in turn", "conditioning"))
    assume(table.sum() > 0 and (method != "in turn" or session.plan().cases > 1))
    if method == "in turn":
        session = pearlrules.Session(network, "conditioning", memory=session.plan().bytes - 1)
    session.add(*findings)
    how = session.how("v3")
    assert sum(case.weight for case in how.cases) == pytest.approx(1)
    for case in how.cases:
        within = joint(network, [*findings, *(f"{name}={state}" for name, state in case.case.items())])
        assert case.weight == pytest.approx(within.sum() / table.sum())
        assert list(case.belief.values()) == pytest.approx(marginal(network, within, "v3"))


@pytest.mark.parametrize(("cutset", "roots"), [(None, {"smoke"}), ("smoke", {"lung", "bronc"})])
def test_the_sources_lead_back_to_findings_and_priors_and_hold_what_their_firings_set(cutset, roots):
    """A link that carries a loop's cases has a row for each, and a case is told of its own row."""
    session = pearlrules.Session(pearlrules.load("asia"), cutset=cutset)
    session.add("xray=yes", "dysp=no")
    firings = {step.firing.n: step.firing for step in session.trace_for("lung", top=0).steps}
    for case in session.how("lung", depth=9).cases:
        ends = {source.origin for source in everything(case.sources) if not source.sources}
        assert ends >= {"xray=yes", "dysp=no", "asia", *roots}
        for source in everything(case.sources):
            if source.firing:
                firing = firings[source.firing]
                assert (firing.sender, firing.case) == (source.origin, case.case if cutset else {})
                row = tuple(["yes", "no"].index(case.case[name]) for name in firing.variables[:-1])
                value = np.reshape(firing.new, [2] * len(firing.variables))[row]
                assert value / value.sum() == pytest.approx(source.value)


def test_the_depth_limit_still_names_the_findings_beyond_it(cli):
    assert "└─ ... from xray=yes, with tables" in cli("how", "asia", "lung", "-e", "xray=yes", "--depth", "1").out


def test_the_authors_links_are_preferred_where_they_are_affordable(cli):
    session = pearlrules.Session(grid(4, 4, 8))
    assert (session.plan().method, session.how("r3c3").method) == ("clustering", "local")
    assert pearlrules.Session(grid(4, 4, 8), memory=session.plan().bytes).how("r3c3").method == "clustering"
    assert "pass between groups of variables" in cli("how", "asia", "lung", "--method", "clustering").prose


def test_a_variable_of_the_cutset_is_not_explained_by_cases_of_itself(cli):
    (name,) = cli("plan", "asia", "--json").json["cutset"]
    session = pearlrules.Session(pearlrules.load("asia"))
    session.add("xray=yes", "dysp=yes")
    assert session.how(name).method == "local"
    assert f"the trace for {name} alone" in cli("how", "asia", name).prose


def test_evidence_that_passes_between_the_helpers_of_two_gates_is_shown(cli, write):
    causes = {f"c{n}": {"yes": 0.5} for n in range(30)}
    variables = {name: {"prior": {"yes": 0.1}} for name in causes}
    variables |= {name: {"noisy_or": {"causes": causes}} for name in ("e", "f")}
    path = write(json.dumps({"variables": variables}), "kb.json")
    prose = cli("how", path, "c15", "-e", "e=yes", "-e", "f=no", "--depth", "2").prose
    assert "e=yes" in prose and "f=no" in prose


def test_json_is_plain(cli):
    how = cli("how", "asia", "either", "-e", "xray=yes", "--method", "local", "--json").json
    assert "xray=yes" in json.dumps(how["cases"][0]["sources"])


@pytest.mark.parametrize(
    ("name", "target", "findings"),
    [("asia", "lung", ["xray=yes", "dysp=yes"]), ("car", "corroded", ["starts=no", "clicks=yes"])],
)
def test_a_firing_has_one_number_in_how_and_in_the_trace_of_that_belief(name, target, findings):
    session = pearlrules.Session(pearlrules.load(name))
    session.add(*findings)
    senders = {step.firing.n: step.firing.sender for step in session.trace_for(target, top=0).steps}
    waiting, cited = list(session.how(target, depth=9).cases[0].sources), []
    while waiting:
        waiting += (source := waiting.pop()).sources
        cited += [(source.firing, source.origin)] * bool(source.firing)
    assert cited and all(senders[number] == origin for number, origin in cited)
