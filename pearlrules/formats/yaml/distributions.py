"""One distribution over a variable's states, in any of the forms that the YAML format has."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.numbers import Numbers
from pearlrules.formats.yaml.tree import is_empty, place_of, remedy
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import SILENT_SLACK, WARNED_SLACK, Draft, normalise
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.scale import bound_in, by_names
from pearlrules.model.written import Given, Row


def some_distribution(draft: Draft) -> str:
    return f"{{{''.join(draft.states[:1])}: 0.3}}"


AT_AN_EDGE = "`<=` was read as `<`, and `>` as `>=`: a reading at an edge belongs to the state above it"


class Entered(NamedTuple):
    """A distribution that is not yet checked, with the node of each number given, and the state that took the rest."""

    node: Node
    weights: list[float]
    entries: Mapping[int, Node]
    rest: int | None = None


class Distributions(Numbers):
    def row(self, given: Given, entered: Entered, line: int = 0) -> Row:
        entries = entered.entries.items()
        ends = {state: (node.end_mark.line + 1, node.end_mark.column) for state, node in entries if node.end_mark}
        return Row(line or place_of(entered.node)[0], given, {k: node.value for k, node in entries}, entered.rest, ends)

    def state(self, node: Node, draft: Draft, what: str) -> int | None:
        name = self.text(node, f"a state in {what}")
        if name is not None and name in draft.states:
            return draft.states.index(name)
        if name is not None:
            self.error(node, f"in {what}, {name!r} is not a state of {draft.name!r}{remedy(name, draft.states)}")
        return None

    def states(self, node: Node, draft: Draft, what: str) -> list[int]:
        """One state, or those on one side of a bound such as ">= 90"."""
        scale = (
            isinstance(node, ScalarNode) and node.value not in draft.states and (draft.scale or by_names(draft.states))
        )
        if not (scale and (bound := bound_in(node.value))):
            return [state for state in [self.state(node, draft, what)] if state is not None]
        if draft.scale and bound[0] in ("<=", ">"):
            self.faults.liberty(place_of(node), draft.name, AT_AN_EDGE)
        try:
            return [state for state, holds in enumerate(scale.satisfying(*bound, draft.name)) if holds]
        except InputError as error:
            self.error(node, f"in {what}, {error}")
            return []

    def is_number(self, node: Node, draft: Draft) -> bool:
        """A state's name wins, and a lone word is taken for a misspelt state unless it is a constant."""
        text = node.value
        return (
            isinstance(node, ScalarNode)
            and text not in draft.states
            and (text in self.constants or bool(re.search(r"^[0-9.]|[-+*/(]", text)))
        )

    def chance(self, node: Node, state: int, what: str) -> Entered | None:
        """One number, for one of two states."""
        chance = self.number(node, what)
        if chance is not None and not 0 <= chance <= 1:
            self.error(node, f"{what} is {chance:g}, but a probability is neither negative nor above 1")
        elif chance is not None:
            return Entered(
                node, [chance, float(1 - Decimal(repr(chance)))][:: -1 if state else 1], {state: node}, 1 - state
            )
        return None

    def yes_of(self, node: Node, draft: Draft, what: str) -> int | None:
        if (yes := affirmative(draft.states)) is None:
            example = f"{{{''.join(draft.states[:1])}: {node.value[:40]}}}"
            problem = f'{what} is one number, but {draft.name!r} has no evident "yes" among {listing(draft.states)}'
            self.error(node, f"{problem}; name the state, as in {example}")
        return yes

    def weights(self, node: Node, draft: Draft, what: str, rest: int | None = None) -> Entered | None:
        """`rest` is a state that takes any remainder."""
        count = len(draft.states)
        if self.is_number(node, draft):
            return None if (yes := self.yes_of(node, draft, what)) is None else self.chance(node, yes, what)
        if isinstance(node, ScalarNode):
            if not node.value:
                self.error(node, f"{what} should be a list, a mapping such as {some_distribution(draft)}, or a state")
                return None
            certain = self.state(node, draft, what)
            return (
                None
                if certain is None
                else Entered(node, [float(state == certain) for state in range(count)], {}, certain)
            )
        if self.has_decimal_commas(node, count, what):
            return None
        if isinstance(node, SequenceNode):
            if len(node.value) != count:
                problem = f"has {counted(len(node.value), 'number')} for {counted(count, 'state')}"
                self.error(node, f"{what} {problem} ({listing(draft.states)})")
                return None
            numbers = [number for item in node.value if (number := self.number(item, what)) is not None]
            return Entered(node, numbers, dict(enumerate(node.value))) if len(numbers) == count else None
        entries: dict[int, Node] = {}
        given = self.by_state(node, draft, what, entries)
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
            return Entered(node, self._with_a_slip(node, draft, what, given), entries)
        return Entered(node, [given.get(state, 0.0) for state in range(count)], entries, rest)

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

    def by_state(self, node: Node, draft: Draft, what: str, entries: dict[int, Node]) -> dict[int, float] | None:
        """It adds each number's node to `entries`."""
        before, given = self.faults.errors, {}
        for key, value in (self.pairs(node, what, some_distribution(draft)) or {}).values():
            state = self.state(key, draft, what)
            number = None if state is None and is_empty(value) else self.number(value, what)
            if state is not None and number is not None:
                given[state], entries[state] = number, value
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

    def scaled(self, entered: Entered | None, what: str) -> Array | None:
        if entered is None:
            return None
        rows = normalise(np.array([entered.weights]), self.faults, lambda _: (place_of(entered.node), what))
        return None if rows is None else rows[0]
