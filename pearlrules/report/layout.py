"""Where nodes and links go, as Graphviz's dot places them. It sees numbered boxes, and none of an author's text."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

from pearlrules.errors import InputError

Point: TypeAlias = tuple[float, float]
Edge: TypeAlias = tuple[int, int]

_POINTS_PER_INCH = 72
_SCREEN = (16, 10)
_MARGIN = 12


class Diamond(NamedTuple):
    """The size of a node whose links are to end on a diamond."""

    width: float
    height: float


class Layout(NamedTuple):
    """`curves` holds a cubic Bézier spline for each link: its start, and then three points for each piece."""

    centres: dict[int, Point]
    curves: dict[Edge, list[Point]]
    width: float
    height: float


def lay_out(sizes: Mapping[int, Point], edges: Collection[Edge], short: Collection[Edge] = ()) -> Layout:
    """Layers run down or across, whichever fits a screen better. The links in `short` are kept short and straight."""
    return min(
        both_ways(sizes, edges, short), key=lambda layout: max(layout.width / _SCREEN[0], layout.height / _SCREEN[1])
    )


def both_ways(sizes: Mapping[int, Point], edges: Collection[Edge], short: Collection[Edge]) -> list[Layout]:
    return [_by_dot(sizes, edges, short, across=across) for across in (False, True)]


def _by_dot(sizes: Mapping[int, Point], edges: Collection[Edge], short: Collection[Edge], *, across: bool) -> Layout:
    try:
        from pygraphviz import AGraph
    except ImportError:
        raise InputError("drawing a network needs Graphviz: pip install 'pearlrules[report]'") from None
    # The limit on iterations bounds the time that a dense network takes, and `pack` tiles unconnected parts.
    graph = AGraph(directed=True, rankdir="LR" if across else "TB", nodesep=0.2, ranksep=0.5, nslimit=10, pack=24)
    for node, size in sizes.items():
        width, height = (side / _POINTS_PER_INCH for side in size)
        graph.add_node(
            node,
            shape="diamond" if isinstance(size, Diamond) else "box",
            label="",
            fixedsize="true",
            width=width,
            height=height,
        )
    for edge in edges:
        graph.add_edge(*edge, arrowhead="none", weight=8 if edge in short else 1)
    graph.layout("dot")
    left, bottom, right, top = map(float, graph.graph_attr["bb"].split(","))

    def point(text: str) -> Point:
        x, y = map(float, text.split(","))
        return x - left + _MARGIN, top - y + _MARGIN

    centres = {node: point(graph.get_node(node).attr["pos"]) for node in sizes}
    curves = {edge: [point(each) for each in graph.get_edge(*edge).attr["pos"].split()] for edge in edges}
    graph.close()
    return Layout(centres, curves, right - left + 2 * _MARGIN, top - bottom + 2 * _MARGIN)
