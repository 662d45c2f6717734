"""What a revision changed, and what that did to the answers."""

from collections.abc import Iterator, Mapping

from pearlrules.display.page import Cell, Grid, Page, Paragraph, Styled
from pearlrules.explain.revision.answers import BeliefChange, Comparison
from pearlrules.explain.revision.diff import Diff
from pearlrules.explain.revision.edits import Edit
from pearlrules.explain.revision.rows import MAX_ROWS, EditedRow
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.written import number_name
from pearlrules.prose.figures import amounts, by_state, probability, share

_FEW_EDITS, _FEW_ROWS, _FEW_SHARES = 20, 3, 3
_BRIEF_EDITS = 8


def diff_page(diff: Diff, *, everything: bool = False) -> Page:
    if not diff.changes:
        yield Paragraph("No change in meaning.", style="bold")
    else:
        yield Paragraph(f"{counted(len(diff.changes), 'change')}:", style="bold")
    shown = diff.changes[: None if everything else _FEW_EDITS]
    for edit in shown:
        yield from _edit(edit, None if everything else _FEW_ROWS)
    if more := len(diff.changes) - len(shown):
        yield Paragraph(f"And {counted(more, 'more change')}.", "  ", style="dim")
    for name, old, new in diff._constants:
        yield Paragraph(f"The constant {name} went from {old:.15g} to {new:.15g}.", "    ", "  ")
    if not diff._has_one_format:
        yield Paragraph("What only one of the two formats can hold was not compared.", style="dim")
    yield from _warnings(diff)
    for comparison in diff._comparisons:
        yield from _comparison(diff, comparison, None if everything else _FEW_SHARES)
    if diff.changes:
        is_cut = (
            more
            or any(each.rows[_FEW_ROWS:] for each in shown)
            or any(len(each.shares) > _FEW_SHARES for each in diff.beliefs)
        )
        hints = ["--top 0 lists all that moved."] * bool(diff.unlisted)
        hints += ["--all shows every change and share."] * bool(is_cut and not everything)
        yield from (Paragraph(), Paragraph(" ".join(_footnotes(diff)), style="dim", hint=" ".join(hints)))


def brief_diff_page(diff: Diff) -> Page:
    """One line for each edit, and what moved most."""
    if not diff.changes:
        yield Paragraph("No change in meaning.", style="dim")
        return
    for edit in diff.changes[:_BRIEF_EDITS]:
        yield next(_edit(edit, 0))
    if more := len(diff.changes[_BRIEF_EDITS:]):
        yield Paragraph(f"And {counted(more, 'more change')}.", "  ", style="dim")
    yield from _warnings(diff)
    for comparison in diff._comparisons:
        yield from _comparison(diff, comparison, _FEW_SHARES)
    yield Paragraph("`diff` shows the rest.", style="dim")


def _warnings(diff: Diff) -> Page:
    if diff.warnings:
        yield from (Paragraph(), Paragraph("Take care:", style="marked"))
        yield from (Paragraph(str(each), "    ", "  ") for each in diff.warnings)


def _edit(edit: Edit, most: int | None) -> Iterator[Paragraph]:
    """A lone row goes on the edit's own line."""
    rows, count = edit.rows, f"{'over ' * (len(edit.rows) == MAX_ROWS)}{counted(len(edit.rows), 'row')}"
    what = f"{edit.kind}: {edit.what}".removesuffix(": ") if edit.kind in ("added", "removed") else edit.what
    if not what:
        summary = f"other numbers in {count}" if any(each.old for each in rows) else f"{count} added"
        what, rows = (summary, rows) if rows[1:] else (_row(edit, rows[0]), ())
    yield Paragraph(f"{edit.variable or 'The knowledge base'}: {what}", "      ", "  ")
    yield from (Paragraph(_row(edit, row), "        ", "    ") for row in rows[:most])
    if most is not None and rows[most:]:
        yield Paragraph(f"and {counted(len(rows[most:]), 'more row')}", "    ", style="dim")


def _row(edit: Edit, row: EditedRow) -> str:
    states = list(row.new)
    is_one = len(states) <= 2 and list(row.old or states) == states
    state = states[affirmative(states) or 0] if is_one else None
    name = number_name(edit.variable or "", None if row.kind == "utility" else state, row.given, row.kind)
    source = f" (source: {row.source})" * bool(row.source)
    if row.old is None:
        return f"{name} is new: {by_state(row.new) if state is None else f'{row.new[state]:.6g}'}{source}"
    return "{}: {} → {}{}".format(name, *_told_apart(row.old, row.new, state), source)


def _told_apart(old: Mapping[str, float], new: Mapping[str, float], state: str | None) -> list[str]:
    """Of many states, only those that changed are named."""
    changed = [each for each in dict.fromkeys([*new, *old]) if old.get(each) != new.get(each)]

    def spelt(row: Mapping[str, float], digits: int) -> str:
        if state is not None:
            return f"{row[state]:.{digits}g}"
        names = [each for each in (row if len(new) <= 4 else changed) if each in row]
        entries = [f"{each}: {row[each]:.{digits}g}" for each in names[:6]]
        return f"({', '.join(entries)}{', ...' * (len(entries) < len(row))})"

    spellings = [[spelt(each, digits) for each in (old, new)] for digits in range(4, 18)]
    return next((each for each in spellings if each[0] != each[1]), spellings[0])


def _comparison(diff: Diff, comparison: Comparison, most: int | None) -> Page:
    scenario, moved, utilities, problem = comparison
    title = "With no findings" if scenario is None else f'Under "{scenario}"'
    yield Paragraph()
    if problem:
        yield Paragraph(f"{title}, nothing was compared: {problem}", style="marked")
        return
    beliefs = [each for each in diff.beliefs if each.scenario == scenario]
    ending = "." if not moved else ":" if moved == len(beliefs) else ", these most:"
    yield Paragraph(f"{title}, {counted(moved, 'belief') if moved else 'no belief'} moved{ending}", style="bold")
    if beliefs:
        yield Grid(["", "old", "new", "each edit's share"], [_moved(each, most) for each in beliefs], "lrrl")
    if len(set(spelt := amounts(utilities))) > 1:
        yield Paragraph("The best expected utility went from {} to {}.".format(*spelt), "  ")


def _moved(belief: BeliefChange, most: int | None) -> list[Cell]:
    scale, about = max(belief.old, belief.new), "≈" * (belief.error is not None)
    ranked = list(belief.shares.items())
    if most and ranked[most:]:
        ranked[most - 1 :] = [(f"{len(ranked) - most + 1} more", sum(each for _, each in ranked[most - 1 :]))]
    parts = [f"{name} {about}{share(each, scale)}" for name, each in ranked]
    shares = ", ".join(parts) + (f" (± {belief.error:.1g})" if belief.error else "")
    change = Styled(probability(belief.new), "raises" if belief.new > belief.old else "lowers")
    return [f"{belief.variable}={belief.state}", probability(belief.old), change, shares or "too much work to tell"]


def _footnotes(diff: Diff) -> Iterator[str]:
    if not diff._comparisons:
        yield "None of this can move a belief."
        return
    named = {name for each in diff.beliefs for name in each.shares}
    for title, others in diff.joined.items():
        if title in named:
            yield f"The edit to {title} includes what goes with it in {listing(others, most=6)}."
    if any(each.error is not None for each in diff.beliefs):
        yield "Shares with ≈ are estimates, from sampled orders of the edits; ± is their largest standard error."
    yield f"The beliefs are exact; {counted(diff.firings, 'firing')}."
