"""Standard streams that are full, limited or closed."""

import os
import resource
import subprocess
import sys

import pytest

import pearlrules

PRINTING = [
    "query asia",
    "query asia --json",
    "sample asia -n 50",
    "sample asia -n 3 --json",
    "trace asia --json",
    "schema",
    "--help",
]


def run(words, *, closed=(), limit=None, unbuffered="1", program=("-m", "pearlrules"), **streams):
    def prepare():
        for descriptor in closed:
            os.close(descriptor)
        if limit is not None:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    settings = {**os.environ, "PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    command = [sys.executable, *program, *words.split()]
    return subprocess.run(command, env=settings, preexec_fn=prepare, text=True, timeout=60, **streams)


@pytest.mark.parametrize("words", PRINTING)
def test_unbuffered_output_that_loses_its_last_byte_is_an_error(cli, tmp_path, words):
    size = len(cli(*words.split()).out.encode())
    with (tmp_path / "out").open("w") as file:
        outcome = run(words, limit=size - 1, stdout=file)
    assert (outcome.returncode, outcome.stderr) == (2, "error: cannot write the output: file too large\n")


def test_the_library_too_notices_records_that_are_cut_short(write, tmp_path):
    records = write("xray\nyes\n", "in.csv")
    code = f"import pearlrules as p; p.Session(p.load('asia')).batch_csv({str(records)!r}, '-', ['lung'])"
    size = len(run("", program=("-c", code)).stdout)
    with (tmp_path / "out").open("w") as file:
        assert "file too large" in run("", program=("-c", code), limit=size - 1, stdout=file).stderr


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.xlsx"])
def test_a_file_that_is_cut_short_leaves_the_old_one(write, tmp_path, name):
    path = write("old", name)
    outcome = run(f"sample asia -n 2000 -o {path}", limit=500)
    assert (outcome.returncode, outcome.stderr) == (2, f"error: cannot write {path}: file too large\n")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("words", ["query asia", "sample asia -n 1", "--version", "sample asia -n 1 -o /dev/stdout"])
def test_an_answer_for_a_closed_output_is_an_error(words):
    outcome = run(words, closed=[1], unbuffered="")
    assert outcome.returncode == 2 and outcome.stderr.endswith(": it is closed\n")


@pytest.mark.parametrize("words", ["shell asia", "batch asia - -t lung", "verify asia -", "learn - -o {}/out.yaml"])
def test_a_closed_input_is_an_error(words, tmp_path):
    outcome = run(words.format(tmp_path), closed=[0])
    assert (outcome.returncode, outcome.stderr) == (2, "error: cannot read standard input: it is closed\n")


def test_a_closed_input_is_an_error_in_the_library(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(pearlrules.InputError, match="cannot read standard input: it is closed"):
        pearlrules.Session(pearlrules.load("asia")).batch_csv("-", tmp_path / "out.csv", ["lung"])


def test_work_that_needs_no_stream_is_done_with_all_three_closed(write, tmp_path):
    records = write("xray\nyes\n", "in.csv")
    words = f"batch asia {records} -t lung -o {tmp_path / 'out.csv'}"
    assert run(words, closed=[0, 1, 2]).returncode == 0
    assert (tmp_path / "out.csv").read_text().startswith("xray,P(lung=yes)")


@pytest.mark.parametrize(
    ("words", "status"),
    [("query asia -e lung=yes -e either=no", 3), ("query --bad", 2), ("query figure1 --method loopy", 2)],
)
def test_an_error_keeps_its_status_and_a_lost_warning_is_an_error_when_messages_cannot_be_written(words, status):
    with open("/dev/full", "w") as full:
        assert run(words, stderr=full, unbuffered="").returncode == status


def test_an_error_is_told_though_the_output_before_it_cannot_be_written():
    with open("/dev/full", "w") as full:
        outcome = run("shell asia", input="beliefs lung\nbeliefs lugn\n", stdout=full, unbuffered="")
    assert outcome.returncode == 2 and outcome.stderr.startswith("error: ") and "Traceback" not in outcome.stderr
