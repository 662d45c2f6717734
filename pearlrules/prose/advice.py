"""What to do, and why."""

from collections.abc import Iterator, Mapping

from pearlrules.display.page import Cell, Folded, Grid, Page, Paragraph
from pearlrules.explain.advice import Advice
from pearlrules.explain.choice import Choice, Stake
from pearlrules.model.names import counted, listing
from pearlrules.model.written import conditions
from pearlrules.prose.figures import amount, amounts, assignment, probability
from pearlrules.questions.decisions.policies import PolicyRow

_COLUMNS, _LINES, _POLICY_LINES = 3, 4, 14


def advice_page(advice: Advice, *, everything: bool = False) -> Page:
    value, choice, policies = amount(advice.expected_utility), advice.choice, dict(advice.policies)
    if advice.decision is None:
        yield Paragraph(f"No decision is left to make. The expected utility is {value}.", style="bold")
    elif advice.waits_for:
        waiting = f"Observe {listing(advice.waits_for)} to see the value of each option of {advice.decision}."
        yield Paragraph(f"The best policy has an expected utility of {value}. {waiting}", style="bold")
    else:
        (row,) = policies.pop(advice.decision)
        lead = f", which is {amount(choice.margin)} more than with {choice.runner_up}" if choice else ""
        lead = f", and just as much with {listing(row.ties, 'or')}" if row.ties else lead
        yield Paragraph(f"Choose {advice.decision}={row.then}. Its expected utility is {value}{lead}.", style="bold")
        yield Paragraph()
        yield _options(advice.decision, advice.options[advice.decision], choice)
    if not advice.options and len(advice.utilities) > 1:
        parts = sorted(advice.utilities.items(), key=lambda pair: -abs(pair[1]))
        yield Paragraph(f"It is made of {listing((f'{name} {amount(each)}' for name, each in parts), most=6)}.")
    if choice:
        yield from _reasons(choice, None if everything else _LINES)
    if policies:
        yield from (Paragraph(), Paragraph("Then:" if advice.options else "The policy:"))
    lines = [line for name, rows in policies.items() for line in _policy(name, rows)]
    shown = lines if everything or len(lines) <= _POLICY_LINES + 1 else lines[:_POLICY_LINES]
    yield from shown
    if len(shown) < len(lines):
        rest = f"And {counted(len(lines) - len(shown), 'more line')}."
        yield Folded(Paragraph(rest, "  ", style="dim", hint="--all shows them."), lines[len(shown) :])


def _options(decision: str, values: Mapping[str, float], choice: Choice | None) -> Grid:
    """The utilities that differ most between the options have a column each."""
    split = choice.by_utility if choice and len(choice.by_utility[choice.best]) > 1 else {each: {} for each in values}
    spans = {name: [each[name] for each in split.values()] for name in next(iter(split.values()))}
    ranked = sorted(spans, key=lambda name: min(spans[name]) - max(spans[name]))
    named, rest = (ranked[:_COLUMNS], ranked[_COLUMNS:]) if len(ranked) > _COLUMNS + 1 else (list(spans), [])
    rows, totals = list[list[Cell]](), dict(zip(values, amounts(list(values.values()))))
    for option in sorted(values, key=lambda each: -values[each]):
        others = [sum(split[option][name] for name in rest)] * bool(rest)
        rows.append([option, totals[option], *map(amount, [*(split[option][name] for name in named), *others])])
    heading = [decision, "in all" if named else "expected utility", *named, *["the rest"] * bool(rest)]
    return Grid(heading, rows, "l" + "r" * (len(heading) - 1))


def _stake(stake: Stake) -> str:
    chances, values = (list(dict.fromkeys(each)) for each in (map(probability, stake.chances), amounts(stake.values)))
    # What an outcome would be worth where it cannot occur is beside the point.
    values = [amount(stake.values[not stake.chances[0]])] if 0 in stake.chances else values
    worth = f"{stake.utility} is {' against '.join(values)}"
    return f"if {assignment(stake.when)} (chance {' against '.join(chances)}), {worth}" if stake.when else worth


def _reasons(choice: Choice, most: int | None) -> Page:
    if stakes := choice.stakes[:most]:
        shifts = any(len(set(map(probability, each.chances))) > 1 for each in stakes)
        basis = f", counting each utility from its mean under {choice.runner_up}" * shifts
        yield from (Paragraph(), Paragraph(f"What sets {choice.best} apart from {choice.runner_up}{basis}:"))
        lines = [(each.difference, _stake(each)) for each in stakes]
        rest = choice.margin - sum(each.difference for each in stakes)
        yield from _signed(lines + [(rest, "in all other outcomes")] * (len(stakes) < len(choice.stakes)))
    if choice.prior_margin is None:
        yield from (Paragraph(), Paragraph("The findings have no shares: without them, the policy would be too large."))
    elif choice.shares:
        moving = [(share, name) for name, share in choice.shares.items() if share]
        errors = {name: f" (an estimate, ± {amount(error)})" for name, error in (choice.errors or {}).items()}
        lines = [(share, name + errors.get(name, "")) for share, name in moving[:most]]
        if rest_moving := moving[len(lines) :]:
            lines.append((sum(share for share, _ in rest_moving), counted(len(rest_moving), "other finding")))
        start = f"Before any finding, the margin of {choice.best} was {amount(choice.prior_margin)}."
        yield Paragraph()
        yield Paragraph(f"{start} Each moved it, on average, by:" if moving else "No finding has moved that margin.")
        yield from _signed(lines)
    if choice.flips:
        yield Paragraph()
    for flip in choice.flips:
        change = (
            f"{'rose' if flip.at > flip.belief else 'fell'} from {probability(flip.belief)} past {probability(flip.at)}"
        )
        yield Paragraph(
            f"The choice would flip to {flip.option} if the belief in {flip.variable}={flip.state} {change}."
        )


def _signed(lines: list[tuple[float, str]]) -> Page:
    figures = ["+" * (number > 0) + amount(number) for number, _ in lines]
    room = max(map(len, figures), default=0) + 2
    return (Paragraph(text, " " * (room + 2), f"{figure:>{room}}  ") for figure, (_, text) in zip(figures, lines))


def _policy(decision: str, rows: tuple[PolicyRow, ...]) -> Iterator[Paragraph]:
    for row in rows:
        then = f"{decision}={row.then}" + (f" (or {listing(row.ties, 'or')}, as good)" if row.ties else "")
        when = f"when {conditions(row.when)}" if row.when else "otherwise" if rows[1:] else "always"
        yield Paragraph(f"{when}: {then}", "      ", "  ")
