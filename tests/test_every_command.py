"""Every command against groups, steps, faults and --had. Each cell of `TABLE` works, or is refused for its reason.

Answers are held against enumeration of the same model written out flat, or against the command's answer on that model.
"""

import csv
import json
import math
import subprocess
import sys
from typing import NamedTuple

import click
import jsonschema
import numpy as np
import oracle
import pytest
import yaml
from kinds import KINDS
from live.conftest import serve  # noqa: F401
from pytest import approx

import pearlrules
from pearlrules.cli.program import program


class Case:
    """A kind of knowledge base, on disk, with the means to question it. `cause` is the last of its causes."""

    def __init__(self, command, kind, request):
        self.command, self.kind, self.fixture = command, kind, request.getfixturevalue
        self.cli, self.write, self.folder = map(self.fixture, ("cli", "write", "tmp_path"))
        self.path, self.flat_path = self.write(kind.text), self.write(kind.flat, "flat.yaml")
        self.flat, self.sign, self.cause = pearlrules.load(self.flat_path), kind.sign, kind.every_cause[-1]
        self.state, self.seen = self.flat.variables[self.cause].states[0], ["-e", f"{kind.sign}=yes"]
        self.has_steps = "steps:" in kind.text
        self.by = ["--by", "run"] * self.has_steps

    def ask(self, command, *words):
        return self.cli(command, self.path, *words, "--json").json

    def ask_flat(self, command, *words):
        return self.cli(command, self.flat_path, *words, "--json").json

    def belief(self, *names, given=None):
        """By enumeration, given the sign unless other findings are."""
        return oracle.marginal(self.flat, oracle.joint(self.flat, self.seen[1:] if given is None else given), *names)

    def chance_of_none(self, faulty, given=None):
        """That none of these variables has any of these states."""
        healthy = [
            [state not in states for state in self.flat.variables[name].states] for name, states in faulty.items()
        ]
        return self.belief(*faulty, given=given)[np.ix_(*healthy)].sum()

    def assert_beliefs(self, beliefs, names):
        assert {name: list(each.values()) for name, each in beliefs.items()} == {
            name: approx(self.belief(name)) for name in names
        }

    def records(self, count=200):
        """The file, and its rows."""
        assert not self.cli("sample", self.path, "-n", count, *self.by, "-o", self.folder / "records.csv").status
        return self.folder / "records.csv", list(
            csv.DictReader((self.folder / "records.csv").open(encoding="utf-8-sig"))
        )

    def last_rows(self, rows):
        """Of each history."""
        return rows[1::2] if self.has_steps else rows

    def typed(self, *lines):
        return " ".join(self.fixture("typing")(self.path)(*lines).split())

    def would_be(self):
        """The belief in the cause had the power been off, from the flat model. test_mixed.py enumerates such."""
        found = self.ask_flat("query", self.cause, *self.seen, *HAD)
        would_be, actual = (found[key][self.cause][self.state] for key in ("beliefs", "actual"))
        assert abs(would_be - actual) > 0.01
        return would_be


HAD = ["--had", "power=no"]


def stem(name):
    return name.partition("@")[0]


def query(case):
    case.assert_beliefs(case.ask("query", case.kind.causes, *case.seen)["beliefs"], case.kind.every_cause)


def query_had(case):
    assert case.ask("query", case.kind.causes, *case.seen, *HAD)["beliefs"][case.cause][case.state] == approx(
        case.would_be()
    )


def faults_now(case):
    """Each at its last step."""
    return dict(list(steps.items())[-1] for steps in case.kind.faults.values())


def diagnose(case):
    found, faults = case.ask("diagnose", *case.seen), faults_now(case)
    assert {each["variable"]: each["probability"] for each in found["faults"]} == {
        name: approx(1 - case.chance_of_none({name: states})) for name, states in faults.items()
    }
    assert {"faults": [], "probability": approx(case.chance_of_none(faults))} in found["explanations"]


def consult(case):
    prose = case.typed(f"observe {case.sign}=yes", "consult", "stop")
    assert (
        f"its probability is {max(1 - case.chance_of_none(dict([each])) for each in faults_now(case).items()):.4f}"
        in prose
    )


def importance(case):
    assert {each["variable"]: each["rrw"] for each in case.ask("importance", case.sign)["faults"]} == {
        name: approx(case.chance_of_none(steps, []) / case.chance_of_none(steps))
        for name, steps in case.kind.faults.items()
    }


def next_(case):
    found, flat = (ask("next", case.cause, *case.seen)["candidates"] for ask in (case.ask, case.ask_flat))
    assert flat and {each["variable"]: each["bits"] for each in found} == {
        each["variable"]: approx(each["bits"]) for each in flat
    }


def mpe(case):
    found = case.ask("mpe", case.kind.causes, *case.seen)
    assert list(found["assignment"]) == case.kind.every_cause
    assert found["probability"] == approx(case.belief(*case.kind.every_cause).max())


def decide(case):
    """A bet on the cause, which wins or loses 1."""
    utility = (
        f"gain: {{formula: 'bet * (2 * ({case.cause} == {case.state}) - 1) + 2 * ({case.cause} == {case.state})'}}"
    )
    case.write(f"{case.kind.text}decisions: {{bet: {{}}}}\nutilities:\n  {utility}\n")
    chance = case.belief(case.cause)[0]
    assert case.ask("decide", *case.seen)["expected_utility"] == approx(max(0, 2 * chance - 1) + 2 * chance)


def independent(case):
    assert case.ask("independent", "power", case.sign, "--given", case.kind.causes)["independent"]
    assert not case.ask("independent", "power", case.sign)["independent"]


def in_a_shell(case, line):
    command = [sys.executable, "-m", "pearlrules", "shell", case.path, *case.seen]
    return json.loads(subprocess.run(command, input=line, capture_output=True, text=True, check=True).stdout)["beliefs"]


def shell(case):
    case.assert_beliefs(in_a_shell(case, f"query {case.kind.causes} --json"), case.kind.every_cause)


def shell_had(case):
    assert in_a_shell(case, f"query {' '.join(HAD)} --json")[case.cause][case.state] == approx(case.would_be())


def serve_(case):
    served, findings = case.fixture("serve")(case.path), case.seen[1:]
    beliefs = served.post("api/query", {"targets": [case.kind.causes], "findings": findings})[1]["beliefs"]
    case.assert_beliefs(beliefs, case.kind.every_cause)
    assert served.post("api/importance", {"targets": [case.sign]})[1] == case.ask("importance", case.sign)


def serve_had(case):
    served, body = case.fixture("serve")(case.path), {"findings": case.seen[1:], "had": HAD[1:]}
    assert served.post("api/query", body)[1]["beliefs"][case.cause][case.state] == approx(case.would_be())
    status, failure = served.post("api/diagnose", body)
    assert status == 400 and WHAT_DID_HAPPEN.reason in failure["error"]


def why(case):
    found = case.ask("why", f"{case.cause}={case.state}", *case.seen)
    prior, posterior = case.belief(case.cause, given=[])[0], case.belief(case.cause)[0]
    assert [found["prior"], found["findings"][0]["contribution"]] == approx([prior, posterior - prior])


def why_had(case):
    assert case.ask("why", f"{case.cause}={case.state}", *case.seen, *HAD)["posterior"] == approx(case.would_be())


def traced(case, *words):
    """The saved trace, and the belief that it ends with."""
    path = case.folder / "proof.jsonl"
    assert not case.cli("trace", case.path, "--for", case.cause, *case.seen, *words, "-o", path).status
    (belief,) = json.loads(path.read_text("utf-8").splitlines()[-1])["beliefs"].values()
    return path, belief[case.state]


def trace(case):
    assert traced(case)[1] == approx(case.belief(case.cause)[0])


def trace_had(case):
    assert traced(case, *HAD)[1] == approx(case.would_be())


def verify(case, *words):
    path, _ = traced(case, *words)
    assert case.ask("verify", path)["valid"]
    assert case.cli("verify", case.write(case.kind.text.replace("prior: 0.9", "prior: 0.5")), path).status == 1


def verify_had(case):
    verify(case, *HAD)


def how(case):
    case.assert_beliefs({case.cause: case.ask("how", case.cause, *case.seen)["belief"]}, [case.cause])


def reported(case, *words):
    page = case.folder / "page.html"
    outcome = case.cli("report", case.path, "-t", f"{case.cause}={case.state}", *case.seen, *words, "-o", page)
    assert not outcome.status, outcome.err
    return page.read_text("utf-8")


def report(case):
    page = reported(case)
    assert f"to {case.belief(case.cause)[0]:.4f}" in page and "What is wrong" in page


def report_had(case):
    assert f"{case.would_be():.4f}" in reported(case, *HAD)


def plan(case):
    found, flat = (
        case.ask("plan", case.kind.causes, *case.seen),
        case.ask_flat("plan", *case.kind.every_cause, *case.seen),
    )
    assert found == flat and found["nodes"]


def learn(case):
    """The records bear the links out, and the features outlast the rewriting."""
    output = case.folder / "learnt.yaml"
    assert case.cli("learn", case.records(1000)[0], "--from", case.path, "-o", output, "--json").json["records"] == 1000
    old, new = (pearlrules.load(each).variables.values() for each in (case.path, output))
    assert [(each.name, each.parents, each.fault) for each in new] == [(e.name, e.parents, e.fault) for e in old]


def batch(case):
    records = case.write(f"note,{stem(case.sign)}\n" + "first,\n" * case.has_steps + "last,yes\n", "records.csv")
    *_, last = csv.DictReader(case.cli("batch", case.path, records, "-t", case.kind.causes).out.splitlines())
    assert float(last[f"P({stem(case.cause)}={case.state})"]) == approx(case.belief(case.cause)[0])


def fit(case):
    """The author's row counts as one record, and a timeless cell once for its history."""
    (path, rows), output = case.records(), case.folder / "fitted.yaml"
    case.ask("fit", path, *case.by, "-o", output)
    powers, fitted = [row["power"] == "yes" for row in case.last_rows(rows)], pearlrules.load(output)
    assert fitted.variables["power"].table()[0] == approx((sum(powers) + 0.9) / (len(powers) + 1))
    assert fitted.variables[case.cause].fault and case.kind.shown in case.cli("show", output).prose


def evaluate(case):
    lines = [f"{stem(case.cause)},{stem(case.sign)}", *[","] * case.has_steps, f"{case.state},yes"]
    found = json.loads(
        case.cli("evaluate", case.path, case.write("\n".join(lines), "in.csv"), "-t", stem(case.cause), "--json").out
    )
    assert found["log_loss"] == approx(-math.log(case.belief(case.cause)[0]))


def sample(case):
    rows = case.last_rows(case.records(4000)[1])
    share = np.mean([row[stem(case.cause)] == case.state for row in rows])
    assert len(rows) == 4000 and share == approx(case.belief(case.cause, given=[])[0], abs=0.02)


def check(case):
    for off, status in ((0, 0), (0.01, 1)):
        expect = f"{{{case.cause}: {{{case.state}: {case.belief(case.cause)[0] + off:.4f}}}}}"
        case.write(f"{case.kind.text}scenarios:\n  seen: {{findings: [{case.sign}=yes], expect: {expect}}}\n")
        assert case.cli("check", case.path).status == status


def show(case):
    assert case.kind.shown in case.cli("show", case.path, case.kind.causes).prose


def diff(case):
    old, new = case.kind.text, case.kind.text.replace("prior: 0.9", "prior: 0.5")
    found = json.loads(case.cli("diff", case.path, case.write(new, "new.yaml"), "--top", 0, "--json").out)
    assert [(each["variable"], each["kind"]) for each in found["changes"]] == [("power", "numbers")]
    (moved,) = (each for each in found["beliefs"] if each["variable"] == case.sign)
    with_power, without = (case.belief(case.sign, given=[f"power={each}"])[0] for each in ("yes", "no"))
    assert [moved["old"], moved["new"]] == approx([0.9 * with_power + 0.1 * without, (with_power + without) / 2])
    assert not case.cli("diff", case.path, case.write(old, "new.yaml")).status


def sensitivity(case):
    found = case.ask("sensitivity", f"{case.sign}=yes", "--top", 0)["parameters"]
    with_power, without = (case.belief(case.sign, given=[f"power={each}"])[0] for each in ("yes", "no"))
    assert [each["derivative"] for each in found if each["variable"] == "power"] == [approx(with_power - without)]


def convert(case):
    assert case.kind.lost in case.cli("convert", case.path, case.folder / "out.bif").err
    converted = pearlrules.load(case.folder / "out.bif")
    assert oracle.joint(converted) == approx(oracle.joint(case.flat))
    assert not case.cli("convert", case.path, case.folder / "out.yaml").status
    assert case.kind.shown in case.cli("show", case.folder / "out.yaml").prose


def schema(case):
    jsonschema.validate(yaml.safe_load(case.kind.text), case.cli("schema").json)


class Script(NamedTuple):
    """Lines for the shell, of which the last prints the `answer`. {belief} is that in the cause, given the sign."""

    lines: str
    answer: str

    def __call__(self, case):
        words = {"sign": case.sign, "cause": case.cause, "causes": case.kind.causes, "state": case.state}
        words |= {"belief": f"{case.belief(case.cause)[0]:.4f}", "prior": f"{case.belief(case.cause, given=[])[0]:.4f}"}
        words["file"] = (case.folder / "saved.txt").as_posix()
        scenario = f"scenarios:\n  seen: {{findings: [{case.sign}=yes]}}\n"
        type_in = case.fixture("typing")(case.write(case.kind.text + scenario))
        *earlier, last = self.lines.format_map(words).split("; ")
        assert "error" not in type_in(*earlier)
        assert self.answer.format_map(words) in " ".join(type_in(last).split())


def beliefs_had(case):
    assert f"{case.would_be():.4f}" in case.typed(f"observe {case.sign}=yes", f"beliefs {case.cause} {' '.join(HAD)}")


class NoHad(NamedTuple):
    """--had is refused, for this `reason`. The check that is given as `instead` shows the way that works."""

    reason: str
    instead: object = None


def no_histories(reason):
    def refused(case):
        outcome = case.cli("learn", case.records()[0], "--from", case.path, "-o", case.folder / "learnt.yaml")
        assert outcome.status == 2 and reason in outcome.err

    return refused


def no_options(reason):
    """These commands take any word as a name, since a variable's may start with a dash."""

    def refused(case):
        assert f"'--had' {reason}" in case.typed(f"{case.command} {' '.join(HAD)}")

    return refused


WHAT_DID_HAPPEN = NoHad("it works on what did happen")
RECORDS = NoHad("records are of what did happen")
NO_CASE = NoHad("it is about the knowledge base, and not about one case")
AS_THEY_ARE = NoHad("it looks into the beliefs as they are")
NO_QUESTION = NoHad("it asks for no belief in what might have been")
SEEN = "observe {sign}=yes; "

# fmt: off
TABLE = {
    # command       groups       steps        faults       --had
    "query":       (query,       query,       query,       query_had),
    "diagnose":    (diagnose,    diagnose,    diagnose,    WHAT_DID_HAPPEN),
    "importance":  (importance,  importance,  importance,  NoHad("it already sets each fault against its absence")),
    "next":        (next_,       next_,       next_,       WHAT_DID_HAPPEN),
    "mpe":         (mpe,         mpe,         mpe,         WHAT_DID_HAPPEN),
    "decide":      (decide,      decide,      decide,      NoHad("it chooses what to do from here on")),
    "independent": (independent, independent, independent, NO_CASE),
    "shell":       (shell,       shell,       shell,       NoHad("each question there takes its own", shell_had)),
    "serve":       (serve_,      serve_,      serve_,      NoHad("each question there takes its own", serve_had)),
    "why":         (why,         why,         why,         why_had),
    "trace":       (trace,       trace,       trace,       trace_had),
    "how":         (how,         how,         how,         AS_THEY_ARE),
    "report":      (report,      report,      report,      report_had),
    "verify":      (verify,      verify,      verify,      NoHad("a saved trace says for itself", verify_had)),
    "plan":        (plan,        plan,        plan,        AS_THEY_ARE),
    "learn":       (learn,       no_histories("links are not learnt from histories"), learn, RECORDS),
    "batch":       (batch,       batch,       batch,       RECORDS),
    "fit":         (fit,         fit,         fit,         RECORDS),
    "evaluate":    (evaluate,    evaluate,    evaluate,    RECORDS),
    "sample":      (sample,      sample,      sample,      RECORDS),
    "check":       (check,       check,       check,       NO_CASE),
    "show":        (show,        show,        show,        NO_CASE),
    "diff":        (diff,        diff,        diff,        NoHad("it compares two knowledge bases")),
    "sensitivity": (sensitivity, sensitivity, sensitivity, AS_THEY_ARE),
    "convert":     (convert,     convert,     convert,     NO_CASE),
    "schema":      (schema,      schema,      schema,      NO_CASE),
    # The shell's own, of which one script serves groups, steps and faults.
    "consult":     (consult,     consult,     consult,     WHAT_DID_HAPPEN),
    "beliefs":     (*[Script(SEEN + "beliefs {causes}", "{belief}")] * 3, beliefs_had),
    "observe":     (*[Script(SEEN + "query {cause}", "{belief}")] * 3, no_options("is not a finding")),
    "do":          (*[Script("do {sign}=yes; query {cause}", "{prior}")] * 3, no_options("is not a finding")),
    "scenario":    (*[Script("scenario seen; query {cause}", "{belief}")] * 3, NO_QUESTION),
    "retract":     (*[Script("observe {cause}={state}; retract {causes}; findings", "No findings")] * 3,
                    no_options("is not a variable")),
    "undo":        (*[Script(SEEN + "undo; findings", "No findings")] * 3, NO_QUESTION),
    "redo":        (*[Script(SEEN + "undo; redo; query {cause}", "{belief}")] * 3, NO_QUESTION),
    "reset":       (*[Script(SEEN + "reset; findings", "No findings")] * 3, NO_QUESTION),
    "findings":    (*[Script(SEEN + "findings", "{sign}=yes")] * 3, NO_QUESTION),
    "mark":        (*[Script(SEEN + "mark m; reset; why {cause}={state} --since m", "from {belief}")] * 3, NO_QUESTION),
    "rules":       (*[Script("rules lambda", "Eq. 10")] * 3, NO_QUESTION),
    "facts":       (*[Script(SEEN + "facts {causes}", "λ from {sign} to {cause}")] * 3, NO_QUESTION),
    "agenda":      (*[Script(SEEN + "agenda {causes}", "λ from {sign} to {cause}")] * 3, NO_QUESTION),
    "step":        (*[Script(SEEN + "step 99", "λ from {sign} to {cause}")] * 3, NO_QUESTION),
    "run":         (*[Script(SEEN + "run; query {cause}", "{belief}")] * 3, NO_QUESTION),
    "watch":       (*[Script(SEEN + "watch; run", "λ from {sign} to {cause}")] * 3, NO_QUESTION),
    "break":       (*[Script(SEEN + "break {cause}; run", "Paused")] * 3, NO_QUESTION),
    "reload":      (*[Script(SEEN + "reload; query {cause}", "{belief}")] * 3, NO_QUESTION),
    "save":        (*[Script(SEEN + "save {file}", "Saved 1 finding")] * 3, NO_QUESTION),
    "source":      (*[Script(SEEN + "save {file}; reset; source {file}; query {cause}", "{belief}")] * 3, NO_QUESTION),
}
# fmt: on
ON_THE_COMMAND_LINE = program.list_commands(click.Context(program))


def in_the_shell(type_in):
    """As its `help` lists them."""
    return [line.split()[0] for line in type_in("help").splitlines() if line.startswith("  ") and line[2] != " "]


def test_every_command_has_a_row(typing):
    assert TABLE.keys() == {*ON_THE_COMMAND_LINE, *in_the_shell(typing("asia"))}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("command", TABLE)
def test_on_each_kind(command, kind, request):
    TABLE[command][list(KINDS).index(kind)](Case(command, KINDS[kind], request))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("command", TABLE)
def test_with_had(command, kind, request):
    case, cell = Case(command, KINDS[kind], request), TABLE[command][-1]
    if not isinstance(cell, NoHad):
        cell(case)
        return
    messages = []
    if command in ON_THE_COMMAND_LINE:
        outcome = case.cli(command, case.path, *HAD)
        assert outcome.status == 2
        messages.append(" ".join(outcome.err.split()))
    if command not in ("shell", "serve", "schema"):
        messages.append(case.typed(f"{command} {' '.join(HAD)}"))
    for message in messages:
        assert f"`{command}` does not take --had, as {cell.reason}" in message and "`query`, `why`" in message
    if cell.instead:
        cell.instead(case)
