"""`verify` against forgeries, and against traces made by an engine with a fault in it."""

import json
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from oracle import grid, network_of, random_network

import pearlrules
from pearlrules.checker import elimination
from pearlrules.model import twin
from pearlrules.model.distribution import Factor, FactorisedState
from pearlrules.model.formula import meaning
from pearlrules.model.formula.terms import Evaluator, Formula
from pearlrules.model.gate import Gate


@pytest.fixture
def traced(cli, tmp_path):
    def lines(*arguments, kb="asia"):
        assert cli("trace", kb, *arguments, "-o", tmp_path / "saved.jsonl").status == 0
        return [json.loads(line) for line in (tmp_path / "saved.jsonl").read_text().splitlines()]

    return lines


@pytest.fixture
def check(cli, write):
    return lambda lines, kb="asia": cli("verify", kb, write("\n".join(map(json.dumps, lines)), "proof.jsonl"))


def edited(lines, old, new):
    assert old in json.dumps(lines)
    return json.loads(json.dumps(lines).replace(old, new))


def test_a_belief_is_checked_though_its_variable_was_sliced_out(traced, check):
    lines = traced("--for", "lung", "-e", "smoke:=1:0")
    assert check(lines).status == 0
    lines = edited(lines, "smoke:=1:0", "smoke:=0.1:0.9")
    lines[0]["findings"][0]["belief"] = [0.1, 0.9]
    assert "does not bring that belief about" in check(lines).err


def test_a_small_belief_is_held_to_its_own_digits(traced, check):
    lines = edited(
        traced("-e", "smoke:=1e-12:0.999999999999"), "smoke:=1e-12:0.999999999999", "smoke:=1e-10:0.9999999999"
    )
    lines[0]["findings"][0]["belief"] = [1e-10, 0.9999999999]
    assert "does not bring that belief about" in check(lines).err


@pytest.mark.parametrize("belief", ["smoke:=0.3:0.7", "smoke:=1:0"])
def test_the_scale_of_a_beliefs_lambda_is_not_free(traced, check, belief):
    lines = traced("-e", belief, "-e", "xray=yes")
    assert check(lines).status == 0 and lines[-1]["log_evidence"] == pytest.approx(-2.20464, abs=1e-5)
    finding = lines[0]["findings"][0]
    finding["likelihood"] = [1000 * each for each in finding["likelihood"]]
    lines[-1]["log_evidence"] += math.log(1000)
    assert "log P(e) is -2.20464" in check(lines).err


APART = """
variables:
  asked: {prior: 0.3}
  a: {prior: 0.5}
  b: {prior: 0.5}
  c: {prior: 0.5}
  ab: {formula: a xor b}
  bc: {formula: b xor c}
  ac: {formula: a xor c}
"""


@pytest.fixture
def apart(write, traced):
    """A trace that sets three findings apart. No one table shows that `ac=yes` would clash with the others."""
    return write(APART), traced("--for", "asked", "-e", "ab=yes", "-e", "bc=yes", "-e", "ac=no", kb=write(APART))


def clashing(lines):
    lines = edited(edited(lines, "ac=no", "ac=yes"), '"ac": ["no"]', '"ac": ["yes"]')
    lines[0]["findings"][2]["likelihood"].reverse()
    return lines


def test_findings_that_were_set_apart_must_be_possible(apart, check):
    kb, lines = apart
    assert check(lines, kb).status == 0
    assert "the findings are impossible" in check(clashing(lines), kb).err


def test_a_belief_that_was_set_apart_must_come_about(write, traced, check):
    kb = write(APART)
    lines = traced("--for", "asked", "-e", "ab=yes", "-e", "a:=0.2:0.8", "-e", "b:=0.8:0.2", kb=kb)
    assert check(lines, kb).status == 0
    lines = edited(lines, "b:=0.8:0.2", "b:=0.7:0.3")
    lines[0]["findings"][2]["belief"] = [0.7, 0.3]
    assert "b:=0.7:0.3 does not bring that belief about" in check(lines, kb).err


def test_what_is_too_expensive_to_check_is_named(apart, traced, check, monkeypatch):
    kb, lines = apart
    given = traced("-e", "smoke:=0.3:0.7", "-e", "xray=yes")
    monkeypatch.setattr(elimination, "MAX_ENTRIES", 10)
    assert "Not checked: that the findings which it set apart (ab=yes, bc=yes and ac=no)" in check(lines, kb).prose
    assert "Not checked: log P(e)" in check(given).prose


def test_tables_without_zeros_cost_nothing_to_find_possible(tmp_path, monkeypatch):
    variables = [(v.name, 2, v.parents, v.table()) for v in grid(6, 6).variables.values()]
    session = pearlrules.Session(network_of(("asked", 2, [], [0.5, 0.5]), *variables))
    session.observe("r5c5", "s0")
    session.save_trace(tmp_path / "proof.jsonl", "asked")
    monkeypatch.setattr(elimination, "MAX_ENTRIES", 100)
    assert pearlrules.verify(session.network, tmp_path / "proof.jsonl").unchecked == ()


def test_what_is_never_checked_is_named(traced, check):
    assert "effect" not in check(traced("-e", "xray=yes")).prose
    said = check(traced("--for", "dysp", "-e", "dysp=yes", "--had", "smoke=no")).prose.partition("Not checked:")[2]
    assert "lung, bronc and dysp would have changed as little as possible" in said
    assert "effect" in said and "causes" in said


def test_words_put_in_a_unit_are_not_repeated(write, traced, check):
    kb = write("variables: {level: {edges: [0, 5, 9], unit: m, prior: [0.5, 0.5]}}")
    lines = edited(traced("-e", "level=2", kb=kb), "level=2 m", "level=2 m and pump=seized")
    assert "given level=2 m (0 to 5)." in check(lines, kb).prose


@pytest.mark.parametrize("cause", [{"finding": "asia=yes"}, {"table": "asia"}, {"more": 9}, {"retraction": "a"}])
def test_a_cause_must_bear_on_its_firing(traced, check, cause):
    lines = traced("-e", "xray=yes", "-e", "asia=yes")
    next(each for each in lines[1:-1] if each["from"] == "bronc")["because"].append(cause)
    assert check(lines).status == 1


def session_of(kind, causes):
    names = [f"c{number}" for number in range(causes)]
    effect = {
        "gate": {"noisy_or": {"leak": 0.01, "causes": dict.fromkeys(names, 0.5)}},
        "or": {"formula": " or ".join(names)},
        "count": {"formula": f"{' + '.join(names)} > 1"},
    }[kind]
    return pearlrules.Session(pearlrules.from_data({"variables": {n: {"prior": 0.2} for n in names} | {"x": effect}}))


def flipped_factor(at):
    def fault(real):
        def factors(self, order):
            found = list(real(self, order))
            table = found[at].table.copy()
            table[0] = table[0][..., ::-1]
            found[at] = Factor(found[at].inputs, table)
            return found

        return factors

    return fault


def flipped_table(real):
    return lambda self: real(self)[::-1].copy()


def no_weights(real):
    def observed(self, state):
        found = real(self, state)
        return found and FactorisedState(found.constant, tuple(map(np.ones_like, found.weights)))

    return observed


def short_count(real):
    def comparison(self, *arguments):
        term = real(self, *arguments)
        return term._replace(operands=(term.operands[0]._replace(ceiling=1), term.operands[1]))

    return comparison


def and_for_or(real):
    return lambda self, term, numbers: real(self, term._replace(operator=term.operator.replace("or", "and")), numbers)


@pytest.mark.parametrize(
    ("kind", "causes", "seen", "owner", "name", "fault"),
    [
        *(("gate", 10, "x~9:1", Gate, "factors", flipped_factor(at)) for at in (0, 4, -1)),
        *((kind, 10, "x~9:1", Formula, "factors", flipped_factor(at)) for kind in ("or", "count") for at in (0, 4, -1)),
        ("gate", 3, "x=yes", Gate, "table", flipped_table),
        ("count", 3, "x=yes", Formula, "table", flipped_table),
        ("gate", 10, "x=no", Gate, "observed", no_weights),
        ("or", 3, "x=no", Formula, "observed", no_weights),
        ("or", 3, "x=yes", Evaluator, "_result", and_for_or),
        ("count", 10, "x~9:1", meaning._Meaning, "_comparison", short_count),
    ],
)
def test_a_fault_in_expanding_a_gate_is_caught(tmp_path, monkeypatch, kind, causes, seen, owner, name, fault):
    def attempt():
        session = session_of(kind, causes)
        session.add(seen)
        session.save_trace(tmp_path / "proof.jsonl", "c0")
        result = json.loads((tmp_path / "proof.jsonl").read_text().splitlines()[-1])
        return result["beliefs"]["c0"]["yes"], pearlrules.verify(session.network, tmp_path / "proof.jsonl")

    right, verdict = attempt()
    assert verdict
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    wrong, verdict = attempt()
    assert wrong != pytest.approx(right, abs=1e-6) and not verdict


def forgetful(real):
    """The copy is drawn afresh, whatever the actual state was."""
    return lambda table, changed: np.broadcast_to(
        real(table, changed).mean(axis=-2, keepdims=True), real(table, changed).shape
    )


def without_leak(real):
    return lambda self, variable, gate: real(self, variable, replace(gate, leak=np.eye(2)[gate.order[0]]))


def as_a_table(real):
    return lambda self, variable, gate: self.copy(variable)


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [(twin, "least_change", forgetful), *((twin._Builder, "copy_gate", each) for each in (without_leak, as_a_table))],
)
def test_a_fault_in_the_twin_is_caught(tmp_path, monkeypatch, owner, name, fault):
    session = session_of("gate", 2)
    session.add("x=yes")
    for is_sound in (True, False):
        session.save_trace(tmp_path / "proof.jsonl", "x", had={"c0": "no", "c1": "yes"})
        problem = pearlrules.verify(session.network, tmp_path / "proof.jsonl").problem
        assert problem == ("" if is_sound else "the tables made for what x would have been do not follow from its own")
        monkeypatch.setattr(owner, name, fault(getattr(owner, name)))


def test_a_chance_lost_beside_1_still_changes(tmp_path):
    network = network_of(("cause", 2, [], [0.5, 0.5]), ("effect", 2, ["cause"], [[1, 1e-20], [1, 0]]))
    session = pearlrules.Session(network)
    session.add("effect=s1")
    assert session.query("effect", had={"cause": "s1"}).beliefs["effect"] == {"s0": 1, "s1": 0}
    session.save_trace(tmp_path / "proof.jsonl", "effect", had={"cause": "s1"})
    assert pearlrules.verify(network, tmp_path / "proof.jsonl")


@pytest.mark.parametrize("flag", ["-e", "--do"])
def test_a_reading_verifies_whatever_its_names_hold(write, traced, check, flag):
    kb = write("variables: {t=39: {states: [well, high (fever)], unit: (C), edges: [35, 38, 42], prior: [0.9, 0.1]}}")
    assert check(traced(flag, "t=39=39", kb=kb), kb).status == 0


def test_two_findings_may_have_one_text(tmp_path):
    one = {"states": ["b=c", "d"], "prior": [0.5, 0.5]}
    other = {"states": ["c", "d"], "parents": ["a"], "table": [[0.1, 0.9], [0.7, 0.3]]}
    session = pearlrules.Session(pearlrules.from_data({"variables": {"a": one, "a=b": other}}))
    session.observe("a", "b=c")
    session.observe("a=b", "c")
    session.save_trace(tmp_path / "proof.jsonl")
    assert pearlrules.verify(session.network, tmp_path / "proof.jsonl").findings == ("a=b=c", "a=b=c")


def test_a_trace_verifies_however_a_small_budget_splits_it(tmp_path):
    network, split = random_network(0, size=6, density=0.9, zeros=0), 0
    for memory in range(12_000, 40_000, 1000):
        session = pearlrules.Session(network, "clustering", memory=memory)
        with suppress(pearlrules.LimitExceeded):
            session.add("v0=s0", "v1=s0")
            session.save_trace(tmp_path / "proof.jsonl")
            assert pearlrules.verify(network, tmp_path / "proof.jsonl").problem == ""
            split += bool(json.loads((tmp_path / "proof.jsonl").read_text().split("\n")[0])["plan"]["cutset"])
    assert split


def test_the_digits_that_several_beliefs_leave_open_are_named(traced, check):
    lines = traced("-e", "smoke:=0.3:0.7")
    assert "digits" not in check(lines).prose and "digits past" in check([lines[0] | {"format": 2}, *lines[1:]]).prose
    assert "digits past" in check(traced("-e", "smoke:=0.3:0.7", "-e", "xray:=0.5:0.5")).prose


def test_a_trace_cannot_hide_its_assumption_in_a_part_of_a_gate(tmp_path):
    session = session_of("gate", 2)
    session.save_trace(path := tmp_path / "proof.jsonl", "x", had={"c0": "no"})
    path.write_text(path.read_text().replace('"targets": ["x*"]', '"targets": ["x[c0]*"]'))
    assert "a part of a gate" in pearlrules.verify(session.network, path).problem
