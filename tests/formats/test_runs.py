"""A run of steps, such as rain@0..2, is the same as those steps written one by one."""

import json

import jsonschema
import numpy as np
import pytest
import yaml

import pearlrules
from pearlrules.model.network import nodes_in

WEATHER = """
steps: 4
variables:
  rain: {parents: [previous(rain)], table: [0.7, 0.2], first: {prior: 0.4}}
  pump: {copies: 2, variables: {broken: {parents: [rain], table: [0.3, 0.1]}}}
"""
PUMPS = [f"pump.{copy}.broken@{step}" for copy in (1, 2) for step in (1, 2)]
PAIRS = [
    ("  x: {formula: any(rain@0..2)}", "  x: {formula: rain@0 or rain@1 or rain@2}"),
    ("  x: {formula: all(not rain@1..3)}", "  x: {formula: not rain@1 and not rain@2 and not rain@3}"),
    ("  x: {formula: sum(pump.broken@1..2) > 2}", f"  x: {{formula: {' + '.join(PUMPS)} > 2}}"),
    ("  x: {formula: 'at_least(2, rain@0..1, rain@3)'}", "  x: {formula: 'at_least(2, rain@0, rain@1, rain@3)'}"),
    (
        "  x: {formula: max(rain@0..1) > min(rain@2..3)}",
        "  x: {formula: 'max(rain@0, rain@1) > min(rain@2, rain@3)'}",
    ),
    (
        "  x: {formula: any(rain@0..1 and rain@1..2)}",
        "  x: {formula: rain@0 and rain@1 or rain@1 and rain@2}",
    ),
    ("  x: {formula: rain@2..2}", "  x: {formula: rain@2}"),
    (
        "  x: {parents: [rain@1..2], table: [0.9, 0.6, 0.3, 0.1], rises_with: rain@1..2}",
        "  x: {parents: [rain@1, rain@2], table: [0.9, 0.6, 0.3, 0.1]}",
    ),
    (
        "  x: {noisy_or: {leak: 0.1, causes: {pump.broken@1..2: 0.4}}}",
        f"  x: {{noisy_or: {{leak: 0.1, causes: {{{', '.join(f'{each}: 0.4' for each in PUMPS)}}}}}}}",
    ),
    (
        "decisions: {d: {knows: [rain@0..1]}}\nutilities: {u: {formula: d * (sum(rain@2..3) - 1)}}",
        "decisions: {d: {knows: [rain@0, rain@1]}}\nutilities: {u: {formula: d * (rain@2 + rain@3 - 1)}}",
    ),
]


def assert_same(one, other):
    ours, theirs = nodes_in(pearlrules.load(one)), nodes_in(pearlrules.load(other))
    assert ours.keys() == theirs.keys()
    for name, node in ours.items():
        assert node.parents == theirs[name].parents
        assert name == "d" or np.allclose(node.table(), theirs[name].table())


@pytest.mark.parametrize(("run", "spelt_out"), PAIRS)
def test_a_run_is_its_steps_under_every_command(cli, write, tmp_path, run, spelt_out):
    kb, flat = write(WEATHER + run), write(WEATHER + spelt_out, "flat.yaml")
    assert_same(kb, flat)
    converted, proof = tmp_path / "out.yaml", tmp_path / "proof.jsonl"
    assert cli("convert", kb, converted).status == 0 and ".." in converted.read_text()
    assert_same(converted, flat)
    jsonschema.validate(yaml.safe_load(WEATHER + run), json.loads(cli("schema").out))
    assert cli("trace", kb, "-e", "pump.broken@0=yes", "-o", proof).status == 0
    for words in (["show"], ["check"], ["diff", converted], ["verify", proof], ["convert", tmp_path / "out.xdsl"]):
        assert cli(words[0], kb, *words[1:]).status == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{formula: rain@0..2}", "means 3 copies where one is needed; name one, as in rain@0"),
        ("{parents: [rain@0..1], table: [{when: {rain@0..1: yes}, then: 1}]}", "means 2 copies where one is needed"),
        ("{formula: any(rain@2..0)}", "runs backwards; write rain@0..2"),
        ("{parents: [rain@1..4], table: []}", "is not among the steps, which run from 0 to 3"),
        ("{formula: any(rain@0..99999999999999)}", "is not among the steps"),
        (
            "{noisy_or: {causes: {rain@0..last: 0.5}}}",
            "`ever: {formula: rain or previous(ever), first: {formula: rain}}`",
        ),
        ("{formula: any(rain@0..last)}", "would change with the length of a history"),
        ("{formula: any(rian@0..2)}", "is not a variable"),
    ],
)
def test_a_run_that_cannot_be_meant_is_one_error_at_its_line(write, line, message):
    with pytest.raises(pearlrules.InvalidNetwork) as raised:
        pearlrules.load(write(f"{WEATHER}  x: {line}"))
    assert [(each.line, message in each.message) for each in raised.value.faults] == [(6, True)]


def test_the_steps_in_force_bound_a_run_and_the_files_own_bound_a_scenario(write):
    assert len(pearlrules.load(write(WEATHER + "  x: {formula: any(rain@0..5)}"), steps=6).variables["x"].parents) == 6
    with pytest.raises(pearlrules.LimitExceeded, match=r":6:\d+: .* more than the limit"):
        pearlrules.load(write(WEATHER + "  x: {formula: any(rain@0..5000000)}"), steps=10**7)
    kb = write(WEATHER + "scenarios: {wet: {findings: [rain=yes], expect: {pump.broken@1..3: 0.3}}}")
    assert pearlrules.check(kb) and pearlrules.load(kb, steps=2).steps == 2
