"""The three rules, in words."""

from collections.abc import Iterable
from typing import NamedTuple

from pearlrules.display.page import Page, Paragraph


class RuleInWords(NamedTuple):
    """`method` is its name in engine/rules.py."""

    title: str
    method: str
    condition: str
    action: str
    equation: str
    meaning: str


RULES_IN_WORDS = {
    "lambda": RuleInWords(
        "λ rule",
        "update_lambda",
        "the λ that A sends to its parent B differs from what Eq. 10 gives",
        "retract that λ, and assert the one that Eq. 10 gives",
        "λ_A(B) = α Σ_C π_A(C) Σ_A λ_X(A) λ_Y(A) P(A|B,C)",
        "A tells a cause how well each of its states would account for the evidence.",
    ),
    "pi": RuleInWords(
        "π rule",
        "update_pi",
        "the π that A sends to its child X differs from what Eq. 11 gives",
        "retract that π, and assert the one that Eq. 11 gives",
        "π_X(A) = α λ_Y(A) Σ_BC P(A|B,C) π_A(B) π_A(C)",
        "A tells an effect how likely its own states are, on all the evidence but that effect's own.",
    ),
    "rule out": RuleInWords(
        "Rule that rules out",
        "rule_out",
        "a table has no non-zero entry left for some state of a variable, among the states that are still possible",
        "retract that variable's possible states, and assert them without that one",
        "",
        "It is not in the paper. It makes the tables smaller, and changes no belief.",
    ),
}


def rules_page(names: Iterable[str]) -> Page:
    for name in names:
        rule = RULES_IN_WORDS[name]
        yield Paragraph(f"{rule.title} ({rule.method})", style="bold")
        yield Paragraph(rule.condition, " " * 8, "  If    ")
        yield Paragraph(f"{rule.action}.", " " * 8, "  then  ")
        if rule.equation:
            yield Paragraph(f"Eq. {10 if name == 'lambda' else 11}: {rule.equation}", "  ")
        yield from (Paragraph(rule.meaning, "  "), Paragraph())
    yield Paragraph(
        "A has parents B and C, and children X and Y. A finding on A is one more λ, and α scales a result to add up "
        "to 1. Every π and λ begins as all ones. Round a loop, each holds for one case. When no rule can fire, "
        "Eq. 8 gives each belief:",
        style="dim",
    )
    yield Paragraph("BEL(A) = α λ_X(A) λ_Y(A) Σ_BC P(A|B,C) π_A(B) π_A(C)", "  ", style="dim")
