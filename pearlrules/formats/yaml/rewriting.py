"""New numbers or links in a knowledge base's own text. Its comments and layout stay, so the change can be reviewed."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import yaml

from pearlrules.formats.yaml.tree import NULL_WORDS, end_of, is_left_out, parse, place_of
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Faults
from pearlrules.model.edits import Rows
from pearlrules.model.network import Network, Variable, written_of
from pearlrules.model.written import Place

# By key, its text, or its rows with the label of each.
_Added = dict[str, str | list[tuple[str, str]]]
_DIGITS = 6
_OPENING_BRACE = re.compile(r"""(?:(?:"[^"]*"|'[^']*'|.)*?:\s*(?:&\S+\s+)?)??\{(\s*\})?""")
_BARE_FILE_NAME = re.compile(r"\w[\w./-]*")
_REPLACED = ("parents", "prior", "table", "seen")


def _rounded(row: Array, rest: int | None = None) -> list[float]:
    """To six digits, or to as many more as leave a small remainder its own."""
    for digits in range(_DIGITS, 18):
        numbers = [float(f"{each:.{digits}g}") for each in row.tolist()]
        left = 1 - math.fsum(each for state, each in enumerate(numbers) if state != rest)
        wanted, slack = (0.0, 5e-6) if rest is None else (row[rest], 1e-16)
        if math.isclose(left, wanted, rel_tol=1e-4, abs_tol=slack):
            break
    return numbers


def _spelt(number: float, like: str = "") -> str:
    if like.rstrip().endswith("%"):
        return f"{100 * number:.15g}%"
    return f"{number:.15g}" if number == float(f"{number:.15g}") else f"{number:.17g}"


def rewritten(text: str, old: Network, new: Network, file: str = "") -> str:
    """The text of the knowledge base, or of an included `file`. Each number is rewritten once for all its copies."""
    lines, edits = _lines_of(text), dict[tuple[int, int], tuple[int, str]]()
    own = {name: each for name, each in old.variables.items() if written_of(each).place.file == file}
    for name, variable in own.items():
        before, after = Rows(variable), Rows(new.variables[name])
        for row, was, now in zip(before.written.rows, before.values, after.values):
            numbers = _rounded(now, row.rest) if (was != now).any() else []
            for state, place in (each for each in row.ends.items() if numbers and each[1].line):
                line, start = _start_of(spelling := row.texts[state].strip(), place, lines)
                edits[line, start + len(spelling)] = start, _spelt(numbers[state], spelling)
    by_place = {written_of(each).place: name for name, each in own.items()}
    nulls = dict(_nulls(parse(text, Faults(), file))) if any(word in text for word in NULL_WORDS) else {}
    for name in by_place.values():
        written, variable = written_of(old.variables[name]), new.variables[name]
        counts = [f"{each:.10g}" for each in variable.seen] if variable.seen != written.seen else []
        added = _missing_rows(new, variable) if written.unfinished else {}
        if counts and len(counts) != len(written.seen_at):
            counts = [f"[{', '.join(counts)}]" if counts[1:] else counts[0]]
        for (spelling, place), count in zip(written.seen_at, counts):
            line, start = _start_of(spelling, place, lines)
            edits[line, start + len(spelling)] = start, count
        added |= {"seen": counts[0]} if counts and not written.seen_at else {}
        for key in [each for each in added if (written.place, each) in nulls]:
            (line, end, _), word = end_of(null := nulls[written.place, key]), null.value
            edits[line, end] = end - len(word), _in_brackets(added.pop(key))
        if added:
            line, column, addition = _addition(lines, written.place, added)
            edits[line, column] = column, edits.get((line, column), (0, ""))[1] + addition
    return _with_edits(lines, edits) if edits else text


def with_file_names(text: str, names: Mapping[yaml.Node, str]) -> str:
    """Each node is the value of a `from` in this text, and gets a new name, in the same quotes where they will do."""
    lines, edits = _lines_of(text), {}
    for node, name in names.items():
        style, end = getattr(node, "style", None) or "", end_of(node)
        if style in ("'", '"'):
            line, start, stop = end.line, lines[end.line - 1].rfind(style, 0, end.column - 1), end.column
        else:
            line, start = _start_of(node.value, end, lines)
            stop = start + len(node.value)
        if style == "'":
            name = "'" + name.replace("'", "''") + "'"
        elif style == '"' or not (style or _BARE_FILE_NAME.fullmatch(name)):
            name = json.dumps(name, ensure_ascii=False)
        edits[line, stop] = start, name
    return _with_edits(lines, edits) if edits else text


def _lines_of(text: str) -> list[str]:
    return re.split("(?<=[\n\x85\u2028\u2029])", text if text.endswith("\n") else text + "\n")


def _with_edits(lines: list[str], edits: Mapping[tuple[int, int], tuple[int, str]]) -> str:
    """By its line and the column at which it ends, each edit has its start and its new text."""
    for (line, end), (start, replacement) in sorted(edits.items(), reverse=True):
        lines[line - 1] = lines[line - 1][:start] + replacement + lines[line - 1][end:]
    return "".join(lines)


def _nulls(node: yaml.Node) -> Iterator[tuple[tuple[Place, str], yaml.Node]]:
    """By the place of an entry's name and one of its keys, each null that stands for no value as yet."""
    for name, entry in node.value if isinstance(node, yaml.MappingNode) else ():
        for key, value in entry.value if isinstance(entry, yaml.MappingNode) else ():
            if is_left_out(key.value, value):
                yield (place_of(name), str(key.value)), value
        yield from _nulls(entry)


def _in_brackets(value: str | list[tuple[str, str]]) -> str:
    return value if isinstance(value, str) else f"[{', '.join(row for row, _ in value)}]"


def _start_of(spelling: str, end: Place, lines: Sequence[str]) -> tuple[int, int]:
    """A quote may follow a number, and a block scalar ends on a later line than its text."""
    for line in range(min(end.line, len(lines)), 0, -1):
        if (start := lines[line - 1].rfind(spelling, 0, end.column if line == end.line else None)) >= 0:
            return line, start
    return 1, 0


def _missing_rows(network: Network, variable: Variable) -> _Added:
    """A prior, or each row of a table with its label."""
    rows = Rows(variable)
    spelt = [f"[{', '.join(map(_spelt, _rounded(row)))}]" for row in rows.values]
    if not variable.parents:
        return {"prior": spelt[0]}
    givens = (rows.given(network, row).items() for row in range(len(spelt)))
    labels = (", ".join(f"{name}={state}" for name, state in given) for given in givens)
    return {"table": [(row, " ".join(label.split())) for row, label in zip(spelt, labels)]}


def _addition(lines: Sequence[str], place: Place, added: _Added) -> tuple[int, int, str]:
    """Where some keys go, and their text: inside the variable's braces, or after its last line."""
    number, column, _ = place
    if brace := _OPENING_BRACE.match(lines[number - 1][column - 1 :].split(" #")[0]):
        entry = ", ".join(f'"{key}": {_in_brackets(each)}' for key, each in added.items())
        entry = entry if lines[number - 1][column - 1] == '"' else entry.replace('"', "")
        return number, column - 1 + brace.end() - len(brace[1] or ""), entry + ", " * (not brace[1])
    last, indent = number, " " * (column + 1)
    for at, line in enumerate(lines[number:], number + 1):
        depth = len(line) - len(line.lstrip(" "))
        if line.strip() and not line.lstrip().startswith("#"):
            if depth < column:
                break
            last, indent = at, " " * depth if last == number else indent
    body = []
    for key, each in added.items():
        if isinstance(each, str):
            body.append(f"{key}: {each}")
        else:
            body += [f"{key}:", *(f"  - {row}  # {label}" for row, label in each)]
    return last, len(lines[last - 1]), "".join(f"{indent}{line}\n" for line in body)


def relinked(text: str, tables: Mapping[str, Iterable[str]]) -> str:
    """`tables` has the new lines of some variables. Comments on the lines that go are kept above them."""
    lines, root = text.removesuffix("\n").split("\n"), parse(text, Faults())
    entries = {str(key.value): value for key, value in root.value}["variables"]
    for key, node in reversed([each for each in entries.value if each[0].value in tables]):
        first, depth = key.start_mark.line, key.start_mark.column
        outdented = (at for at in range(first + 1, len(lines)) if re.match(rf" {{0,{depth}}}[^ #]", lines[at]))
        last = next(outdented, len(lines))
        while not lines[last - 1].split("#")[0].strip():
            last -= 1
        starts, indent = [each.start_mark.line for each, _ in node.value], " " * (depth + 2)
        if starts and first < starts[0] and len({*starts}) == len(starts):
            indent, kept = " " * node.value[0][0].start_mark.column, lines[first : starts[0]]
            for (own, _), start, end in zip(node.value, starts, [*starts[1:], last]):
                kept += _comments(lines[start:end], indent) if own.value in _REPLACED else lines[start:end]
        else:
            # An entry in braces is opened out, one key to a line.
            entry = yaml.load("\n".join(lines[first:last]), yaml.BaseLoader)[key.value] or {}
            gone = {*_REPLACED, *(own.value for own, value in node.value if is_left_out(own.value, value))}
            others = {name: each for name, each in entry.items() if name not in gone}
            rest = yaml.dump(others, allow_unicode=True, sort_keys=False)
            kept = [lines[first][: key.end_mark.column] + ":", *_comments(lines[first:last], indent)]
            kept += [indent + line for line in rest.splitlines() if line != "{}"]
        lines[first:last] = [*kept, *(indent + line for line in tables[key.value])]
    return "\n".join(lines) + "\n"


def _comments(lines: Iterable[str], indent: str) -> list[str]:
    pattern = r"""(?<!\w)"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|(?<!\S)(#.*)"""
    return [indent + found for line in lines for found in re.findall(pattern, line) if found]
