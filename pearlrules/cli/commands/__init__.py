"""One module for each command, loaded when it is asked for."""

from __future__ import annotations

import importlib

import click

# Each is a command and, just as it is, a shell command. Questions are asked of a session, and others of a network.
QUESTIONS = (
    "query",
    "why",
    "how",
    "next",
    "mpe",
    "decide",
    "trace",
    "plan",
    "batch",
    "report",
    "shell",
    "sensitivity",
    "sample",
    "evaluate",
)
OTHERS = ("independent", "check", "convert", "verify", "fit")
WITHOUT_KB = ("schema",)


def command_named(name: str) -> click.Command:
    command: click.Command = importlib.import_module(f"{__name__}.{name}").command
    return command
