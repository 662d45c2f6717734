"""A plan, what it leaves out, and why."""

import math
from collections.abc import Iterator

from pearlrules.display.page import Cell, Grid, Page, Paragraph
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.model.numbers import format_size
from pearlrules.questions.plan import PlanCost, PlanSummary

_MAX_NAMED = 6


def plan_page(plan: PlanSummary, findings: Findings, memory: int) -> Page:
    cases = _counted(plan.cases, "case") + (" on the busiest link" if plan.method == "local" else "")
    for label, text in (
        ("Method", f"{plan.method}, because {plan.reason}"),
        ("Cutset", listing(plan.cutset, most=30) or "none"),
        ("Cases", cases + (", run in turn to fit the budget" if plan.in_turn else "")),
        ("Memory", f"{_size(plan.bytes)} of a budget of {format_size(memory)}"),
        ("Scope", "the whole network, kept so that a change of findings fires only what it must" * plan.whole),
        ("Refused", plan.refusal),
    ):
        if text:
            yield Paragraph(text, " " * 9, f"{label}:".ljust(9))
    if sentences := list(_left_out(plan, findings)):
        yield from (Paragraph(), Paragraph("Left out:", style="bold"))
        yield from (Paragraph(sentence, "    ", "  ") for sentence in sentences)
    rows = [_row(plan, "chosen"), *(_row(other, "") for other in plan.alternatives)]
    yield from (Paragraph(), Grid(("method", "cases", "nodes", "table entries", "memory"), rows, "lrrrrl"))


def _counted(count: float, noun: str) -> str:
    return counted(int(count), noun) if count < math.inf else f"over 1e+308 {noun}s"


def _size(count: float) -> str:
    return format_size(int(count)) if count < math.inf else "over 1e308 bytes"


def _row(plan: PlanCost, remark: str) -> list[Cell]:
    numbers = [_counted(number, "x").rpartition(" ")[0] for number in (plan.cases, plan.nodes, plan.entries)]
    return [plan.method, *numbers, _size(plan.bytes), "over the limits" if plan.refusal else remark]


def _left_out(plan: PlanSummary, findings: Findings) -> Iterator[str]:
    given = [f"{name}={state}" for name, state in plan.fixed.items() if name in findings]
    followed = [f"{name}={state}" for name, state in plan.fixed.items() if name not in findings]
    excluded = [f"{name}={state}" for name, states in plan.ruled_out.items() for state in states]
    for noun, names, reason in (
        ("variable", plan.barren, "that nothing asked or observed depends on"),
        ("variable", given, "sliced out of the tables, being known"),
        ("variable", followed, "sliced out too, with every other state ruled out"),
        ("state", excluded, "ruled out"),
        ("link", [f"{parent} → {child}" for parent, child in plan.idle], "along which nothing varies"),
        ("gate", plan.apart, "split into a factor for each cause, since every cause failed"),
        ("variable", plan.separate, "cut off from the question, and used only for P(e)"),
    ):
        if names:
            yield f"{counted(len(names), noun)} {reason}: {listing(names, most=_MAX_NAMED)}."
