"""Whether the links alone make two variables independent."""

from __future__ import annotations

from collections.abc import Iterable

from pearlrules.errors import InputError
from pearlrules.model.decisions import remembering
from pearlrules.model.network import Network
from pearlrules.model.paths import Graph, Independence


def independent(network: Network, a: str, b: str, given: Iterable[str] = ()) -> Independence:
    one, other = network.variable(a).name, network.variable(b).name
    if one == other:
        raise InputError(f"name two different variables, not {one!r} twice")
    known = {network.variable(name).name for name in ([given] if isinstance(given, str) else given)}
    return Graph(remembering(network)).connection(one, other, known)
