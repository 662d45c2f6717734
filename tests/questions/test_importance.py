"""importance and "no fault" at the edges of what floats hold, against enumeration in fractions."""

import itertools
import math
from fractions import Fraction

import pytest

import pearlrules
from pearlrules.questions import faint_effects

RARE = [1e-18, 1e-300]


def tree(formula, **chances):
    faults = {name: {"prior": chance, "fault": "yes"} for name, chance in chances.items()}
    return {"variables": faults | {"top": {"formula": formula}}}


def session_of(data):
    return pearlrules.Session(pearlrules.from_data(data))


def measures_of(found):
    return {each.variable: (each.birnbaum, each.criticality, each.raw, each.rrw) for each in found.faults}


def worlds_of(**chances):
    """Each combination of some independent events, with its exact chance."""
    for truths in itertools.product([True, False], repeat=len(chances)):
        weights = (Fraction(p) if on else 1 - Fraction(p) for p, on in zip(chances.values(), truths))
        yield dict(zip(chances, truths)), math.prod(weights)


def by_definition(worlds, event, fault):
    def chance(given):
        total = sum(weight for world, weight in worlds if given(world))
        return sum(weight for world, weight in worlds if given(world) and event(world)) / total if total else None

    p, p1, p0 = chance(lambda _: True), chance(fault), chance(lambda world: not fault(world))
    exact = (
        None if None in (p1, p0) else p1 - p0,
        None if p0 is None else 1 - p0 / p,
        None if p1 is None else p1 / p,
        p / p0 if p0 else None,
    )
    return tuple(None if each is None else pytest.approx(float(each), rel=1e-9, abs=0) for each in exact)


@pytest.mark.parametrize(
    ("formula", "chances"),
    [
        ("a or (b and c)", {"a": 0, "b": 1, "c": 0.2}),
        ("a and (b or c)", {"a": 1, "b": 0, "c": 0.2}),
        ("a or b", {"a": 1, "b": 0.2}),
        ("a or (a and b)", {"a": 0.1, "b": 0.3}),
        ("a and not b", {"a": 0.1, "b": 0.3}),
        ("a", {"a": 0.1, "b": 0.3}),
        *(("a or b", {"a": 0.1, "b": rare}) for rare in RARE),
        *(("a or (b and c)", {"a": 0.1, "b": 0.3, "c": rare}) for rare in [1e-10, *RARE]),
        *(("a and not (b and c)", {"a": 0.1, "b": 0.3, "c": rare}) for rare in RARE),
        *(("not (a and b)", {"a": 0.1, "b": rare}) for rare in RARE),
    ],
)
def test_every_measure_is_right_or_undefined(formula, chances):
    found, worlds = session_of(tree(formula, **chances)).importance("top"), list(worlds_of(**chances))
    assert measures_of(found) == {
        name: by_definition(worlds, lambda world: eval(formula, {}, world), lambda world, name=name: world[name])
        for name in chances
    }
    assert not any(each.unresolved for each in found.faults)


@pytest.fixture
def asked(cli, tmp_path):
    def ask(command, data, *words):
        pearlrules.save(pearlrules.from_data(data), tmp_path / "kb.yaml")
        return cli(command, tmp_path / "kb.yaml", *words)

    return ask


def test_the_words_say_why_a_measure_has_no_figure(asked):
    prose = asked("importance", tree("(a or b) and c and not d", a=0, b=1, c=0.5, d=0.5), "top").prose
    assert "a 0.0000 n/a 0 n/a 1 " in prose and "b 1.0000 n/a n/a 1 n/a " in prose and "0.5 1 2 no end" in prose
    assert "certain or impossible" in prose and "findings" not in prose and "less likely with that fault" in prose


@pytest.mark.parametrize("rare", RARE)
def test_a_rare_way_round_is_not_none(asked, rare):
    prose = asked("importance", tree("a or b", a=0.1, b=rare), "top").prose
    assert f" {0.1 / rare:.4g} " in prose and "no end" not in prose


def test_what_floats_cannot_hold_is_said_to_be_so(asked):
    data = tree("a or (b and c)", a=0.1, b=1e-300, c=1e-300)
    a, b, _ = asked("importance", data, "top", "--json").json["faults"]
    assert (a["rrw"], a["unresolved"], b["unresolved"]) == (None, ["rrw"], ["criticality"])
    assert b["birnbaum"] == pytest.approx(0.9e-300, rel=1e-9, abs=0)
    prose = asked("importance", data, "top").prose
    assert "10 huge" in prose and "9e-301 tiny" in prose and "no end" not in prose
    rare, never = (asked("importance", tree("b and c", b=1e-300, c=c), "top") for c in (1e-300, 0))
    assert (rare.status, never.status) == (4, 2) and "can occur" in rare.err and "cannot occur" in never.err


def test_an_effect_that_is_lost_in_rounding_is_not_called_none(monkeypatch):
    monkeypatch.setattr(faint_effects, "_MAX_VARIABLES", 0)
    found = session_of(tree("a or (b and c)", a=0.1, b=0.3, c=1e-18, idle=0.3)).importance("top")
    unresolved = {each.variable: each.unresolved for each in found.faults if each.unresolved}
    assert unresolved == {"b": ("birnbaum", "criticality")} and "too small to tell from 0" in found._repr_html_()


def test_a_faint_effect_through_a_common_cause_is_not_taken_for_that_of_setting_the_fault():
    data = tree("a or (b and c) or (c and d)", a=0.1, c=1e-18, d=0.5)
    data["variables"]["b"] = {"parents": ["d"], "table": [0.9, 0.1], "fault": "yes"}
    (b,) = (each for each in session_of(data).importance("top").faults if each.variable == "b")
    assert b.unresolved


@pytest.mark.parametrize("rare", [0.5, *RARE])
def test_a_fault_of_several_states_is_any_of_them(rare):
    data = tree("a or (valve == stuck and b)", a=0.1, b=rare)
    data["variables"]["valve"] = {"states": ["ok", "stuck", "leaky"], "prior": [0.5, 0.125, 0.375]}
    data["variables"]["valve"]["fault"] = ["stuck", "leaky"]
    worlds = list(worlds_of(a=0.1, b=rare, faulty=0.5, stuck=0.25))
    expected = by_definition(worlds, lambda w: w["a"] or (w["faulty"] and w["stuck"] and w["b"]), lambda w: w["faulty"])
    assert measures_of(session_of(data).importance("top"))["valve"] == expected


def pump(fails, other):
    """A pump that fails now and then, and is mended half the time. It can be dry for another reason."""
    broken = {"fault": "yes", "parents": ["previous(broken)"], "table": [0.5, fails], "first": {"prior": fails}}
    dry, lost = {"formula": "broken or other"}, {"formula": "dry@1"}
    return {"steps": 3, "variables": {"broken": broken, "other": {"prior": other}, "dry": dry, "lost": lost}}


def pump_worlds(fails, other):
    for world, weight in worlds_of(f0=fails, f1=fails, f2=fails, stays1=0.5, stays2=0.5, other=other):
        broken = [world["f0"]]
        for step in (1, 2):
            broken.append(world[f"stays{step}" if broken[-1] else f"f{step}"])
        yield {"broken": broken, "dry": [each or world["other"] for each in broken]}, weight


@pytest.mark.parametrize(("fails", "other"), [(0.2, 0.1), (0, 0.1), (1, 0.1), (1e-18, 0.1), (0.2, 1e-18), (1e-300, 0)])
@pytest.mark.parametrize(("event", "step", "last"), [("dry@0", 0, 0), ("dry@1", 1, 1), ("dry@2", 2, 2), ("lost", 1, 2)])
def test_a_fault_is_given_once_for_all_steps_up_to_the_event(fails, other, event, step, last):
    found = session_of(pump(fails, other)).importance(event)
    worlds = list(pump_worlds(fails, other))
    expected = by_definition(worlds, lambda w: w["dry"][step], lambda w: any(w["broken"][: last + 1]))
    assert measures_of(found) == {"broken": expected} and found.last_step == last


def test_its_steps_are_given_on_request(asked, cli):
    assert "at fault at any step up to 1." in asked("importance", pump(0.2, 0.1), "dry@1").prose
    apart = asked("importance", pump(0.2, 0.1), "dry@1", "--each-step")
    assert all(f"broken@{step}" in apart.out for step in range(3)) and "any step" not in apart.prose
    assert "nothing in cooling has steps" in cli("importance", "cooling", "no_cooling", "--each-step").err.lower()


def test_an_event_that_is_a_fault_has_its_earlier_steps_ranked():
    session = session_of(pump(0.2, 0.1))
    (earlier,) = session.importance("broken@2").faults
    assert earlier.variable == "broken@0..1" and earlier.birnbaum == pytest.approx((0.278 - 0.64 * 0.2) / 0.36 - 0.2)
    assert not session.importance("broken@0").faults


def test_a_fault_that_is_guessed_at_the_first_step_is_taken_at_all():
    marked, guessed = pump(0.1, 0.5), pump(0.1, 0.5)
    del guessed["variables"]["broken"]["fault"]
    assert session_of(guessed).importance("dry@2").faults == session_of(marked).importance("dry@2").faults


@pytest.mark.parametrize(("leak", "is_healthy"), [(0.2, True), (0.001, False)])
def test_no_fault_leads_where_it_is_the_likeliest_explanation(asked, typing, tmp_path, leak, is_healthy):
    alarm = {"noisy_or": {"leak": leak, "causes": {"a": 1, "b": 1}}}
    data = {"variables": tree("a", a=0.02, b=0.01)["variables"] | {"top": alarm}}
    healthy = 0.98 * 0.99 * leak / (1 - 0.98 * 0.99 * (1 - leak))
    explanations = asked("diagnose", data, "-e", "top=yes", "--json").json["explanations"]
    assert explanations[0 if is_healthy else 2] == {"faults": [], "probability": pytest.approx(healthy)}
    asked("report", data, "-e", "top=yes", "-o", tmp_path / "page.html")
    headline = f"The likeliest explanation is no fault: its probability is {healthy:.4f}."
    consulted = typing(tmp_path / "kb.yaml")("observe top=yes", "consult", "stop")
    for text in (asked("diagnose", data, "-e", "top=yes").out, consulted, (tmp_path / "page.html").read_text("utf-8")):
        assert (headline in text, "The likeliest fault is a" in text) == (is_healthy, not is_healthy)


@pytest.mark.parametrize("rare", RARE)
def test_a_rare_explanation_is_still_one(rare):
    (session := session_of(tree("a or b or never", a=0.5, b=rare, never=0))).add("top=yes")
    found = {each.faults: each.probability for each in session.diagnose().explanations}
    assert found == pytest.approx({("a",): 1, ("b",): rare}, rel=1e-9, abs=0)
