"""Numbers in the YAML format: plain ones, constants, and arithmetic on them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from yaml import Node

from pearlrules.errors import InputError
from pearlrules.formats.yaml.tree import Walker, place_of
from pearlrules.model.drafts import Outline, Place
from pearlrules.model.numbers import parse_number


class Numbers(Walker):
    constants: Mapping[str, float] = {}

    def number(self, node: Node, what: str) -> float | None:
        text = self.text(node, f"a number in {what}")
        if text is None:
            return None
        try:
            return parse_number(text)
        except InputError as error:
            if "is not a number" not in str(error) or not text.strip():
                self.error(node, f"in {what}, {error}")
                return None
        from pearlrules.model.formula.meaning import worked_out

        with self.reporting(node, what):
            return worked_out(text, self.constants)
        return None

    @contextmanager
    def reporting(self, node: Node, what: str) -> Iterator[None]:
        """A fault in a formula, at its own line and column."""
        from pearlrules.model.formula.syntax import FormulaError

        try:
            yield
        except FormulaError as error:
            (self.faults.limit if error.is_limit else self.faults.error)(
                self._place_in(node, error.offset), f"in {what}, {error}"
            )

    @cached_property
    def _lines(self) -> list[str]:
        return self.source.split("\n")

    def _place_in(self, node: Node, offset: int) -> Place:
        """Folding changes only white space, so the other characters are counted off in the file."""
        line, column = place_of(node)
        style, wanted = getattr(node, "style", "") or "", len("".join(node.value[:offset].split()))
        start = (line + 1, 1) if style in (">", "|") else (line, column + len(style))
        signs = (
            (number, sign.start() + 1)
            for number, text in enumerate(self._lines[start[0] - 1 : start[0] + offset + 1], start[0])
            for sign in re.finditer(r"\S", text)
            if (number, sign.start() + 1) >= start
        )
        is_end = wanted and not node.value[offset:].strip()
        return next(islice(signs, wanted - bool(is_end), None), (line, column)) if line else (line, column)

    def read_constants(self, node: Node, outline: Outline) -> None:
        """They may use each other, in any order."""
        from pearlrules.model.formula.syntax import parse

        pairs, uses = self.pairs(node, "`constants`", "{rate: 2e-5}") or {}, dict[str, set[str]]()
        self.constants = outline.constants
        for name, (_, value) in pairs.items():
            uses[name] = set()
            with suppress(InputError):
                uses[name] = {each.text for each in parse(str(value.value)).names()} & pairs.keys()
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1]
            self.faults.stop(
                place_of(pairs[cycle[0]][0]), f"the constants form a cycle: {' -> '.join(cycle)}; give one a number"
            )
        for name in order:
            if (number := self.number(pairs[name][1], f"the constant {name!r}")) is None:
                self.faults.stop_if_any()
            outline.constants[name] = number or 0.0
        outline.definitions = {name: (value.value, place_of(key)[0]) for name, (key, value) in pairs.items()}
