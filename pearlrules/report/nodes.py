"""One variable's box: its states in rows from near, and its state of interest in large type from afar."""

import textwrap
from collections.abc import Iterable, Iterator

from rich.cells import cell_len, set_cell_size

from pearlrules.display.markup import Markup, element, escaped
from pearlrules.model.copies import Copy
from pearlrules.model.events import chance_of
from pearlrules.model.findings import Findings
from pearlrules.prose.figures import amount, percent
from pearlrules.report.layout import Diamond, Point
from pearlrules.report.view import View

WIDTH = 224
_DIAMOND, _DIAMOND_PER_SIGN = Diamond(190, 84), 16
_LINE, _ROW, _MAX_ROWS, _MAX_LIVE_ROWS = 19, 16, 4, 8
_BAR_LEFT, _BAR = 70, 36
_TITLE_CELLS, _STRIP = 22, 34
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
    own, words = Copy(view.copy(name).parts[-1:]), _description(view, name)
    text = f"{own.name}: {words}" if words and own.name != own.stem else words or own.name
    first, *rest = textwrap.wrap(text, _fitting(text, _TITLE_CELLS)) or [text]
    return [_clipped(line, _TITLE_CELLS + 1) for line in (first, " ".join(rest)) if line]


def _most_rows(view: View) -> int:
    return _MAX_LIVE_ROWS if view.is_live else _MAX_ROWS


def size_of(view: View, number: int) -> Point:
    if (name := view.name_of(number)) in view.utilities:
        return _diamond_for(view, name)
    rows = min(_most_rows(view), max(2, len(view.prior[name])))
    return WIDTH, _LINE * len(_title(view, name)) + max(22 + _ROW * rows, 56) + _STRIP * (name in view.series)


def _figure(belief: dict[str, float], *states: str) -> str:
    return percent(chance_of(states, belief), chance_of([other for other in belief if other not in states], belief))


def node(view: View, number: int, transform: str, alone: bool) -> Markup:
    name, (_, height) = view.name_of(number), size_of(view, number)
    if name in view.utilities:
        return element("g", "node utility", *_diamond(view, name), transform=transform, data_node=number)
    finding, belief, prior = view.findings.get(name), view.result.beliefs[name], view.prior[name]
    marks = {"finding": finding, "cutset": name in view.result.cutset, "target": view.why and view.why.variable == name}
    marks["decision"] = name in view.network.decisions
    tag = ", ".join(kind for kind in ("decision", "target") if marks[kind])
    if finding:
        tag = "decided" if marks["decision"] else _TAGS.get(finding.kind, finding.kind)
        tag = tag if finding.reading is None else f"{finding.reading:g} {finding._unit}".rstrip()
    marks["supposed"] = any(each in view.had for each in view.series.get(name, [name]))
    tag = "supposed" if name in view.had else tag
    tag = ", ".join(filter(None, [tag, f"step {view.copy(name).step}" * (name in view.series)]))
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
    if name in view.series:
        parts.append(element("g", "steps", *_strip(view, name, height := height - _STRIP)))
    if not alone:
        large = _large_rows(view, name, top, height) if view.is_live else _from_afar(view, name, (top + height) / 2)
        parts.append(element("g", "far", *large))
    classes = " ".join(["node", *(kind for kind, applies in marks.items() if applies)])
    return element("g", classes, *parts, transform=transform, data_node=number, data_name=name)


def diamond(width: float, height: float, top: float = 0) -> Markup:
    corners = [(0, height / 2), (width / 2, 0), (width, height / 2), (width / 2, height)]
    return element("polygon", "box", points=" ".join(f"{x:g},{y + top:g}" for x, y in corners))


def _worth(view: View, name: str) -> str:
    return " → ".join(dict.fromkeys(map(amount, view.utilities[name]))) + ", all steps" * (name in view.series)


def _diamond_for(view: View, name: str) -> Diamond:
    """Wide enough for its value, except on a live page, where no size may depend on the findings."""
    width, height = _DIAMOND
    return Diamond(width if view.is_live else max(width, _DIAMOND_PER_SIGN * len(_worth(view, name))), height)


def _diamond(view: View, name: str) -> Iterator[Markup]:
    (width, height), value = _diamond_for(view, name), _worth(view, name)
    about = [view.copy(name).name, view.network.utilities[name].description, f"expected value: {value}"]
    yield element("title", "", "\n".join(filter(None, about)))
    yield diamond(width, height)
    yield element("text", "name middle", _clipped(Copy(view.copy(name).parts[-1:]).name, 16), x=width / 2, y=height / 2)
    yield element("text", "value middle", value, x=width / 2, y=height / 2 + 19)


def _bars(before: float, after: float, left: float, top: float, width: float) -> Iterator[Markup]:
    yield element("rect", "track", x=left, y=top, width=width, height=10)
    yield element("rect", "prior", x=left, y=top, width=width * before, height=3)
    yield element("rect", "posterior", x=left, y=top + 3, width=width * after, height=7)


def _rows(view: View, name: str) -> tuple[dict[str, float], dict[str, float]]:
    """The prior and the belief, with the unlikeliest of many states as one."""
    prior, belief, wanted = view.prior[name], view.result.beliefs[name], view.states_of_interest(name)
    # A live page's rows stay where they are, under the pointer.
    ranked = sorted(
        belief, key=lambda state: (0, -prior[state]) if view.is_live else (state not in wanted, -belief[state])
    )
    if len(ranked) <= _most_rows(view):
        return prior, belief
    others = ranked[_most_rows(view) - 1 :]
    prior, belief = (
        {state: each[state] for state in each if state not in others}
        | {f"{len(others)} others": sum(map(each.__getitem__, others))}
        for each in (prior, belief)
    )
    return prior, belief


def _state(view: View, name: str, state: str, top: float, height: float, *parts: Markup) -> Markup:
    """On a live page, a row is a button."""
    if not view.is_live or state not in view.prior[name]:
        return escaped(*parts)
    area, label = element("rect", "area", x=2, y=top, width=WIDTH - 4, height=height), f"{name}={state}"
    return element(
        "g", "state", area, *parts, role="button", tabindex=0, aria_label=label, **choosing(view.findings, name, state)
    )


def choosing(findings: Findings, name: str, state: str) -> dict[str, str]:
    """The attributes of whatever observes a state, or takes it back."""
    is_on = name in findings and findings[name].kind != "ruled out" and findings[name].states == (state,)
    return {"data_variable": name, "data_state": state, "aria_pressed": str(is_on).lower()}


def _from_near(view: View, name: str, tag: str, top: float) -> Iterator[Markup]:
    (prior, belief), wanted = _rows(view, name), view.states_of_interest(name)
    yield element("text", "faint", _clipped(name, 32 - len(tag)) if _description(view, name) else "", x=7, y=top + 13)
    yield element("text", "faint right", tag, x=WIDTH - 7, y=top + 13)
    for row, state in enumerate(belief):
        y, weight = top + 29 + _ROW * row, "wanted" * (state in wanted)
        parts = [
            element("text", weight, _clipped(state, 9), x=7, y=y),
            *_bars(prior[state], belief[state], _BAR_LEFT, y - 9, _BAR),
            element("text", "faint right", _figure(prior, state), x=WIDTH - 66, y=y),
            element("text", f"right {weight}".strip(), _figure(belief, state), x=WIDTH - 6, y=y),
        ]
        yield _state(view, name, state, y - 12, _ROW, *parts)


def _large_rows(view: View, name: str, top: float, bottom: float) -> Iterator[Markup]:
    _, belief = _rows(view, name)
    height = (bottom - top - 8) / max(2, len(belief))
    for row, state in enumerate(belief):
        y, figure = top + 5 + height * row, _figure(belief, state)
        parts = [
            element("rect", "wash", x=2, y=y + 1, width=(WIDTH - 4) * belief[state], height=height - 2),
            element("text", "", _clipped(state, 22 - len(figure)), x=7, y=y + height / 2 + 6),
            element("text", "right", figure, x=WIDTH - 6, y=y + height / 2 + 6),
        ]
        yield _state(view, name, state, y, height, *parts)


def _from_afar(view: View, name: str, middle: float) -> Iterator[Markup]:
    prior, belief, states = view.prior[name], view.result.beliefs[name], view.states_of_interest(name)
    state, change = "|".join(states), " → ".join(dict.fromkeys([_figure(prior, *states), _figure(belief, *states)]))
    yield element("text", "", _clipped(f"{name}={state}" if _description(view, name) else state, 23), x=7, y=middle - 9)
    yield element("text", "wanted" if len(change) < 20 else "long", change, x=7, y=middle + 9)
    yield from _bars(chance_of(states, prior), chance_of(states, belief), 7, middle + 14, WIDTH - 14)


def _strip(view: View, name: str, top: float) -> Iterator[Markup]:
    """A bar for each step, up to the highest belief in the state of interest. A step with a finding is underlined."""
    steps, states, height = view.series[name], view.states_of_interest(name), _STRIP - 10
    values, width = [chance_of(states, view.result.beliefs[each]) for each in steps], (WIDTH - 14) / len(steps)
    actual = [chance_of(states, view.prior[each]) for each in steps] if view.had else []
    scale, gap = min(1.0, 2 * max(values + actual)) or 1.0, min(1.0, width / 4) * (width > 2)

    def bars(tops: Iterable[tuple[float, float]], base: float = top + height, part: float = 1.0) -> str:
        across = (width - gap) * part
        return "".join(f"M{7 + at * width:.2f} {base:g}v{-size:.1f}h{across:.2f}v{size:.1f}z" for at, size in tops)

    yield element("rect", "track", x=7, y=top, width=WIDTH - 14, height=height)
    yield element(
        "path", "seen", d=bars(((at, 4) for at, each in enumerate(steps) if each in view.findings), top + height + 5)
    )
    heights = [[height * each / scale for each in line] for line in (actual, values)]
    if actual:
        # Each step's place is shared: as it is on the left, and as it would be on the right.
        shifted = ((at + 0.4 * (1 - gap / width), size) for at, size in enumerate(heights[1]))
        yield element("path", "prior", d=bars(enumerate(heights[0]), part=0.4))
        yield element("path", "posterior", d=bars(shifted, part=0.6))
    else:
        yield element("path", "posterior", d=bars(enumerate(heights[1])))
    yield element("path", "now", d=f"M{7 + (steps.index(name) + 0.5) * width:.1f} {top + 2:g}l-4 -5h8z")
