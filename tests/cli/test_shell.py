"""The shell on piped input. test_terminal.py has it at a terminal."""

import io
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pearlrules
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.session import CommandSession
from pearlrules.cli.shell.interpreter import Interpreter
from pearlrules.cli.shell.words import quote, split
from pearlrules.formats.loading import AS_WRITTEN
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.questions.situation import Situations

STORED = Path(__file__).parent.parent / "stored"
TWO = """variables:
  a: {prior: {yes: 0.2}}
  b: {parents: [a], table: [{when: {a: yes}, then: yes}, otherwise: [.5, .5]]}
"""


@pytest.fixture
def script(cli, monkeypatch):
    def run(text, kb="asia", *options):
        data = text if isinstance(text, bytes) else text.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return cli("shell", kb, *options)

    return run


@pytest.mark.parametrize("question", ["why lung", "next lung", "plan", "trace", "query --json"])
def test_a_shell_command_is_its_twin(cli, script, question):
    name, *rest = question.split()
    assert (
        script(f"observe xray=yes dysp=yes\n{question}").out == cli(name, "asia", *rest, "-exray=yes", "-edysp=yes").out
    )


def test_beliefs_show_what_the_last_change_moved(script):
    out = script("observe xray=yes\nobserve dysp=yes\nbeliefs lung\nundo\nbeliefs lung").out
    assert [line.split()[1::2] for line in out.splitlines() if line.startswith("  yes")] == [
        ["0.6213", "+0.1325"],
        ["0.4887", "-0.1325"],
    ]


def test_findings_are_replaced_retracted_reset_and_undone(script):
    lines = (
        "observe xray=yes smoke=no  # two\nobserve XRAY=no\nretract smoke\nfindings\nreset\nfindings\nundo\nundo\nundo"
    )
    assert script(lines).out.splitlines() == [
        "xray=no replaces xray=yes.",
        "xray=no",
        "No findings.",
        "Findings: xray=no.",
        "Findings: xray=no and smoke=no.",
        "Findings: xray=yes and smoke=no.",
    ]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("obsreve xray=yes", 2, "did you mean 'observe'"),
        ("observe smoke=no xary=yes", 2, "did you mean 'xray'"),
        ("observe either=no", 3, "lung=yes and either=no cannot"),
        ("xray=yes", 2, "type `observe xray=yes`"),
        ("step -e xray=yes", 2, "see `help step`"),
        ("why", 2, "see `help why`"),
        ("observe 'xray", 2, "never closed"),
        ("retract tub", 2, "no finding on tub"),
        ("source missing.txt", 2, "cannot read missing.txt"),
        ("# pearlrules session, format 4", 2, "later than"),
    ],
)
def test_an_error_stops_a_script_and_loses_nothing(script, typing, line, status, message):
    outcome = script(f"observe lung=yes\n{line}\nfindings")
    assert (outcome.status, outcome.out) == (status, "") and "input:2: " in outcome.err and message in outcome.err
    assert typing("asia")("observe lung=yes", line, "findings").splitlines()[0] == "lung=yes"


def test_stepping_through_an_update(typing):
    shell = typing("burglary")
    shell("run")
    assert "No constraint" in shell("agenda")
    agenda = shell("observe john_calls=yes", "agenda")
    assert "λ from john_calls to alarm: Eq. 10 is off by 0.4474" in agenda and "1 violated" in agenda
    assert "λ from john_calls to alarm: (yes: 0.5, no: 0.5), as it began" in shell("facts john_calls")
    assert "because of the finding john_calls=yes" in shell("step")
    assert "(yes: 0.9474, no: 0.05263), set by firing 5" in shell("facts john_calls")
    assert "3 violated" in shell("agenda")
    assert "Stopped at the break on earthquake" in shell("break earthquake", "run")
    assert "0.0163" in shell("beliefs burglary") and "No constraint" in shell("agenda")
    assert shell("watch", "break --off", "retract john_calls", "beliefs alarm").count("rule (Eq.") == 4
    assert "Stopped at the break on the pi rule" in shell("observe mary_calls=no", "break pi", "run")


@pytest.mark.parametrize("schedule", ["waves", "random"])
def test_findings_may_change_in_mid_run(script, schedule):
    lines = "step 2\nobserve xray=no\nstep 3\nagenda\nobserve xray=yes dysp=yes\nstep\nfacts\nbeliefs lung"
    assert "yes   0.6213" in script(lines, "asia", "--schedule", schedule).out


def test_reload_keeps_what_still_applies(write, typing):
    path = write(TWO + "  c: {prior: [.5, .5]}\n")
    shell = typing(path)
    shell("observe c=yes a~3:1", "observe b=no")
    path.write_text(TWO + "  oops")
    assert "kb.yaml:" in shell("reload") and shell("findings").split() == ["c=yes", "a~3:1", "b=no"]
    path.write_text(TWO.replace("{prior", "{states: [no, yes], prior"))
    assert "dropped c=yes" in shell("reload") and shell("findings").split() == ["a~1:3", "b=no"]
    path.write_text(TWO.replace("[.5, .5]", "yes"))
    assert "dropped b=no: impossible" in shell("reload")
    assert "Findings: a~3:1." in shell("undo")


def test_a_saved_session_holds_any_name(write, typing, tmp_path):
    names = '"it\'s a": {states: ["x \\"y\\"", "a\\nb", "#\\\\"], prior: [.2, .3, .5]}\n  -b: {prior: [.5, .5]}\n'
    path = write(TWO + "  " + names)
    shell, saved = typing(path), quote(str(tmp_path / "my session.txt"))
    before = shell('observe "it\'s a!=a\\nb" "it\'s a"!=#\\ -b~0.1:1e-300', "observe b=no", "do a=no", "findings")
    assert len(before.splitlines()) == 4 and "error" not in before
    shell(f"save {saved}")
    other = typing(path)
    assert sorted(other(f"source {saved}", "findings").splitlines()) == sorted(before.splitlines())
    assert "none" in other("undo")
    assert "also an input" in shell(f"save {path}")


def test_a_saved_finding_is_read_back_one_way_only(write, typing, tmp_path):
    path, saved = write(TWO + "  a!: {prior: [.5, .5]}\n"), quote(str(tmp_path / "saved.txt"))
    typing(path)('observe "a! = yes"', f"save {saved}")
    assert "yes   1.0000" in typing(path)(f"source {saved}", "beliefs a!")


def test_save_replaces_only_a_saved_session(write, typing, tmp_path):
    notes, saved = write("my notes", "notes.txt"), tmp_path / "saved.txt"
    shell = typing("asia")
    assert "other than a saved session" in shell(f"save {quote(str(notes))}") and notes.read_text() == "my notes"
    shell(f"save {quote(str(saved))}", "observe xray=yes", f"save {quote(str(saved))}")
    assert "observe xray=yes" in saved.read_text()


def test_a_failed_script_is_rolled_back(write, typing):
    path = write("observe xray=yes\nnonsense", "bad.txt")
    shell = typing("asia")
    assert "bad.txt:2: " in shell("observe smoke=no", f"source {path}") and shell("findings") == "smoke=no\n"
    path.write_text(f"source {path}")
    assert "source each other" in shell(f"source {path}")


def test_a_stored_session_opens(script):
    out = script(f"source {STORED / 'session1.txt'}\nfindings", STORED / "format1.yaml").out
    assert out.splitlines()[-4:] == ["do(a=yes)", "alarm=yes", "season=very wet", "drain~0.8:0.2"]


def test_a_stored_session_of_format_2_opens_whole(script):
    out = script(f"source {STORED / 'session2.txt'}\nfindings", STORED / "format2.yaml").out
    assert out.splitlines() == [
        "Breaks: the rule that rules out.",
        "do(pump_a~0.25:0.75)",
        "temperature>=60",
        "siren:=0.8:0.2",
    ]


def test_a_stored_session_of_format_3_is_saved_again_as_it_was(script, tmp_path):
    script(f"source {STORED / 'session3.txt'}\nsave {tmp_path / 'again.txt'}", STORED / "format2.yaml")
    assert (tmp_path / "again.txt").read_bytes() == (STORED / "session3.txt").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scripts_as_editors_save_them(script, write, encoding):
    path = write("variables:\n  température: {prior: [.5, .5]}")
    assert script("observe température=yes\r\nfindings\rquit\nnonsense".encode(encoding), path)[:2] == (
        0,
        "température=yes\n",
    )


def test_every_command_has_help_with_examples(script):
    names = Interpreter(
        CommandSession(
            KnowledgeBase(Path("asia"), AS_WRITTEN), Situations(Reasoner(pearlrules.load("asia"))), Findings()
        )
    ).commands
    overview = script("help").out
    for name in names:
        examples = script(f"help {name}").out.split("Examples:")[1]
        assert f"  {name} " in overview and examples.split()[0] == name and " asia " not in examples


@given(st.lists(st.text(min_size=1)))
def test_quoted_words_are_read_back(words):
    line = " ".join(map(quote, words))
    assert split(line) == words and line.isprintable()
