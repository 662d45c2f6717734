import json
import os
import shutil
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import pearlrules
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.program import run
from pearlrules.cli.session import CommandSession
from pearlrules.cli.shell.interpreter import Interpreter
from pearlrules.formats.loading import AS_WRITTEN
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.questions.situation import Situations

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def prose(self):
        """The output with its line wrapping undone."""
        return " ".join(self.out.split())


@pytest.fixture
def cli(capsys):
    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture
def write(tmp_path):
    def save(content, name="kb.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def typing(capsys):
    """A shell that goes on after errors, as it does at a terminal."""

    def start(path):
        interpreter = Interpreter(
            CommandSession(
                KnowledgeBase(Path(path), AS_WRITTEN), Situations(Reasoner(pearlrules.load(path))), Findings()
            )
        )

        def type_in(*lines):
            for line in lines:
                interpreter.execute(line)
            return "".join(capsys.readouterr())

        return type_in

    return start


@pytest.fixture(scope="module")
def browser():
    """A headless Chromium: the one that CHROMIUM names, or else one on the PATH."""
    from playwright.sync_api import sync_playwright

    names = [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else ["chromium", "chromium-browser", "google-chrome"]
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        assert "CHROMIUM" not in os.environ, f"{names[0]} was not found"
        pytest.skip("no Chromium on the PATH; install one, or name it in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would the programs that the tests start and then interrupt."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--minutes", type=float, help="how long to try fresh seeds in tests/test_mixed.py")
