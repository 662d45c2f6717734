"""What a plan leaves out, and why."""

from __future__ import annotations

from collections.abc import Iterator

from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.questions.plan import PlanSummary

_MAX_NAMED = 6


def left_out(plan: PlanSummary, findings: Findings) -> Iterator[str]:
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
