from __future__ import annotations

from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.model.names import counted, listing
from pearlrules.model.numbers import format_size
from pearlrules.prose.plan import left_out
from pearlrules.questions import plan as planning
from pearlrules.questions.plan import PlanCost


@click.command(
    "plan",
    epilog="""
    plan asia
    plan asia lung -e either=no
    plan munin1.bif.gz --memory 100MB
    """,
)
@click.argument("variables", nargs=-1, metavar="[VAR]...")
@json_option
@click.pass_obj
def command(session: CommandSession, variables: tuple[str, ...], as_json: bool) -> None:
    """Show how beliefs would be found, and what is left out.

    It plans for these variables, or for all, under the findings. No π or λ is computed.
    """
    plan = planning.plan(session.reasoner, session.findings, variables or None)
    if as_json:
        screen.emit(asdict(plan))
        return
    cases = counted(plan.cases, "case") + (" on the busiest link" if plan.method == "local" else "")
    for label, text in (
        ("Method", f"{plan.method}, because {plan.reason}"),
        ("Cutset", listing(plan.cutset, most=30) or "none"),
        ("Cases", cases + (", run in turn to fit the budget" if plan.in_turn else "")),
        ("Memory", f"{format_size(plan.bytes)} of a budget of {format_size(session.reasoner.settings.memory)}"),
        (
            "Groups",
            "one plan is too dear, so this is the findings' own, and the other beliefs follow in groups"
            * (plan.in_groups and not plan.refusal),
        ),
        ("Refused", plan.refusal),
    ):
        if text:
            screen.paragraph(text, " " * 9, f"{label}:".ljust(9))
    if sentences := list(left_out(plan, session.findings)):
        screen.say()
        screen.say(("Left out:", "bold"))
        for sentence in sentences:
            screen.paragraph(sentence, "    ", "  ")
    screen.say()
    heading = [(title, "bold") for title in ("method", "cases", "nodes", "table entries", "memory")]
    screen.table([heading, _row(plan, "chosen"), *(_row(other, "") for other in plan.alternatives)], "lrrrrl")


def _row(plan: PlanCost, remark: str) -> list[screen.Part]:
    numbers = [counted(number, "x").split()[0] for number in (plan.cases, plan.nodes, plan.entries)]
    return [plan.method, *numbers, format_size(plan.bytes), "over the limits" if plan.refusal else remark]
