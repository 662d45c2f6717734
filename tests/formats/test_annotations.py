"""Sources, earlier names and the author's own keys, through every command that meets them."""

import copy

import jsonschema
import pytest
import yaml

import pearlrules

SOURCED = """source: the handbook
constants: {rate: 0.02}
variables:
  age: {prior: 0.3}
  sludge:
    source: the survey
    was: [mud, silt]
    rises_with: [age]
    parents: [age]
    table:
      - {when: {age: yes}, then: 0.4, source: the maker}
      - otherwise: 0.1
  cold: {noisy_or: {leak: rate, source: an engineer, causes: {sludge: 0.6}}}
scenarios:
  winter: {findings: [cold=yes], raises: [sludge]}
"""
SOURCES = {("age", 0.3): "the handbook", ("sludge", 0.4): "the maker", ("sludge", 0.1): "the survey"}
SOURCES |= {("cold", 0.6): "an engineer", ("rate", 0.02): "the handbook"}


def sources_in(path):
    session = pearlrules.Session(pearlrules.load(path))
    return {(each.variable, each.value): each.source for each in session.sensitivity("cold").parameters}


def test_the_nearest_source_stands_beside_each_number(write, cli):
    path = write(SOURCED)
    assert sources_in(path) == SOURCES
    assert "= 0.4 (kb.yaml:11; source: the maker)" in cli("sensitivity", path, "cold").prose
    said = cli("how", path, "cold").prose.replace("│ ", "")
    assert "the table of sludge (source: the survey; for age=yes: the maker)" in said
    assert "(yes: 0.3, no: 0.7) (source: the handbook)" in said


def test_groups_files_and_first_steps_have_sources(write, tmp_path):
    write("source: the part's own\nvariables: {a: {prior: 0.1}}", "part.yaml")
    path = write("""source: top
steps: 2
variables:
  part: {from: part.yaml, source: outer}
  group: {source: group, variables: {b: {prior: 0.2}}}
  c: {source: later, formula: previous(c), first: {prior: 0.3, source: at first}}
""")
    expected = {"part.a": "the part's own", "group.b": "group", "c@0": "at first", "c": "later"}
    pearlrules.save(pearlrules.load(path), tmp_path / "flat.yaml")
    for each in (path, tmp_path / "flat.yaml"):
        assert {entry.variable: entry.source for entry in pearlrules.show(each).variables} == expected


def test_yaml_keeps_all_of_it(write, cli, tmp_path):
    path, again = write(SOURCED), tmp_path / "again.yaml"
    assert cli("convert", path, again).err.startswith("Wrote")
    assert sources_in(again) == SOURCES and "format: 3" in again.read_text()
    assert pearlrules.show(again).variables[1].was == ("mud", "silt") and len(pearlrules.check(again).claims) == 1
    pearlrules.fit(path, write("age,sludge\nyes,yes\nno,no\n", "records.csv"), again)
    assert sorted(sources_in(again).values()) == sorted(SOURCES.values())


@pytest.mark.parametrize("suffix", ["bif", "bifxml", "net", "xdsl"])
def test_other_formats_keep_sources_and_say_what_they_lose(write, cli, tmp_path, suffix):
    said = cli("convert", write(SOURCED), path := tmp_path / f"kb.{suffix}").err
    assert "claims, earlier names and scenarios were left out" in said and "single rows were joined" in said
    sources = [each.source.replace(";", ",") for each in pearlrules.show(path).variables]
    assert sources == ["the handbook", "the survey, for age=yes: the maker", "an engineer"]
    assert pytest.importorskip("pyagrum").loadBN(str(path)).names() >= {"age", "sludge"}


def test_learning_links_keeps_what_the_author_knows(write, tmp_path):
    path = write("variables:\n  a: {prior: 0.5}\n  b: {prior: 0.5, source: a guess, was: c}\n")
    learned = pearlrules.learn(write("a,b\n" + "yes,yes\nno,no\n" * 30, "r.csv"), tmp_path / "out.yaml", source=path)
    for each in (learned.network, tmp_path / "out.yaml"):
        assert [(entry.source, entry.was) for entry in pearlrules.show(each, "b").variables] == [("a guess", ("c",))]


def test_an_earlier_name_works_with_a_note(write, cli):
    path = write(SOURCED)
    now, then = (cli("query", path, "age", "-e", f"{name}=yes") for name in ("sludge", "MUD"))
    assert then.out == now.out and then.err == "'MUD' is now called 'sludge'\n"
    assert cli("query", path, "cold", "--had", "silt=no", "-e", "mud=yes").status == 0
    now, then = (cli("batch", path, write(f"{name}\nyes\nno\n", "r.csv"), "-t", "age") for name in ("sludge", "silt"))
    assert then.out == now.out.replace("sludge", "silt") and "'silt' is now called 'sludge'" in then.err
    with pytest.warns(pearlrules.NetworkWarning, match="'mud' is now called 'sludge'"):
        pearlrules.Session(pearlrules.load(path)).observe("mud", "yes")
    (warning,) = pearlrules.check(write(SOURCED.replace("[cold=yes]", "[mud=yes]"))).faults
    assert warning.warning and warning.line == 15 and "is now called" in warning.message


@pytest.mark.filterwarnings("ignore::pearlrules.NetworkWarning")
def test_a_session_outlives_a_rename(write, typing, tmp_path):
    shell = typing(path := write(SOURCED.replace("    was: [mud, silt]\n", "").replace("sludge", "mud")))
    before = shell("observe mud=yes", "mark seen", "break mud", f"save {tmp_path / 'saved.txt'}", "query age").split(
        "age"
    )[-1]
    path.write_text(SOURCED)
    assert "sludge: was mud" in shell("reload") and "sludge=yes" in shell("mark") and "sludge" in shell("break")
    assert before.split("\n")[1] in typing(path)(f"source {tmp_path / 'saved.txt'}", "query age")


@pytest.mark.filterwarnings("ignore::pearlrules.NetworkWarning")
def test_earlier_names_in_groups_copies_and_steps(write):
    network = pearlrules.load(
        write("""steps: 2
variables:
  host: {was: server, copies: 2, variables: {worn: {was: tired, each_step: yes, prior: 0.1}}}
  rig: {variables: {pump: {was: pump, prior: 0.1}}}
""")
    )
    for name in ("server.2.worn@1", "host.2.tired@last", "server.2.tired@1"):
        assert network.variable(name).name == "host.2.worn@1"
    assert len(pearlrules.Session(network).beliefs("server.tired")) == 4 and network.variable("pump").name == "rig.pump"


@pytest.mark.parametrize(("was", "reason"), [("age", "is still a variable"), ("mud", "is what 'sludge' was too")])
def test_an_earlier_name_that_could_mean_two_things_is_refused(write, was, reason):
    with pytest.raises(pearlrules.InvalidNetwork, match=reason):
        pearlrules.load(write(SOURCED.replace("cold: {", f"cold: {{was: {was}, ")))


def test_keys_that_start_with_x_are_free_wherever_keys_are_ours(cli):
    data = yaml.load(SOURCED, yaml.BaseLoader)
    data["variables"]["g"] = {"copies": {"a": {"with": {"rate": "0.1"}}}, "variables": {"h": {"prior": "rate"}}}
    data["variables"]["s"] = {"formula": "previous(s)", "first": {"prior": "0.5"}}
    data |= {"steps": 2, "decisions": {"d": {}}, "utilities": {"u": {"formula": "d"}}}
    noted, own = (marked := copy.deepcopy(data))["variables"], marked["scenarios"]["winter"]
    places = [marked, own, *noted.values(), *noted["sludge"]["table"], noted["cold"]["noisy_or"], noted["s"]["first"]]
    for place in (*places, noted["g"]["copies"]["a"], marked["decisions"]["d"], marked["utilities"]["u"]):
        place["x-states"] = {"by": ["anyone"]}
    assert not pearlrules.diff(pearlrules.from_data(data), pearlrules.from_data(marked)).changes
    jsonschema.validate(marked, cli("schema").json)
    assert list(pearlrules.from_data({"variables": {"x-ray": {"prior": 0.1}}}).variables) == ["x-ray"]


def test_columns_by_both_names_are_refused(write, cli):
    done = cli("batch", write(SOURCED), write("mud,sludge\nyes,no\n", "r.csv"), "-t", "age")
    assert done.status == 2 and "both name 'sludge'" in done.err
    with pytest.warns(pearlrules.NetworkWarning):
        (scored,) = pearlrules.Session(pearlrules.load(write(SOURCED))).batch([{"mud": "yes", "sludge": "no"}], ["age"])
    assert "sludge" in scored.error


def test_learning_links_says_what_became_of_sources_and_claims(write):
    path = write("""variables:
  a: {prior: 0.5}
  b: {parents: [a], rises_with: a, table: [{when: {a: yes}, then: 0.6, source: a trial}, otherwise: 0.4]}
  z: {prior: 0.5}
""")
    rows = "yes,no,no\nyes,no,yes\nno,yes,yes\nno,no,no\n" * 50
    said = " ".join(pearlrules.learn(write(f"a,b,z\n{rows}", "r.csv"), source=path).warnings)
    assert "the numbers of 'b' now come from these records" in said and "broke a claim: 'b' should rise with a" in said
