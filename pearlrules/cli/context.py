"""What a command is handed, by the command line or by the shell. Nothing here needs the engine."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pearlrules.cli import screen
from pearlrules.errors import InputError
from pearlrules.formats.loading import load, locate
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network

if TYPE_CHECKING:
    from pearlrules.inference.reasoner import Reasoner
    from pearlrules.questions.situation import Situations

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")

records_argument = click.argument("records", type=Path, metavar="RECORDS")
ignore_option = click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave this column unused. Repeatable.")
count_option = click.option(
    "--count", metavar="COLUMN", help="The column that says how many each record is (NumCases)."
)
_MAX_WARNINGS = 5


class KnowledgeBase:
    """A knowledge base, read when it is first wanted."""

    in_shell = False

    def __init__(self, source: Path) -> None:
        self.source = source

    @cached_property
    def network(self) -> Network:
        network = load(self.source)
        for warning in network.warnings[:_MAX_WARNINGS]:
            screen.note(str(warning))
        if (more := len(network.warnings) - _MAX_WARNINGS) > 0:
            screen.note(f"and {more} more warnings; `pearlrules check` lists them all")
        return network


class CommandSession(KnowledgeBase):
    """A knowledge base with a session on it. In the shell, `earlier` holds the findings before the last change.

    `given` are the findings as they were entered. Questions are asked of `reasoner` and `findings`.
    """

    def __init__(self, source: Path, situations: Situations, given: Findings) -> None:
        super().__init__(source)
        self.network = situations.base.network
        self.situations, self.given = situations, given
        self.earlier: Findings | None = None

    @property
    def reasoner(self) -> Reasoner:
        return self.situations.of(self.given)[0]

    @property
    def findings(self) -> Findings:
        return self.situations.settled(self.given)

    def tell_of_policies(self, command: str | None) -> None:
        """After a question whose answer took decisions to follow policies."""
        if not (open_ := self.situations.open(self.given)) or command in ("decide", "shell"):
            return
        from pearlrules.prose.results import following

        held = " That policy is held throughout." * (command in ("why", "sensitivity"))
        by_record = "A decision that a record leaves blank follows the best policy for that record."
        screen.note(by_record if command in ("batch", "evaluate") else following(open_) + held)


def examples_of(command: click.Command) -> list[str]:
    return inspect.cleandoc(command.epilog or "").splitlines()


class _Standalone(click.Command):
    """Its help shows its own options first, and then, more briefly, those that every question has."""

    shared: Sequence[click.Parameter] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": [], "Findings": [], "Settings": []}
        for each in self.params:
            if record := isinstance(each, click.Option) and each.get_help_record(ctx):
                title = "Findings" if each.name in ("evidence", "do", "scenario") else "Settings"
                sections[title if each in self.shared else "Options"].append((record[0], record[1].split("  [x")[0]))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=22)


def standalone(
    command: click.Command,
    options: Sequence[click.Parameter] = (),
    opener: Callable[..., KnowledgeBase] = lambda kb: kb,
) -> click.Command:
    """A command as the command line has it: the same callback, once a KB and any `options` have been read."""

    def callback(kb: str, **given: Any) -> Any:
        shared = {option.name: given.pop(option.name) for option in options if option.name}
        click.get_current_context().obj = opened = opener(KnowledgeBase(locate(kb)), **shared)
        assert command.callback
        status = command.callback(**given)
        if isinstance(opened, CommandSession):
            opened.tell_of_policies(command.name)
        return status

    whole = _Standalone(
        command.name,
        callback=callback,
        params=[click.Argument(["kb"]), *command.params, *options],
        help=command.help,
        epilog="\b\nExamples:" + "".join(f"\n  pearlrules {line}" for line in examples_of(command)),
    )
    whole.shared = options
    return whole


def records_of(kb: KnowledgeBase, path: Path) -> Path:
    if kb.in_shell and str(path) == "-":
        raise InputError("the shell is reading standard input; name a file")
    return path
