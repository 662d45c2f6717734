from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.firings import RULES, Filter, narrator_for, show_firings
from pearlrules.engine.trace import Labels
from pearlrules.errors import InputError
from pearlrules.explain.story import Story, Telling
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, telling_lines, trace_lines
from pearlrules.model.findings import parse_finding, parse_target
from pearlrules.model.names import counted, listing, resolve
from pearlrules.model.network import Network, split_names
from pearlrules.planning.plan import Plan
from pearlrules.prose import story as prose
from pearlrules.prose.firings import Narrator
from pearlrules.prose.page import Paragraph
from pearlrules.system.files import refuse_overwrite


@click.command(
    "trace",
    epilog="""
    trace asia --for lung -e xray=yes -e smoke=yes
    trace figure1 -e x6=1
    trace figure1 -e x6=1 --variable x2 --rule lambda --case x1=0
    trace asia -e xray=yes -o proof.jsonl
    """,
)
@click.argument("stray", required=False, metavar="")
@click.option("--for", "target", metavar="VAR[=STATE]", help="The firings that moved this belief, weightiest first.")
@click.option("--top", type=click.IntRange(0), metavar="N", help="With --for: the N weightiest, or 0 for all.")
@click.option("--variable", "variables", multiple=True, metavar="VAR", help="Only firings to or from this variable.")
@click.option("--rule", metavar="pi|lambda|out", help="Only this rule's firings.")
@click.option("--case", "cases", multiple=True, metavar="VAR=STATE", help="Only firings in this case.")
@click.option("--all", "whole", is_flag=True, help="In the shell: the whole trace, not just the latest update.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines: a header, the firings and the result.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Save the JSON Lines, for `verify` to recheck.")
@click.pass_obj
def command(
    session: CommandSession,
    stray: str | None,
    target: str | None,
    top: int | None,
    variables: tuple[str, ...],
    rule: str | None,
    cases: tuple[str, ...],
    whole: bool,
    as_json: bool,
    output: Path | None,
) -> None:
    """Show the rules that fire: all, or those behind one belief.

    A line of the whole trace gives the rule, the case, the link, the old and new values and their cause.
    """
    if stray is not None:
        raise InputError(f"to trace one belief, write --for {stray}")
    reasoner, network = session.reasoner, session.reasoner.network
    reasoner.require_exact("A trace")
    if top is not None and target is None:
        raise InputError("--top ranks firings by their effect on one belief; name it with --for")
    telling = None if target is None else Telling(reasoner, session.findings, *parse_target(network, target))
    latest = session.in_shell and not (whole or output or as_json) and reasoner.keeps_facts
    trace = telling.trace if telling else None if latest else Trace(reasoner, session.findings)
    program = trace.problem.program if trace else reasoner.plans.whole.program
    keep = Filter(
        frozenset(network.variable(name).name for name in split_names(network, variables)),
        RULES[resolve(rule, RULES, "a rule")] if rule else None,
        _case(network, program.plan, cases),
    )
    if trace and (output or as_json):
        lines = (
            telling_lines(telling, top or (0 if output else top), keep or None)
            if telling
            else trace_lines(trace, keep or None)
        )
        if output:
            refuse_overwrite(output, session.source)
            save_trace(lines, output)
            screen.note(f"Saved the trace as {output}.")
        for line in lines:
            screen.emit_line(line)
    elif telling:
        story = telling.story(top)
        steps = tuple(step for step in story.steps if keep(step.firing))
        for count in range(len(steps), -1, -1):
            page = list(_page(narrator_for(session), replace(story, steps=steps[:count])))
            if top is not None or screen.fits(page):
                break
        screen.show(page)
    else:
        firings, dropped = (trace, 0) if trace else reasoner.latest_firings(session.findings)
        show_firings(narrator_for(session), firings, keep, map(Labels(network, program).case, program.cases()))
        if dropped:
            screen.say(f"{counted(dropped, 'later firing')} went unkept; `trace --all` shows every one.")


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


def _page(narrator: Narrator, story: Story) -> Iterator[Paragraph]:
    yield from (Paragraph(prose.headline(narrator, story), style="bold"), Paragraph())
    effects = [prose.effect(story, step) for step in story.steps]
    room, digits = max(map(len, ["effect", *effects])), len(str(story.firings))
    if story.steps:
        yield Paragraph("effect  firing", " " * (room - len("effect")), style="dim")
    for effect, step in zip(effects, story.steps):
        opening = f"{effect:>{room}}  {step.firing.n:>{digits}}. "
        yield Paragraph(prose.line(narrator, story, step), " " * len(opening), opening)
    notes = [*narrator.legend(most=4), *prose.remainder(narrator, story)]
    notes += ["--top 0 shows all."] * (story.firings > len(story.steps))
    if story.steps:
        yield Paragraph()
        notes.append("An effect is how much of the belief rests on that firing. The numbers are this trace's own.")
    yield Paragraph(" ".join(notes) or "No rule needs to fire.", style="dim")
