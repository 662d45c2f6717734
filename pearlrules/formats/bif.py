"""The Bayesian Interchange Format, as JavaBayes, bnlearn, aGrUM and pgmpy write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from pearlrules.formats.exporting import Fitters, labelled_rows, numbers, quoted, remark, renamed, warn_of_pyagrum
from pearlrules.formats.rows import Family, Row, linked, set_rows, set_words
from pearlrules.formats.scanner import Dialect, Scanner, Token, unescape
from pearlrules.model.drafts import Draft, Faults, Outline, refuse_node, save_finding
from pearlrules.model.network import Network
from pearlrules.model.scale import INTERVAL
from pearlrules.model.sources import sources_of
from pearlrules.system.files import printable
from pearlrules.system.letters import marks_in

_DIALECT = Dialect("{}(),;|")
_NUMBERS = r"([-+0-9.eE,\s]*+);"
_PLAIN_NUMBERS = re.compile(_NUMBERS)
_PLAIN_ROW = re.compile(r'\s*+(\()([^()"/|]*+)\)' + _NUMBERS)
# In a property, // starts a comment only after a space, so that an address stays whole.
_PROPERTY_LINE = re.compile(r'\s*((?:"(?:[^"\\]|\\.)*+"|\{[^{}\n]*\}|(?!(?<!\S)//)[^;\n}])*+)(;?)', re.DOTALL)
_INTERVAL = re.compile(rf"\s*+({INTERVAL})", re.IGNORECASE)
_KEYWORDS = ("property", "type", "table", "default")
# The names and the states that pyAgrum reads.
_IDENTIFIER = re.compile(r"(?![0-9]+[eE][-0-9])[0-9]*[A-Za-z_][A-Za-z0-9_.-]*")
_STATE = re.compile(rf"{_IDENTIFIER.pattern}|[-+]?[0-9]+")


@dataclass
class _ProbabilityBlock:
    family: Family
    table: Row | None = None
    default: Row | None = None
    rows: list[Row] = field(default_factory=list)
    properties: dict[str, str] = field(default_factory=dict)


def read(text: str, faults: Faults) -> Outline:
    scanner = Scanner(text, _DIALECT, faults)
    outline, blocks = Outline(), []
    while (token := scanner.take()).kind != "end":
        keyword = token.text.lower()
        if keyword == "network":
            name, properties = _title(scanner), dict[str, str]()
            while not (token := scanner.take()).is_sign("}"):
                _property(scanner, token, properties, "'property' or '}'")
            outline.name = "" if name == "unknown" else name
            outline.description = properties.get("description", "")
        elif keyword == "variable":
            _variable(scanner, outline)
        elif keyword == "probability":
            blocks.append(_probability(scanner))
        elif not token.is_sign(";"):
            scanner.unexpected(token, "'network', 'variable' or 'probability'")
    for draft, parents, block in linked(outline, [(block.family, block) for block in blocks], faults):
        _fill(scanner, block, draft, parents)
    return outline


def _title(scanner: Scanner) -> str:
    return " ".join(word.text for word in scanner.names("{", "'{'"))


def _property(scanner: Scanner, token: Token, properties: dict[str, str], wanted: str) -> None:
    """Properties are free text. One that lacks its semicolon ends where something else clearly begins."""
    if token.is_sign(";"):
        return
    if token.text.lower() != "property":
        scanner.unexpected(token, wanted)
    lines = []
    while match := scanner.raw(_PROPERTY_LINE):
        lines.append(match[1].strip())
        if match[2]:
            break
        following = scanner.peek()
        if following.kind == "end" or following.is_sign("}(") or following.text.lower() in _KEYWORDS:
            break
        scanner.offset = following.offset
    key, value = split_property(_unquoted(" ".join(lines)))
    properties[key] = _unquoted(value)


def split_property(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"\s*([^\s=]*)\s*=?(.*)", text, re.DOTALL)
    assert match
    return match[1].lower(), match[2].strip()


def _unquoted(text: str) -> str:
    return unescape(text[1:-1]) if re.fullmatch(r'"(?:[^"\\]|\\.)*+"', text, re.DOTALL) else text


def _variable(scanner: Scanner, outline: Outline) -> None:
    place = scanner.place(scanner.peek().offset)
    draft = Draft(_title(scanner), (), place)
    properties: dict[str, str] = {}
    while not (token := scanner.take()).is_sign("}"):
        if token.text.lower() != "type":
            _property(scanner, token, properties, "'type', 'property' or '}'")
            continue
        kind = scanner.peek().text
        if not kind.lower().startswith("discrete"):
            refuse_node(place, draft.name, kind[:40], scanner.faults)
            scanner.faults.stop_if_any()
        count = re.search(r"\[\s*([0-9]{1,9})\s*\]", _title(scanner))
        draft.states = tuple(_labels(scanner, "}", int(count[1]) if count else -1))
        if count and int(count[1]) != len(draft.states):
            listed = len(draft.states)
            scanner.faults.warn(place, f"{draft.name!r} declares {count[1]} states but lists {listed}; the list counts")
    draft.description = properties.get("description") or properties.get("label", "")
    draft.source = properties.get("source", "")
    outline.drafts.append(draft)
    if "observed" in properties:
        save_finding(outline, draft, properties["observed"], scanner.faults)


def _labels(scanner: Scanner, closer: str, expected: int) -> list[str]:
    """Names set apart by commas or spaces. Where there are commas, a bare name may have spaces in it."""
    groups: list[list[Token]] = [[]]
    while True:
        # bnlearn and aGrUM leave an interval bare, brackets and all.
        interval = scanner.raw(_INTERVAL)
        token = Token("string", interval[1], interval.start(1)) if interval else scanner.take()
        if token.is_sign(closer):
            break
        if token.is_sign(","):
            groups.append([])
        elif token.kind in ("word", "string"):
            groups[-1].append(token)
        else:
            scanner.unexpected(token, f"a state or {closer!r}")
    words = [token for group in groups for token in group]
    if len(words) == expected or (len(groups) == 1 and expected != 1) or any(w.kind == "string" for w in words):
        return [word.text for word in words]
    return [" ".join(token.text for token in group) for group in groups if group]


def _probability(scanner: Scanner) -> _ProbabilityBlock:
    scanner.expect("(")
    family = [scanner.name("a variable"), *scanner.names(")", "a parent or ')'", ",|")]
    scanner.expect("{")
    block, parents = _ProbabilityBlock(scanner.placed(family)), len(family) - 1
    while True:
        while row := scanner.raw(_PLAIN_ROW):
            labels = row[2].replace(",", " ").split()
            if len(labels) != parents:
                scanner.offset = row.start()
                break
            block.rows.append(Row(row.start(1), labels, row[3].replace(",", " ").split()))
        token = scanner.take()
        keyword = token.text.lower()
        if token.is_sign("}"):
            return block
        if token.is_sign("("):
            block.rows.append(Row(token.offset, _labels(scanner, ")", parents), _numbers(scanner)))
        elif keyword in ("table", "default") and not getattr(block, keyword):
            setattr(block, keyword, Row(token.offset, (), _numbers(scanner)))
        else:
            _property(scanner, token, block.properties, "a row, 'table', 'default', 'property' or '}'")


def _numbers(scanner: Scanner) -> list[str]:
    if plain := scanner.raw(_PLAIN_NUMBERS):
        return plain[1].replace(",", " ").split()
    words = []
    while not scanner.skip(";") and not scanner.peek().is_sign("}"):
        if not scanner.skip(","):
            words.append(scanner.name("a number or ';'").text)
    return words


def _fill(scanner: Scanner, block: _ProbabilityBlock, draft: Draft, parents: list[Draft]) -> None:
    faults = scanner.faults
    _, place = block.family[0]
    if parents and re.match(r"max|min|noisy", block.properties.get("function", "").lower()):
        faults.error(place, f"{draft.name!r} is a noisy gate ('property function'), whose rows BIF does not define")
    elif block.table and block.rows:
        faults.error(place, f"{draft.name!r} has both a table and labelled rows")
    elif block.table:
        set_words(draft, parents, block.table.numbers, scanner.place(block.table.at), faults, "child slowest")
    else:
        set_rows(draft, parents, block.rows, block.default, scanner.place, place, faults)


def _word(name: str) -> str:
    """Bare, as bnlearn leaves it."""
    return quoted(name) if re.search(r"\s", name) else name


def _text_property(key: str, text: str) -> Iterator[str]:
    if text:
        # pyAgrum ends a property at any semicolon, even within quotes.
        yield f"  property {key} = {remark(text.replace(';', ','))};"


def _unreserved(name: str) -> str:
    """Few tools read a name in quotes. An interval keeps its brackets, which say what numbers it holds."""
    if name in ("network", "variable", "probability", "discrete", *_KEYWORDS):
        return f"{name}_"
    return printable(name) if _INTERVAL.fullmatch(name) else re.sub(rf"[^\w{marks_in(name)}.+<>=/-]+|//+", "_", name)


FITTERS = Fitters(_unreserved, _unreserved)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = renamed(network, notes, FITTERS)
    warn_of_pyagrum(network, notes, _IDENTIFIER.fullmatch, _STATE.fullmatch)
    is_bare = _IDENTIFIER.fullmatch(network.name) and _unreserved(network.name) == network.name
    title = network.name if is_bare else remark(network.name)
    yield from (f"network {title} {{", *_text_property("description", network.description), "}")
    for variable in network.variables.values():
        yield f"variable {_word(variable.name)} {{"
        yield f"  type discrete [ {len(variable.states)} ] {{ {', '.join(map(_word, variable.states))} }};"
        yield from _text_property("description", variable.description)
        yield from (*_text_property("source", sources_of(variable)), "}")
    for variable in network.variables.values():
        given = f" | {', '.join(map(_word, variable.parents))}" if variable.parents else ""
        yield f"probability ( {_word(variable.name)}{given} ) {{"
        for labels, row in labelled_rows(network, variable):
            opening = f"({', '.join(map(_word, labels))})" if labels else "table"
            yield f"  {opening} {numbers(row, ', ')};"
        yield "}"
