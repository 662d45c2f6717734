"""One distribution over a variable's states, in any of the forms that the YAML format has."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.links import Links
from pearlrules.formats.yaml.tree import end_of, is_empty, place_of
from pearlrules.formats.yaml.walker import remedy
from pearlrules.model.curves import is_curve, masses
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import SILENT_SLACK, WARNED_SLACK, Draft, normalise
from pearlrules.model.formula.syntax import FormulaError
from pearlrules.model.names import affirmative, counted, listing, nearest
from pearlrules.model.scale import bound_in, by_names
from pearlrules.model.written import Given, Place, Row

AT_AN_EDGE = "`<=` was read as `<`, and `>` as `>=`: a reading at an edge belongs to the state above it"
_NOTABLE_CUT, _LEAST_WITHIN = 0.01, 1e-200


def some_distribution(draft: Draft) -> str:
    return f"{{{''.join(draft.states[:1])}: 0.3}}"


class Entered(NamedTuple):
    """A distribution that is not yet checked, with the node of each number given, and the state that took the rest."""

    node: Node
    weights: list[float]
    entries: Mapping[int, Node]
    rest: int | None = None
    curve: str = ""


class Distributions(Links):
    def row(self, given: Given, entered: Entered, place: Place | None = None) -> Row:
        texts = {state: node.value for state, node in entered.entries.items()}
        ends = {state: end_of(node) for state, node in entered.entries.items() if node.end_mark}
        return Row(place or place_of(entered.node), given, texts, entered.rest, ends, entered.curve)

    def state(self, node: Node, draft: Draft, what: str) -> int | None:
        name = self.text(node, f"a state in {what}")
        if name is not None and name not in draft.places:
            self.error(node, f"in {what}, {name!r} is not a state of {draft.name!r}{remedy(name, draft.states)}")
        return None if name is None else draft.places.get(name)

    def named_with_state(self, text: str, node: Node, what: str) -> tuple[list[str], int | None] | None:
        """What `pump` or `pump=seized` means: no variables if the name is unknown, and None after an error."""
        for end in (len(text), *(sign.start() for sign in re.finditer("=", text))):
            if (meant := self.named(text[:end].strip(), node, what)) is None:
                return None
            if meant and end == len(text):
                return meant, None
            if meant:
                name = ScalarNode("", text[end + 1 :].strip(), node.start_mark, node.end_mark)
                state = self.state(name, self.directory.declared[meant[0]], what)
                return None if state is None else (meant, state)
        return [], None

    def states(self, node: Node, draft: Draft, what: str) -> list[int]:
        """One state, or those on one side of a bound such as ">= 90"."""
        is_no_state = isinstance(node, ScalarNode) and node.value not in draft.places
        scale = is_no_state and (draft.scale or by_names(draft.states))
        if not (scale and (bound := bound_in(node.value))):
            return [state for state in [self.state(node, draft, what)] if state is not None]
        if draft.scale and bound[0] in ("<=", ">"):
            self.faults.warn_together(place_of(node), draft.name, AT_AN_EDGE)
        try:
            return [state for state, holds in enumerate(scale.satisfying(*bound, draft.name)) if holds]
        except InputError as error:
            self.error(node, f"in {what}, {error}")
            return []

    def is_number(self, node: Node, draft: Draft) -> bool:
        """A state's name wins, and a lone word is taken for a misspelt state unless it is more like a constant."""
        if not isinstance(node, ScalarNode) or node.value in draft.places:
            return False
        if node.value in self.scope.constants or re.search(r"^[0-9.]|[-+*/(]", node.value):
            return True
        return any(each not in draft.states for each in nearest(node.value, [*draft.states, *self.scope.constants])[:1])

    def chance(self, node: Node, state: int, what: str) -> Entered | None:
        """One number, for one of two states."""
        chance = self.number(node, what)
        if chance is not None and not 0 <= chance <= 1:
            self.error(node, f"{what} is {chance:g}, but a probability is neither negative nor above 1")
        elif chance is not None:
            rest = float(1 - Decimal(repr(chance)))
            return Entered(node, [rest, chance] if state else [chance, rest], {state: node}, 1 - state)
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
        if isinstance(node, ScalarNode) and node.value not in draft.states and is_curve(node.value):
            return self._curve(node, draft, what)
        if self.is_number(node, draft):
            return None if (yes := self.yes_of(node, draft, what)) is None else self.chance(node, yes, what)
        if isinstance(node, ScalarNode):
            if not node.value or (is_empty(node) and node.value not in draft.states):
                self.misshapen(node, what, f"a list, a mapping such as {some_distribution(draft)}, or a state")
                return None
            certain = self.state(node, draft, what)
            weights = [float(state == certain) for state in range(count)]
            return None if certain is None else Entered(node, weights, {}, certain)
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

    def _curve(self, node: Node, draft: Draft, what: str) -> Entered | None:
        if not (scale := draft.scale or by_names(draft.states)) or scale.values:
            self.error(node, f"{what} is a distribution over numbers, so {draft.name!r} needs `edges`")
            return None
        with self.reporting(node, what):
            total = math.fsum(found := masses(node.value, scale, self.scope.constants))
            if total < _LEAST_WITHIN:
                raise FormulaError(f"all of this lies outside the edges of {draft.name!r}", 0)
            if total < 1 - _NOTABLE_CUT:
                problem = f"{1 - total:.1%} of {what} lies outside the edges, and was cut"
                self.faults.warn(place_of(node), f"{problem}; the outer ones may be -inf and inf")
            return Entered(node, [each / total for each in found], {}, curve=node.value)
        return None

    def _with_a_slip(self, node: Node, draft: Draft, what: str, given: Mapping[int, float]) -> list[float]:
        """The author most likely meant the states that are left out to share the remainder."""
        total, left = sum(given.values()), [name for state, name in enumerate(draft.states) if state not in given]
        result = f"{draft.states[min(given)]} is certain" if len(given) == 1 else "the others were rescaled"
        meant = [f"{draft.states[state]}: {chance:g}" for state, chance in given.items()]
        meant += [f"{name}: {(1 - total) / len(left):.3g}" for name in left[:3]]
        problem = f"{what} leaves out {listing(left)}, so they are impossible and {result}"
        advice = f"if they can occur write {{{', '.join(meant)}{', ...' * (len(left) > 3)}}}"
        self.faults.warn(place_of(node), f"{problem}; only a single state takes the remainder, so {advice}")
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
            touching = whole.end_mark and fraction.start_mark and fraction.start_mark.index == whole.end_mark.index + 1
            if touching and str(whole.value).isdigit() and str(fraction.value)[:1].isdigit():
                digits = whole.value, fraction.value
                self.error(whole, f"in {what}, {','.join(digits)} has a decimal comma; write {'.'.join(digits)}")
                return True
        return False

    def scaled(self, entered: Entered, what: str) -> Array | None:
        rows = normalise(np.array([entered.weights]), self.faults, lambda _: (place_of(entered.node), what))
        return None if rows is None else rows[0]
