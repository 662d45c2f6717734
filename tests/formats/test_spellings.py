"""Nulls, merges and bare names, as JSON writers and other YAML tools spell them."""

import json
import random

import pytest
import yaml

import pearlrules

ROOT = "variables:\n  a: {prior: 0.25}\n"


def table(network, name="b"):
    return network.variables[name].table().tolist()


def test_a_key_that_is_null_is_left_out(write):
    unused = dict.fromkeys(["description", "unit", "states", "cost", "noisy_or", "formula", "fault", "seen", "copies"])
    rows = [{"when": {"a": "yes"}, "then": 0.5, "otherwise": None}, {"when": None, "then": None, "otherwise": 0.75}]
    variables = {"a": {**unused, "prior": 0.25}, "b": {**unused, "prior": None, "parents": ["a"], "table": rows}}
    top = dict.fromkeys(["format", "name", "description", "steps", "constants", "decisions", "scenarios"])
    data = {"$schema": "kb.schema.json", **top, "variables": variables}
    for network in (pearlrules.load(write(json.dumps(data), "kb.json")), pearlrules.from_data(data)):
        assert "null" not in (network.name, network.description)
        assert [(each.description, each.unit) for each in network.variables.values()] == [("", "")] * 2
        assert table(network) == [[0.5, 0.5], [0.75, 0.25]]


@pytest.mark.parametrize("word", ["null", "Null", "~"])
def test_a_state_named_null_is_still_that_state(write, word):
    text = f"""variables:
  a: {{states: [{word}, set], prior: {word}, fault: {word}, description: {word}}}
  b: {{states: [set, {word}], parents: [a], table: [{{when: {{a: {word}}}, then: {word}}}, otherwise: set]}}
  c: {{states: [set, {word}], noisy_or: {{state: {word}, causes: {{a: {{{word}: 0.75}}}}}}}}
scenarios: {{s: {{expect: {{a: {word}}}}}}}"""
    network = pearlrules.load(write(text))
    assert (table(network, "a"), network.variables["a"].fault, network.variables["a"].description) == (
        [1, 0],
        (word,),
        "",
    )
    assert (table(network), table(network, "c")) == ([[0, 1], [1, 0]], [[0.25, 0.75], [1, 0]])


def test_a_constant_named_null_is_still_that_constant(write):
    network = pearlrules.load(write("constants: {null: 0.25}\nvariables: {a: {prior: null, cost: null}}"))
    assert (table(network, "a"), network.variables["a"].cost) == ([0.25, 0.75], 0.25)


@pytest.mark.parametrize("more", ["", ", each_step: yes"])
def test_the_word_null_in_quotes_survives_saving(cli, write, tmp_path, more):
    text = f'name: "null"\nvariables: {{a: {{prior: 0.5, description: "null", unit: "NULL", edges: [0, 1, 2]{more}, '
    text += "states: [yes, no]}}" + "\nsteps: 1" * bool(more)
    assert cli("convert", write(text), tmp_path / "out.yaml").status == 0
    network = pearlrules.load(tmp_path / "out.yaml")
    assert [(network.name, each.description, each.unit) for each in network.variables.values()] == [
        ("null", "null", "NULL")
    ]


def test_a_number_that_is_null_is_called_empty(cli, write):
    assert (
        "should be a number, but is null" in cli("check", write('{"variables": {"a": {"prior": {"yes": null}}}}')).err
    )


def test_a_long_text_is_read_as_a_short_one_is(write):
    text = "variables:\n  a: {states:[x, y], prior: x}\n#" + "." * 500_000
    assert pearlrules.load(write(text)).variables["a"].states == ("x", "y")


@pytest.mark.parametrize("name", [">65", ">0", ">-10", "> 65", ">10 # old"])
def test_a_bare_bound_in_a_list_is_a_name(write, name):
    text = f"variables:\n  a:\n    states:\n      - young\n      - {name}\n    prior: {name}\n"
    variable = pearlrules.load(write(text)).variables["a"]
    assert (variable.states, variable.table().tolist()) == (("young", name.split(" #")[0]), [0, 1])


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("states:\n      - low\n      - >5\n    prior: low", ">5"),
        ("states: [low, '>-1']\n    prior: >-1", ">-1"),
        ("states:\n      - low\n      - > high\n    prior: low", "> high"),
        ("states:\n      - low\n      - |x|\n    prior: low", "|x|"),
    ],
)
def test_a_name_that_yaml_takes_for_the_start_of_a_block_gets_advice(cli, write, line, name):
    outcome = cli("check", write(f"variables:\n  a:\n    {line}\n"))
    assert f'write "{name}" in quotes' in outcome.err and "1 error" in outcome.out


def test_folded_text_is_still_folded(write):
    network = pearlrules.load(write("description: >2\n  one\n  two\nname: >1\n" + ROOT))
    assert (network.description, network.name) == ("one two", "kb")


@pytest.mark.parametrize("key", ["<<", "!!merge <<"])
def test_a_row_may_be_a_merge_alone(write, key):
    text = f"x-row: &row {{yes: 0.25}}\n{ROOT}  b:\n    parents: [a]\n    table:\n      - {key}: *row\n      - no"
    assert table(pearlrules.load(write(text))) == [[0.25, 0.75], [0, 1]]


def test_a_later_format_is_refused_through_a_merge_too(cli, write):
    assert "format 9, which is later" in cli("check", write("<<: {format: 9}\n" + ROOT)).err


def test_of_two_merge_keys_the_last_wins_as_in_pyyaml_with_a_warning(write):
    text = "variables: {b: {<<: {prior: 0.25, cost: 3}, <<: {prior: 0.5}}}"
    with pytest.warns(pearlrules.NetworkWarning, match=r":1:45: warning: .* write one, as in `<<: \[\*b, \*a\]`"):
        network = pearlrules.load(write(text))
    assert table(network)[0] == yaml.safe_load(text)["variables"]["b"]["prior"] == 0.5
    assert network.variables["b"].cost == 3


def with_merges(data, draw):
    """The same data, with some keys of each mapping moved into merges, and some of those overridden."""
    if isinstance(data, list):
        return f"[{', '.join(with_merges(each, draw) for each in data)}]"
    if not isinstance(data, dict):
        return str(data)
    moved = [key for key in data if draw.random() < 0.4]
    pairs = [f"{key}: {with_merges(value, draw)}" for key, value in data.items() if key not in moved]
    if moved:
        losing = dict.fromkeys(draw.sample(list(data), draw.randint(1, len(data))), "lost")
        sources = [with_merges(each, draw) for each in ({key: data[key] for key in moved}, losing)]
        pairs.insert(draw.randint(0, len(pairs)), f"<<: {draw.choice([sources[0], f'[{sources[0]}, {sources[1]}]'])}")
    return f"{{{', '.join(pairs)}}}"


def test_merges_are_read_as_pyyaml_reads_them(write):
    two = {"states": ["p", "q"]}
    rows = [{"when": {"a": "p", "b": "q"}, "then": {"p": 0.1}}, {"otherwise": {"p": 0.6, "q": 0.4}}]
    variables = {
        "a": {**two, "prior": {"p": "k"}},
        "b": {**two, "parents": ["a"], "table": [{"p": 0.2}, {"p": 0.3, "q": 0.7}]},
        "c": {**two, "parents": ["a", "b"], "table": rows},
        "d": {**two, "noisy_or": {"state": "q", "leak": 0.1, "causes": {"c": {"p": 0.5, "q": 0.2}}}},
        "e": {"copies": {"x": {"k": 0.9}}, "variables": {"f": {"prior": "k"}}},
    }

    def tables(network):
        return {name: table(network, name) for name in network.variables}

    for seed in range(100):
        text = with_merges({"format": 3, "constants": {"k": 0.25}, "variables": variables}, random.Random(seed))
        assert tables(pearlrules.load(write(text))) == tables(pearlrules.from_data(yaml.safe_load(text))), text


@pytest.mark.parametrize(
    "body",
    [
        "noisy_or: {causes: {a: strenght}}",
        "noisy_or: {leak: strenght, causes: {a: 0.5}}",
        "noisy_max: {order: [no, yes], causes: {a: strenght}}",
        "noisy_max: {order: [no, yes], causes: {a: {yes: strenght}}}",
        "noisy_max: {order: [no, yes], leak: strenght, causes: {a: 0.5}}",
        "prior: strenght",
        "parents: [a], table: [otherwise: strenght]",
    ],
)
def test_a_misspelt_constant_is_named(cli, write, body):
    outcome = cli("check", write(f"constants: {{strength: 0.5}}\n{ROOT}  b: {{{body}}}"))
    assert "'strenght' is not a number or a constant; did you mean 'strength'?" in outcome.err


def test_a_word_in_a_gate_that_is_like_no_constant_is_named_too(cli, write):
    assert "'rate' is not a number" in cli("check", write(ROOT + "  b: {noisy_or: {causes: {a: rate}}}")).err


def test_fit_puts_its_numbers_in_place_of_nulls(cli, write, tmp_path):
    data = {"variables": {"a": {"prior": None, "seen": None}, "b": {"parents": ["a"], "prior": None, "table": None}}}
    kb, output = write(json.dumps(data, indent=2), "kb.json"), tmp_path / "out.json"
    assert cli("fit", kb, write("a,b\nyes,no\n", "in.csv"), "-o", output, "--remember").status == 0
    a, b = json.loads(output.read_text())["variables"].values()
    assert (a, b["table"]) == ({"prior": [0.75, 0.25], "seen": 2}, [[0.25, 0.75], [0.5, 0.5]])


def test_a_mapping_before_a_blank_is_an_error_and_no_crash(cli, write):
    assert cli("check", write("variables: {a: {prior: {yes: [1], no: }}}")).status == 2


@pytest.mark.parametrize("comment", ["// Ours.", "/* Ours. */"])
def test_a_comment_in_json_is_named(cli, write, comment):
    text = f'{{\n  {comment}\n  "variables": {{"a": {{"prior": 0.5}}}}\n}}'
    assert "line 2 has a comment" in cli("check", write(text, "kb.json")).err


@pytest.mark.parametrize("state", ["x", ">65"])
def test_folded_text_is_the_same_for_both_parsers(write, state):
    text = f"description: >\u2028  one\nvariables: {{a: {{states: [{state}], prior: [1]}}}}"
    assert pearlrules.load(write(text)).description == "one"


def test_a_misspelt_state_that_is_expected_is_named(cli, write):
    assert "did you mean 'yes'?" in cli("check", write(ROOT + "scenarios: {s: {expect: {a: yse}}}")).err


def test_an_expected_belief_that_is_no_probability_is_warned_of(write):
    with pytest.warns(pearlrules.NetworkWarning, match="expects is 25, which is no probability"):
        pearlrules.load(write(ROOT + "scenarios: {s: {expect: {a: 25}}}"))


def test_new_links_leave_a_null_left_out(cli, write, tmp_path):
    kb = write("# Kept.\n" + ROOT + "  b: {prior: 0.5, cost: null}\n  c: {prior: 0.5, cost: null}\n")
    records = write("a,b,c\n" + "yes,yes,yes\nno,no,no\n" * 50, "in.csv")
    assert cli("learn", records, "--from", kb, "-o", tmp_path / "out.yaml").status == 0
    assert (tmp_path / "out.yaml").read_text().startswith("# Kept.")
