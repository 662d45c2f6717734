"""YAML text as PyYAML's node tree, in which every name is still text and every node knows its place.

The tree is put together from the parser's events so that nesting and aliases can be refused before they cost anything.
"""

import io
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.formats.scanner import MAX_NESTING
from pearlrules.model.drafts import Faults
from pearlrules.model.written import NOWHERE, Place

MAX_ALIASED_NODES = 5_000_000

_FastLoader = getattr(yaml, "CBaseLoader", None)
# A key's value that is null has the first tag, or the second if the file also has that word as a key or in a list.
NULL, _NULL_OR_NAME = "null", "null or name"
NULL_WORDS = frozenset(("null", "Null", "NULL", "~"))
_TAKING_A_NAME = ("prior", "then", "otherwise", "leak", "state", "fault", "formula", "cost", "seen")
_FOLDED = re.compile(r">(?:[-+]?[1-9]?|[1-9][-+])[ \t]*(?:[#\n\0\x85\u2028\u2029]|\Z)|>[-+]?[ \t]+[^-+.0-9 \t]")
_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|map|seq|merge)")


class _TolerantLoader(yaml.BaseLoader):
    """Slower, but reads all that libyaml does, a bare name such as >=7.5, and JSON's surrogate pairs."""

    _stand_ins: Mapping[str, str] = {}

    def peek(self, index: int = 0) -> Any:
        sign = super().peek(index)
        return self._stand_ins.get(sign, sign)

    def _taking(self, stand_ins: Mapping[str, str], scan: Callable[[], Any]) -> Any:
        held, self._stand_ins = self._stand_ins, stand_ins
        try:
            return scan()
        finally:
            self._stand_ins = held

    def scan_plain(self) -> Any:
        """A question mark is a letter like any other here, and a tab is a space."""
        return self._taking({"?": "q", "\t": " "}, super().scan_plain)

    def scan_plain_spaces(self, indent: int, start_mark: Any) -> Any:
        """A tab still does not indent."""
        gap = re.match(r"[ \t]*\n\s*?(?<=\n)( *)\t", self.prefix(200))
        stand_ins = {} if gap and len(gap[1]) < indent and not self.flow_level else self._stand_ins
        return self._taking(stand_ins, partial(super().scan_plain_spaces, indent, start_mark))

    def scan_block_scalar_ignored_line(self, start_mark: Any) -> Any:
        return self._taking({"\t": " "}, partial(super().scan_block_scalar_ignored_line, start_mark))

    def scan_block_scalar_indicators(self, start_mark: Any) -> Any:
        return self._taking({"\t": " ", "#": " "}, partial(super().scan_block_scalar_indicators, start_mark))

    def check_plain(self) -> bool:
        return self.peek() == ">" or bool(super().check_plain())

    def fetch_folded(self) -> None:
        if _FOLDED.match(self.prefix(200)):
            super().fetch_folded()
        else:
            self.fetch_plain()

    def scan_to_next_token(self) -> None:
        """A tab may part two tokens, and JSON may be indented with them."""
        super().scan_to_next_token()
        while (self.flow_level or not self.allow_simple_key) and self.peek() == "\t":
            self.forward()
            super().scan_to_next_token()

    def scan_flow_scalar(self, style: str) -> Any:
        token = super().scan_flow_scalar(style)
        token.value = token.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return token


def place_of(node: Any) -> Place:
    return Place(mark.line + 1, mark.column + 1, file_of(mark)) if (mark := node.start_mark) else NOWHERE


def end_of(node: Any) -> Place:
    """The column is that of a scalar's last character."""
    return Place(mark.line + 1, mark.column, file_of(mark)) if (mark := node.end_mark) else NOWHERE


def file_of(mark: Any) -> str:
    return "" if mark.name == "<unicode string>" else str(mark.name)


def parse(text: str, faults: Faults, file: str = "") -> Node:
    """The nodes of an included `file` bear its name."""

    def source() -> Any:
        stream: Any = io.StringIO(text)
        stream.name = file
        return stream if file else text

    try:
        if _FastLoader:
            with suppress(yaml.MarkedYAMLError):
                return _compose(_FastLoader(source()), faults)
        return _compose(_TolerantLoader(source()), faults)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        faults.stop(Place(mark.line + 1, mark.column + 1) if mark else NOWHERE, _explain(error, text, mark))
    except (yaml.YAMLError, ValueError, OverflowError):
        control = re.search("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        if not control:
            faults.stop(NOWHERE, "not valid YAML: an escape in a quoted string is not a character")
        lines = text[: control.end()].split("\n")
        faults.stop(Place(len(lines), len(lines[-1])), f"YAML does not allow the control character {control[0]!r}")


def _line_at(text: str, mark: Any) -> str:
    return "".join(text.split("\n", mark.line + 1)[mark.line : mark.line + 1]) if mark else ""


def _explain(error: yaml.MarkedYAMLError, text: str, mark: Any) -> str:
    problem, line = str(error.problem), _line_at(text, mark)
    if "tab" in problem or "\\t" in problem or re.match(r" *\t", line):
        return "this line has a tab, which YAML does not allow here; indent with spaces"
    if space := re.search(r"(?m)(?:^ *|[:-])\xa0", text):
        number = text.count("\n", 0, space.end()) + 1
        return f"line {number} has a no-break space, which YAML takes for a letter; use ordinary spaces"
    if line.startswith("```"):
        return "this is a Markdown code fence, not YAML; remove it"
    if re.match(r"\s*[{/]", text) and (comment := re.search(r"(?m)^[ \t]*/[/*]", text)):
        number = text.count("\n", 0, comment.end()) + 1
        return f"line {number} has a comment of a kind that JSON and YAML lack; remove it, or start it with #"
    if "cannot start any token" in problem:
        return "a bare name cannot start with this character; put the name in quotes"
    if "mapping values are not allowed" in problem:
        return "a ':' is out of place; check the indentation, and put text that holds ': ' in quotes"
    if (start := error.context_mark) and "block scalar" in str(error.context) and start.line == mark.line:
        return not_a_block(line[start.column :])
    began = f" ({error.context} from line {start.line + 1})" if error.context and start else ""
    hint = "; check the indentation" if "block" in str(error.context) else ""
    return f"not valid YAML: {problem}{began}{hint}"


def not_a_block(rest_of_line: str) -> str:
    name = rest_of_line.split(" #")[0].strip()
    return f'YAML takes {name[:1]} for the start of a block of text; write "{name}" in quotes'


def _compose(loader: Any, faults: Faults) -> Node:
    anchors: dict[str, tuple[Node, int, int]] = {}
    documents: list[Node] = []
    nulls, names = list[Node](), set[str]()
    children, count, aliased, deepest = documents, 0, 0, 0
    # For each open collection: its event, its parent's children, and the count and the depth reached before it.
    stack: list[tuple[Any, list[Node], int, int]] = []
    while event := loader.get_event():
        kind = type(event)
        if getattr(event, "tag", None) and not _PLAIN_TAG.fullmatch(event.tag):
            faults.stop(place_of(event), f"YAML reads {event.tag!r} as a tag; put a name that starts with ! in quotes")
        if kind is yaml.ScalarEvent:
            count += 1
            children.append(ScalarNode("", event.value, event.start_mark, event.end_mark, event.style or None))
            if event.anchor:
                anchors[event.anchor] = (children[-1], 1, 0)
            if event.value in NULL_WORDS:
                is_value = stack and type(stack[-1][0]) is yaml.MappingStartEvent and len(children) % 2 == 0
                if is_value and not (event.style or event.tag):
                    nulls.append(children[-1])
                if event.anchor or not is_value:
                    names.add(event.value)
        elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
            stack.append((event, children, count, deepest))
            children, count, deepest = [], count + 1, len(stack)
        elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
            start, siblings, before, reached = stack.pop()
            if kind is yaml.SequenceEndEvent:
                siblings.append(SequenceNode("", children, start.start_mark))
            else:
                siblings.append(MappingNode("", list(zip(children[::2], children[1::2])), start.start_mark))
            if start.anchor:
                anchors[start.anchor] = (siblings[-1], count - before, deepest - len(stack))
            children, deepest = siblings, max(deepest, reached)
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                faults.stop(place_of(event), f"*{event.anchor} refers to no anchor that is complete by this point")
            node, size, height = anchors[event.anchor]
            children.append(node)
            count, aliased, deepest = count + size, aliased + size, max(deepest, len(stack) + height)
            if aliased > MAX_ALIASED_NODES:
                faults.limit(place_of(event), f"aliases expand to more than the limit of {MAX_ALIASED_NODES:,} values")
        if deepest > MAX_NESTING:
            faults.limit(place_of(event), f"nesting is deeper than the limit of {MAX_NESTING}")
    for node in nulls:
        node.tag = _NULL_OR_NAME if node.value in names else NULL
    documents = [document for document in documents if not is_empty(document)]
    if not documents:
        faults.stop(NOWHERE, "the file is empty")
    if len(documents) > 1:
        faults.stop(place_of(documents[1]), "a second YAML document starts here; a knowledge base is one document")
    return documents[0]


def is_empty(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style and (not node.value or node.tag in (NULL, _NULL_OR_NAME))


def is_left_out(key: str, value: Node) -> bool:
    """A key that is null is as good as absent, unless it may be naming a state, a variable or a constant."""
    return value.tag == NULL or (value.tag == _NULL_OR_NAME and key not in _TAKING_A_NAME)
