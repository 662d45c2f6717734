"""The shell through a real pseudo-terminal of 80 columns."""

import os
import sys
import time

import pexpect
import pyte
import pytest

from pearlrules.formats.loading import locate


class Terminal:
    def __init__(self, folder, *arguments, **environment):
        self.screen = pyte.Screen(80, 60)
        self.stream = pyte.Stream(self.screen)
        self.raw = ""
        plain = {key: value for key, value in os.environ.items() if key not in ("NO_COLOR", "COLUMNS")}
        settings = {**plain, "TERM": "xterm", "XDG_STATE_HOME": str(folder), **environment}
        command = ["-m", "pearlrules", *map(str, arguments)]
        self.child = pexpect.spawn(sys.executable, command, env=settings, dimensions=(60, 80), encoding="utf-8")
        self.screen.write_process_input = self.child.send

    def until(self, text, prompt=False):
        deadline = time.monotonic() + 60
        while text not in "\n".join(self.screen.display) or (prompt and not self.is_at_prompt()):
            assert time.monotonic() < deadline, "\n".join(self.screen.display)
            try:
                data = self.child.read_nonblocking(4096, 0.1)
            except pexpect.TIMEOUT:
                continue
            self.raw += data
            self.stream.feed(data)

    def is_at_prompt(self):
        return self.screen.display[self.screen.cursor.y].strip() == "pearlrules>"

    def type(self, keys, expected):
        self.child.send(keys)
        self.until(expected, prompt=keys.endswith(("\r", "\x03")))


@pytest.fixture
def terminal(tmp_path):
    opened = []

    def start(*arguments, **environment):
        opened.append(Terminal(tmp_path, *arguments, **environment))
        opened[-1].until("", prompt=arguments[0] == "shell")
        return opened[-1]

    yield start
    for each in opened:
        each.child.close(force=True)


def test_completion_mistakes_and_history(terminal, tmp_path):
    shell = terminal("shell", "asia")
    shell.type("obs\t", "observe")
    shell.type("xr\t", "observe xray=")
    shell.type("y\t", "observe xray=yes")
    shell.type("\r", "observe xray=yes")
    shell.type("beleifs\r", "did you mean 'beliefs'?")
    shell.type("half a line\x03", "half a line")
    shell.type("why lung\r", "rose from 0.0550 to 0.4887")
    assert "\x1b[32m" in shell.raw and all(len(line.rstrip()) <= 80 for line in shell.screen.display)
    shell.child.sendeof()
    shell.child.expect(pexpect.EOF)
    assert shell.child.wait() == 0 and (tmp_path / "pearlrules" / "history").stat().st_mode & 0o77 == 0
    terminal("shell", "asia").type("\x1b[A", "> why lung")


def test_a_name_for_all_copies_completes_as_it_is(terminal, write):
    shell = terminal("shell", write("variables: {site: {copies: [north, south], variables: {alarm: {prior: 0.1}}}}"))
    shell.type("observe site.a\t", "observe site.alarm=")
    shell.type("y\t", "observe site.alarm=yes")


def test_odd_names_complete_in_quotes_and_stay_inert(terminal, write):
    shell = terminal("shell", write('variables:\n  "red [b]\\e[2J": {states: [very high, low], prior: [.5, .5]}'))
    shell.type("observe r\t", 'observe "red [b]\\u001b[2J=')
    shell.type("v\t", '=very high"')
    shell.type("\rbeliefs\r", "red [b]\\x1b[2J (observed)")
    assert "\x1b[2J" not in shell.raw


def test_ctrl_c_in_long_work_keeps_the_findings(terminal, write):
    rows = "table: [{when: {v%d: yes}, then: [.9, .1]}, otherwise: [.2, .8]]"
    chain = "".join(f"  v{n + 1}: {{parents: [v{n}], {rows % n}}}\n" for n in range(3000))
    shell = terminal("shell", write("variables:\n  v0: {prior: [.5, .5]}\n" + chain), "-e", "v0=yes")
    shell.child.send("watch\rrun\r")
    shell.until("rule (Eq. 11)")
    shell.child.sendintr()
    shell.until("Interrupted", prompt=True)
    shell.type("watch off\rbeliefs v1\r", "yes   0.9000")


def test_no_color(terminal):
    query = terminal("query", locate("asia"), "lung", NO_COLOR="1")
    query.until("Exact")
    assert "\x1b" not in query.raw


def test_a_history_that_cannot_be_written_costs_one_warning(terminal, tmp_path):
    shell = terminal("shell", "asia")
    (tmp_path / "pearlrules" / "history").unlink()
    (tmp_path / "pearlrules" / "history").mkdir()
    shell.type("observe xray=yes\r", "the history is not being saved")
    shell.type("beliefs lung\r", "0.4887")
    assert shell.raw.count("not being saved") == 1 and "Traceback" not in shell.raw
