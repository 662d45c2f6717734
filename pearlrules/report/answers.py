"""A short answer as HTML, for the page and for notebooks."""

from __future__ import annotations

from collections.abc import Iterable

from pearlrules.prose.page import Bar, Grid, Paragraph
from pearlrules.report.markup import Markup, element, escaped


def html(page: Iterable[Paragraph | Grid]) -> Markup:
    """Styles are inline, as a notebook has no sheet of ours."""
    return escaped(*(_grid(each) if isinstance(each, Grid) else _paragraph(each) for each in page if each[0] != ""))


def _paragraph(paragraph: Paragraph) -> Markup:
    tag = {"bold": "b", "dim": "small", "line": "code"}.get(paragraph.style, "span")
    opening = (paragraph.first or "").strip()
    indent = min(len(paragraph.indent if paragraph.first is None else paragraph.first), 2 if opening else 8)
    parts = [element("b", "", f"{opening} ")] * bool(opening) + [element(tag, "", paragraph.text)]
    return element("p", "", *parts, style=f"margin:{2 if indent else 8}px 0 2px {indent}ch")


def _grid(grid: Grid) -> Markup:
    def cell(tag: str, content: str | Bar, side: str) -> Markup:
        if isinstance(content, Bar):
            colour = "#c4471c" if content.fraction < 0 else "#1769c9"
            content = element(
                "div", "", style=f"width:{120 * abs(content.fraction):.0f}px;height:1em;background:{colour}"
            )
        return element(tag, "", content, style=f"text-align:{'right' if side == 'r' else 'left'};padding:1px 8px")

    rows = [("th", grid.heading)] * bool(grid.heading) + [("td", row) for row in grid.rows]
    return element(
        "table", "", *(element("tr", "", *map(cell, [tag] * len(row), row, grid.align)) for tag, row in rows)
    )
