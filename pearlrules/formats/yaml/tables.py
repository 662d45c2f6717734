"""The tables of the YAML format: rows that say when they apply, or plain rows in order."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from yaml import MappingNode, Node, SequenceNode

from pearlrules.formats.yaml.distributions import Distributions, Entered, some_distribution
from pearlrules.formats.yaml.tree import place_of, remedy
from pearlrules.model.distribution import Distribution, Table
from pearlrules.model.drafts import Draft, bounded, normalise, row_name, shape_of
from pearlrules.model.names import counted, listing
from pearlrules.model.written import Given, Row, Written

MAX_MATCHED_ROWS = 1_000_000_000


def _first_states(parents: Sequence[Draft]) -> str:
    return f"{{{parents[0].name}: {''.join(parents[0].states[:1])}}}" if parents else "{}"


class _Row(NamedTuple):
    """For each parent, the states that it matches, or None for any."""

    region: list[list[int] | None]
    given: Given
    what: str
    then: Node


class Matched(NamedTuple):
    """For each combination of the parents' states, its place among the rows. Each row comes with its line."""

    owners: Any
    rows: list[tuple[_Row, int]]


class Tables(Distributions):
    _matched = 0

    def table(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> Distribution | None:
        before = self.faults.errors
        self.faults.reserve(place_of(node), draft.name, shape_of(draft, parents))
        matched = self._matching(node, draft, parents, "-10" if draft.kind == "utility" else some_distribution(draft))
        if matched is None:
            return None
        if draft.kind == "utility":
            return self._utilities(matched, draft, before)
        read: list[tuple[Entered, _Row, int]] = [
            (entered, row, line) for row, line in matched.rows if (entered := self.weights(row.then, draft, row.what))
        ]
        weights = np.array([entered.weights for entered, _, _ in read])
        scaled = (
            normalise(weights, self.faults, lambda r: (place_of(read[r][0].node), read[r][1].what)) if read else None
        )
        if scaled is None or self.faults.errors > before:
            return None
        draft.written = Written(matched.owners.ravel(), [self.row(row.given, each, line) for each, row, line in read])
        return Table(scaled[matched.owners])

    def _utilities(self, matched: Matched, draft: Draft, errors: int) -> Distribution | None:
        values = [self.number(row.then, row.what) for row, _ in matched.rows]
        if self.faults.errors > errors:
            return None
        rows = [row for row, _ in matched.rows]
        checked = bounded(
            np.array(values, float)[:, None], self.faults, lambda r: (place_of(rows[r].then), rows[r].what)
        )
        written = [Row(line, row.given, {0: row.then.value}, None, {}) for row, line in matched.rows]
        draft.written = Written(matched.owners.ravel(), written)
        return None if checked is None else Table(checked[matched.owners])

    def _matching(self, node: Node, draft: Draft, parents: Sequence[Draft], value: str) -> Matched | None:
        """Which row gives each combination. `value` is an example of what a row gives."""
        rows = self.items(node, f"the table of {draft.name!r}", f"- {{when: {_first_states(parents)}, then: {value}}}")
        if rows is None:
            return None
        sizes = [len(parent.states) for parent in parents]
        if rows and all(_is_plain(row, draft) for row in rows):
            return self._plain(node, rows, draft, parents)
        axes = {parent.name: axis for axis, parent in enumerate(parents)}
        owner, parsed = np.full(sizes, -1, dtype=np.int32), []
        for number, row in enumerate(rows):
            if each := self._row(row, draft, parents, axes):
                parsed.append((each, place_of(row)[0]))
                if not self._claim(owner, each.region, number, row):
                    self.faults.warn(
                        place_of(row), f"{each.what} can never match, as the rows above it cover every such case"
                    )
        if len(parsed) == len(rows) and owner.min() < 0:
            first = row_name(parents, int(owner.argmin()), draft.name).removeprefix("the row for ")
            more = int((owner < 0).sum()) - 1
            others = f", nor {counted(more, 'other combination')}" if more else ""
            self.error(node, f"no row covers {first}{others}; add a row, or end with `otherwise`")
        return Matched(owner, parsed)

    def _plain(self, node: Node, rows: Sequence[Node], draft: Draft, parents: Sequence[Draft]) -> Matched | None:
        sizes = [len(parent.states) for parent in parents]
        if len(rows) != (needed := math.prod(sizes)):
            missing = (
                f"; the first that is missing is {row_name(parents, len(rows), draft.name)}"
                if len(rows) < needed
                else ""
            )
            order = (
                f"one for each combination of {listing(parent.name for parent in parents)}, the last changing fastest"
            )
            problem = f"has {counted(len(rows), 'plain row')} but needs {needed:,}"
            self.error(node, f"the table of {draft.name!r} {problem}, {order}{missing}")
            return None
        parsed = []
        for number, (row, index) in enumerate(zip(rows, np.ndindex(*sizes))):
            given = {parent.name: parent.states[state] for parent, state in zip(parents, index)}
            parsed.append((_Row([], given, row_name(parents, number, draft.name), row), place_of(row)[0]))
        return Matched(np.arange(needed).reshape(sizes), parsed)

    def _claim(self, owner: Any, region: list[list[int] | None], number: int, row: Node) -> bool:
        """Give a row the combinations that it matches and no earlier row took. False if there are none."""
        if all(states is not None and len(states) == 1 for states in region):
            cell = tuple([states[0] for states in region if states])
            free = bool(owner[cell] < 0)
            if free:
                owner[cell] = number
            return free
        index = np.ix_(*[np.array(range(n) if s is None else s, dtype=int) for s, n in zip(region, owner.shape)])
        taken = owner[index]
        self._matched += taken.size * len(region)
        if self._matched > MAX_MATCHED_ROWS:
            self.faults.limit(place_of(row), f"matching rows to tables takes more than {MAX_MATCHED_ROWS:,} steps")
        owner[index] = np.where(taken < 0, number, taken)
        return bool((taken < 0).any())

    def _row(self, row: Node, draft: Draft, parents: Sequence[Draft], axes: Mapping[str, int]) -> _Row | None:
        before, where = self.faults.errors, f"a row of {draft.name!r}"
        fields = self.fields(row, where, ("when", "then", "otherwise"))
        if fields is None or self.faults.errors > before:
            return None
        region: list[list[int] | None] = [None] * len(parents)
        if set(fields) == {"otherwise"}:
            return _Row(region, {}, f"the `otherwise` row in {draft.name!r}", fields["otherwise"])
        if set(fields) != {"when", "then"}:
            hint = "; `then` goes under its `when`, with no dash of its own" if set(fields) == {"then"} else ""
            self.error(row, f"{where} should have `when` and `then`, or `otherwise` alone{hint}")
            return None
        labels, given = [], dict[str, str | tuple[str, ...]]()
        conditions = self.pairs(fields["when"], f"`when` in {where}", _first_states(parents))
        for name, (key, value) in (conditions or {}).items():
            if name not in axes:
                self.error(key, f"{name!r} is not among the parents of {draft.name!r}{remedy(name, axes)}")
                continue
            parent = parents[axes[name]]
            listed = value.value if isinstance(value, SequenceNode) else [value]
            if not listed:
                self.error(value, f"{where} lists no state of {name!r}; leave {name!r} out to match any")
            states = [state for item in listed for state in self.states(item, parent, where)]
            given[name] = tuple(item.value for item in listed) if isinstance(value, SequenceNode) else value.value
            region[axes[name]] = sorted(set(states))
            labels.append(f"{name}={'|'.join([parent.states[state] for state in states])}")
        if self.faults.errors > before:
            return None
        return _Row(region, given, f"the row for {', '.join(labels) or 'any case'} in {draft.name!r}", fields["then"])


def _is_plain(row: Node, draft: Draft) -> bool:
    if not isinstance(row, MappingNode):
        return True
    keys = {str(key.value) for key, _ in row.value}
    return not keys.isdisjoint(draft.states) and keys.isdisjoint(("when", "then", "otherwise"))
