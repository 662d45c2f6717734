"""The distributions of the YAML format: priors, tables of rows, and noisy gates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.tree import Walker, is_empty, place_of, remedy
from pearlrules.model.distribution import Array, Distribution, Table
from pearlrules.model.drafts import SILENT_SLACK, WARNED_SLACK, Draft, link, normalise, row_name, shape_of
from pearlrules.model.gate import Gate
from pearlrules.model.names import counted, listing
from pearlrules.model.numbers import parse_number

MAX_MATCHED_ROWS = 1_000_000_000


def _first_states(parents: Sequence[Draft]) -> str:
    return f"{{{parents[0].name}: {''.join(parents[0].states[:1])}}}"


def _some_distribution(draft: Draft) -> str:
    return f"{{{''.join(draft.states[:1])}: 0.3}}"


class Tables(Walker):
    _matched = 0

    def number(self, node: Node, what: str) -> float | None:
        text = self.text(node, f"a number in {what}")
        try:
            return None if text is None else parse_number(text)
        except InputError as error:
            self.error(node, f"in {what}, {error}")
            return None

    def state(self, node: Node, draft: Draft, what: str) -> int | None:
        name = self.text(node, f"a state in {what}")
        if name is not None and name in draft.states:
            return draft.states.index(name)
        if name is not None:
            self.error(node, f"in {what}, {name!r} is not a state of {draft.name!r}{remedy(name, draft.states)}")
        return None

    def weights(self, node: Node, draft: Draft, what: str, rest: int | None = None) -> list[float] | None:
        """A distribution in any of its three forms, not yet checked. `rest` is a state that takes any remainder."""
        count = len(draft.states)
        if isinstance(node, ScalarNode):
            if node.value not in draft.states and node.value[:1] in ("", *"0123456789."):
                self.error(node, f"{what} should be a list, a mapping such as {_some_distribution(draft)}, or a state")
                return None
            certain = self.state(node, draft, what)
            return None if certain is None else [float(state == certain) for state in range(count)]
        if self.has_decimal_commas(node, count, what):
            return None
        if isinstance(node, SequenceNode):
            if len(node.value) != count:
                problem = f"has {counted(len(node.value), 'number')} for {counted(count, 'state')}"
                self.error(node, f"{what} {problem} ({listing(draft.states)})")
                return None
            numbers = [number for item in node.value if (number := self.number(item, what)) is not None]
            return numbers if len(numbers) == count else None
        given = self.by_state(node, draft, what)
        if given is None:
            return None
        missing = [state for state in range(count) if state not in given]
        if rest not in missing:
            rest = missing[0] if len(missing) == 1 else None
        if rest is not None:
            # In decimal, so that 0.1, 0.2 and 0.7 leave exactly nothing.
            remainder = float(1 - sum(Decimal(repr(number)) for number in given.values()))
            given[rest] = remainder if remainder > (1e-15 if len(given) > 1 else 0) else 0.0
        elif missing and (SILENT_SLACK if len(given) > 1 else 0) < 1 - sum(given.values()) <= WARNED_SLACK + 1e-14:
            return self._with_a_slip(node, draft, what, given)
        return [given.get(state, 0.0) for state in range(count)]

    def _with_a_slip(self, node: Node, draft: Draft, what: str, given: Mapping[int, float]) -> list[float]:
        """The author most likely meant the states that are left out to share the remainder."""
        total, left = sum(given.values()), [name for state, name in enumerate(draft.states) if state not in given]
        result = f"{draft.states[min(given)]} is certain" if len(given) == 1 else "the others were rescaled"
        meant = ", ".join(
            [
                *(f"{draft.states[k]}: {p:g}" for k, p in given.items()),
                *(f"{n}: {(1 - total) / len(left):.3g}" for n in left[:3]),
            ]
        )
        self.faults.warn(
            place_of(node),
            f"{what} leaves out {listing(left)}, so they are impossible and {result}; only a single state takes the "
            f"remainder, so if they can occur write {{{meant}{', ...' * (len(left) > 3)}}}",
        )
        return [given.get(state, 0.0) / total for state in range(len(draft.states))]

    def by_state(self, node: Node, draft: Draft, what: str) -> dict[int, float] | None:
        before, given = self.faults.errors, {}
        for key, value in (self.pairs(node, what, _some_distribution(draft)) or {}).values():
            state = self.state(key, draft, what)
            number = None if state is None and is_empty(value) else self.number(value, what)
            if state is not None and number is not None:
                given[state] = number
        return given if self.faults.errors == before else None

    def has_decimal_commas(self, node: Node, count: int, what: str) -> bool:
        """Inside brackets, YAML reads 0,25 as the two items 0 and 25."""
        if isinstance(node, MappingNode):
            splits = [(one[1], other[0]) for one, other in zip(node.value, node.value[1:]) if other[1].value == ""]
        elif isinstance(node, SequenceNode) and len(node.value) > count:
            splits = [] if any("." in item.value for item in node.value) else list(zip(node.value, node.value[1:]))
        else:
            return False
        for whole, fraction in splits:
            touching = whole.end_mark and fraction.start_mark.index == whole.end_mark.index + 1
            if touching and str(whole.value).isdigit() and str(fraction.value)[:1].isdigit():
                digits = whole.value, fraction.value
                self.error(whole, f"in {what}, {','.join(digits)} has a decimal comma; write {'.'.join(digits)}")
                return True
        return False

    def distribution(self, node: Node, draft: Draft, what: str, rest: int | None = None) -> Array | None:
        weights = self.weights(node, draft, what, rest)
        rows = normalise(np.array([weights]), self.faults, lambda _: (place_of(node), what)) if weights else None
        return None if rows is None else rows[0]

    def table(self, node: Node, draft: Draft, parents: Sequence[Draft]) -> Distribution | None:
        shape, faults = shape_of(draft, parents), self.faults
        faults.reserve(place_of(node), draft.name, shape)
        example = f"- {{when: {_first_states(parents)}, then: {_some_distribution(draft)}}}"
        before, rows = faults.errors, self.items(node, f"the table of {draft.name!r}", example)
        if rows is None:
            return None
        axes = {parent.name: axis for axis, parent in enumerate(parents)}
        owner = np.full(shape[:-1], -1, dtype=np.int32)
        read: list[tuple[Node, str, list[float]]] = []
        certain_of_cover = True
        for number, row in enumerate(rows):
            parsed = self._row(row, draft, parents, axes)
            if parsed is None:
                certain_of_cover = False
                continue
            region, what, then = parsed
            if not self._claim(owner, region, number, row):
                faults.warn(place_of(row), f"{what} can never match, as the rows above it cover every such case")
            if weights := self.weights(then, draft, what):
                read.append((then, what, weights))
        scaled = None
        if read:
            scaled = normalise(
                np.array([each[2] for each in read]), faults, lambda r: (place_of(read[r][0]), read[r][1])
            )
        if certain_of_cover and owner.min() < 0:
            first = row_name(parents, int(owner.argmin()), draft.name).removeprefix("the row for ")
            more = int((owner < 0).sum()) - 1
            others = f", nor {counted(more, 'other combination')}" if more else ""
            self.error(node, f"no row covers {first}{others}; add a row, or end with `otherwise`")
        return None if scaled is None or faults.errors > before else Table(scaled[owner])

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

    def _row(
        self, row: Node, draft: Draft, parents: Sequence[Draft], axes: Mapping[str, int]
    ) -> tuple[list[list[int] | None], str, Node] | None:
        """For each parent the states that a row matches (None for any), then the row's name and its distribution."""
        before, where = self.faults.errors, f"a row of {draft.name!r}"
        fields = self.fields(row, where, ("when", "then", "otherwise"))
        if fields is None or self.faults.errors > before:
            return None
        region: list[list[int] | None] = [None] * len(parents)
        if set(fields) == {"otherwise"}:
            return region, f"the `otherwise` row in {draft.name!r}", fields["otherwise"]
        if set(fields) != {"when", "then"}:
            hint = "; `then` goes under its `when`, with no dash of its own" if set(fields) == {"then"} else ""
            self.error(row, f"{where} should have `when` and `then`, or `otherwise` alone{hint}")
            return None
        labels = []
        conditions = self.pairs(fields["when"], f"`when` in {where}", _first_states(parents))
        for name, (key, value) in (conditions or {}).items():
            if name not in axes:
                self.error(key, f"{name!r} is not among the parents of {draft.name!r}{remedy(name, axes)}")
                continue
            parent = parents[axes[name]]
            listed = value.value if isinstance(value, SequenceNode) else [value]
            if not listed:
                self.error(value, f"{where} lists no state of {name!r}; leave {name!r} out to match any")
            states = [state for item in listed if (state := self.state(item, parent, where)) is not None]
            region[axes[name]] = sorted(set(states))
            labels.append(f"{name}={'|'.join([parent.states[state] for state in states])}")
        if self.faults.errors > before:
            return None
        return region, f"the row for {', '.join(labels) or 'any case'} in {draft.name!r}", fields["then"]

    def gate(self, kind: str, node: Node, draft: Draft, declared: Mapping[str, Draft]) -> Gate | None:
        before, what = self.faults.errors, f"the {kind} of {draft.name!r}"
        fields = self.fields(node, what, ("state" if kind == "noisy_or" else "order", "leak", "causes"))
        if fields is None:
            return None
        causes = self.pairs(fields["causes"], f"the causes of {draft.name!r}") if "causes" in fields else {}
        if not causes and self.faults.errors == before:
            self.error(node, f"{what} has no causes")
        causes = causes or {}
        link(draft, [(name, place_of(key)) for name, (key, _) in causes.items()], declared, self.faults)
        order = (self._or_order if kind == "noisy_or" else self._max_order)(node, fields, draft, what)
        if order is None:
            return None
        effect = self._or_effect if kind == "noisy_or" else self._max_effect
        nothing = np.eye(1, len(order), order[0])[0]
        leak = effect(fields["leak"], draft, order, f"the leak of {draft.name!r}") if "leak" in fields else nothing
        effects = []
        for name in draft.parents:
            cause, value, where = declared[name], causes[name][1], f"the effect of {name!r} on {draft.name!r}"
            self.faults.reserve(place_of(value), draft.name, (len(order), len(cause.states), len(order)))
            effects.append(np.tile(nothing, (len(cause.states), 1)))
            if isinstance(value, ScalarNode) and cause.states:
                self.error(value, f"{where} should name the state that acts, as in {{{cause.states[0]}: 0.8}}")
            elif not self.has_decimal_commas(value, len(value.value), where):
                for key, strength in (self.pairs(value, where) or {}).values():
                    state, row = self.state(key, cause, where), effect(strength, draft, order, where)
                    if state is not None and row is not None:
                        effects[-1][state] = row
        return None if leak is None or self.faults.errors > before else Gate(order, leak, tuple(effects))

    def _or_order(self, node: Node, fields: Mapping[str, Node], draft: Draft, what: str) -> tuple[int, ...] | None:
        if len(draft.states) != 2:
            self.error(node, f"a noisy_or needs two states, but {draft.name!r} has {len(draft.states)}; use noisy_max")
        elif "state" in fields:
            state = self.state(fields["state"], draft, what)
            return None if state is None else (1 - state, state)
        elif "yes" in draft.states:
            return (1, 0) if draft.states[0] == "yes" else (0, 1)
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

    def _or_effect(self, node: Node, draft: Draft, order: tuple[int, ...], what: str) -> Array | None:
        chance = self.number(node, what)
        if chance is None:
            return None
        if not 0 <= chance <= 1:
            self.error(node, f"{what} is {chance:g}, but a probability is neither negative nor above 1")
            return None
        row = np.empty(2)
        row[list(order)] = float(1 - Decimal(repr(chance))), chance
        return row

    def _max_effect(self, node: Node, draft: Draft, order: tuple[int, ...], what: str) -> Array | None:
        return self.distribution(node, draft, what, rest=order[0])
