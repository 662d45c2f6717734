"""A network from Python data in the shape of the YAML format, so that one reader checks both."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Number

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.formats.scanner import MAX_NESTING
from pearlrules.formats.yaml.reader import Reader
from pearlrules.formats.yaml.tree import MAX_ALIASED_NODES
from pearlrules.model.assembly import assemble
from pearlrules.model.distribution import Array, Distribution
from pearlrules.model.drafts import NOWHERE, Draft, Faults, set_table, shape_of
from pearlrules.model.network import Network


class _ArrayNode(ScalarNode):
    def __init__(self, data: object) -> None:
        super().__init__("", "an array")
        self.data = data


class _DataReader(Reader):
    _count = 0

    def node(self, data: object, keys: tuple[str, ...] = ()) -> Node:
        self._count += 1
        if len(keys) > MAX_NESTING or self._count > MAX_ALIASED_NODES:
            limits = f"{MAX_NESTING} levels or {MAX_ALIASED_NODES:,} values"
            self.faults.limit(NOWHERE, f"the data is past the limit of {limits}; give large tables as arrays")
        if isinstance(data, Mapping):
            pairs = [(self.node(key, keys), self.node(value, (*keys, str(key)))) for key, value in data.items()]
            return MappingNode("", pairs)
        if isinstance(data, str | Number | np.generic) or data is None:
            return ScalarNode("", "" if data is None else str(data), style=None if data is None else '"')
        if not isinstance(data, Sequence | np.ndarray):
            self.faults.stop(
                NOWHERE, f"{'.'.join(keys) or 'the data'} is of type {type(data).__name__}, not plain data"
            )
        if keys[::2] in (("variables", "table"), ("utilities", "table")) and len(keys) == 3 and not _holds_rows(data):
            return _ArrayNode(data)
        if isinstance(data, np.ndarray):
            return self.node(data.tolist(), keys)
        return SequenceNode("", [self.node(item, (*keys, str(index))) for index, item in enumerate(data)])

    def table(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> Distribution | None:
        if not isinstance(node, _ArrayNode):
            return super().table(node, draft, parents)
        shape = shape_of(draft, parents)
        self.faults.check_size(NOWHERE, draft.name, shape)
        try:
            table = np.array(node.data, dtype=float, order="C")
        except (TypeError, ValueError):
            if isinstance(node.data, Sequence) and len(node.data) == math.prod(shape[:-1]):
                return super().table(self.node(node.data), draft, parents)
            self.error(node, f"the table of {draft.name!r} is not a regular array of numbers")
            return None
        if draft.kind == "utility" and table.shape == shape[:-1]:
            table = table[..., None]
        if table.shape != shape and table.shape in ((rows := math.prod(shape[:-1]),), (rows, shape[-1])):
            return super().table(self.node(node.data), draft, parents)
        if table.shape != shape:
            wanted = f"{shape}: an axis for each parent, and last one for its own states"
            wanted = f"{shape[:-1]}: an axis for each parent" if draft.kind == "utility" else wanted
            self.error(node, f"the table of {draft.name!r} has the shape {table.shape}, but needs {wanted}")
            return None
        set_table(draft, parents, table.ravel(), NOWHERE, self.faults)
        return draft.distribution


def _holds_rows(table: Sequence[object] | Array) -> bool:
    return not isinstance(table, np.ndarray) and any(isinstance(row, Mapping) for row in table)


def from_data(data: Mapping[str, object]) -> Network:
    reader = _DataReader(Faults())
    return assemble(reader.outline(reader.node(data)), reader.faults)
