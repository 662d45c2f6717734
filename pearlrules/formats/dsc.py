"""Microsoft's DSC format, as the bnlearn repository offers it. Rows are labelled by their parents' places from 0."""

from __future__ import annotations

from pearlrules.formats.rows import Row, set_rows
from pearlrules.formats.scanner import C_COMMENT, C_OPENER, Dialect, Scanner, Token
from pearlrules.model.drafts import Draft, Faults, Outline, declare, link, refuse_node, with_tables

_DIALECT = Dialect(C_COMMENT, C_OPENER, "{}()[],;|:=")


def read(text: str, faults: Faults) -> Outline:
    scanner, outline, tables = Scanner(text, _DIALECT, faults), Outline(), []
    while (token := scanner.take()).kind != "end":
        keyword = token.text.lower()
        if keyword == "network":
            name = scanner.name("the network's name").text
            outline.name = "" if name == "unknown" else name
        elif keyword == "node":
            outline.drafts.append(_node(scanner))
        elif keyword == "probability":
            scanner.expect("(")
            child, *parents = _until(scanner, ")") or scanner.unexpected(token, "a variable")
            tables.append((child.text, scanner.place(child.offset), (parents, _statements(scanner))))
        elif keyword == "properties" or token.is_sign("{"):
            scanner.skip("{")
            _until(scanner, "}")
        elif keyword != "belief" and not token.is_sign(";"):
            scanner.unexpected(token, "'belief network', 'node' or 'probability'")
    faults.stop_if_any()
    declared = declare(outline.drafts, faults)
    for draft, (named, statements) in with_tables(tables, declared, faults):
        if (
            found := link(draft, [(each.text, scanner.place(each.offset)) for each in named], declared, faults)
        ) is not None:
            _fill(scanner, draft, found, statements)
    return outline


def _until(scanner: Scanner, closer: str) -> list[Token]:
    """The words and strings up to a sign."""
    words = []
    while not (token := scanner.take()).is_sign(closer):
        if token.kind == "end":
            scanner.unexpected(token, repr(closer))
        words += [token] * (token.kind != "sign")
    return words


def _statements(scanner: Scanner) -> list[tuple[Token, list[Token], list[str]]]:
    """In braces, each as its first token, any labels in brackets, and the words that follow."""
    scanner.expect("{")
    found = []
    while not scanner.skip("}"):
        first = scanner.peek()
        labels = _until(scanner, ")") if first.is_sign("(") else []
        found.append((first, labels, [word.text for word in _until(scanner, ";")]))
    return found


def _node(scanner: Scanner) -> Draft:
    name = scanner.name("a node's name")
    draft = Draft(name.text, (), scanner.place(name.offset))
    for _, _, words in _statements(scanner):
        if words[:2] == ["type", "discrete"]:
            draft.states = tuple(words[3:])
        elif words[:1] == ["type"]:
            refuse_node(draft.place, draft.name, "".join(words[1:2]), scanner.faults)
        elif words[:1] == ["name"] and words[1:] != [draft.name]:
            draft.description = "".join(words[1:])
    return draft


def _fill(
    scanner: Scanner, draft: Draft, parents: list[Draft], statements: list[tuple[Token, list[Token], list[str]]]
) -> None:
    rows, default = [], None
    places = [{str(place): state for place, state in enumerate(parent.states)} for parent in parents]
    for first, labels, words in statements:
        if first.text.lower() in ("function", "type"):
            scanner.faults.error(
                scanner.place(first.offset), f"{draft.name!r} is a noisy gate, which is not read from DSC"
            )
            return
        if first.text.lower() == "default":
            default = Row(first.offset, (), words[1:])
        elif words:
            named = [
                states.get(each.text, each.text) if each.kind == "word" else each.text
                for states, each in zip(places, labels)
            ]
            rows.append(Row(first.offset, named + [each.text for each in labels[len(places) :]], words))
    set_rows(draft, parents, rows, default, scanner.place, draft.place, scanner.faults)
