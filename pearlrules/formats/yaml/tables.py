"""How a variable depends on its parents in the YAML format: rows that say when they apply, plain rows, or a gate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.formats.yaml.distributions import Distributions, Entered, some_distribution
from pearlrules.formats.yaml.tree import place_of
from pearlrules.formats.yaml.walker import keys_of, remedy
from pearlrules.model.distribution import Distribution, Table
from pearlrules.model.drafts import Draft, bounded, checked_rows, row_name, shape_of
from pearlrules.model.gate import Gate, least_shape
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.written import Given, Place, Row, Written

MAX_MATCHED_ROWS = 1_000_000_000
_ROWS_NAMED = 6


def _first_states(parents: Sequence[Draft]) -> str:
    return f"{{{parents[0].name}: {''.join(parents[0].states[:1])}}}" if parents else "{}"


def _order_of_rows(parents: Sequence[Draft]) -> str:
    """Nothing shows which row is missing or one too many, so the author is told what each position means."""
    combinations = islice(product(*(parent.states for parent in parents)), _ROWS_NAMED + 1)
    rows = [", ".join(f"{parent.name}={state}" for parent, state in zip(parents, each)) for each in combinations]
    shown = "; ".join(rows[:_ROWS_NAMED]) + "; and so on" * bool(rows[_ROWS_NAMED:])
    return f"rows go by position ({shown}), so check each one, or give each a `when`"


class _Row(NamedTuple):
    """For each parent, the states that it matches, or None for any."""

    region: list[list[int] | None]
    given: Given
    what: str
    then: Node
    place: Place
    source: str = ""


# For each combination of the parents' states, its place among the rows; and the rows.
_Matched = tuple[Any, list[_Row]]


class Tables(Distributions):
    _matched = 0

    def table(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> Distribution | None:
        before = self.faults.errors
        self.faults.reserve(place_of(node), draft.name, shape_of(draft, parents))
        matched = self._matching(node, draft, parents)
        if matched is None:
            return None
        owners, rows = matched
        if draft.kind == "utility":
            return self._utilities(owners, rows, draft, before)
        read = [(entered, row) for row in rows if (entered := self.weights(row.then, draft, row.what))]
        if not read:
            return None
        weights = np.array([entered.weights for entered, _ in read])
        scaled = checked_rows(draft, weights, self.faults, lambda r: (place_of(read[r][0].node), read[r][1].what))
        if scaled is None or self.faults.errors > before:
            return None
        draft.written = Written(owners.ravel(), [self._written(row, each) for each, row in read])
        return Table(scaled[owners])

    def _written(self, row: _Row, entered: Entered) -> Row:
        any_of = frozenset(axis for axis, states in enumerate(row.region) if states is None)
        return self.row(row.given, entered, row.place)._replace(source=row.source, any_of=any_of)

    def _utilities(self, owners: Any, rows: list[_Row], draft: Draft, errors: int) -> Distribution | None:
        values = np.array([self.number(row.then, row.what) for row in rows], float)
        if self.faults.errors > errors:
            return None
        checked = bounded(values[:, None], self.faults, lambda r: (place_of(rows[r].then), rows[r].what))
        written = [self._written(row, Entered(row.then, [], {0: row.then})) for row in rows]
        draft.written = Written(owners.ravel(), written)
        return None if checked is None else Table(checked[owners])

    def _matching(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> _Matched | None:
        value = "-10" if draft.kind == "utility" else some_distribution(draft)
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
                parsed.append(each)
                if not self._claim(owner, each.region, number, row):
                    problem = "can never match, as the rows above it cover every such case"
                    self.faults.warn(each.place, f"{each.what} {problem}")
        if len(parsed) == len(rows) and owner.min() < 0:
            first = row_name(parents, int(owner.argmin()), draft.name).removeprefix("the row for ")
            more = int((owner < 0).sum()) - 1
            others = f", nor {counted(more, 'other combination')}" if more else ""
            self.error(node, f"no row covers {first}{others}; add a row, or end with `otherwise`")
        return owner, parsed

    def _plain(self, node: Node, rows: Sequence[Node], draft: Draft, parents: Sequence[Draft]) -> _Matched | None:
        sizes = [len(parent.states) for parent in parents]
        if len(rows) != (needed := math.prod(sizes)):
            problem = f"has {counted(len(rows), 'plain row')} but needs {needed:,}, one for each combination"
            problem += f" of {listing(parent.name for parent in parents)}, the last changing fastest"
            problem += f"; {_order_of_rows(parents)}"
            self.error(node, f"the table of {draft.name!r} {problem}")
            return None
        parsed, names = [], [self.local(parent.name) for parent in parents]
        for number, (row, index) in enumerate(zip(rows, np.ndindex(*sizes))):
            given = {name: parent.states[state] for name, parent, state in zip(names, parents, index)}
            parsed.append(_Row([], given, row_name(parents, number, draft.name), row, place_of(row)))
        return np.arange(needed).reshape(sizes), parsed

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
        fields = self.fields(row, where, ("when", "then", "otherwise", "source"))
        if fields is None or self.faults.errors > before:
            return None
        source = self.prose(fields, "source", where)
        fields.pop("source", None)
        region: list[list[int] | None] = [None] * len(parents)
        if set(fields) == {"otherwise"}:
            what = f"the `otherwise` row in {draft.name!r}"
            return _Row(region, {}, what, fields["otherwise"], place_of(row), source)
        if set(fields) != {"when", "then"}:
            hint = "; `then` goes under its `when`, with no dash of its own" if set(fields) == {"then"} else ""
            self.error(row, f"{where} should have `when` and `then`, or `otherwise` alone{hint}")
            return None
        labels, given = [], dict[str, str | tuple[str, ...]]()
        conditions = self.pairs(fields["when"], f"`when` in {where}", _first_states(parents))
        for name, (key, value) in (conditions or {}).items():
            if (meant := self.named(name, key, where)) and meant[1:]:
                problem = f"{name!r} means {len(meant):,} copies where one is needed"
                self.error(key, f"in {where}, {problem}; name one, as in {meant[0]}, or use a formula with any({name})")
            elif meant is not None and not axes.keys() & meant:
                self.error(key, f"{name!r} is not among the parents of {draft.name!r}{remedy(name, axes)}")
            if not meant or meant[1:] or meant[0] not in axes:
                continue
            parent = parents[axes[meant[0]]]
            listed = value.value if isinstance(value, SequenceNode) else [value]
            if not listed:
                self.error(value, f"{where} lists no state of {name!r}; leave {name!r} out to match any")
            states = [state for item in listed for state in self.states(item, parent, where)]
            given[name] = tuple(item.value for item in listed) if isinstance(value, SequenceNode) else value.value
            region[axes[parent.name]] = sorted(set(states))
            labels.append(f"{name}={'|'.join([parent.states[state] for state in states])}")
        if self.faults.errors > before:
            return None
        what = f"the row for {', '.join(labels) or 'any case'} in {draft.name!r}"
        return _Row(region, given, what, fields["then"], place_of(row), source)

    def gate(self, kind: str, node: Node, draft: Draft) -> Gate | None:
        before, what = self.faults.errors, f"the {kind} of {draft.name!r}"
        fields = self.fields(node, what, ("state" if kind == "noisy_or" else "order", "leak", "causes", "source"))
        if fields is None:
            return None
        draft.source = self.prose(fields, "source", what) or draft.source
        causes = (self.pairs(fields["causes"], f"the causes of {draft.name!r}") or {}) if "causes" in fields else {}
        if not causes and self.faults.errors == before:
            self.error(node, f"{what} has no causes")
        self.link(draft, [(name, key) for name, (key, _) in causes.items()])
        declared, written = self.directory.declared, self.as_written(causes)
        order = (self._or_order if kind == "noisy_or" else self._max_order)(node, fields, draft, what)
        if order is None:
            return None
        sizes, rows = [1, *(len(declared[name].states) for name in draft.parents)], list[Row]()
        self.faults.reserve(place_of(node), draft.name, least_shape(sizes[1:], len(order)))
        numbers, owners = np.tile(np.eye(1, len(order), order[0]), (sum(sizes), 1)), np.full(sum(sizes), -1)

        def enter(places: list[int], given: Given, value: Node, where: str) -> None:
            is_or = kind == "noisy_or"
            entered = self.chance(value, order[1], where) if is_or else self.weights(value, draft, where, order[0])
            if entered and (row := entered.weights if is_or else self.scaled(entered, where)) is not None:
                numbers[places], owners[places] = row, len(rows)
                rows.append(self.row(given, entered))

        if "leak" in fields:
            enter([0], {}, fields["leak"], f"the leak of {draft.name!r}")
        start = 1
        for name, size in zip(draft.parents, sizes[1:]):
            text = written[name]
            where = f"the effect of {text!r} on {draft.name!r}"
            for label, states, strength in self._acting(causes[text][1], declared[name], draft, where):
                enter([start + state for state in states], {text: label}, strength, where)
            start += size
        leak, *effects = np.split(numbers, np.cumsum(sizes[:-1]))
        draft.written = Written(owners, rows)
        return None if self.faults.errors > before else Gate(order, leak[0], tuple(effects))

    def _acting(self, node: Node, cause: Draft, effect: Draft, where: str) -> Iterator[tuple[str, list[int], Node]]:
        """Which of a cause's states act, as written and by index, and how strongly. A lone number is for its yes."""
        if isinstance(node, ScalarNode) and cause.states:
            is_state = node.value in effect.states and not self.is_number(node, cause)
            if (yes := affirmative(cause.states)) is not None and not is_state and node.value not in cause.states:
                yield cause.states[yes], [yes], node
            else:
                self.error(node, f"{where} should name the state that acts, as in {{{cause.states[0]}: 0.8}}")
        elif not self.has_decimal_commas(node, len(node.value), where):
            for label, (key, strength) in (self.pairs(node, where) or {}).items():
                yield label, self.states(key, cause, where), strength

    def _or_order(self, node: Node, fields: Mapping[str, Node], draft: Draft, what: str) -> tuple[int, ...] | None:
        if len(draft.states) != 2:
            self.error(node, f"a noisy_or needs two states, but {draft.name!r} has {len(draft.states)}; use noisy_max")
        elif "state" in fields:
            state = self.state(fields["state"], draft, what)
            return None if state is None else (1 - state, state)
        elif (yes := draft.states.index("yes") if "yes" in draft.states else affirmative(draft.states)) is not None:
            return 1 - yes, yes
        else:
            self.error(node, f"{what} needs `state`: which of {listing(draft.states)} its causes bring about")
        return None

    def _max_order(self, node: Node, fields: Mapping[str, Node], draft: Draft, what: str) -> tuple[int, ...] | None:
        names = self.names(fields["order"], f"the order of {draft.name!r}") if "order" in fields else []
        if names is not None and sorted(name for name, _ in names) == sorted(draft.states):
            return tuple(draft.states.index(name) for name, _ in names)
        if names is not None:
            wanted = f"each of {listing(draft.states)} once, from absent to strongest"
            self.error(fields.get("order", node), f"{what} needs an `order` that lists {wanted}")
        return None


def _is_plain(row: Node, draft: Draft) -> bool:
    if not isinstance(row, MappingNode):
        return True
    keys = keys_of(row)
    return not keys.isdisjoint(draft.states) and keys.isdisjoint(("when", "then", "otherwise"))
