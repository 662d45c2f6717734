"""Reading YAML nodes as the shapes that are expected of them: text, lists, and mappings with their merges."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.formats.yaml.tree import file_of, is_empty, is_left_out, not_a_block, place_of
from pearlrules.model.drafts import Faults
from pearlrules.model.names import listing, nearest, suggestion

_SECOND_MERGE = "this `<<` overrides the one before it, which not all tools agree on; write one, as in `<<: [*b, *a]`"
FREE_KEY = "x-"
_OTHER_WORDS = {"states": "options", "options": "states", "parents": "knows", "else": "otherwise", "if": "when"}


def _is_merge(key: Node) -> bool:
    return key.value == "<<" and not getattr(key, "style", "")


def _merged(value: Node) -> list[Node]:
    return list(value.value) if isinstance(value, SequenceNode) else [value]


def keys_of(node: Node) -> set[str]:
    """With those that are merged in. Anything but a mapping has none."""
    keys: set[str] = set()
    for key, value in node.value if isinstance(node, MappingNode) else ():
        keys.update(*map(keys_of, _merged(value)) if _is_merge(key) else [[str(key.value)]])
    return keys


def strays_among(keys: Collection[str], allowed: Collection[str]) -> set[str]:
    return {key for key in keys if key not in allowed and not key.startswith(FREE_KEY)}


def whole_number(node: Node) -> int:
    """0 if it is none. JSON may write 3 as 3.0."""
    match = isinstance(node, ScalarNode) and re.fullmatch(r"([0-9]{1,30})(?:\.0*)?", node.value)
    return int(match[1]) if match else 0


def _is_empty_block(node: Node) -> bool:
    """As a bare >5 is."""
    return not node.value and getattr(node, "style", "") in (">", "|")


def remedy(name: str, known: Collection[str]) -> str:
    """The end of an error message about a name that is not among those known."""
    if ":" in name and name.partition(":")[0] in known:
        return "; YAML needs a space after the colon"
    if name in ("True", "False") and ("yes" if name == "True" else "no") in known:
        return "; write yes or no, as text (yaml.safe_load turns them into True and False)"
    if name in _OTHER_WORDS and _OTHER_WORDS[name] in known:
        return f"; write `{_OTHER_WORDS[name]}`"
    return suggestion(name, known)


class Walker:
    """A node of the wrong shape is reported, and gives None."""

    def __init__(self, faults: Faults, source: str = "") -> None:
        self.faults = faults
        # By file, with "" for the one that was opened.
        self.lines = {"": source.split("\n")}

    def _line(self, mark: Any) -> str:
        return "".join(self.lines[file_of(mark)][mark.line : mark.line + 1])

    def words(self, node: Node, what: str) -> str | None:
        """Text that is the author's own wording, and so may have been cut short by a #."""
        text, mark = self.text(node, what), node.end_mark
        is_bare = text is not None and mark and not getattr(node, "style", "")
        line = self._line(mark) if is_bare else ""
        if line and line[: mark.column][-1:].strip() and (lost := re.match(r" (#[^\s#].*)", line[mark.column :])):
            whole = f"{text} {lost[1]}".strip()
            problem = f"YAML takes {lost[1].strip()!r} for a comment, so {what} is only {text!r}"
            self.faults.warn(place_of(node), f'{problem}; to keep it, write "{whole}" in quotes')
        return text

    def prose(self, fields: Mapping[str, Node], key: str, owner: str) -> str:
        is_given = key in fields and fields[key].value != ""
        return (self.words(fields[key], f"the {key} of {owner}") or "").strip() if is_given else ""

    def error(self, node: Node, message: str) -> None:
        self.faults.error(place_of(node), message)

    def misshapen(self, node: Node, what: str, wanted: str, example: str = "") -> None:
        found = {"mapping": "a mapping", "sequence": "a list"}.get(getattr(node, "id", "")) or repr(node.value[:40])
        if is_empty(node):
            found = "null" if node.value else "empty"
        elif _is_empty_block(node):
            mark: Any = node.start_mark
            found = f"empty: {not_a_block(self._line(mark)[mark.column :])}"
        wanted += f" such as `{example}`" if example else ""
        self.error(node, f"{what} should be {wanted}, but is {found}")

    def text(self, node: Node, what: str) -> str | None:
        if isinstance(node, ScalarNode) and not _is_empty_block(node):
            return str(node.value)
        self.misshapen(node, what, "text")
        return None

    def truth(self, node: Node, what: str) -> bool:
        if (answer := (self.text(node, what) or "").lower()) not in ("yes", "true", "no", "false"):
            self.error(node, f"{what} should be yes or no")
        return answer not in ("no", "false")

    def items(self, node: Node, what: str, example: str = "") -> list[Node] | None:
        if isinstance(node, SequenceNode):
            return list(node.value)
        self.misshapen(node, what, "a list", example)
        return None

    def names(self, node: Node, what: str, example: str = "[a, b]") -> list[tuple[str, Node]] | None:
        items = self.items(node, what, example)
        if items is None:
            return None
        named = [(name, item) for item in items if (name := self.words(item, f"each of {what}")) is not None]
        return named if len(named) == len(items) else None

    def one_or_more(self, node: Node | None, what: str) -> list[tuple[str, Node]]:
        """A name, or a list of them."""
        if node is None or is_empty(node):
            return []
        return self.names(SequenceNode("", [node]) if isinstance(node, ScalarNode) else node, what) or []

    def pairs(self, node: Node, what: str, example: str = "") -> dict[str, tuple[Node, Node]] | None:
        """Each key's text, with its node and its value's. The first merge in a list wins, and the last `<<`."""
        if not isinstance(node, MappingNode):
            self.misshapen(node, what, "a mapping", example)
            return None
        pairs: dict[str, tuple[Node, Node]] = {}
        own, has_merged = set[str](), False
        for key, value in node.value:
            name = self.text(key, f"a key in {what}")
            if _is_merge(key):
                if has_merged:
                    self.faults.warn(place_of(key), _SECOND_MERGE)
                has_merged = True
                settled = set(own)
                for source in _merged(value):
                    merged = self.pairs(source, "what << merges") or {}
                    pairs |= {each: pair for each, pair in merged.items() if each not in settled}
                    settled.update(merged)
            elif name in own:
                line = place_of(pairs[name][0]).line
                hint = f"; the first is on line {line}" if line else ""
                self.error(key, f"duplicate key {name!r} in {what}{hint}")
            elif name is not None:
                own.add(name)
                pairs[name] = (key, value)
        return pairs

    def fields(self, node: Node, what: str, allowed: Collection[str]) -> dict[str, Node] | None:
        """A mapping with fixed keys. Keys that start with x- are the author's own, and are passed over."""
        if not isinstance(node, MappingNode):
            self.misshapen(node, what, f"a mapping with keys from {listing(f'`{key}`' for key in allowed)}")
            return None
        pairs = self.pairs(node, what) or {}
        for name, (key, _) in pairs.items():
            if name not in allowed and not name.startswith(FREE_KEY):
                hint = remedy(name, allowed)
                if "causes" in allowed and not nearest(name, allowed):
                    hint = "; a cause goes under `causes`"
                self.error(key, f"unknown key {name!r} in {what}{hint}")
        return {name: value for name, (_, value) in pairs.items() if name in allowed and not is_left_out(name, value)}
