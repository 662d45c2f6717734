"""The text of a formula or a number, as a tree."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from pearlrules.errors import InputError
from pearlrules.model.names import suggestion
from pearlrules.model.numbers import parse_number
from pearlrules.system.letters import marks_in

MAX_LENGTH, MAX_DEPTH, MAX_NUMBER = 20_000, 40, 1e100
# These take any number of arguments, and a name among them may mean all its copies.
GATHERING = ("at_least", "min", "max", "any", "all", "sum")
FUNCTIONS = dict.fromkeys(GATHERING, (1, MAX_LENGTH)) | {"at_least": (2, MAX_LENGTH), "exp": (1, 1), "log": (1, 1)}
FUNCTIONS |= dict.fromkeys(("normal", "lognormal", "uniform"), (2, 2))
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
_WORDS = ("and", "or", "not", "xor", "in", "if", "else")
_TOKEN = (
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?: ?%)?(?!\w))"
    r"|(?P<name>\w+(?:\.\w+)*(?:@\w+(?:\.\.\w+)?)?)"
    r"""|`(?P<backquoted>[^`]*)`|(?P<quoted>'[^']*'|"[^"]*")|(?P<sign>\*\*|[=!<>]=|[-+*/()\[\],<>])|(?P<end>\Z)|(?P<stray>.))"""
)
_INSTEAD = {
    "=": "write == to compare",
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    "^": "write ** for a power, or `xor`",
    "`": "this backquote is never closed",
    **dict.fromkeys("'\"", "this quote is never closed"),
}


class FormulaError(InputError):
    """`offset` is the place in the text."""

    def __init__(self, message: str, offset: int, *, is_limit: bool = False) -> None:
        super().__init__(message)
        self.offset, self.is_limit = offset, is_limit


class Syntax(NamedTuple):
    """`kind` is "number", "name", "quoted", or an operator. An operator that repeats takes all its operands at once.

    A name is `meant` as the variable of that full name.
    """

    kind: str
    offset: int
    operands: tuple[Syntax, ...] = ()
    text: str = ""
    meant: str = ""

    def names(self) -> Iterator[Syntax]:
        if self.kind == "name":
            yield self
        for operand in self.operands:
            yield from operand.names()

    def error(self, message: str, *, is_limit: bool = False) -> FormulaError:
        return FormulaError(message, self.offset, is_limit=is_limit)


def parse(text: str) -> Syntax:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the text is longer than the limit of {MAX_LENGTH:,} characters", 0, is_limit=True)
    parser = _Parser(text)
    tree = parser.expression()
    if parser.next.kind != "end":
        parser.unexpected("an operator or the end")
    return tree


def value_of(number: Syntax) -> float:
    try:
        value = parse_number(number.text)
    except InputError as error:
        raise number.error(str(error)) from None
    if value > MAX_NUMBER:
        raise number.error(f"{number.text[:20]} is past the limit of {MAX_NUMBER:g}", is_limit=True)
    return value


def _tokens(text: str) -> Iterator[Syntax]:
    for match in re.finditer(_TOKEN.replace(r"\w", rf"[\w{marks_in(text)}]"), text, re.DOTALL):
        kind = str(match.lastgroup)
        word, offset = match[kind], match.start(kind)
        if kind == "stray":
            advice = _INSTEAD.get(word, "a name with odd signs goes in `backquotes`")
            raise FormulaError(f"{word!r} has no meaning here; {advice}", offset)
        if kind == "sign" or (kind == "name" and word in _WORDS):
            kind = word
        yield Syntax("name" if kind == "backquoted" else kind, offset, (), word[1:-1] if kind == "quoted" else word)


class _Parser:
    """From the loosest to the tightest: if, or, xor, and, not, comparisons, + -, * /, a sign, **."""

    def __init__(self, text: str) -> None:
        self._tokens, self._depth = _tokens(text), 0
        self.next = next(self._tokens)

    def _take(self, *kinds: str) -> Syntax | None:
        if self.next.kind not in kinds:
            return None
        token, self.next = self.next, next(self._tokens)
        return token

    def unexpected(self, wanted: str) -> NoReturn:
        token, advice = self.next, ""
        if token.text.lower() in _WORDS and token.kind == "name":
            advice = f"; write `{token.text.lower()}` in lower case"
        elif token.kind in ("name", "number"):
            advice = "; a name with spaces goes in `backquotes`"
        elif token.kind == "end" and wanted in ("')'", "']'"):
            advice = "; inside YAML's braces, a formula with commas goes in quotes"
        elif token.kind in COMPARISONS and wanted != "a value":
            advice = "; join two comparisons with `and`"
        found = "the end" if token.kind == "end" else repr(token.text[:40])
        raise token.error(f"expected {wanted}, but found {found}{advice}")

    def _expect(self, kind: str) -> None:
        if not self._take(kind):
            self.unexpected(repr(kind))

    def _deeper(self, part: Callable[[], Syntax]) -> Syntax:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self.next.error(f"nesting is deeper than the limit of {MAX_DEPTH}", is_limit=True)
        tree = part()
        self._depth -= 1
        return tree

    def expression(self) -> Syntax:
        value = self._joined(0)
        if not (token := self._take("if")):
            return value
        test = self._joined(0)
        self._expect("else")
        return Syntax("if", token.offset, (test, value, self._deeper(self.expression)))

    def _joined(self, level: int) -> Syntax:
        word, operands, offset = ("or", "xor", "and")[level], list[Syntax](), self.next.offset
        while not operands or self._take(word):
            operands.append(self._joined(level + 1) if level < 2 else self._comparison())
        return Syntax(word, offset, tuple(operands)) if operands[1:] else operands[0]

    def _comparison(self) -> Syntax:
        if token := self._take("not"):
            return Syntax("not", token.offset, (self._deeper(self._comparison),))
        left = self._terms("+", "-")
        if token := self._take(*COMPARISONS):
            return Syntax(token.kind, token.offset, (left, self._terms("+", "-")))
        if not (token := self._take("in", "not")):
            return left
        if token.kind == "not":
            self._expect("in")
        self._expect("[")
        among = Syntax("in", token.offset, (left, *self._listed("]")))
        return Syntax("not", token.offset, (among,)) if token.kind == "not" else among

    def _terms(self, sign: str, inverse: str) -> Syntax:
        """a - b is a + (-b), and a / b is a * (1 / b), so that a long run of them stays flat."""
        operands, offset = list[Syntax](), self.next.offset
        following: Syntax | None = Syntax(sign, offset)
        while following:
            operand = self._terms("*", "/") if sign == "+" else self._power()
            operands.append(operand if following.kind == sign else Syntax(inverse, following.offset, (operand,)))
            following = self._take(sign, inverse)
        return Syntax(sign, offset, tuple(operands)) if operands[1:] else operands[0]

    def _power(self) -> Syntax:
        if token := self._take("-", "+"):
            operand = self._deeper(self._power)
            return Syntax("-", token.offset, (operand,)) if token.kind == "-" else operand
        base = self._atom()
        return Syntax("**", token.offset, (base, self._deeper(self._power))) if (token := self._take("**")) else base

    def _atom(self) -> Syntax:
        if self._take("("):
            inner = self._deeper(self.expression)
            self._expect(")")
            return inner
        token = self._take("number", "name", "quoted") or self.unexpected("a value")
        if token.kind != "name" or not self._take("("):
            return token
        if token.text == "previous":
            if (inner := self._deeper(self._atom)).kind != "name" or not self._take(")"):
                raise token.error("previous takes one variable's name, as in `previous(x) > 3`")
            return token._replace(text=f"previous({inner.text})")
        if token.text not in FUNCTIONS:
            raise token.error(f"{token.text!r} is not a function{suggestion(token.text, FUNCTIONS)}")
        operands, (least, most) = self._listed(")"), FUNCTIONS[token.text]
        if not least <= len(operands) <= most:
            counts = {1: "one number", 2: "two numbers"}
            wanted = counts.get(most, "a count and then its conditions, as in at_least(2, a, b, c)")
            raise token.error(f"{token.text} takes {wanted}")
        return Syntax(token.text, token.offset, operands)

    def _listed(self, closer: str) -> tuple[Syntax, ...]:
        items = [self._deeper(self.expression)]
        while self._take(",") and self.next.kind != closer:
            items.append(self._deeper(self.expression))
        self._expect(closer)
        return tuple(items)
