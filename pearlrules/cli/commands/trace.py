import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.firings import show_firings
from pearlrules.cli.flags import had_option, since_option
from pearlrules.cli.session import CommandSession
from pearlrules.errors import InputError
from pearlrules.explain.filter import RULES, Filter
from pearlrules.explain.kept_trace import KeptTrace
from pearlrules.explain.leads import trace_of
from pearlrules.explain.story import WeighedTrace
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, trace_lines, weighed_trace_lines, working_record
from pearlrules.explain.working import Working
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.events import parse_event
from pearlrules.model.findings import parse_finding
from pearlrules.model.names import counted, listing, resolve
from pearlrules.model.network import Network, exact_names, split_names
from pearlrules.planning.plan import Plan
from pearlrules.prose.firings import narrator_for
from pearlrules.prose.no_firing import Searched, searched_in, why_none
from pearlrules.prose.story import story_page
from pearlrules.prose.working import working_page


@click.command(
    "trace",
    epilog="""
    trace asia --for lung -e xray=yes -e smoke=yes
    trace figure1 -e x6=1 --rule lambda --case x1=0
    trace asia -e xray=yes -o proof.jsonl
    """,
)
@click.argument("stray", required=False, metavar="")
@click.option("-t", "--for", "target", metavar="VAR[=STATE]", help="The firings that moved this belief.")
@click.option("--top", type=click.IntRange(0), metavar="N", help="With --for: the N weightiest, or 0 for all.")
@click.option("--firing", "number", type=click.IntRange(1), metavar="N", help="Work this one firing out.")
@click.option("--variable", "variables", multiple=True, metavar="VAR", help="Only firings to or from this variable.")
@click.option("--rule", metavar="pi|lambda|out", help="Only this rule's firings.")
@click.option("--case", "cases", multiple=True, metavar="VAR=STATE", help="Only firings in this case.")
@click.option("--all", "whole", is_flag=True, help="Every number of a firing; in the shell, every update.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Save the JSON Lines, for `verify` to recheck.")
@had_option
@since_option
@click.pass_obj
def command(
    session: CommandSession,
    stray: str | None,
    target: str | None,
    top: int | None,
    number: int | None,
    variables: tuple[str, ...],
    rule: str | None,
    cases: tuple[str, ...],
    whole: bool,
    as_json: bool,
    output: Path | None,
    had: tuple[str, ...],
    since: str | None,
) -> None:
    """Show the rules that fire: all, or those behind one belief."""
    if stray is not None:
        raise InputError(
            f"to work a firing out, write --firing {stray}"
            if stray.isdigit()
            else f"to trace one belief, write --for {stray}"
        )
    if top is not None and target is None:
        raise InputError("--top ranks firings by their effect on one belief; name it with --for")
    if output and (number or since is not None):
        raise InputError("-o saves a whole proof, from no findings, so it goes with neither --firing nor --since")
    name, state = (None, None) if target is None else parse_event(session.network, target)
    if name is None and not had and since is None:
        reasoner, earlier = session.reasoner, None
    else:
        # A saved trace holds a policy for every decision that is not made.
        reasoner, earlier = session.explaining(
            [name] if name and not (output or (as_json and not number)) else None, had, since
        )
    reasoner.require_exact("A trace")
    network, findings = reasoner.network, session.findings

    def keeping(problem: ReducedProblem) -> Filter:
        names, wanted = exact_names(network, split_names(network, variables)), _case(network, cases)
        _require_cases(problem.program.plan, wanted)
        return Filter(frozenset(names), RULES[resolve(rule, RULES, "a rule")] if rule else None, wanted)

    if number:
        working = session.work_out(number, lambda: trace_of(reasoner, findings, name, state, earlier))
        _show_working(working, _case(network, cases), as_json=as_json, everything=whole)
    elif output or as_json:
        trace = trace_of(reasoner, findings, name, state, earlier)
        keep, most = keeping(trace.problem) or None, 0 if output and not top else top
        lines = (
            weighed_trace_lines(WeighedTrace(reasoner, trace, state), most, keep) if name else trace_lines(trace, keep)
        )
        if output:
            session.protect_from(output)
            save_trace(lines, output)
            screen.note(f"Saved the trace as {output}.")
        for line in lines:
            screen.emit_line(line)
    elif name:
        trace = session.trace(reasoner, name, state, earlier, as_story=True)
        _show_story(reasoner, trace, state, top, keeping(trace.problem))
    elif not (whole or had or earlier) and (latest := session.latest_firings(reasoner)):
        searched = Searched(latest.problem, changed=latest.changed)
        show_firings(narrator_for(reasoner, findings), latest.firings, keeping(latest.problem), searched)
        if latest.dropped:
            screen.say(f"{counted(latest.dropped, 'later firing')} went unkept; `trace --json` derives every one.")
    else:
        trace = session.trace(reasoner, None, None, earlier)
        show_firings(narrator_for(reasoner, findings), trace, keeping(trace.problem), searched_in(trace))
        if isinstance(trace, KeptTrace) and not trace.is_complete():
            screen.say("Other firings are no longer kept; `trace --json` derives every one.")


def _show_working(working: Working, only: dict[str, str], *, as_json: bool, everything: bool) -> None:
    if as_json:
        screen.emit_line(json.dumps(working_record(working)))
    else:
        screen.show(working_page(working, only, everything=everything))


def _show_story(reasoner: Reasoner, trace: Trace, state: str | None, top: int | None, keep: Filter) -> None:
    story = WeighedTrace(reasoner, trace, state).story(top, keep or None)
    for count in range(len(story.steps), min(0, len(story.steps) - 1), -1):
        narrator = narrator_for(reasoner, trace.findings)
        page = list(story_page(replace(story, steps=story.steps[:count]), narrator, filtered=bool(keep)))
        if top is not None or screen.fits(page):
            break
    screen.show(page)
    if keep and not story.steps:
        screen.paragraph(why_none(keep, searched_in(trace), narrator))


def _case(network: Network, texts: Sequence[str]) -> dict[str, str]:
    case = {}
    for text in texts:
        for piece in text.split(",") if all("=" in piece for piece in text.split(",")) else [text]:
            finding = parse_finding(network, piece)
            if finding.kind != "observed":
                raise InputError(f"a case is written VAR=STATE, not {piece!r}")
            case[finding.variable] = finding.states[0]
    return case


def _require_cases(plan: Plan, case: dict[str, str]) -> None:
    if case:
        tags = {*plan.cutset, *(variable for link in plan.links for variable in link.scope[:-1])}
        names = [plan.structure.names[variable] for variable in sorted(tags)]
        for name in case:
            if name not in names:
                raise InputError(
                    f"this plan has no cases of {name!r}" + (f"; it has cases of {listing(names)}" if names else "")
                )
