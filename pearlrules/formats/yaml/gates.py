"""The noisy gates of the YAML format."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from yaml import Node, ScalarNode

from pearlrules.formats.yaml.distributions import Distributions, Entered
from pearlrules.formats.yaml.tree import place_of
from pearlrules.model.drafts import Draft, link
from pearlrules.model.gate import Gate
from pearlrules.model.names import affirmative, listing
from pearlrules.model.written import Given, Row, Written


class Gates(Distributions):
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
        sizes, rows = [1, *(len(declared[name].states) for name in draft.parents)], list[Row]()
        self.faults.reserve(place_of(node), draft.name, (len(order), sum(sizes), len(order)))
        numbers, owners = np.tile(np.eye(1, len(order), order[0]), (sum(sizes), 1)), np.full(sum(sizes), -1)

        def enter(places: list[int], given: Given, value: Node, where: str) -> None:
            entered: Entered | None = (
                self.chance(value, order[1], where)
                if kind == "noisy_or"
                else self.weights(value, draft, where, order[0])
            )
            if entered and (row := entered.weights if kind == "noisy_or" else self.scaled(entered, where)) is not None:
                numbers[places], owners[places] = row, len(rows)
                rows.append(self.row(given, entered))

        if "leak" in fields:
            enter([0], {}, fields["leak"], f"the leak of {draft.name!r}")
        start = 1
        for name, size in zip(draft.parents, sizes[1:]):
            where = f"the effect of {name!r} on {draft.name!r}"
            for label, states, strength in self._acting(causes[name][1], declared[name], where):
                enter([start + state for state in states], {name: label}, strength, where)
            start += size
        leak, *effects = np.split(numbers, np.cumsum(sizes[:-1]))
        draft.written = Written(owners, rows)
        return None if self.faults.errors > before else Gate(order, leak[0], tuple(effects))

    def _acting(self, node: Node, cause: Draft, where: str) -> Iterator[tuple[str, list[int], Node]]:
        """Which of a cause's states act, as written and by index, and how strongly. A lone number is for its yes."""
        if isinstance(node, ScalarNode) and cause.states:
            if (yes := affirmative(cause.states)) is not None and self.is_number(node, cause):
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
        elif "yes" not in draft.states and (yes := affirmative(draft.states)) is not None:
            return 1 - yes, yes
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
