"""`check` and the JSON Schema agree on the shape of a knowledge base."""

import copy
import json
import random
import re

import jsonschema
import pytest
import yaml

import pearlrules
from pearlrules.formats.yaml.entries import KEYS, TOP_KEYS

WHOLE = """
format: 3
steps: 2
constants: {rate: 0.25}
variables:
  a: {prior: rate, cost: 2, observable: false, fault: "yes", seen: 10, description: A, source: S, was: [z]}
  n: {states: [1, 2, 30], prior: [0.2, 0.3, 0.5], unit: m}
  b: {parents: [a], table: [{when: {a: "yes"}, then: {"yes": 0.5}, source: T}, otherwise: 0.1], rises_with: [a]}
  c: {edges: [0, 1, 2], parents: [a], table: [[0.5, 0.5], [0.1, 0.9]]}
  d: {noisy_or: {state: "yes", leak: 0.1, causes: {a: 0.5, n: {"2": 0.3}}}}
  e: {states: [low, high], noisy_max: {order: [low, high], leak: {high: 0.1}, causes: {a: {"yes": {high: 0.5}}}}}
  f: {formula: a and b}
  g: {copies: 2, with: {rate: 0.5}, variables: {h: {prior: rate}}}
  s: {formula: previous(s), first: {prior: 0.5}}
decisions:
  go: {options: [x, z], knows: [a]}
  idle: null
utilities:
  u: {parents: [go], table: [1, 2]}
  v: {parents: [a], table: [{when: {a: "yes"}, then: 5}, otherwise: 0]}
  w: {formula: 2 * b}
scenarios:
  one: {findings: [a=yes, n=30, e=low], expect: {n: 30, b: 0.5, e: {low: 1}}}
  two: {findings: [e=low], expect: {e: low, b: "> 0"}, likeliest: {e: low}, raises: [b], lowers: a=yes}
"""
VALUES = [
    None,
    None,
    None,
    True,
    0,
    0.5,
    1,
    2,
    2.0,
    30,
    -1,
    "",
    "yes",
    "2",
    [],
    [None],
    [0.5, 0.5],
    [[]],
    {},
    {"a": {}},
]
# What the reader says of a shape. No schema can know a meaning, such as whether null names a state or a constant.
SHAPES = re.compile(
    r"unknown key|should be (text|a list|a mapping|yes or no|a whole number|1, 2)(?!.*or a state, but is null)"
)


@pytest.fixture
def verdicts(cli, write):
    validator = jsonschema.Draft7Validator(cli("schema").json)

    def both(data):
        audit = pearlrules.check(write(json.dumps(data), "kb.json"))
        return validator.is_valid(data), [
            each.message for each in audit.faults if not each.warning or "no probability" in each.message
        ]

    return both


def places(data):
    for key in list(data) if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield data, key
        yield from places(data[key])


def changed(whole, draw):
    data = copy.deepcopy(whole)
    holder, key = draw.choice(list(places(data)))
    if draw.random() < 0.1:
        del holder[key]
    elif isinstance(holder, dict) and draw.random() < 0.3:
        keys = [*TOP_KEYS, *KEYS["chance"], "when", "otherwise", "leak", "from", "with", "knows", "raises", "x-note"]
        holder[draw.choice(keys)] = draw.choice([None, draw.choice(VALUES)])
    else:
        holder[key] = draw.choice(VALUES)
    return data


def test_the_schema_takes_all_that_check_takes_and_refuses_the_shapes_that_it_refuses(verdicts):
    whole = yaml.safe_load(WHOLE)
    assert verdicts(whole) == (True, [])
    for seed in range(200):
        is_valid, errors = verdicts(data := changed(whole, random.Random(seed)))
        assert is_valid or errors, data
        assert not (is_valid and errors and SHAPES.search(errors[0])), (errors, data)


@pytest.mark.parametrize("key", sorted({*TOP_KEYS, "$schema"} - {"variables"}))
def test_both_take_a_null_at_the_top(verdicts, key):
    assert verdicts({key: None, "variables": {"a": {"prior": 0.5}}}) == (True, [])
