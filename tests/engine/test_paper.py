"""Each of the paper's equations against the formula as printed, and the correction to its conditioning."""

import math

import numpy as np
import pytest

import pearlrules
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import parse_findings

FIGURE2 = pearlrules.load("figure2")
P = {name: variable.table() for name, variable in FIGURE2.variables.items()}
# With X observed, and likelihoods on Y and C.
FINDINGS = ("X=yes", "Y~0.2:0.7", "C~0.9:0.3")
PI_B, PI_C = P["B"], P["C"] * [0.9, 0.3]
LAMBDA_X, LAMBDA_Y = P["X"][:, 0], P["Y"] @ [0.2, 0.7]


def alpha(vector):
    return pytest.approx(np.array(vector) / np.sum(vector), rel=1e-12)


def session_with(network, *findings, **options):
    session = pearlrules.Session(network, **options)
    session.add(*findings)
    return session


def parameters(*findings):
    return {(firing.sender, firing.receiver): firing for firing in session_with(FIGURE2, *findings).trace()}


def test_eq8_fuses_the_table_with_each_pi_and_lambda():
    belief = session_with(FIGURE2, *FINDINGS).belief("A")
    assert list(belief.values()) == alpha(LAMBDA_X * LAMBDA_Y * np.einsum("jki,j,k->i", P["A"], PI_B, PI_C))


def test_eq9_agrees_with_eq8_on_every_link():
    reasoner = Reasoner(FIGURE2)
    with reasoner.live(parse_findings(FIGURE2, FINDINGS)) as live:
        live.run()
        wiring = live.program.wiring
        assert len(wiring.constraints) == 8
        for constraint in wiring.constraints:
            (parent,) = wiring.scope(constraint)
            assert live.belief_on_link(0, parent, constraint) == alpha(live.belief(0, parent))


def test_eq10_sets_lambda():
    firing = parameters(*FINDINGS)["A", "B"]
    assert (firing.rule, firing.equation) == ("lambda", 10)
    assert firing.new == alpha(np.einsum("j,k,ijk->i", PI_C, LAMBDA_X * LAMBDA_Y, P["A"]))


def test_eq11_sets_pi():
    firing = parameters(*FINDINGS)["A", "X"]
    assert (firing.rule, firing.equation) == ("pi", 11)
    assert firing.new == alpha(LAMBDA_Y * np.einsum("jki,j,k->i", P["A"], PI_B, PI_C))


def test_a_data_node_hears_its_dummy_son():
    assert parameters("A=medium")["A", "X"].new.tolist() == [0, 1, 0]


def test_an_anticipatory_node_leaves_lambda_at_all_ones():
    assert {firing.rule for firing in parameters().values()} == {"pi"}


def test_a_root_sends_its_prior():
    assert parameters()["B", "A"].new == alpha([0.2, 0.8])


def test_pi_and_lambda_on_one_link_do_not_disturb_each_other():
    session = session_with(FIGURE2)
    session.beliefs()
    session.observe("X", "yes")
    links = [(firing.sender, firing.receiver) for firing in session.latest_firings()]
    assert sorted(links) == [("A", "B"), ("A", "C"), ("A", "Y"), ("X", "A")]


@pytest.mark.parametrize("cutset", [None, ["x1"], ["x2"], ["x1", "x5"]])
def test_cases_are_weighed_by_their_posterior(cutset):
    session = session_with(pearlrules.load("figure1"), "x6=1", cutset=cutset)
    assert math.exp(session.log_evidence()) == pytest.approx(0.3274, abs=5e-5)
    assert session.belief("x1")["1"] == pytest.approx(0.5963347587, abs=1e-10)
    assert session.belief("x2")["1"] == pytest.approx(0.6421808186, abs=1e-10)


def test_the_papers_prior_weights_would_be_wrong():
    within = [session_with(pearlrules.load("figure1"), "x6=1", f"x1={case}").belief("x2")["1"] for case in "01"]
    assert within == pytest.approx([0.2515889831, 0.9065765212], abs=1e-10)
    assert 0.7 * within[0] + 0.3 * within[1] == pytest.approx(0.4481, abs=5e-5)


def test_x5_is_refused_with_the_loop_that_it_leaves():
    with pytest.raises(pearlrules.InputError, match="head to head at x5") as caught:
        pearlrules.Session(pearlrules.load("figure1"), cutset=["x5"])
    loop = str(caught.value).split("loop ")[1].split(",")[0].split(" - ")
    assert set(loop) == {"x1", "x2", "x3", "x5"}


@pytest.mark.parametrize(
    ("name", "findings", "variable", "published"),
    [
        ("asia", [], "dysp", 0.4359706),
        ("asia", ["xray=yes", "dysp=yes"], "lung", 0.6213),
        ("burglary", ["john_calls=yes", "mary_calls=yes"], "burglary", 0.2842),
        ("sprinkler", ["wet_grass=yes"], "rain", 0.7079),
    ],
)
def test_published_values(name, findings, variable, published):
    assert session_with(pearlrules.load(name), *findings).belief(variable)["yes"] == pytest.approx(published, abs=5e-5)
