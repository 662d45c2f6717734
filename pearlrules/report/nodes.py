"""One variable's box: its states in rows from near, and its state of interest in large type from afar."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

from rich.cells import cell_len, set_cell_size

from pearlrules.prose.figures import amount, percent
from pearlrules.report.layout import Diamond, Point
from pearlrules.report.markup import Markup, element
from pearlrules.report.view import View

WIDTH = 224
_DIAMOND = Diamond(190, 84)
_LINE, _ROW, _MAX_ROWS = 19, 16, 4
_BAR_LEFT, _BAR = 70, 36
_TITLE_CELLS = 22
_TAGS = {"observed": "observed", "ruled out": "ruled out", "intervention": "set by do"}


def _fitting(text: str, room: float) -> int:
    """Capitals are wider, and there is no font here to measure with."""
    return int(room / (1 + 0.3 * sum(map(str.isupper, text)) / max(1, len(text))))


def _clipped(text: str, room: float) -> str:
    cells = max(2, _fitting(text, room))
    return text if cell_len(text) <= cells else set_cell_size(text, cells - 1).rstrip() + "…"


def _description(view: View, name: str) -> str:
    described = view.network.utilities.get(name) or view.network.variables[name]
    words = " ".join(described.description.split("\n")[0].split()).rstrip(".")
    return "" if words == name else words


def _title(view: View, name: str) -> list[str]:
    text = _description(view, name) or name
    first, *rest = textwrap.wrap(text, _fitting(text, _TITLE_CELLS)) or [text]
    return [_clipped(line, _TITLE_CELLS + 1) for line in (first, " ".join(rest)) if line]


def size_of(view: View, number: int) -> Point:
    if (name := view.name_of(number)) in view.utilities:
        return _DIAMOND
    rows = min(_MAX_ROWS, max(2, len(view.prior[name])))
    return WIDTH, _LINE * len(_title(view, name)) + max(22 + _ROW * rows, 56)


def _figure(belief: dict[str, float], state: str) -> str:
    return percent(belief[state], math.fsum(value for other, value in belief.items() if other != state))


def node(view: View, number: int, transform: str, alone: bool) -> Markup:
    name, (_, height) = view.name_of(number), size_of(view, number)
    if name in view.utilities:
        return element("g", "node utility", *_diamond(view, name), transform=transform, data_node=number)
    finding, belief, prior = view.findings.get(name), view.result.beliefs[name], view.prior[name]
    marks = {"finding": finding, "cutset": name in view.result.cutset, "target": view.why and view.why.variable == name}
    marks["decision"] = name in view.network.decisions
    tag = ", ".join(kind for kind in ("decision", "target", "cutset") if marks[kind])
    if finding:
        tag = "decided" if marks["decision"] else _TAGS.get(finding.kind, finding.kind)
    corner = 0 if marks["decision"] else 14 if view.network.decisions else 6
    about = [name, view.network.variables[name].description, str(finding or "")]
    about += [f"{state}: {_figure(prior, state)} → {_figure(belief, state)}" for state in list(belief)[:30]]
    title = _title(view, name)
    top = _LINE * len(title)
    parts = [
        element("title", "", "\n".join(filter(None, about))),
        element("rect", "box", width=WIDTH, height=height, rx=corner),
        *(element("text", "name", line, x=7, y=_LINE * row) for row, line in enumerate(title, 1)),
        element("g", "near", *_from_near(view, name, tag, top)),
    ]
    if not alone:
        parts.append(element("g", "far", *_from_afar(view, name, (top + height) / 2)))
    classes = " ".join(["node", *(kind for kind, applies in marks.items() if applies)])
    return element("g", classes, *parts, transform=transform, data_node=number)


def diamond(width: float, height: float, top: float = 0) -> Markup:
    corners = [(0, height / 2), (width / 2, 0), (width, height / 2), (width / 2, height)]
    return element("polygon", "box", points=" ".join(f"{x:g},{y + top:g}" for x, y in corners))


def _diamond(view: View, name: str) -> Iterator[Markup]:
    (width, height), value = _DIAMOND, amount(view.utilities[name])
    about = [name, view.network.utilities[name].description, f"expected value: {value}"]
    yield element("title", "", "\n".join(filter(None, about)))
    yield diamond(width, height)
    yield element("text", "name middle", _clipped(name, 16), x=width / 2, y=height / 2)
    yield element("text", "value middle", value, x=width / 2, y=height / 2 + 19)


def _bars(before: float, after: float, left: float, top: float, width: float) -> Iterator[Markup]:
    yield element("rect", "track", x=left, y=top, width=width, height=10)
    yield element("rect", "prior", x=left, y=top, width=width * before, height=3)
    yield element("rect", "posterior", x=left, y=top + 3, width=width * after, height=7)


def _from_near(view: View, name: str, tag: str, top: float) -> Iterator[Markup]:
    prior, belief, wanted = view.prior[name], view.result.beliefs[name], view.state_of_interest(name)
    yield element("text", "faint", _clipped(name, 32 - len(tag)) if _description(view, name) else "", x=7, y=top + 13)
    yield element("text", "faint right", tag, x=WIDTH - 7, y=top + 13)
    ranked = sorted(belief, key=lambda state: (state != wanted, -belief[state]))
    shown = ranked[: _MAX_ROWS - (len(belief) > _MAX_ROWS)]
    if others := ranked[len(shown) :]:
        label = f"{len(others)} others"
        prior, belief = (
            {**{state: each[state] for state in each if state in shown}, label: sum(map(each.__getitem__, others))}
            for each in (prior, belief)
        )
    for row, state in enumerate(belief):
        y, weight = top + 29 + _ROW * row, "wanted" * (state == wanted)
        yield element("text", weight, _clipped(state, 9), x=7, y=y)
        yield from _bars(prior[state], belief[state], _BAR_LEFT, y - 9, _BAR)
        yield element("text", "faint right", _figure(prior, state), x=WIDTH - 66, y=y)
        yield element("text", f"right {weight}".strip(), _figure(belief, state), x=WIDTH - 6, y=y)


def _from_afar(view: View, name: str, middle: float) -> Iterator[Markup]:
    prior, belief, state = view.prior[name], view.result.beliefs[name], view.state_of_interest(name)
    change = " → ".join(dict.fromkeys([_figure(prior, state), _figure(belief, state)]))
    yield element("text", "", _clipped(f"{name}={state}" if _description(view, name) else state, 23), x=7, y=middle - 9)
    yield element("text", "wanted" if len(change) < 20 else "long", change, x=7, y=middle + 9)
    yield from _bars(prior[state], belief[state], 7, middle + 14, WIDTH - 14)
