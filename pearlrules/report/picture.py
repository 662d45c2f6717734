"""The network as SVG, with belief bars in its nodes."""

import textwrap
from collections.abc import Collection, Iterator

from pearlrules.display.markup import Markup, asset, element, escaped
from pearlrules.model.names import listing
from pearlrules.prose.beliefs import assumption
from pearlrules.questions.counterfactual import not_causal
from pearlrules.report.layout import Layout, Point, Sketch, both_ways, lay_out
from pearlrules.report.nodes import diamond, node, size_of
from pearlrules.report.view import View

_KEY_HEIGHT, _KEY_WIDTH = 34, 740
_CAPTION_LINE, _CAPTION_LETTERS = 22, 80


def _corner(centre: Point, size: Point) -> str:
    return f"translate({centre[0] - size[0] / 2:.0f} {centre[1] - size[1] / 2:.0f})"


def _path(curve: list[Point]) -> str:
    start, *rest = (f"{x:.0f} {y:.0f}" for x, y in curve)
    return f"M{start}C{' '.join(rest)}"


def _sketch(view: View, numbers: Collection[int]) -> Sketch:
    sizes = {number: size_of(view, number) for number in numbers}
    links = [link for link in view.links if link[0] in sizes and link[1] in sizes]
    groups = {number: [view.groups[each.name] for each in view.copy(view.name_of(number)).groups()] for number in sizes}
    return Sketch(sizes, links, () if view.is_live else view.lit, groups)


def _groups(view: View, layout: Layout) -> Iterator[Markup]:
    for name, number in view.groups.items():
        left, top, width, height = layout.boxes[number]
        parts = element("rect", "", width=width, height=height, rx=8), element("text", "", name, x=8, y=15)
        yield element("g", "group", *parts, transform=f"translate({left:.0f} {top:.0f})")


def placings(view: View, numbers: Collection[int]) -> list[dict[str, object]]:
    """Some of the nodes laid out downwards and across, for the page to choose from by the shape of its window."""
    sketch = _sketch(view, numbers)
    return [
        {
            "nodes": {number: _corner(layout.centres[number], size) for number, size in sketch.sizes.items()},
            "groups": {group: [round(each) for each in box] for group, box in layout.boxes.items()},
            "links": {f"{tail} {head}": _path(curve) for (tail, head), curve in layout.curves.items()},
            "width": layout.width,
            "height": layout.height,
        }
        for layout in (both_ways(sketch) if numbers else ())
    ]


def _arrow(name: str, width: int) -> Markup:
    size = {"markerWidth": width, "markerHeight": 0.8 * width, "refX": 7, "refY": 4}
    frame = {"viewBox": "0 0 10 8", "markerUnits": "userSpaceOnUse", "orient": "auto"}
    return element("marker", "", element("path", name, d="M0 0L10 4L0 8z"), id=f"pr-{name}", **size, **frame)


def supposition(view: View) -> list[str]:
    """What is supposed, and then what the would-be beliefs rest on. Nothing, in a view of what is."""
    if not view.had:
        return []
    opening = f"What would have been if {listing(map(str, view.had.values()))} had been so, given what did happen."
    reading = "Each box has the belief as it is, and then as it would be."
    return [
        *filter(None, [f"{opening} {reading}", assumption(view.result.assumes), not_causal(view.network, view.had)])
    ]


def _caption(view: View) -> list[Markup]:
    """Lines above a picture that stands alone, where y is negative."""
    lines = [
        ("value" if number else "name", line)
        for number, text in enumerate(supposition(view))
        for line in textwrap.wrap(text, _CAPTION_LETTERS, break_on_hyphens=False)
    ]
    return [element("text", *line, x=24, y=_CAPTION_LINE * row) for row, line in enumerate(lines, 1 - len(lines))]


def picture(view: View, *, alone: bool) -> Markup:
    """A picture that stands `alone` has its own size, key and notes. One in a page can be seen from afar."""
    layout, sizes = lay_out(sketch := _sketch(view, view.numbers.values())), sketch.sizes
    arrows = _arrow("tip", 11), _arrow("lit-tip", 20)
    nodes = [node(view, number, _corner(layout.centres[number], size), alone) for number, size in sizes.items()]
    parts = [element("style", "", asset("graph.css")), element("defs", "", *arrows)]
    parts += [*_groups(view, layout), *_links(view, layout), *nodes]
    width, height, size = layout.width, layout.height, dict[str, str | float]()
    top = 0
    if alone:
        lines = [element("text", "faint", note, x=24, y=height + 18 * n) for n, note in enumerate(view.notes, 2)]
        left = 24.0
        for entry, room in _key(view):
            parts.append(element("g", "", entry, transform=f"translate({left:.0f} {height - 8:.0f})"))
            left += room
        parts += [*lines, *(caption := _caption(view))]
        top = -_CAPTION_LINE * len(caption) - 8 * bool(caption)
        width, height = max(width, left + 24, _KEY_WIDTH + 48), height + _KEY_HEIGHT + 18 * len(lines) - top
        parts.insert(0, element("rect", "paper", y=top, width=width, height=height))
        size = {"width": width, "height": height}
    label = f"The network {view.network.name}"
    box = f"0 {top} {width:.0f} {height:.0f}"
    return element("svg", "pr-graph", *parts, xmlns="http://www.w3.org/2000/svg", viewBox=box, aria_label=label, **size)


def _key(view: View) -> Iterator[tuple[Markup, float]]:
    """Each entry of the key that applies to this picture, with its width."""
    box = {"y": 3, "width": 24, "height": 14, "rx": 3}
    entries = [
        ("as it is" if view.had else "prior", True, element("rect", "prior", y=8, width=24, height=4)),
        ("would be" if view.had else "with findings", True, element("rect", "posterior", y=6, width=24, height=8)),
        ("finding", view.findings or view.is_live, element("g", "finding", element("rect", "box", **box))),
        ("supposed", view.had, element("g", "supposed", element("rect", "box", **box))),
        ("decision", view.network.decisions, element("g", "decision", element("rect", "box", **box | {"rx": 0}))),
        ("utility", view.utilities, element("g", "utility", diamond(24, 14, 3))),
        ("target", view.why or view.is_live, element("g", "target", element("rect", "box", **box))),
        ("from an earlier step", view.lagged, element("path", "swatch lagged", d="M0 10h24")),
        ("chain, as thick as what it carries", view.lit or view.is_live, element("path", "swatch", d="M0 10h24")),
    ]
    for label, applies, sample in entries:
        if applies:
            yield escaped(sample, element("text", "", label, x=30, y=14)), 46 + 6.2 * len(label)


def key(view: View) -> Markup:
    """One small picture for each entry, so that the key can wrap."""
    boxes = ((entry, f"-2 0 {width:.0f} 20", width) for entry, width in _key(view))
    return escaped(*(element("svg", "pr-graph", each, viewBox=box, width=w, height=20) for each, box, w in boxes))


def _links(view: View, layout: Layout) -> Iterator[Markup]:
    for is_lit, (tail, head) in sorted((link in view.lit, link) for link in view.links):
        finding = view.findings.get(view.name_of(head))
        is_cut = view.name_of(head) in view.had or bool(finding and finding.kind == "intervention")
        classes = "link" + " lit" * is_lit + " cut" * is_cut
        classes += " lagged" * ((tail, head) in view.lagged) + " informs" * (
            view.name_of(head) in view.network.decisions
        )
        width = {"style": f"stroke-width:{2 + 7 * view.lit[tail, head]:.1f}px"} if is_lit else {}
        yield element("path", classes, d=_path(layout.curves[tail, head]), data_tail=tail, data_head=head, **width)
