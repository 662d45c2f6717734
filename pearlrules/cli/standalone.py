"""A command as the command line has it, with a KB and its own help."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import click

from pearlrules.cli.context import CommandSession, KnowledgeBase
from pearlrules.formats.loading import locate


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
