"""What a command is handed, by the command line or by the shell. Nothing here needs the engine."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pearlrules.cli import screen
from pearlrules.formats.loading import load, locate
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network

if TYPE_CHECKING:
    from pearlrules.inference.reasoner import Reasoner

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")

_MAX_WARNINGS = 5


class KnowledgeBase:
    """A knowledge base, read when it is first wanted."""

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
    """A knowledge base with a session on it. In the shell, `earlier` holds the findings before the last change."""

    def __init__(self, source: Path, reasoner: Reasoner, findings: Findings) -> None:
        super().__init__(source)
        self.network = reasoner.network
        self.reasoner, self.findings = reasoner, findings
        self.in_shell = False
        self.earlier: Findings | None = None


def examples_of(command: click.Command) -> list[str]:
    return inspect.cleandoc(command.epilog or "").splitlines()


def standalone(
    command: click.Command,
    options: Sequence[click.Parameter] = (),
    opener: Callable[..., KnowledgeBase] = lambda kb: kb,
) -> click.Command:
    """A command as the command line has it: the same callback, once a KB and any `options` have been read."""

    def callback(kb: str, **given: Any) -> Any:
        shared = {option.name: given.pop(option.name) for option in options if option.name}
        click.get_current_context().obj = opener(KnowledgeBase(locate(kb)), **shared)
        assert command.callback
        return command.callback(**given)

    return click.Command(
        command.name,
        callback=callback,
        params=[click.Argument(["kb"]), *command.params, *options],
        help=command.help,
        epilog="\b\nExamples:" + "".join(f"\n  pearlrules {line}" for line in examples_of(command)),
    )
