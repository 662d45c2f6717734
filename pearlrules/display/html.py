"""A page as HTML, for the report and for notebooks."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from pearlrules.display.markup import Markup, asset, element, escaped
from pearlrules.display.page import (
    Bar,
    Branch,
    Cell,
    Element,
    Folded,
    Grid,
    Outline,
    Page,
    Plot,
    SignedBar,
    Styled,
    Title,
)
from pearlrules.system.letters import marks_in

MAX_ROWS = 200
_PLOT_WIDTH, _PLOT_HEIGHT, _MAX_LINES = 320, 90, 6
_HEADINGS = {"title": "h1", "heading": "h2"}
_Shown = TypeVar("_Shown", bound="Displayable")


class Displayable:
    """A result that a notebook shows as its page. The page is no field, so it is not compared, copied or pickled."""

    __slots__ = ("_page",)

    def _repr_html_(self) -> str | None:
        page = getattr(self, "_page", None)
        return page and str(escaped(element("style", "", asset("answer.css", "display")), html(page(self))))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def with_page(result: _Shown, page: Callable[..., Page], /, **context: object) -> _Shown:
    object.__setattr__(result, "_page", partial(page, **context))
    return result


def html(page: Iterable[Element]) -> Markup:
    return element("div", "pr-answer", *map(_element, page))


def _element(each: Element) -> Markup:
    if isinstance(each, Grid):
        return _grid(each)
    if isinstance(each, Plot):
        return _plot(each)
    if isinstance(each, Outline):
        return _branch(Branch(each.heading.text, tuple(each.branches)), 0)
    if isinstance(each, Folded):
        return element("details", "", element("summary", "", each.summary.text), *map(_element, each.rest))
    if not each.text:
        return Markup()
    if each.style in _HEADINGS:
        return element(_HEADINGS[each.style], "", each.text)
    opening = (each.first or "").strip()
    indent = min(len(each.indent if each.first is None else each.first), 0 if opening else 6)
    parts = [element("b", "", f"{opening} ")] * bool(opening) + ["Take care: "] * (each.style == "warning")
    return element("p", each.style, *parts, each.text, style=f"margin-left:{indent}ch", **_chained(each.chain))


def _chained(chain: int | None) -> dict[str, int]:
    return {} if chain is None else {"data_chain": chain, "tabindex": 0}


def _branch(branch: Branch, depth: int) -> Markup:
    if not branch.below:
        return element("p", "", branch.text)
    below = element("div", "branches", *(_branch(each, depth + 1) for each in branch.below))
    return element("details", "", element("summary", "", branch.text), below, **({"open": ""} if depth < 2 else {}))


def _cell(tag: str, cell: Cell, side: str) -> Markup:
    if isinstance(cell, Bar | SignedBar):
        axis, sign = (
            (cell.axis, "lowers" if cell.fraction < 0 else "raises") if isinstance(cell, SignedBar) else (0, "")
        )
        place = f"margin-left:{axis + min(0, cell.fraction):.2%};width:{abs(cell.fraction):.2%}"
        return element(tag, "plot", element("div", f"bar {sign}".strip(), style=place))
    text, style = cell if isinstance(cell, Styled) else (cell, "")
    # A figure is never broken across lines, and a long name may be, between its parts.
    pieces = re.split(rf"(?<=[\w{marks_in(text)}][_.])(?<!\d.)()(?=\w)", text)
    parts = [Markup("<wbr>") if at % 2 else each for at, each in enumerate(pieces)]
    return element(tag, f"{'figure' if side == 'r' else 'words'} {style and f'is-{style}'}".strip(), *parts)


def _grid(grid: Grid) -> Markup:
    heading = element("tr", "", *map(partial(_cell, "th"), grid.heading, grid.align))
    rows = [element("thead", "", heading)] * bool(grid.heading)
    for number, row in enumerate(grid.rows):
        if number == MAX_ROWS:
            row = Title("", "", f"Only the first {MAX_ROWS} rows are shown.")
        if isinstance(row, Title):
            words = element("b", "", row.name), row.mark, element("span", "dim", f" {row.description}")
            rows.append(element("tr", "", element("td", "words", *words, colspan=len(grid.align))))
        else:
            chain = {"data_chain": grid.chains[number]} if grid.chains else {}
            rows.append(element("tr", "", *map(partial(_cell, "td"), row, grid.align), **chain))
        if number == MAX_ROWS:
            break
    return element("div", "grid", element("table", "", *rows))


def _plot(plot: Plot) -> Markup:
    lines = sorted(plot.lines.items(), key=lambda line: -max(line[1]))[:_MAX_LINES]
    last, top = len(lines[0][1]) - 1, min(1.0, float(f"{max(lines[0][1]) * 1.5:.0e}") or 1.0)
    parts = [
        element("path", "axes", d=f"M0 0V{_PLOT_HEIGHT}H{_PLOT_WIDTH}"),
        element("text", "", f"{top:g}", x=-4, y=8, text_anchor="end"),
        element("text", "", "0", x=-4, y=_PLOT_HEIGHT, text_anchor="end"),
        element("text", "", f"step {plot.first}", x=0, y=_PLOT_HEIGHT + 14),
        element("text", "", f"step {plot.first + last}", x=_PLOT_WIDTH, y=_PLOT_HEIGHT + 14, text_anchor="end"),
    ]
    for number, (_, values) in enumerate(lines):
        points = (
            f"{_PLOT_WIDTH * at / max(1, last):.1f},{_PLOT_HEIGHT * (1 - each / top):.1f}"
            for at, each in enumerate(values)
        )
        parts.append(element("polyline", f"series-{number}", points=" ".join(points)))
    key = [element("span", f"series-{number}", f"— {label} ") for number, (label, _) in enumerate(lines)]
    box = f"-44 -4 {_PLOT_WIDTH + 50} {_PLOT_HEIGHT + 22}"
    return element("figure", "", element("svg", "", *parts, viewBox=box, role="img"), element("figcaption", "", *key))
