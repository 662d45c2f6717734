"""The network as SVG, with belief bars in its nodes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rich.cells import cell_len, set_cell_size

from pearlrules.report.layout import Layout, Point, lay_out
from pearlrules.report.markup import Markup, asset, element, escaped
from pearlrules.report.view import View

_WIDTH, _HEADING, _ROW = 224, 25, 17
_BAR_LEFT, _BAR = 90, 46
_MAX_ROWS = 4
_KEY_HEIGHT, _KEY_WIDTH = 34, 640
_TAGS = {"observed": "observed", "ruled out": "ruled out", "likelihood": "likelihood", "intervention": "set by do"}


def percent(value: float) -> str:
    """Only a true 0 or 1 is shown as one."""
    if value in (0, 1):
        return f"{value:.0%}"
    return "<0.1%" if value < 0.0005 else ">99.9%" if value >= 0.9995 else f"{value:.1%}"


def _sizes(view: View, numbers: Iterable[int]) -> dict[int, Point]:
    rows = {number: min(_MAX_ROWS, max(2, len(view.prior[view.names[number]]))) for number in numbers}
    return {number: (_WIDTH, _HEADING + 5 + _ROW * count) for number, count in rows.items()}


def _corner(centre: Point, size: Point) -> str:
    return f"translate({centre[0] - size[0] / 2:.0f} {centre[1] - size[1] / 2:.0f})"


def _path(curve: list[Point]) -> str:
    start, *rest = (f"{x:.0f} {y:.0f}" for x, y in curve)
    return f"M{start}C{' '.join(rest)}"


def chains_alone(view: View) -> dict[str, object] | None:
    """A second placing, of just the chains of influence, for the page to switch to."""
    if not view.lit:
        return None
    sizes = _sizes(view, sorted({number for link in view.lit for number in link}))
    layout = lay_out(sizes, view.lit)
    return {
        "nodes": {number: _corner(layout.centres[number], size) for number, size in sizes.items()},
        "links": {f"{tail} {head}": _path(curve) for (tail, head), curve in layout.curves.items()},
        "width": layout.width,
        "height": layout.height,
    }


def picture(view: View, *, alone: bool) -> Markup:
    """A picture that stands `alone` has its own size, key and notes. One in a page can be seen from afar."""
    sizes = _sizes(view, view.numbers.values())
    layout = lay_out(sizes, view.links, view.lit)
    arrows = [
        element(
            "marker",
            "",
            element("path", name, d="M0 0L10 4L0 8z"),
            id=f"pr-{name}",
            viewBox="0 0 10 8",
            refX=9,
            refY=4,
            markerWidth=11,
            markerHeight=9,
            markerUnits="userSpaceOnUse",
            orient="auto",
        )
        for name in ("tip", "lit-tip")
    ]
    nodes = [_node(view, number, layout.centres[number], size, alone) for number, size in sizes.items()]
    parts = [element("style", "", asset("graph.css")), element("defs", "", *arrows), *_links(view, layout), *nodes]
    width, height, size = layout.width, layout.height, dict[str, str | float]()
    if alone:
        lines = [element("text", "faint", note, x=24, y=height + 18 * n) for n, note in enumerate(view.notes, 2)]
        left = 24.0
        for entry, room in _key(view):
            parts.append(element("g", "", entry, transform=f"translate({left:.0f} {height - 8:.0f})"))
            left += room
        parts += lines
        width, height = max(width, _KEY_WIDTH + 48), height + _KEY_HEIGHT + 18 * len(lines)
        parts.insert(0, element("rect", "paper", width=width, height=height))
        size = {"width": width, "height": height}
    label = f"The network {view.network.name}"
    box = f"0 0 {width:.0f} {height:.0f}"
    return element("svg", "pr-graph", *parts, xmlns="http://www.w3.org/2000/svg", viewBox=box, aria_label=label, **size)


def _key(view: View) -> Iterator[tuple[Markup, float]]:
    """Each entry of the key that applies to this picture, with its width."""
    box = {"y": 3, "width": 24, "height": 14, "rx": 3}
    entries = [
        ("prior", True, element("rect", "prior", y=8, width=24, height=4)),
        ("with findings", True, element("rect", "posterior", y=6, width=24, height=8)),
        ("finding", view.findings, element("g", "finding", element("rect", "box", **box))),
        ("cutset", view.result.cutset, element("g", "cutset", element("rect", "box", **box))),
        ("target", view.why, element("g", "target", element("rect", "box", **box))),
        ("chain of influence", view.lit, element("path", "link lit", d="M0 10h24")),
    ]
    for label, applies, sample in entries:
        if applies:
            yield escaped(sample, element("text", "", label, x=30, y=14)), 46 + 6.2 * len(label)


def key(view: View) -> Markup:
    """One small picture for each entry, so that the key can wrap."""
    return escaped(
        *(
            element("svg", "pr-graph", entry, viewBox=f"-2 0 {width:.0f} 20", width=width, height=20)
            for entry, width in _key(view)
        )
    )


def _links(view: View, layout: Layout) -> Iterator[Markup]:
    for is_lit, (tail, head) in sorted((link in view.lit, link) for link in view.links):
        finding = view.findings.get(view.names[head])
        classes = "link" + " lit" * is_lit + " cut" * bool(finding and finding.kind == "intervention")
        yield element("path", classes, d=_path(layout.curves[tail, head]), data_tail=tail, data_head=head)


def _clipped(text: str, room: float) -> str:
    """Capitals are wider, and there is no font here to measure with."""
    cells = int(room / (1 + 0.3 * sum(map(str.isupper, text)) / len(text)))
    return text if cell_len(text) <= cells else set_cell_size(text, cells - 1).rstrip() + "…"


def _node(view: View, number: int, centre: Point, size: Point, alone: bool) -> Markup:
    name = view.names[number]
    finding, belief, prior = view.findings.get(name), view.result.beliefs[name], view.prior[name]
    marks = {"finding": finding, "cutset": name in view.result.cutset, "target": view.why and view.why.variable == name}
    tag = _TAGS[finding.kind] if finding else ", ".join(kind for kind in ("target", "cutset") if marks[kind])
    about = [name, view.network.variables[name].description, str(finding or "")]
    about += [f"{state}: {percent(prior[state])} → {percent(value)}" for state, value in list(belief.items())[:30]]
    parts = [
        element("title", "", "\n".join(filter(None, about))),
        element("rect", "box", width=size[0], height=size[1], rx=6),
        element("g", "near", *_from_near(name, tag, prior, belief)),
    ]
    if not alone:
        state = view.why.state if view.why and marks["target"] else max(belief, key=belief.__getitem__)
        parts.append(element("g", "far", *_from_afar(name, state, prior[state], belief[state], size[1])))
    classes = " ".join(["node", *(kind for kind, applies in marks.items() if applies)])
    return element("g", classes, *parts, transform=_corner(centre, size), data_node=number)


def _bars(before: float, after: float, left: float, top: float, width: float) -> Iterator[Markup]:
    yield element("rect", "track", x=left, y=top, width=width, height=12)
    yield element("rect", "prior", x=left, y=top, width=width * before, height=4)
    yield element("rect", "posterior", x=left, y=top + 4, width=width * after, height=8)


def _from_near(name: str, tag: str, prior: dict[str, float], belief: dict[str, float]) -> Iterator[Markup]:
    yield element("text", "name", _clipped(name, 26 - 0.75 * len(tag)), x=8, y=17)
    yield element("text", "faint right", tag, x=_WIDTH - 8, y=16)
    likeliest = sorted(belief, key=lambda state: -belief[state])[: _MAX_ROWS - (len(belief) > _MAX_ROWS)]
    rows = [(state, prior[state], value) for state, value in belief.items() if state in likeliest]
    if others := [(prior[state], value) for state, value in belief.items() if state not in likeliest]:
        rows.append((f"{len(others)} others", sum(each[0] for each in others), sum(each[1] for each in others)))
    for row, (state, before, after) in enumerate(rows):
        top = _HEADING + _ROW * row
        yield element("text", "", _clipped(state, 11), x=8, y=top + 11)
        yield from _bars(before, after, _BAR_LEFT, top + 1, _BAR)
        yield element("text", "faint right", percent(before), x=_WIDTH - 50, y=top + 11)
        yield element("text", "right", percent(after), x=_WIDTH - 6, y=top + 11)


def _from_afar(name: str, state: str, before: float, after: float, height: float) -> Iterator[Markup]:
    """One state in large type, for when the rows would be too small to read."""
    middle = height / 2
    yield element("text", "name", _clipped(name, 16), x=7, y=middle - 10)
    yield element("text", "", _clipped(state, 11), x=7, y=middle + 11)
    yield element("text", "right", percent(after), x=_WIDTH - 7, y=middle + 11)
    yield from _bars(before, after, 7, middle + 16, _WIDTH - 14)
