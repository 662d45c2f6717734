"""A scenario: its findings, and what its author expects of them."""

import re
from collections.abc import Iterator, Mapping

from yaml import Node, ScalarNode

from pearlrules.formats.yaml.distributions import Distributions, some_distribution
from pearlrules.formats.yaml.tree import place_of
from pearlrules.model.drafts import Draft
from pearlrules.model.names import suggestion
from pearlrules.model.network import Scenario
from pearlrules.model.numbers import is_plain_number

_KEYS = ("description", "findings", "expect", "likeliest", "raises", "lowers")
_BOUND = re.compile(r"\s*([<>]=?|[≤≥])\s*(.*)", re.DOTALL)


class Scenarios(Distributions):
    def scenario(self, name: str, key: Node, node: Node) -> Scenario:
        what = f"the scenario {name!r}"
        fields = self.fields(node, what, _KEYS) or {}
        example = "[VAR=STATE, VAR!=STATE]"
        findings = self.names(fields["findings"], f"the findings of {what}", example) if "findings" in fields else []
        expect: dict[str, dict[str, str]] = {}
        for variable, meant, belief in self._by_variable(fields, "expect", what):
            if not self.has_decimal_commas(belief, len(belief.value), what):
                about = f"the belief in {variable!r} that {what} expects"
                expect |= dict.fromkeys(meant, self._expected(belief, self.directory.declared[meant[0]], about))
        likeliest: dict[str, str] = {}
        for _, meant, value in self._by_variable(fields, "likeliest", what):
            if (state := self.state(value, draft := self.directory.declared[meant[0]], what)) is not None:
                likeliest |= dict.fromkeys(meant, draft.states[state])
        return Scenario(
            tuple(text for text, _ in findings or ()),
            expect,
            self.prose(fields, "description", what),
            place_of(key),
            likeliest,
            tuple(self._moved(fields, "raises", what)),
            tuple(self._moved(fields, "lowers", what)),
        )

    def _has_beliefs(self, text: str, meant: list[str], node: Node, what: str) -> bool:
        if not meant:
            self.error(node, f"in {what}, {text!r} is not a variable{suggestion(text, self.directory.declared)}")
        elif self.directory.declared[meant[0]].kind == "utility":
            self.error(node, f"in {what}, {text!r} is a utility; only beliefs and decisions can be expected")
        return bool(meant) and self.directory.declared[meant[0]].kind != "utility"

    def _by_variable(self, fields: Mapping[str, Node], key: str, what: str) -> Iterator[tuple[str, list[str], Node]]:
        """Each name under a key, with the variables that it means and its value."""
        pairs = self.pairs(fields[key], f"`{key}` in {what}") if key in fields else {}
        for text, (label, value) in (pairs or {}).items():
            if (meant := self.named(text, label, what)) is not None and self._has_beliefs(text, meant, label, what):
                yield text, meant, value

    def _moved(self, fields: Mapping[str, Node], key: str, what: str) -> Iterator[tuple[str, str | None]]:
        for text, node in self.one_or_more(fields.get(key), f"`{key}` in {what}"):
            if (found := self.named_with_state(text, node, what)) is None:
                continue
            meant, state = found
            if self._has_beliefs(text.partition("=")[0], meant, node, what):
                states = self.directory.declared[meant[0]].states
                yield from ((name, None if state is None else states[state]) for name in meant)

    def _expected(self, node: Node, draft: Draft, what: str) -> dict[str, str]:
        if isinstance(node, ScalarNode) and node.value in draft.states:
            return {node.value: "1"}
        if isinstance(node, ScalarNode) and not (_BOUND.fullmatch(node.value) or self.is_number(node, draft)):
            self.state(node, draft, what)
            return {}
        entries: list[tuple[int | None, Node]]
        if isinstance(node, ScalarNode):
            entries = [(self.yes_of(node, draft, what), node)]
        else:
            pairs = self.pairs(node, what, some_distribution(draft)) or {}
            entries = [(self.state(key, draft, what), value) for key, value in pairs.values()]
        texts = {draft.states[state]: self._figure(value, what) for state, value in entries if state is not None}
        return {state: text for state, text in texts.items() if text}

    def _figure(self, node: Node, what: str) -> str:
        """The digits as written, since they say how near is near enough. Arithmetic is worked out in full."""
        sign = ""
        if bound := isinstance(node, ScalarNode) and _BOUND.fullmatch(node.value):
            sign = bound[1].replace("≤", "<=").replace("≥", ">=") + " "
            node = ScalarNode("", bound[2], node.start_mark, node.end_mark)
        if (number := self.number(node, what)) is None:
            return ""
        if not 0 <= number <= 1:
            self.faults.warn(place_of(node), f"{what} is {sign}{number:g}, which is no probability")
        return sign + (node.value if is_plain_number(node.value) else f"{number:.{15 if sign else 9}g}")
