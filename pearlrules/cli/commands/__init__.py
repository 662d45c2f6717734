"""One module for each command, loaded when it is asked for."""

import importlib

import click

BY_JOB = {
    "Ask": ("query", "diagnose", "importance", "next", "mpe", "decide", "independent", "shell", "serve"),
    "Explain": ("why", "trace", "how", "report", "verify", "plan"),
    "Work with records": ("learn", "batch", "fit", "evaluate", "sample"),
    "Write a knowledge base": ("check", "show", "diff", "sensitivity", "convert", "schema"),
}
# These are asked of a knowledge base alone, or of nothing. The rest are questions, and are asked of a session.
OTHERS = ("independent", "check", "show", "convert", "verify", "fit", "serve")
WITHOUT_KB = ("learn", "diff", "schema")
QUESTIONS = tuple(name for job in BY_JOB.values() for name in job if name not in (*OTHERS, *WITHOUT_KB))


def command_named(name: str) -> click.Command:
    command: click.Command = importlib.import_module(f"{__name__}.{name}").command
    return command
