"""Why a command does not take `--had`, for the command line and the shell alike."""

import click

from pearlrules.cli.commands import QUESTIONS, command_named
from pearlrules.model.names import listing

_REASONS = {
    "it works on what did happen": ("diagnose", "consult", "next", "mpe"),
    "it already sets each fault against its absence": ("importance",),
    "it chooses what to do from here on": ("decide",),
    "records are of what did happen": ("learn", "batch", "fit", "evaluate", "sample"),
    "it is about the knowledge base, and not about one case": ("check", "show", "convert", "independent", "schema"),
    "it compares two knowledge bases, and not two worlds": ("diff",),
    "it looks into the beliefs as they are": ("how", "plan", "sensitivity"),
    "a saved trace says for itself what was supposed": ("verify",),
    "each question there takes its own": ("shell", "serve"),
}
_IN_GENERAL = "it asks for no belief in what might have been"


def had_refused(name: str) -> str:
    reason = next((reason for reason, names in _REASONS.items() if name in names), _IN_GENERAL)
    takers = [f"`{each}`" for each in QUESTIONS if any(option.name == "had" for option in command_named(each).params)]
    return f"`{name}` does not take --had, as {reason}; {listing(takers)} do"


def with_reason(error: click.ClickException) -> click.ClickException:
    """The same error, unless it is click's bare one for `--had`."""
    if isinstance(error, click.NoSuchOption) and error.option_name == "--had" and error.ctx:
        return click.UsageError(had_refused(str(error.ctx.info_name)), error.ctx)
    return error
