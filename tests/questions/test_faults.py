"""diagnose and importance, where enumeration in test_mixed.py does not reach: what is said, guessed and left out."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pearlrules
from pearlrules.questions import diagnosis, explanations


def fault_tree(seed):
    """Its data, and a function that says whether some basic events cause the top one."""
    rng = np.random.default_rng(seed)
    variables, gates = {f"e{k}": {"prior": float(rng.choice([0.01, 0.01, 0.05, 1e-4]))} for k in range(7)}, {}
    for name in ("g0", "g1", "g2", "g3", "top"):
        inputs = list(gates) if name == "top" else rng.permutation(list(variables))[: rng.integers(2, 5)].tolist()
        gates[name] = int(rng.integers(1, len(inputs) + 1)), inputs
        variables[name] = {"formula": f"at_least({gates[name][0]}, {', '.join(inputs)})"}

    def causes(events, name="top"):
        return (
            name in events
            if name not in gates
            else sum(causes(events, each) for each in gates[name][1]) >= gates[name][0]
        )

    return {"variables": variables}, causes


@given(st.integers(0, 10**6))
def test_the_explanations_of_a_top_event_are_its_minimal_cut_sets(seed):
    data, causes = fault_tree(seed)
    session = pearlrules.Session(pearlrules.from_data(data))
    session.observe("top", "yes")
    found = session.diagnose(top=50)
    sets = [set(each) for size in range(8) for each in itertools.combinations([f"e{k}" for k in range(7)], size)]
    minimal = [each for each in sets if causes(each) and not any(causes(each - {event}) for event in each)]
    assert found.guessed and sorted(each.faults for each in found.explanations) == sorted(
        tuple(sorted(each)) for each in minimal
    )


def test_a_finding_that_the_best_explanation_does_not_cover_is_named(cli):
    arguments = "diagnose", "car", "-e", "starts=no", "-e", "clicks=yes"
    assert cli(*arguments, "--json").json["unexplained"] == []
    odd = pearlrules.from_data(
        {
            "variables": {"f": {"prior": 0.01}, "g": {"prior": 0.001}}
            | {
                "a": {"noisy_or": {"leak": 1e-4, "causes": {"f": 0.9}}},
                "b": {"noisy_or": {"leak": 0.02, "causes": {"g": 0.9}}},
            }
        }
    )
    (session := pearlrules.Session(odd)).add("a=yes", "b=yes")
    found = session.diagnose()
    assert (found.explanations[0].faults, found.unexplained) == (("f",), ("b=yes",))
    assert "leaves b=yes unexplained" in found._repr_html_() and "give each `fault: STATE`" in found._repr_html_()


def test_a_diagnosis_fits_one_screen_and_top_0_lists_every_fault(cli):
    assert len(cli("diagnose", "cluster", "--scenario", "two alarms").out.splitlines()) <= 30
    assert len(cli("diagnose", "cluster", "--top", 0, "--json").json["faults"]) == 13


def test_genies_targets_are_the_faults(write):
    states = '<state id="ok"/><state id="bad" fault="true"/><probabilities>.5 .5</probabilities>'
    text = f'<smile><nodes><cpt id="a" diagtype="target">{states}</cpt><cpt id="b">{states}</cpt></nodes></smile>'
    (only,) = pearlrules.Session(pearlrules.load(write(text))).diagnose().faults
    assert (only.variable, only.states) == ("a", ("bad",))


def test_what_a_limit_leaves_out_is_said(monkeypatch):
    monkeypatch.setattr(explanations, "MAX_EXPLAINING_WORK", 0)
    monkeypatch.setattr(diagnosis, "_MAX_WORK", 0)
    found = pearlrules.Session(pearlrules.load("asia")).diagnose()
    assert not found.explanations and not found.tests and all("limit on work" in each for each in found.warnings)
    assert len(found.warnings) == 2 and "Nothing that is left" not in found._repr_html_()


def test_gates_that_are_tried_by_their_absence_tell_just_as_much(monkeypatch):
    rng = np.random.default_rng(0)
    variables = {f"f{k}": {"prior": 0.05} for k in range(6)}
    for k in range(8):
        causes = {name: rng.uniform(0.2, 0.9) for name in rng.permutation([f"f{k}" for k in range(6)])[:3].tolist()}
        variables[f"s{k}"] = {"noisy_or": {"leak": 0.01, "causes": causes}}
    (session := pearlrules.Session(pearlrules.from_data({"variables": variables}))).add("s0=yes", "s1=yes", "s2=no")
    whole = {each.variable: each.bits for each in session.diagnose(top=0).tests}
    monkeypatch.setattr(diagnosis, "is_dense", lambda families: True)
    apart = {each.variable: each.bits for each in session.diagnose(top=0).tests}
    assert len(apart) >= 10 and apart == pytest.approx({name: whole[name] for name in apart})


def test_importance_keeps_its_digits_for_rare_faults():
    variables = {
        "a": {"prior": 1e-13},
        "b": {"prior": 1e-3},
        "c": {"prior": 1e-2},
        "top": {"formula": "c and (a or b)"},
    }
    c, b, a = pearlrules.Session(pearlrules.from_data({"variables": variables})).importance("top").faults
    assert (c.variable, c.rrw, b.variable) == ("c", None, "b")
    assert (a.birnbaum, a.criticality) == pytest.approx((0.01 * 0.999, 0.999e-10), rel=1e-8, abs=0)


def test_genies_observations_are_the_only_tests(write):
    states = '<state id="ok"/><state id="bad" fault="true"/>'
    nodes = f'<cpt id="a" diagtype="target">{states}<probabilities>.5 .5</probabilities></cpt>' + "".join(
        f"<cpt {head}>{states}<parents>a</parents><probabilities>.9 .1 .2 .8</probabilities></cpt>"
        for head in ('id="b"', 'id="c" diagtype="observation"')
    )
    session = pearlrules.Session(pearlrules.load(write(f"<smile><nodes>{nodes}</nodes></smile>")))
    assert [each.variable for each in session.diagnose().tests] == ["c"]


def test_a_common_cause_pulls_the_same_way_and_is_not_blamed_once_cleared(cli, write):
    path = write("""
variables:
  v0: {prior: 0.7}
  v1: {prior: 0.25}
  v2: {formula: v0 or not v1}
  v4: {parents: [v0, v2], table: [1, 8/13, 9/14, 0.75]}
""")
    assert "common cause," not in cli("why", path, "v4", "-e", "v2=yes", "-e", "v1=no", "--all").prose
    path = write("""
variables:
  c: {prior: 0.1}
  part: {copies: 4, noisy_or: {causes: {c: 0.9}, leak: 0.001}}
  sign: {parents: [part.1], table: [0.9, 0.01]}
  top: {formula: "at_least(3, part)"}
""")
    prose = cli("why", path, "top", "-e", "sign=yes", "-e", "c=no").prose
    assert "which would be in doubt without c=no" in prose and "c=yes" not in prose


def test_the_record_that_evaluate_offers_names_its_step(cli, write):
    records = write("rain,umbrella\nyes,yes\nno,yes\n", "in.csv")
    path = write(
        "steps: 2\nvariables: {rain: {prior: 0.5, each_step: yes}, umbrella: {parents: [rain], table: [0.9, 0.2]}}"
    )
    assert "about rain@1," in cli("evaluate", path, records, "-t", "rain").prose
