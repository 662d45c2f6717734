"""What programs may depend on. interface.txt lists it, so that nothing goes, and nothing is made public by accident."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import click
import pytest

import pearlrules
from pearlrules.cli.program import program

HERE = Path(__file__).parent
ASKED = ["query", "query --joint lung", "why lung", "how lung", "next lung", "mpe", "plan", "sensitivity lung=yes"]
LABELLED = {"belief", "beliefs", "case", "assignment", "states", "fixed", "ruled_out", "given", "confusion", "errors"}
LABELLED |= {"actual", "when", "options", "utilities", "by_utility", "shares", "ranges", "left_out", "before"}
LABELLED |= {"joined", "old", "new", "numbers", "constants", "expect", "likeliest"}


def arguments(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def python_lines():
    for name in pearlrules.__all__:
        thing = getattr(pearlrules, name)
        if inspect.isfunction(thing) or thing is pearlrules.Session:
            yield name + arguments(thing)
        elif dataclasses.is_dataclass(thing):
            yield f"{name}: {' '.join(each.name for each in dataclasses.fields(thing) if each.name[0] != '_')}"
        else:
            yield f"{name} < {thing.__base__.__name__}"
        for member, value in vars(thing).items():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                yield f"{name}.{member}{arguments(value) if callable(value) else ''}"


def flag_lines():
    context = click.Context(program)
    for name in program.list_commands(context):
        options = [each for each in program.get_command(context, name).params if isinstance(each, click.Option)]
        yield " ".join([f"$ {name}", *(flag for option in options for flag in option.opts)])


def keys(value, name=""):
    """Keys at any depth, but for those that are an author's names."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, "" if name in ("beliefs", "scenarios") else name)}
    if isinstance(value, dict) and name not in LABELLED:
        if name in ("policies", "scenarios"):
            return keys(list(value.values()))
        return {*value, *(key for each, item in value.items() for key in keys(item, each))}
    return set()


def test_the_interface_is_as_listed(cli, write):
    proof = write("", "proof.jsonl")
    cli("trace", "asia", "-o", proof)
    commands = {text: [text.split()[0], "asia", *text.split()[1:], "-e", "xray=yes"] for text in ASKED}
    commands |= {"independent": ["independent", "asia", "tub", "smoke"], "verify": ["verify", "asia", proof]}
    commands["decide"] = ["decide", "oil", "--do", "test=yes", "-e", "echo=open"]
    commands |= {"diagnose": ["diagnose", "car"], "importance": ["importance", "cooling", "no_cooling"]}
    commands["check"] = ["check", "car"]
    commands["check, with claims"], commands["show"] = ["check", "burglary"], ["show", "burglary"]
    edited = write(Path(pearlrules.load("burglary")._file).read_text().replace("0.94", "0.2"), "edited.yaml")
    commands["diff"] = ["diff", "burglary", edited]
    scenario = next(iter(pearlrules.load("car").scenarios))
    commands["query --since"] = ["query", "car", "--since", scenario]
    commands["why --since"] = ["why", "car", "battery", "--since", scenario]
    commands["trace --firing"] = ["trace", "asia", "-e", "xray=yes", "--firing", 3]
    records = write("xray,lung\nyes,no\nno,yes\n", "records.csv")
    commands["evaluate"] = ["evaluate", "asia", records, "-t", "lung"]
    commands["fit"] = ["fit", "asia", records, "-o", records.with_name("fitted.yaml")]
    table = write("a,b\n" + "x,x\ny,y\n" * 20, "table.csv")
    commands["learn"] = ["learn", table, "-o", table.with_name("learned.yaml"), "-t", "a"]
    commands["query --range"] = ["query", table.with_name("learned.yaml"), "a", "--range"]
    found = {text: sorted(keys(json.loads(cli(*words, "--json").out))) for text, words in commands.items()}
    documents = [f"$ {text} --json: {' '.join(names)}" for text, names in found.items()]
    assert [*python_lines(), *flag_lines(), *documents] == (HERE / "interface.txt").read_text().splitlines()


@pytest.mark.parametrize("name", [*pearlrules.__all__, *(name for name in vars(pearlrules.Session) if name[0] != "_")])
def test_each_public_name_is_in_the_manual(name):
    assert re.search(rf"[`.]{name}\b", (HERE.parent / "docs" / "python.md").read_text(encoding="utf-8"))


def test_a_failed_check_is_false(write, tmp_path):
    pearlrules.Session(pearlrules.load("asia")).save_trace(tmp_path / "proof.jsonl")
    assert pearlrules.verify(pearlrules.load("asia"), tmp_path / "proof.jsonl")
    assert not pearlrules.verify(pearlrules.load("sprinkler"), tmp_path / "proof.jsonl")
    assert pearlrules.check("asia") and not pearlrules.check(write("variables: {a: {prior: [0.5, 0.7]}}"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: pearlrules.load(None), "a file's name is wanted"),
        (lambda _: pearlrules.Session("asia"), "a network is wanted"),
        (lambda _: pearlrules.independent("asia", "tub", "lung"), "a network is wanted"),
        (lambda session: pearlrules.save(session, "kb.yaml"), "a network is wanted"),
        (lambda session: session.add(["xray=yes"]), "an argument of its own"),
        (lambda session: session.beliefs(["lung", "tub"]), "an argument of its own"),
        (lambda session: session.observe("xray", None), "names are text, such as 'yes' or 'no'"),
        (lambda session: session.likelihood("xray", "12"), "a list of numbers"),
        (lambda session: session.likelihood("xray", {0.8, 0.2}), "a list of numbers"),
        (lambda session: session.how("lung", depth=1.5), "a whole number"),
    ],
)
def test_an_argument_of_the_wrong_type_is_one_of_our_errors(call, message):
    with pytest.raises(pearlrules.InputError, match=message):
        call(pearlrules.Session(pearlrules.load("asia")))


def test_a_cutset_may_be_spelt_as_on_the_command_line():
    assert pearlrules.Session(pearlrules.load("figure1"), cutset="x1,x2").plan().cases == 4
