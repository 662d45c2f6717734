from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.firings import RULES, Filter, show_firing
from pearlrules.engine.firing import Firing
from pearlrules.errors import InputError
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, trace_lines
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import parse_finding
from pearlrules.model.names import counted, listing, resolve
from pearlrules.model.network import Network, split_names
from pearlrules.planning.plan import Plan
from pearlrules.system.files import refuse_overwrite


@click.command(
    "trace",
    epilog="""
    trace figure1 -e x6=1
    trace figure1 -e x6=1 --variable x2 --rule lambda --case x1=0
    trace asia -e xray=yes -o proof.jsonl
    """,
)
@click.option("--variable", "variables", multiple=True, metavar="VAR", help="Only firings to or from this variable.")
@click.option("--rule", metavar="pi|lambda|out", help="Only this rule's firings.")
@click.option("--case", "cases", multiple=True, metavar="VAR=STATE", help="Only firings in this case.")
@click.option("--all", "whole", is_flag=True, help="In the shell: the whole trace, not just the latest update.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines: a header, the firings and the result.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Save the JSON Lines, for `verify` to recheck.")
@click.pass_obj
def command(
    session: CommandSession,
    variables: tuple[str, ...],
    rule: str | None,
    cases: tuple[str, ...],
    whole: bool,
    as_json: bool,
    output: Path | None,
) -> None:
    """Show each rule that fires, and why.

    A line gives the rule and its equation, the case, the link, the old and new values and their cause.
    """
    reasoner, network = session.reasoner, session.reasoner.network
    reasoner.require_exact("A trace")
    latest = session.in_shell and not (whole or output or as_json) and reasoner.keeps_facts
    trace = None if latest else Trace(reasoner, session.findings)
    keep = Filter(
        frozenset(network.variable(name).name for name in split_names(network, variables)),
        RULES[resolve(rule, RULES, "a rule")] if rule else None,
        _case(network, trace.problem.program.plan if trace else reasoner.plans.whole.program.plan, cases),
    )
    if trace is None:
        firings, dropped = reasoner.latest_firings(session.findings)
        _show(reasoner, firings, keep)
        if dropped:
            screen.say(f"{counted(dropped, 'later firing')} went unkept; `trace --all` shows every one.")
    elif output:
        refuse_overwrite(output, session.source)
        save_trace(trace_lines(trace, keep or None), output)
        screen.note(f"Saved the trace as {output}.")
    elif as_json:
        for line in trace_lines(trace, keep or None):
            screen.emit_line(line)
    else:
        _show(reasoner, trace, keep)


def _case(network: Network, plan: Plan, texts: Sequence[str]) -> dict[str, str]:
    case = {}
    for text in texts:
        for piece in text.split(",") if all("=" in piece for piece in text.split(",")) else [text]:
            finding = parse_finding(network, piece)
            if finding.kind != "observed":
                raise InputError(f"a case is written VAR=STATE, not {piece!r}")
            case[finding.variable] = finding.states[0]
    if case:
        tags = {*plan.cutset, *(variable for link in plan.links for variable in link.scope[:-1])}
        names = [plan.structure.names[variable] for variable in sorted(tags)]
        for name in case:
            if name not in names:
                raise InputError(
                    f"this plan has no cases of {name!r}" + (f"; it has cases of {listing(names)}" if names else "")
                )
    return case


def _show(reasoner: Reasoner, firings: Iterable[Firing], keep: Filter) -> None:
    count = shown = rounds = 0
    for firing in firings:
        count, rounds = count + 1, max(rounds, firing.round or 0)
        if keep(firing):
            shown += 1
            show_firing(reasoner.network, firing, keep.case)
    tally = counted(count, "firing") + (f" in {counted(rounds, 'round')}" if rounds else "")
    screen.say((f"Fixed point after {tally}{f', {shown:,} shown' if keep else ''}.", "dim"))
