"""`fit` writes the numbers of included files into copies of them."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import pearlrules

FILES = {
    "kb.yaml": """# A station
variables:
  grid: {prior: 0.5}  # mains
  main: {from: 'parts/pump.yaml', copies: 2, with: {power: grid}}  # in use
  spare:
    from: parts/pump.yaml
    with: {power: grid}
  lamp: {from: lamp.yaml}
""",
    "parts/pump.yaml": """source: the maker's sheet
variables:
  power: {prior: 0.5}
  seal: {from: "seal.yaml"}  # bought in
  runs: {parents: [power], table: [0.5, 0.25], rises_with: power}  # a guess
""",
    "parts/seal.yaml": "variables:\r\n  leaks: {prior: 10%}  # from Windows\r\n",
    "lamp.yaml": "constants: {rate: 0.1}\nvariables: {lit: {prior: 1 - rate}}",
}
RECORDS = """grid,main.1.runs,main.2.runs,spare.runs,main.1.seal.leaks,main.2.seal.leaks,spare.seal.leaks
yes,yes,yes,yes,yes,no,no
yes,yes,no,yes,no,no,no
yes,yes,no,yes,no,yes,no
no,no,no,no,no,no,no
no,yes,no,no,no,no,yes
"""
# By counting, with all three pumps pooled: 3 of 5; 7 of 9, and 1 of 6; 3 of 15.
FITTED = {
    "kb.yaml": FILES["kb.yaml"].replace("0.5", "0.6"),
    "parts/pump.yaml": FILES["parts/pump.yaml"].replace("[0.5, 0.25]", "[0.777778, 0.166667]"),
    "parts/seal.yaml": FILES["parts/seal.yaml"].replace("10%", "20%"),
    "lamp.yaml": FILES["lamp.yaml"],
}
BESIDE = {
    "fitted.yaml": FITTED["kb.yaml"].replace("parts/", "parts/fitted."),
    "parts/fitted.pump.yaml": FITTED["parts/pump.yaml"].replace("seal.yaml", "fitted.seal.yaml"),
    "parts/fitted.seal.yaml": FITTED["parts/seal.yaml"],
}


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode())


def files_in(folder="."):
    paths = (each for each in Path(folder).rglob("*") if each.is_file() and each.suffix != ".csv")
    return {each.relative_to(folder).as_posix(): each.read_bytes().decode() for each in paths}


def assert_reads_as(path, network):
    for name, variable in pearlrules.load(path).variables.items():
        assert np.allclose(variable.table(), network.variables[name].table(), atol=1e-5)
        assert variable.seen == network.variables[name].seen


@pytest.fixture(autouse=True)
def station(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put({**FILES, "r.csv": RECORDS})
    os.mkdir("out")


def test_beside_the_source_each_changed_file_is_named_after_the_output(cli):
    first, again = (cli("fit", "kb.yaml", "r.csv", "-o", "fitted.yaml", "--weight", 0) for _ in range(2))
    assert files_in() == FILES | BESIDE
    assert all(name in first.out + first.err for name in BESIDE) and again.status == 0


def test_in_another_folder_all_keep_their_names():
    for _ in range(2):
        pearlrules.fit("kb.yaml", "r.csv", "out/kb.yaml", weight=0)
    assert files_in("out") == FITTED


def test_a_file_is_copied_if_only_one_that_it_takes_in_changed():
    pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml", weight=0, only=["main.seal.leaks", "spare.seal.leaks"])
    assert files_in()["parts/fitted.pump.yaml"] == FILES["parts/pump.yaml"].replace("seal.yaml", "fitted.seal.yaml")


def test_the_output_is_fitted_again_and_goes_on_from_what_it_has_seen():
    pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml", remember=True)
    before = files_in()
    pearlrules.fit("fitted.yaml", "r.csv", "again.yaml")
    assert files_in().items() - before.items() == {each for each in files_in().items() if "again" in each[0]}
    assert files_in().keys() - before.keys() == {name.replace("fitted", "again") for name in BESIDE}
    assert_reads_as("again.yaml", pearlrules.fit("kb.yaml", ["r.csv", "r.csv"], remember=True).network)
    assert not re.search("[^\r]\n", files_in()["parts/again.seal.yaml"])


@pytest.mark.parametrize("output", ["fitted.yaml", "out/fitted.yaml", "out/lamp.yaml", "parts/a b, c.yaml"])
def test_nobody_elses_file_is_overwritten(output):
    put(dict.fromkeys(["parts/fitted.pump.yaml", "out/parts/pump.yaml", "out/parts/fitted.pump.yaml"], "mine"))
    put({"out/parts/seal.yaml": FILES["parts/seal.yaml"]})
    before = files_in()
    pearlrules.fit("kb.yaml", "r.csv", output, weight=5)
    before |= {name: text for name, text in files_in().items() if name != output}
    found = pearlrules.fit("kb.yaml", "r.csv", output)
    assert before.items() <= files_in().items()
    assert_reads_as(output, found.network)
    assert "# in use" in Path(output).read_text()


def test_what_a_replaced_output_took_in_is_kept():
    put({"out/kb.yaml": "variables: {a: {from: lamp.yaml}}", "out/lamp.yaml": "variables: {own: {prior: 0.3}}"})
    pearlrules.fit("kb.yaml", "r.csv", "out/kb.yaml")
    assert "own" in Path("out/lamp.yaml").read_text()
    pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml")
    later = pearlrules.fit("fitted.yaml", "r.csv", "later.yaml", only="grid")
    found = pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml", weight=0)
    assert_reads_as("later.yaml", later.network)
    assert_reads_as("fitted.yaml", found.network)


def test_a_table_not_yet_written_is_one_table_for_every_group():
    put({"parts/pump.yaml": "variables:\n  power: {prior: 0.5}\n  runs:\n    parents: [power]\n"})
    pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml", weight=0, remember=True)
    rows = "      - [0.777778, 0.222222]  # power=yes\n      - [0.166667, 0.833333]  # power=no\n    seen: [9, 6]\n"
    assert files_in()["parts/fitted.pump.yaml"] == files_in()["parts/pump.yaml"] + "    table:\n" + rows


def test_steps_and_a_name_on_the_line_of_a_number():
    rain = "variables:\n  wet: {parents: [previous(wet)], table: [0.5, 0.5], first: {prior: 0.5}}\n"
    put(
        {"rain.yaml": rain, "kb.yaml": "{steps: 2, variables: {a: {prior: 0.5}, b: {from: rain.yaml}, c: {prior: .5}}}"}
    )
    put({"r.csv": "a,b.wet,c\nyes,yes,no\n,yes,\n,no,\n,no,\n"})
    found = pearlrules.fit("kb.yaml", "r.csv", "fitted.yaml")
    assert_reads_as("fitted.yaml", found.network)
    assert files_in()["fitted.rain.yaml"] == rain.replace("0.5]", "0.25]").replace("0.5}", "0.75}")


def test_nothing_appears_unless_all_can_be_written(cli):
    put({"out/parts": "a file where the folder would go"})
    before = files_in()
    outcome = cli("fit", "kb.yaml", "r.csv", "-o", "out/kb.yaml")
    assert outcome.status == 2 and "cannot write out/parts/" in outcome.err
    assert files_in() == before


def test_learning_into_another_folder_takes_the_included_files_along():
    put({"kb.yaml": "variables:\n  a: {prior: 0.5}\n  b: {prior: 0.5}\n  lamp: {from: lamp.yaml}  # kept\n"})
    found = pearlrules.learn([{"a": each, "b": each} for each in ("yes", "no") * 30], "out/kb.yaml", source="kb.yaml")
    assert found.added and files_in("out")["lamp.yaml"] == FILES["lamp.yaml"]
    assert "{from: lamp.yaml}  # kept" in files_in("out")["kb.yaml"]


@pytest.mark.parametrize("output", ["fitted.yaml", "out/fitted.yaml"])
@pytest.mark.parametrize(
    "spelling", ["./parts/../parts/seal.yaml", "link.yaml", "&name parts/seal.yaml", ">-\n      parts/seal.yaml", "{}"]
)
def test_one_file_by_two_names_gets_one_copy(output, spelling):
    os.symlink("parts/seal.yaml", "link.yaml")
    spelling = spelling.format(os.path.abspath("parts/seal.yaml"))
    put({"kb.yaml": f"variables:\n  a:\n    from: {spelling}\n  b: {{from: parts/seal.yaml}}  # kept\n"})
    found = pearlrules.fit("kb.yaml", [{"a.leaks": "yes", "b.leaks": "no"}], output)
    assert_reads_as(output, found.network)
    assert "# kept" in Path(output).read_text() and len(pearlrules.load(output)._included) == 1
