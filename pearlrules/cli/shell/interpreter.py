"""Runs the shell's lines, whether they are typed, piped or sourced."""

import copy
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import count, groupby
from operator import itemgetter
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.commands import BY_JOB, QUESTIONS, WITHOUT_KB, command_named
from pearlrules.cli.session import CommandSession, finding_options
from pearlrules.cli.shell import debugger, findings, storage
from pearlrules.cli.shell.consultation import Consultation, consult
from pearlrules.cli.shell.state import Shell
from pearlrules.cli.shell.tracing import has_one_memory
from pearlrules.cli.shell.words import quote, scan, split
from pearlrules.cli.standalone import examples_of, with_examples
from pearlrules.cli.without_had import with_reason
from pearlrules.display.page import Cell, Grid, Paragraph
from pearlrules.errors import Error, InputError, LimitExceeded
from pearlrules.model.findings import parse_findings
from pearlrules.model.names import resolve
from pearlrules.system.files import streamed

MAX_SOURCE_DEPTH = 20
_NOT_IN_SHELL = ("shell", "serve", "schema")
_ASKING = ("beliefs", "independent", *QUESTIONS)
# `learn --from` and `diff` may name a bundled example, and the further words of `fit` may be variables.
_FILES_AS_TEXT = ("source", "more", "old", "new")

# The options by which a command is told what a shell already knows.
_KNOWN = re.compile(r" (?:-e|--do|--scenario|--method|--memory) (?:'[^']*'|\S+)")


class Leave(Exception):
    """`quit`, or a line that failed and has said why."""

    def __init__(self, status: int) -> None:
        self.status = status


def _in_shell_form(command: click.Command, name: str) -> click.Command:
    twin = copy.copy(command)
    examples = []
    for line in examples_of(command):
        rest = line.split(" ")[1 if name in WITHOUT_KB else 2 :]
        examples.append(_KNOWN.sub("", " ".join([name, *rest])))
    twin.name, twin.epilog = name, "\n".join(dict.fromkeys(examples))
    if name in _ASKING:
        twin.params = [*command.params, *map(_for_this_question, finding_options())]
    return twin


def _for_this_question(option: click.Parameter) -> click.Option:
    what = "A finding" if option.name == "evidence" else "An intervention"
    return click.Option(option.opts, multiple=True, metavar=option.metavar, help=f"{what} for this question alone.")


def _knowing_home(command: click.Command) -> click.Command:
    """The same command, in whose file names `~` is the home folder, as no other shell has seen them."""
    twin = copy.copy(command)
    twin.params = list(map(copy.copy, command.params))
    for each in twin.params:
        if each.type.name == Path.__name__:
            each.type = click.types.convert_type(lambda name: Path(os.path.expanduser(name)))
        elif each.name in _FILES_AS_TEXT:
            each.type = click.types.convert_type(os.path.expanduser)
    return twin


class Interpreter:
    def __init__(self, session: CommandSession) -> None:
        self.shell = Shell(session, self._run_file)
        self._depth = 0
        beliefs = _in_shell_form(command_named("query"), "beliefs")
        assert beliefs.callback
        beliefs.callback = partial(beliefs.callback, is_brief=True)
        beliefs.help = "Show a screen of beliefs, with what the last change moved."
        beliefs.epilog = "beliefs\nbeliefs lung -e xray=yes\nbeliefs --since last"
        jobs = {
            job: [_in_shell_form(command_named(name), name) for name in names if name not in _NOT_IN_SHELL]
            for job, names in BY_JOB.items()
        }
        jobs["Ask"][:0] = [beliefs, consult]
        self._groups = {
            "Findings": findings.COMMANDS,
            **jobs,
            "The engine": debugger.COMMANDS,
            "Files": storage.COMMANDS,
        }
        self.commands = {str(each.name): _knowing_home(each) for group in self._groups.values() for each in group}
        self.names = [*self.commands, "help", "quit", "exit"]
        session.situations.require_possible(session.given)

    def execute(self, line: str, where: str = "", previous: str = "") -> int:
        """Run one line, and report its failure if it has one. Returns an exit status."""
        try:
            storage.check_remark(self.shell, line, previous)
            if (interview := self.shell.interview) and self._is_answer(interview, line):
                interview.take(" ".join(each.text for each in scan(line)))
                return 0
            words = split(line)
            if words == ["stop"] and self.shell.consultation:
                # A script cannot know that the interview has ended by itself.
                return 0
            if words and re.search("[=~<>]", words[0]):
                raise InputError(f"{words[0]!r} is not a command; to add a finding, type `observe {quote(words[0])}`")
            if words[:1] == ["set"]:
                raise InputError("'set' is not a command; `observe` adds a finding, and `do` sets a variable")
            status = self._dispatch(resolve(words[0], self.names, "a command"), words[1:]) if words else 0
            if words and interview and interview is self.shell.interview and not self.shell.is_gathering:
                interview.go_on()
            return status
        except click.ClickException as error:
            screen.complain(f"{with_reason(error).format_message().rstrip('.')}; see `help {words[0]}`", where)
            return error.exit_code
        except Error as error:
            screen.complain(error, where)
            return error.exit_status
        except MemoryError:
            screen.complain("the machine ran out of memory; start again with a smaller --memory", where)
            return LimitExceeded.exit_status

    def _is_answer(self, interview: Consultation, line: str) -> bool:
        words = [each.text for each in scan(line)]
        return bool(words) and (words[0] not in self.names or interview.is_answer(" ".join(words)))

    def _dispatch(self, name: str, arguments: list[str]) -> int:
        if name in ("quit", "exit"):
            raise Leave(0)
        if name == "help" or arguments == ["--help"]:
            self._help(arguments if name == "help" else [name])
            return 0
        command, shell = self.commands[name], self.shell
        with command.make_context(name, arguments, obj=shell, help_option_names=[]) as context:
            if name in _ASKING and any(own := (context.params.pop("evidence"), context.params.pop("do"))):
                context.obj = shell = shell.for_one_question(parse_findings(shell.network, *own))
            elif name in _ASKING and name not in ("plan", "independent") and not context.params.get("number"):
                self._prepare_engine(name)
            try:
                status = command.invoke(context) or 0
            except Leave as leaving:
                if not leaving.status:
                    raise
                return leaving.status
        if name in ("beliefs", "consult", *QUESTIONS):
            shell.add_notes(name)
        return status

    def _prepare_engine(self, name: str) -> None:
        shell = self.shell
        if (shell.watching or shell.breaks) and shell.reasoner.plans.keeps_facts:
            shell.advance(None, show=shell.watching, stop_at_breaks=False)
        elif name in ("beliefs", "query") and has_one_memory(shell.reasoner):
            # So that each update goes on from the last, as `trace` and `step` then show.
            with shell.reasoner.live(shell.findings):
                pass

    def _help(self, topics: list[str]) -> None:
        for topic in topics:
            if (name := resolve(topic, self.names, "a command")) in self.commands:
                command = with_examples(self.commands[name], "")
                context = click.Context(command, info_name=name, help_option_names=[], terminal_width=screen.width())
                for line in command.get_help(context).splitlines():
                    screen.say(line)
                return
        for title, group in self._groups.items():
            rows: list[list[Cell]] = [[f"{each.name:11}", each.get_short_help_str(64)] for each in group]
            screen.show([Paragraph(title, style="bold"), Grid((), rows, "ll")])
        screen.say()
        screen.paragraph("`help COMMAND` gives examples. Tab completes names, and `quit` or Ctrl-D leaves.")

    def run_lines(self, lines: Iterable[str], name: object = None) -> None:
        """Raises `Leave` at the first line that fails. The findings of a saved session are taken all at once."""
        previous, numbers = "", count(1)
        for is_saved, group in groupby(storage.saved_findings_among(lines), itemgetter(0)):
            with self._gathering(name) if is_saved else nullcontext():
                for _, line in group:
                    if status := self.execute(line, f"{name}:{next(numbers)}: " if name else "", previous):
                        raise Leave(status)
                    previous = line

    @contextmanager
    def _gathering(self, name: object) -> Iterator[None]:
        try:
            with self.shell.all_at_once():
                yield
            if interview := self.shell.interview:
                interview.go_on()
        except Error as error:
            screen.complain(error, f"{name}: " if name else "")
            raise Leave(error.exit_status) from None

    def _run_file(self, path: Path) -> None:
        if self._depth >= MAX_SOURCE_DEPTH:
            raise InputError(f"scripts source each other more than {MAX_SOURCE_DEPTH} deep")
        self._depth += 1
        try:
            with streamed(path) as lines:
                self.run_lines(lines, lines.name)
        finally:
            self._depth -= 1

    def run_input(self) -> int:
        try:
            self._run_file(Path("-"))
        except Leave as leaving:
            return leaving.status
        return 0
