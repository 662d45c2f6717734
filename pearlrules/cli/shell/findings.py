"""The shell's commands that change or list the findings."""

from collections.abc import Sequence

import click

from pearlrules.cli import screen
from pearlrules.cli.shell.state import Shell
from pearlrules.errors import InputError
from pearlrules.model.findings import Findings, parse_findings, scenario_findings, spellings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import exact_names

_ANY_WORD = {"ignore_unknown_options": True}
_MAX_REPLACED = 5


def _add(shell: Shell, given: Findings) -> None:
    held = shell.given
    shell.change(held.adding(given.values()))
    replacing = [finding for name, finding in given.items() if held.get(name, finding) != finding]
    shown = replacing if len(replacing) <= _MAX_REPLACED + 1 else replacing[:_MAX_REPLACED]
    for finding in shown:
        screen.say((f"{finding} replaces {held[finding.variable]}.", "dim"))
    if more := len(replacing) - len(shown):
        screen.say((f"{more:,} more findings were replaced.", "dim"))


@click.command(
    context_settings=_ANY_WORD,
    epilog="""
    observe xray=yes dysp=yes
    observe colour!=red call~0.8:0.2
    observe "blood pressure=very high"
    observe site.alarm=no site.north.alarm=yes
    """,
)
@click.argument("texts", nargs=-1, required=True, metavar="FINDING...")
@click.pass_obj
def observe(shell: Shell, texts: tuple[str, ...]) -> None:
    """Add findings. Each replaces any other on its variable.

    VAR=STATE and VAR=85 are observed, and VAR!=STATE and VAR>=90 rule states out. VAR~0.8:0.2 says how likely some
    sign is under each state, which is NOT the belief that results; VAR:=0.8:0.2 says what the belief is to become.
    With a label or the step left out, VAR means all its copies, but for those that another finding here names.
    """
    if sign := next((text for text in texts if text in ("=", "!=", "~", ":=", "<", "<=", ">", ">=")), None):
        raise InputError(f"write a finding with no spaces round its {sign}, or put it in quotes")
    _add(shell, parse_findings(shell.network, texts))


@click.command(context_settings=_ANY_WORD, epilog="do sprinkler=yes")
@click.argument("texts", nargs=-1, required=True, metavar="VAR=STATE...")
@click.pass_obj
def do(shell: Shell, texts: tuple[str, ...]) -> None:
    """Make decisions, or set variables whatever their causes."""
    _add(shell, parse_findings(shell.network, do=texts))


@click.command(epilog='scenario\nscenario "alarm rings"')
@click.argument("words", nargs=-1, metavar="[NAME]")
@click.pass_obj
def scenario(shell: Shell, words: tuple[str, ...]) -> None:
    """Take a scenario's findings, or list the scenarios."""
    if words or not shell.network.scenarios:
        shell.change(scenario_findings(shell.network, " ".join(words)))
        return
    for name, each in shell.network.scenarios.items():
        screen.paragraph(f"{name}: {listing(each.findings) or 'no findings'}", "    ", "")


@click.command(context_settings=_ANY_WORD, epilog="retract xray dysp")
@click.argument("variables", nargs=-1, required=True, metavar="VAR...")
@click.pass_obj
def retract(shell: Shell, variables: tuple[str, ...]) -> None:
    """Take back findings or interventions."""
    held = shell.given
    spelt = {str(finding): name for name, finding in held.items()}
    names = {text: [spelt[text]] if text in spelt else _named(shell, text) for text in variables}
    if without := [text for text, each in names.items() if held.keys().isdisjoint(each)]:
        raise InputError(f"there is no finding on {listing(without)}")
    shell.change(held.without({name for each in names.values() for name in each}))


def _named(shell: Shell, text: str) -> Sequence[str]:
    """The variables that a name means or, for a finding as it was typed, those on which it still holds."""
    try:
        return exact_names(shell.network, [text])
    except InputError as error:
        try:
            typed = parse_findings(shell.network, [text])
        except InputError:
            raise error from None
    held = shell.given
    if not (names := [name for name in typed if name in held and spellings(held[name]) == spellings(typed[name])]):
        raise InputError(f"{text} is not among the findings; `findings` lists them")
    return names


@click.command(epilog="reset")
@click.pass_obj
def reset(shell: Shell) -> None:
    """Take back every finding."""
    shell.change(Findings())


@click.command(epilog="undo")
@click.pass_obj
def undo(shell: Shell) -> None:
    """Go back to the findings before the last change."""
    if not shell.history:
        raise InputError("there is nothing to undo")
    kept = shell.carried(shell.history[-1])
    shell.history.pop()
    shell.undone = [*shell.undone, shell.given]
    _go_to(shell, kept)


@click.command(epilog="redo")
@click.pass_obj
def redo(shell: Shell) -> None:
    """Make again the change that `undo` took back."""
    if not shell.undone:
        raise InputError("there is nothing to redo")
    kept, shell.undone = shell.carried(shell.undone[-1]), shell.undone[:-1]
    shell.history.append(shell.given)
    _go_to(shell, kept)


def _go_to(shell: Shell, findings: Findings) -> None:
    shell.restore(findings)
    screen.paragraph(f"Findings: {_listed(findings)}.", style="dim")


def _listed(findings: Findings) -> str:
    return listing(map(str, findings.values())) or "none"


@click.command(epilog="mark\nmark phone call")
@click.argument("words", nargs=-1, metavar="[NAME]")
@click.pass_obj
def mark(shell: Shell, words: tuple[str, ...]) -> None:
    """Name the present findings, for --since; or list the marks."""
    if not (name := " ".join(words).strip()):
        for each, held in shell.marks.items():
            screen.paragraph(f"{each}: {_listed(shell.carried(held))}", "    ", "")
        if not shell.marks:
            screen.say("No marks.")
        return
    if name == "last" or (name in shell.network.scenarios and not shell.is_gathering):
        raise InputError(f"--since {name!r} already has a meaning; choose another name")
    shell.marks[name] = shell.given
    if not shell.is_gathering:
        screen.say((f"Marked {counted(len(shell.given), 'finding')} as {name}.", "dim"))


@click.command(epilog="findings")
@click.pass_obj
def findings(shell: Shell) -> None:
    """List the findings."""
    for finding in shell.given.values():
        screen.say(str(finding))
    if not shell.given:
        screen.say("No findings.")


COMMANDS = (observe, do, scenario, retract, undo, redo, reset, findings, mark)
