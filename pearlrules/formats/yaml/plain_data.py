"""A network from Python data in the shape of the YAML format, so that one reader checks both."""

import math
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
from yaml import MappingNode, Mark, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.scanner import MAX_NESTING
from pearlrules.formats.yaml.distributions import Entered
from pearlrules.formats.yaml.reader import Reader
from pearlrules.formats.yaml.short_form import AN_ARRAY
from pearlrules.formats.yaml.tree import MAX_ALIASED_NODES, NULL
from pearlrules.model.assembly import assemble
from pearlrules.model.distribution import Distribution
from pearlrules.model.drafts import Draft, Faults, set_table, shape_of
from pearlrules.model.labels import (
    as_mapping,
    goes_by_position,
    in_state_order,
    is_default,
    is_pandas,
    labelled_table,
    state_of_label,
)
from pearlrules.model.network import Network, Variable
from pearlrules.model.steps import in_steps
from pearlrules.model.written import NOWHERE


class _ArrayNode(ScalarNode):
    def __init__(self, data: object) -> None:
        super().__init__("", AN_ARRAY)
        self.data = data


class _UnlabelledNode(SequenceNode):
    """From a Series with pandas' default index."""

    index: object


class _LabelledNode(MappingNode):
    """From any other Series."""

    labels: list[object]


def _with_rows_in_order(data: Any, last: Variable, what: str, depth: int) -> Any:
    """Nested lists, in which each Series is put in the order of the last axis."""
    if is_pandas(data, "DataFrame"):
        raise InputError(f"{what} has a DataFrame inside a list; give one for the whole table, with a MultiIndex")
    if depth and isinstance(data, Sequence) and not isinstance(data, str):
        return [_with_rows_in_order(each, last, what, depth - 1) for each in data]
    return in_state_order(last, data, what) if is_pandas(data, "Series") else data


class _DataReader(Reader):
    _count = 0

    def node(self, data: Any, keys: tuple[str, ...] = ()) -> Node:
        self._count += 1
        if len(keys) > MAX_NESTING or self._count > MAX_ALIASED_NODES:
            limits = f"{MAX_NESTING} levels or {MAX_ALIASED_NODES:,} values"
            self.faults.limit(NOWHERE, f"the data is past the limit of {limits}; give large tables as arrays")
        if isinstance(data, Mapping):
            pairs = [(self.node(key, keys), self._value(value, (*keys, str(key)))) for key, value in data.items()]
            return MappingNode("", pairs)
        if isinstance(data, str | Number | np.generic) or data is None:
            # Each value ends at a place of its own, by which its copies know that they share it.
            end: Any = Mark("<unicode string>", 0, -1, self._count, None, 0)
            return ScalarNode("", "" if data is None else str(data), None, end, style=None if data is None else '"')
        where = ".".join(keys) or "the data"
        is_table = keys[-1:] == ("table",) and ("first" in keys[-3:] or keys[-3:-2] in (("variables",), ("utilities",)))
        if is_table and is_pandas(data, "Series", "DataFrame"):
            return _ArrayNode(data)
        if is_pandas(data, "Series"):
            return self._series(data, keys, where)
        if not (isinstance(data, Sequence | np.ndarray) or is_pandas(data, "Index")):
            self.faults.stop(NOWHERE, f"{where} is of type {type(data).__name__}, not plain data")
        if is_table and (isinstance(data, np.ndarray) or not any(isinstance(row, Mapping) for row in data)):
            return _ArrayNode(data)
        if isinstance(data, np.ndarray):
            return self.node(data.tolist(), keys)
        return SequenceNode("", [self.node(item, (*keys, str(index))) for index, item in enumerate(data)])

    def _series(self, data: Any, keys: tuple[str, ...], where: str) -> Node:
        if is_default(data.index):
            node = _UnlabelledNode("", self.node(list(data.array), keys).value)
            node.index = data.index
            return node
        try:
            labelled = as_mapping(data, where)
        except InputError as error:
            self.faults.stop(NOWHERE, str(error))
        named = _LabelledNode("", self.node(labelled, keys).value)
        named.labels = list(labelled)
        return named

    def _axis(self, draft: Draft) -> Variable:
        """Just enough of a variable to match labels to its states."""
        unread: Any = None
        return Variable(self.local(draft.name), tuple(draft.states), (), unread, _scale=draft.scale)

    def weights(self, node: Node, draft: Draft, what: str, rest: int | None = None) -> Entered | None:
        try:
            if isinstance(node, _UnlabelledNode):
                goes_by_position(self._axis(draft), node.index, what)
            elif isinstance(node, _LabelledNode):
                axis, values = self._axis(draft), [value for _, value in node.value]
                names = [self.node(draft.states[state_of_label(axis, label)]) for label in node.labels]
                node = MappingNode("", list(zip(names, values)))
        except InputError as error:
            self.error(node, str(error) if what in str(error) else f"in {what}, {error}")
            return None
        return super().weights(node, draft, what, rest)

    def _by_position(self, data: Any, draft: Draft, parents: Sequence[Draft]) -> Any:
        """The same table, with whatever has labels put in the order of the states."""
        axes, what = list(map(self._axis, parents)), f"the table of {draft.name!r}"
        own = None if draft.kind == "utility" else self._axis(draft)
        if is_pandas(data, "Series", "DataFrame"):
            if len(parents) == 1 or not is_default(data.index):
                return labelled_table(data, axes, own, what)
            data = list(data.array) if data.ndim == 1 else [row for _, row in data.iterrows()]
        last = own or next(reversed(axes), None)
        return _with_rows_in_order(data, last, what, len(parents)) if last else data

    def _value(self, data: object, keys: tuple[str, ...]) -> Node:
        return ScalarNode(NULL, "null") if data is None else self.node(data, keys)

    def table(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> Distribution | None:
        if not isinstance(node, _ArrayNode):
            return super().table(node, draft, parents)
        shape = shape_of(draft, parents)
        self.faults.check_size(NOWHERE, draft.name, shape)
        try:
            data = self._by_position(node.data, draft, parents)
        except InputError as error:
            self.error(node, str(error))
            return None
        try:
            table = np.array(data, dtype=float, order="C")
        except (TypeError, ValueError):
            if isinstance(data, Sequence) and len(data) == math.prod(shape[:-1]):
                return super().table(self.node(data), draft, parents)
            self.error(node, f"the table of {draft.name!r} is not a regular array of numbers")
            return None
        if draft.kind == "utility" and table.shape == shape[:-1]:
            table = table[..., None]
        if table.shape != shape and table.shape in ((rows := math.prod(shape[:-1]),), (rows, shape[-1])):
            return super().table(self.node(data), draft, parents)
        if table.shape != shape:
            wanted = f"{shape}: an axis for each parent, and last one for its own states"
            wanted = f"{shape[:-1]}: an axis for each parent" if draft.kind == "utility" else wanted
            self.error(node, f"the table of {draft.name!r} has the shape {table.shape}, but needs {wanted}")
            return None
        set_table(draft, parents, table.ravel(), NOWHERE, self.faults)
        return draft.distribution


def from_data(data: Mapping[str, object]) -> Network:
    reader = _DataReader(Faults())
    return assemble(in_steps(reader.read(reader.node(data)), None, reader.faults), reader.faults)
