"""Results that a terminal shows with the network's help, as tables that need only the result itself."""

from __future__ import annotations

from itertools import islice, product

from pearlrules.explain.check import Audit
from pearlrules.explain.how import How
from pearlrules.explain.story import Story
from pearlrules.explain.why import Why
from pearlrules.inference.runner import Result
from pearlrules.model.names import counted
from pearlrules.prose import story as story_prose
from pearlrules.prose.figures import assignment, by_state, from_log, probabilities, probability, share
from pearlrules.prose.firings import SYMBOLS
from pearlrules.prose.page import Bar, Grid, Page, Paragraph
from pearlrules.prose.results import following, provenance
from pearlrules.prose.sensitivity import mend_sentence
from pearlrules.prose.why import footnote, size
from pearlrules.questions.joint import Joint
from pearlrules.questions.mpe import MostProbable

_MAX_ROWS = 60


def _table(heading: list[str], rows: list[list[str | Bar]], align: str, count: int = 0) -> Page:
    yield Grid(heading, rows[:_MAX_ROWS], align)
    if (more := max(count, len(rows)) - _MAX_ROWS) > 0:
        yield Paragraph(f"And {counted(more, 'more row')}.", style="dim")


def _moved(answer: Why | Story) -> Paragraph:
    change = f"{probability(answer.prior)} before the findings, and is {probability(answer.posterior)} with them"
    return Paragraph(f"The belief in {answer.variable}={answer.state} was {change}.", style="bold")


def result_page(result: Result) -> Page:
    rows: list[list[str | Bar]] = [
        ["" if at else name, state, figure, Bar(value)]
        for name, belief in result.beliefs.items()
        for at, ((state, value), figure) in enumerate(zip(belief.items(), probabilities([*belief.values()])))
    ]
    yield from _table(["variable", "state", "belief", ""], rows, "llrl")
    evidence = f"P(e) {'=' if result.exact else '≈'} {from_log(result.log_evidence)}."
    yield Paragraph(
        " ".join([evidence, provenance(result), following(result.following), *result.warnings]), style="dim"
    )


def joint_page(joint: Joint) -> Page:
    pairs = islice(zip(product(*joint.states), joint.probabilities.flat), _MAX_ROWS)
    rows: list[list[str | Bar]] = [[*states, probability(value), Bar(value)] for states, value in pairs]
    return _table([*joint.variables, "belief", ""], rows, "l" * len(joint.variables) + "rl", joint.probabilities.size)


def mpe_page(answer: MostProbable) -> Page:
    pairs = [(answer.probability, answer.assignment), *((e.probability, e.assignment) for e in answer.alternatives)]
    return _table(["probability", "explanation"], [[probability(p), assignment(each)] for p, each in pairs], "rl")


def why_page(why: Why) -> Page:
    most = max([abs(each.contribution) for each in why.findings], default=0.0) or 1.0
    rows: list[list[str | Bar]] = [
        [
            each.finding,
            share(each.contribution, size(why)) + ("" if each.error is None else f" ± {probability(each.error)}"),
            Bar(each.contribution / most),
            probability(each.without),
            ", ".join(each.path[1:-1]) or ("blocked" if each.blocked else "directly"),
        ]
        for each in why.findings
    ]
    yield _moved(why)
    yield from _table(["finding", "share", "", "belief without it", "by way of"], rows, "lrlrl")
    yield Paragraph(f"{footnote(why)} {following(why.following, held=True)}".strip(), style="dim")


def story_page(story: Story) -> Page:
    rows: list[list[str | Bar]] = []
    for step in story.steps:
        fired = step.firing
        route = f"{SYMBOLS.get(fired.rule, fired.rule)} from {fired.sender} to {fired.receiver}"
        meaning = "" if fired.rule == "rule out" else story_prose.meaning(story, step)
        rows.append([story_prose.effect(story, step), f"{fired.n}. {route}", ", ".join(step.findings), meaning])
    yield _moved(story)
    yield from _table(["effect", f"firing, of {story.firings:,}", "given", "meaning"], rows, "rlll")


def how_page(how: How) -> Page:
    yield Paragraph(f"The belief in {how.variable} is {by_state(how.belief)}.", style="bold")
    rows: list[list[str | Bar]] = [
        [
            assignment(each.case) or "all",
            probability(each.weight),
            by_state(each.belief),
            "; ".join(f"{SYMBOLS.get(source.kind, source.kind)}: {source.origin}" for source in each.sources),
        ]
        for each in how.cases
    ]
    yield from _table(["case", "weight", "belief", "sources"], rows, "lrll")


def audit_page(audit: Audit) -> Page:
    yield Paragraph("The check passed." if audit.passed else "The check failed.", style="bold")
    yield from (Paragraph(str(fault), "  ") for fault in audit.faults)
    for outcome in audit.scenarios:
        yield from (Paragraph(str(fault), "  ") for fault in outcome.failures)
        if outcome.failures:
            yield Paragraph(mend_sentence(outcome.mend, outcome.failures[0].file), "  ")
