"""`show`: its words are claims about the knowledge base, and are checked against the tables."""

import re

import numpy as np
import pytest
from oracle import random_network

import pearlrules
from pearlrules.prose.review import in_100


def value_of(text):
    if text.startswith("all but "):
        return 1 - value_of(text.removeprefix("all but "))
    count, total = text.replace(",", "").replace("10^", "1e").split(" in ")
    return float(count) / float(total)


@pytest.mark.parametrize("value", [0, 1, 0.5, 0.125, 0.001, 0.00099996, 2e-5, 1e-4, 3.21e-30, 0.99, 0.9999, 1 - 3e-9])
def test_a_chance_reads_back_and_is_certain_only_if_it_is(value):
    read = value_of(in_100(value))
    assert read == pytest.approx(value, rel=5e-3, abs=0) and 1 - read == pytest.approx(1 - value, rel=0.06, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_the_first_line_that_fits_has_the_tables_numbers(seed, tmp_path, cli):
    pearlrules.save(network := random_network(seed, zeros=0.5), path := tmp_path / "kb.yaml")
    for name, variable in ((name, each) for name, each in network.variables.items() if each.parents):
        lines = [
            re.split(r"\s{2,}", line.strip()) for line in cli("show", path, name).out.splitlines() if " in 1" in line
        ]
        for cell in np.ndindex(variable.table().shape[:-1]):
            states = {parent: f"s{at}" for parent, at in zip(variable.parents, cell)}
            conditions = (re.findall(r"(v\d) is ((?:s\d(?:, | or )?)+)", label) for label, *_ in lines)
            fits = [all(states[parent] in allowed for parent, allowed in each) for each in conditions]
            assert list(map(value_of, lines[fits.index(True)][1:])) == pytest.approx(variable.table()[cell], rel=5e-3)


def test_it_gives_causes_claims_and_sources(cli):
    said = cli("show", "burglary").prose
    assert "It depends on burglary (Someone has broken in) and earthquake" in said
    assert "burglary is yes 94 in 100" in said and "Source, wherever no other is given: Russell and Norvig" in said
    assert "Claim: it rises with earthquake, whatever else holds. The numbers agree." in said
    assert "Expected: the chance that burglary is yes is under 1 in 100." in said


def test_copies_are_shown_once_unless_they_differ():
    copies = [
        (each.copies, each.rows[0].numbers["yes"]) for each in pearlrules.show("cluster", "rack.disk.worn").variables
    ]
    assert copies == [(3, pytest.approx(1 - np.exp(-0.08))), (6, pytest.approx(1 - np.exp(-0.02)))]
    assert [each.variable for each in pearlrules.show("bearing", "wear").variables] == ["wear@0", "wear"]


def test_a_long_table_is_cut_only_with_a_word(cli, tmp_path):
    table = np.random.default_rng(0).dirichlet([1, 1], 256).reshape([2] * 9)
    variables = {f"p{at}": {"prior": 0.5} for at in range(8)}
    network = pearlrules.from_data({"variables": variables | {"y": {"parents": list(variables), "table": table}}})
    pearlrules.save(network, path := tmp_path / "kb.bif")
    assert "And 224 more rows, not shown" in cli("show", path).out and "not shown" not in cli("show", path, "y").out
    cli("show", path, "-o", page := tmp_path / "page.html")
    assert page.read_text().count("p7 is") == 256


def test_users_text_stays_text(write, cli, tmp_path, browser):
    text = "</p><script>document.title='x'</script><img src=x>\x1b[2J"
    row = {"when": {"a": "yes"}, "then": 0.5, "source": text}
    variables = {"a": {"prior": 0.5, "description": text}, text: {"parents": ["a"], "table": [row, {"otherwise": 0.1}]}}
    pearlrules.save(
        pearlrules.from_data({"name": text, "source": text[1:], "variables": variables}), path := tmp_path / "kb.yaml"
    )
    assert "\x1b" not in cli("show", path).out
    assert cli("show", path, "-o", tmp_path / "page.html").status == 0
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator("script, img").count() == 0 and page.inner_text("body").count("<script>") == 6


def test_it_writes_only_a_page_and_never_over_its_input(write, cli, tmp_path):
    path = write("variables: {a: {prior: 0.5}}", "kb.html")
    assert cli("show", path, "-o", path).status == cli("show", path, "-o", tmp_path / "page.pdf").status == 2
    with pytest.raises(pearlrules.InputError):
        pearlrules.show(path, output=path)


def test_each_section_has_its_own_verdict_and_names(write, cli):
    path = write("""variables:
  summer: {prior: 0.3}
  pump:
    with: {hot: summer}
    constants: {idle: 0.1}
    copies: {old: {idle: 0.5}, new: null}
    variables:
      hot: {prior: 0.5}
      broken: {parents: [hot], rises_with: hot, table: [{when: {hot: yes}, then: 0.2}, otherwise: idle]}
  dry: {noisy_or: {causes: {pump.broken: 0.5}}}
""")
    _, old, new, dry = pearlrules.show(path).variables
    assert (old.claims[0].holds, new.claims[0].holds, len(dry.rows)) == (False, True, 1)
    assert "Below, hot stands for summer." in cli("show", path).prose
