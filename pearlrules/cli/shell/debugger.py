"""The shell's commands that look into the engine, named as in CLIPS."""

from collections.abc import Callable, Iterable
from functools import partial

import click
import numpy as np

from pearlrules.cli import screen
from pearlrules.cli.firings import explain_names
from pearlrules.cli.shell.state import Shell
from pearlrules.engine.firing import Firing
from pearlrules.errors import InputError
from pearlrules.explain.filter import RULES, Filter
from pearlrules.model.names import counted, fold, listing, resolve
from pearlrules.model.network import Network, exact_names
from pearlrules.planning.states import states_in
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.rules import RULES_IN_WORDS, rules_page

_MAX_LISTED = 40

_variables = click.argument("variables", nargs=-1, metavar="[VAR]...")
_everything = click.option("--all", "everything", is_flag=True, help=f"List more than the first {_MAX_LISTED}.")


def _title(narrator: Narrator, stored: Firing) -> str:
    title = f"{SYMBOLS[stored.rule]} {narrator.route(stored.sender, stored.receiver)}"
    explain_names(narrator)
    return f"{title}, {narrator.case(stored.case)}" if stored.case else title


def _list(found: Iterable[tuple[int, Firing]], names: set[str], everything: bool, show: Callable[..., None]) -> int:
    count = 0
    for number, stored in found:
        if not names or names & stored.involves:
            count += 1
            if everything or count <= _MAX_LISTED:
                show(number, stored)
    if count > _MAX_LISTED and not everything:
        screen.say(f"and {count - _MAX_LISTED:,} more; name a variable, or add --all")
    return count


def _show_fact(narrator: Narrator, number: int, stored: Firing) -> None:
    assert stored.old is not None
    setter = f"set by firing {stored.n}" if stored.n else "as it began"
    stacks = stored.sender in narrator.network.variables and not stored._inner
    value = "" if stored._inner else f"{narrator.value(stored.variables, stored.old, stacked=stacks)}, "
    screen.record(f"{_title(narrator, stored)}: {value}{setter}", " " * 8, f"f-{number}".ljust(7) + " ")
    for _, line in narrator.by_case(stored.variables, stored.old) if stored.n and stacks else ():
        screen.record(line, " " * 12, " " * 10)


def _show_violation(narrator: Narrator, _: int, stored: Firing) -> None:
    assert stored.old is not None and stored.new is not None
    gap = f"Eq. {stored.equation} is off by {np.abs(stored.new - stored.old).max():.4g}"
    if not stored._inner:
        stacks = stored.sender in narrator.network.variables
        old, new = (narrator.value(stored.variables, each, stacked=stacks) for each in (stored.old, stored.new))
        gap += f"; it is {old} and should be {new}" if len(stored.variables) < 2 else f" {new}"
    screen.record(f"{_title(narrator, stored)}: {gap}", "    ", "  ")


@click.command(epilog="rules\nrules lambda")
@click.argument("names", nargs=-1, metavar="[pi|lambda|out]...")
def rules(names: tuple[str, ...]) -> None:
    """Show the rules: each one's condition, action and equation."""
    screen.show(rules_page(dict.fromkeys(RULES[resolve(name, RULES, "a rule")] for name in names) or RULES_IN_WORDS))


@click.command(epilog="facts\nfacts lung")
@_variables
@_everything
@click.pass_obj
def facts(shell: Shell, variables: tuple[str, ...], everything: bool) -> None:
    """List the findings and the π and λ facts as they stand."""
    names = set(exact_names(shell.network, variables))
    for name, finding in shell.findings.items():
        if not names or name in names:
            screen.say("finding ", str(finding))
    with shell.reasoner.live(shell.findings) as live:
        for name, mask in live.ruling.possible.items():
            if name not in shell.findings and (not names or name in names):
                left = listing((shell.network.variables[name].states[state] for state in states_in(mask)), "or")
                screen.say(f"possible {name}={left}")
        narrator = shell.narrator()
        held = (each for each in live.facts(shell.reasoner.network, violated=False) if narrator.allows(each[1].case))
        count = _list(held, names, everything, partial(_show_fact, narrator))
    shell.tracing.shown_under = shell.findings
    screen.say((f"{counted(count, 'parameter')}.", "dim"))


@click.command(epilog="agenda\nagenda lung")
@_variables
@_everything
@click.pass_obj
def agenda(shell: Shell, variables: tuple[str, ...], everything: bool) -> None:
    """List the violated constraints, and by how much."""
    network = shell.reasoner.network
    names = set(exact_names(network, variables))
    with shell.reasoner.live(shell.findings) as live:
        pending = [each for each in live.ruling.pending() if not names or names & {*each[:2]}]
        for table, name, states in pending[: None if everything else _MAX_LISTED]:
            lost = listing((network.variables[name].states[state] for state in states), "or")
            screen.record(f"{table_of(network, table)} has no entry left for {name}={lost}", "    ", "  ")
        violated = live.facts(network, violated=True)
        count = len(pending) + _list(violated, names, everything, partial(_show_violation, shell.narrator()))
    screen.say((f"{counted(count, 'violated constraint')}." if count else "No constraint is violated.", "dim"))


@click.command(epilog="step\nstep 5")
@click.argument("count", type=click.IntRange(1), default=1, metavar="[N]")
@click.pass_obj
def step(shell: Shell, count: int) -> None:
    """Fire one rule, or N, and show each."""
    if shell.advance(count, show=True, stop_at_breaks=True)[1]:
        screen.say(("Fixed point: no constraint is violated.", "dim"))


@click.command(epilog="run")
@click.pass_obj
def run(shell: Shell) -> None:
    """Fire rules until the fixed point or a break."""
    fired, is_done = shell.advance(None, show=shell.watching, stop_at_breaks=True)
    screen.say((f"{'Fixed point' if is_done else 'Paused'} after {counted(fired, 'firing')}.", "dim"))


@click.command(epilog="watch\nwatch off")
@click.argument("setting", type=click.Choice(["on", "off"], case_sensitive=False), default="on")
@click.pass_obj
def watch(shell: Shell, setting: str) -> None:
    """Show each rule as it fires."""
    shell.watching = setting == "on"


def _break_on(network: Network, text: str, rule: bool) -> tuple[str, Filter]:
    if fold(text) in RULES and (rule or text not in network.variables):
        return f"the {RULES[fold(text)]} rule".replace("rule out rule", "rule that rules out"), Filter(
            rule=RULES[fold(text)]
        )
    if rule:
        raise InputError(f"{text!r} is not a rule; choose 'pi', 'lambda' or 'out'")
    name = network.variable(text).name
    return name, Filter(frozenset([name]))


@click.command("break", epilog="break lung\nbreak lambda\nbreak --off lung\nbreak --off")
@click.argument("places", nargs=-1, metavar="[VAR|pi|lambda|out]...")
@click.option("--rule", is_flag=True, help="The name is a rule's, even if a variable has it too.")
@click.option("--off", is_flag=True, help="Remove these breaks, or all of them.")
@click.pass_obj
def break_(shell: Shell, places: tuple[str, ...], rule: bool, off: bool) -> None:
    """Pause `run` after a firing at a variable, or of a rule."""
    named = dict(_break_on(shell.network, text, rule) for text in places)
    if off:
        shell.breaks = {name: wanted for name, wanted in shell.breaks.items() if named and name not in named}
    else:
        shell.breaks.update(named)
    screen.paragraph(f"Breaks: {listing(shell.breaks) or 'none'}.", style="dim")


COMMANDS = (rules, facts, agenda, step, run, watch, break_)
