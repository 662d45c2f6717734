"""Format 2's numbers: constants, one-number distributions, plain rows, ranges and readings."""

import csv
import io
import json
import math
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import pearlrules
from pearlrules.model.digest import digest
from pearlrules.model.scale import reading_in

FORMAT_2 = Path(__file__).parent.parent / "stored" / "format2.yaml"


def session_on(states=None, **fields):
    count = len(states) if states else len(fields["edges"]) - 1
    variable = {"prior": [1 / count] * count, **({"states": states} if states else {}), **fields}
    return pearlrules.Session(pearlrules.from_data({"variables": {"x": variable}}))


def test_the_stored_sample_opens_whole():
    network = pearlrules.load(FORMAT_2)
    assert network.constants == {"rate": 2e-5, "exposure": pytest.approx(0.0144)} and pearlrules.check(FORMAT_2)
    assert network.variables["pump_a"].table()[0] == pytest.approx(1 - math.exp(-0.0144))
    assert network.variables["siren"].table()[:, 0].tolist() == [0.01, 0.01, 0.98]
    assert network.variables["wear"].states == ("0 to 0.5", "0.5 to 1")
    temperature = network.variables["temperature"]
    assert (temperature.unit, temperature.edges) == ("°C", (-math.inf, 60, 90, math.inf))


@pytest.mark.parametrize("source", [FORMAT_2, "cooling"])
def test_yaml_keeps_formulas_constants_and_edges(tmp_path, source):
    network = pearlrules.load(source)
    assert pearlrules.save(network, tmp_path / "out.yaml") == ()
    back = pearlrules.load(tmp_path / "out.yaml")
    assert (digest(back), back.constants, back.scenarios) == (digest(network), network.constants, network.scenarios)
    assert "1 - exp(-" in (tmp_path / "out.yaml").read_text("utf-8") and back.variables["temperature"].unit == "°C"


@pytest.mark.parametrize("extension", ["net", "xdsl", "bif", "xmlbif"])
def test_other_formats_say_what_was_expanded(tmp_path, extension):
    network = pearlrules.load(FORMAT_2)
    notes = " ".join(pearlrules.save(network, tmp_path / f"out.{extension}"))
    assert "has no formulas, so 'no_cooling'" in notes and "constants" in notes
    back = pearlrules.load(tmp_path / f"out.{extension}")
    kept = back.variables["temperature"].edges == network.variables["temperature"].edges
    assert kept == (extension in ("net", "xdsl")) != ("stand for were left out" in notes)
    assert np.array_equal(back.variables["no_cooling"].table(), network.variables["no_cooling"].table())


def test_the_schema_and_from_data_know_format_2(cli):
    text = FORMAT_2.read_text("utf-8")
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(text))), cli("schema").json)
    assert digest(pearlrules.from_data(yaml.load(text, yaml.BaseLoader))) == digest(pearlrules.load(FORMAT_2))
    rows = {"a": {"prior": 0.1}, "b": {"prior": "1/4"}, "c": {"parents": ["a", "b"], "table": [0.1, 0.2, "30%", 0.4]}}
    assert pearlrules.from_data({"variables": rows}).variables["c"].table()[..., 0].tolist() == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: {states: [lo, hi], prior: 0.1}", 'no evident "yes" among lo and hi; name the state, as in {lo: 0.1}'),
        ("a: {prior: 1.5}", "neither negative nor above 1"),
        ("a: {prior: 1 / (2 - 2)}", "divides by zero"),
        ("a: {prior: 2 * rat}\nconstants: {rate: 0.1}", "did you mean 'rate'"),
        ("a: {prior: p}\nconstants: {p: q, q: p / 2}", "the constants form a cycle"),
        ("a: {prior: 0.1}\nconstants: {a: 1}", "both a variable and a constant"),
        (
            "a: {prior: 0.1}\n  b: {parents: [a], table: [[0.1, 0.9], [0.5, 0.6]]}",
            "the row for a=no in 'b' sums to 1.1",
        ),
        ("a: {prior: 0.1}\n  b: {parents: [a], table: [0.1]}", "rows go by position (a=yes; a=no)"),
        ("a: {states: [x, y], edges: [0, 1], prior: x}", "2 states need 3 edges"),
        ("a: {edges: [0, 2, 1], prior: [1, 0]}", "in order"),
    ],
)
def test_a_slip_gets_one_error_that_says_what_to_write(write, text, message):
    (fault,) = pearlrules.check(write(f"variables:\n  {text}")).faults
    assert message in fault.message and fault.line


def test_what_format_1_gave_a_meaning_keeps_it(write):
    text = """variables:
  a: {states: [0.1, ">=90", 1], prior: 0.1}
  b: {states: [yes, 0], parents: [a], table: [{when: {a: ">=90"}, then: 0}, {otherwise: yes}]}"""
    session = pearlrules.Session(pearlrules.load(write(text)))
    assert session.network.variables["a"].table().tolist() == [1, 0, 0]
    assert session.network.variables["b"].table()[:, 1].tolist() == [0, 1, 0]
    session.add("a=>=90")
    assert session.findings()["a"].states == (">=90",)


@pytest.mark.parametrize(
    ("fields", "readings"),
    [
        ({"edges": [0, 60, 90, 100]}, {0: 0, 59.9: 0, 60: 1, 90: 2, 100: 2}),
        ({"edges": [100, 90, 60, 0]}, {0: 2, 60: 1, 90: 0, 100: 0}),
        ({"states": ["(0,18]", "(18,65]", "(65,120]"]}, {18: 0, 18.01: 1, 120: 2}),
        ({"states": ["<5", "[5;7.5[", ">=7.5"]}, {-1e9: 0, 5: 1, 7.5: 2}),
        ({"states": ["'(-inf--1.5]'", "'(-1.5-inf)'"]}, {-1.5: 0, 3: 1}),
        ({"states": ["1", "0"], "edges": [0, 5, 10]}, {0: 1, 1: 0, 7: 1}),
    ],
)
def test_a_reading_falls_in_the_range_that_holds_it(fields, readings):
    session = session_on(**fields)
    for reading, state in readings.items():
        for enter in (lambda r=reading: session.observe("x", r), lambda r=reading: session.add(f"x={r}")):
            enter()
            assert session.findings()["x"].likelihood.index(1) == state


@pytest.mark.parametrize(
    ("finding", "message"),
    [
        ("x=101", "runs from 0 to 100"),
        ("x>=70", "at an edge: 0, 60, 90 or 100"),
        ("x<hot", "not a number"),
        ("y>=1", "'y' is not"),
    ],
)
def test_a_number_that_does_not_fit_gives_the_range(finding, message):
    with pytest.raises(pearlrules.InputError, match=message):
        session_on(edges=[0, 60, 90, 100]).add(finding)


def test_bounds_add_up_keep_their_spelling_and_verify(tmp_path):
    session = session_on(edges=[0, 60, 90, 100])
    session.add("x>=60", "x < 90")
    assert [*session.belief("x").values()] == [0, 1, 0] and str(session.findings()["x"]) == "x>=60 x<90"
    session.save_trace(tmp_path / "proof.jsonl")
    assert pearlrules.verify(session.network, tmp_path / "proof.jsonl").findings == ("x>=60 x<90",)


def test_a_mean_is_given_where_it_is_defined(cli):
    assert session_on(edges=[0, 10, 30]).query().means == {"x": 12.5}
    assert session_on(["1", "2", "6"]).query().means == {"x": pytest.approx(3)}
    assert session_on(edges=[0, 10, "inf"]).query().means == session_on(["a", "b"]).query().means == {}
    assert "mean 120 °C, taking each range" in cli("query", "cooling", "temperature", "-e", "temperature=high").out
    assert "mean" not in cli("query", "cooling", "temperature", "-e", "temperature=95°C").out


def test_cells_take_numbers_with_either_decimal_mark(cli, write):
    records = write("id;temperature\n1;95,5\n2;90\n3;>=90\n4;59.9\n5;200\n6;1,250\n", "in.csv")
    rows = list(csv.DictReader(io.StringIO(cli("batch", "cooling", records, "-t", "siren").out)))
    assert [row["P(siren=yes)"][:6] for row in rows] == ["0.9988"] * 3 + ["0.0011", "", ""]
    assert "runs from 20 to 150" in rows[4]["error"] and "1250 or 1.250" in rows[5]["error"]


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("£12,900", "£", 12900),
        ("-$1,234,567.50", "$", -1234567.5),
        ("€ 12.5", "€", 12.5),
        ("$0.125", "$", 0.125),
        ("12 €", "€", 12),
        ("35 %", "%", 35),
        ("€12.900", "€", None),
        ("€12,90", "€", None),
        ("$5", "£", None),
        ("35%", "", None),
    ],
)
def test_a_reading_may_have_its_own_unit_and_is_refused_where_it_could_mean_two_things(text, unit, number):
    assert reading_in(text, unit) == number
