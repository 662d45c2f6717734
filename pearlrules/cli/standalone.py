"""A command as the command line has it, with a KB and its own help."""

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import click

from pearlrules.cli.context import KnowledgeBase
from pearlrules.errors import InputError
from pearlrules.formats.loading import LoadOptions, load_options, locate


def examples_of(command: click.Command) -> list[str]:
    return inspect.cleandoc(command.epilog or "").splitlines()


def with_examples(command: click.Command, prompt: str = "pearlrules ") -> click.Command:
    twin = copy.copy(command)
    twin.epilog = "\b\nExamples:" + "".join(f"\n  {prompt}{line}" for line in examples_of(command))
    return twin


class _Standalone(click.Command):
    """Its help shows its own options first, and then, more briefly, those that every question has."""

    shared: Sequence[click.Parameter] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": [], "Findings": [], "Settings": []}
        for each in self.params:
            if record := isinstance(each, click.Option) and each.get_help_record(ctx):
                title = "Findings" if each.name in ("evidence", "do", "scenario", "record", "ignore") else "Settings"
                sections[title if each in self.shared else "Options"].append((record[0], record[1].split("  [x")[0]))
        # The settings are the same everywhere, and `shell` has the room to explain them.
        settings = [] if self.name == "shell" or not sections["Findings"] else sections.pop("Settings")
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=22)
        if settings:
            with formatter.section("Settings, which `pearlrules shell --help` explains"):
                formatter.write_text(" ".join(flag.split()[0] for flag, _ in settings))


def loading_options() -> list[click.Parameter]:
    return [
        click.Option(["--set", "constants"], multiple=True, metavar="NAME=VALUE", help="Replace a constant."),
        click.Option(["--steps"], type=click.IntRange(1), metavar="N", help="How many steps in time there are."),
    ]


def chosen_options(constants: Sequence[str], steps: int | None) -> LoadOptions:
    if bare := [each for each in constants if not each.partition("=")[2].strip()]:
        raise InputError(f"--set takes a constant and its value, as in rate=1e-4, not {bare[0]!r}")
    return load_options(dict(each.split("=", 1) for each in constants), steps)


def standalone(
    command: click.Command,
    options: Sequence[click.Parameter] = (),
    opener: Callable[..., KnowledgeBase] = lambda kb: kb,
) -> click.Command:
    """A command as the command line has it: the same callback, once a KB and any `options` have been read."""

    loading = loading_options()
    own = {each.name for each in command.params}

    def callback(kb: str, constants: Sequence[str], steps: int | None, **given: Any) -> Any:
        chosen = chosen_options(constants, steps)
        # An option that the command has itself serves both.
        shared = {name: given[name] if name in own else given.pop(name) for each in options if (name := each.name)}
        click.get_current_context().obj = opened = opener(KnowledgeBase(locate(kb), chosen), **shared)
        assert command.callback
        status = command.callback(**given)
        opened.add_notes(command.name)
        return status

    params = [click.Argument(["kb"]), *command.params, *(each for each in options if each.name not in own), *loading]
    epilog = with_examples(command).epilog
    whole = _Standalone(command.name, callback=callback, params=params, help=command.help, epilog=epilog)
    whole.shared = [*options, *loading]
    return whole
