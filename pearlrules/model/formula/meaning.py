"""What the names in a formula or a number stand for."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pearlrules.errors import InputError
from pearlrules.model.drafts import Draft
from pearlrules.model.formula.distribution import Formula
from pearlrules.model.formula.syntax import COMPARISONS, FormulaError, Syntax, parse, value_of
from pearlrules.model.formula.terms import Evaluator, Term
from pearlrules.model.names import affirmative, listing, suggestion
from pearlrules.model.scale import Scale, by_names, by_values

_LOGIC = ("and", "or", "xor", "not")
_TRUTHS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_MIRRORED = str.maketrans("<>", "><")


def worked_out(text: str, constants: Mapping[str, float]) -> float:
    """Arithmetic on numbers and constants."""
    return _Meaning({}, constants).constant(parse(text))


def formula_for(
    draft: Draft, text: str, declared: Mapping[str, Draft], constants: Mapping[str, float]
) -> tuple[Formula, tuple[str, ...]]:
    """The formula, and the parents that it names."""
    meaning = _Meaning(declared, constants)
    term = meaning.outcome(parse(text), draft, in_branch=False)
    family = [*(declared[name] for name in meaning.parents), draft]
    ends = [end for each in family if each.scale for span in each.scale.ranges for end in span[:2]]
    formula = Formula(" ".join(text.split()), term, tuple(len(each.states) for each in family), (*meaning.used, *ends))
    formula.check(draft.name)
    return formula, tuple(meaning.parents)


def _scale(draft: Draft) -> Scale | None:
    """A yes counts as 1, and its no as 0."""
    yes = affirmative(draft.states)
    return draft.scale or by_names(draft.states) or (None if yes is None else by_values([yes == 0, yes == 1]))


def _number(value: float) -> Term:
    return Term("number", values=(float(value),))


class _Meaning:
    def __init__(self, declared: Mapping[str, Draft], constants: Mapping[str, float]) -> None:
        self._declared, self._constants = declared, constants
        self.parents: dict[str, int] = {}
        self.used: list[float] = []

    def _variable(self, node: Syntax) -> Draft | None:
        return self._declared.get(node.text) if node.kind == "name" else None

    def _by_state(self, variable: Draft, values: list[float] | list[bool] | tuple[float, ...]) -> Term:
        return Term("parent", (), tuple(map(float, values)), self.parents.setdefault(variable.name, len(self.parents)))

    def constant(self, node: Syntax) -> float:
        if variables := [each for each in node.names() if self._variable(each)]:
            raise FormulaError(
                f"a fixed number is wanted here, and {variables[0].text!r} is a variable", variables[0].offset
            )
        evaluator = Evaluator(())
        if math.isnan(value := float(evaluator.of(self.number(node)).array)):
            problem = evaluator.problems[0]
            raise FormulaError(str(problem).replace("can divide", "divides").partition(";")[0], problem.offset)
        return value

    def outcome(self, node: Syntax, own: Draft, *, in_branch: bool) -> Term:
        """The index of the state that results. In a branch of `if`, a state's name wins over a variable's."""
        variable, scale = self._variable(node), _scale(own)
        if node.kind == "if":
            branches = [self.outcome(each, own, in_branch=True) for each in node.operands[1:]]
            return Term("if", (self.truth(node.operands[0]), *branches), offset=node.offset)
        if node.text in own.states and not node.operands and (in_branch or not variable):
            return _number(own.states.index(node.text))
        if variable and set(variable.states) <= set(own.states):
            return self._by_state(variable, [float(own.states.index(state)) for state in variable.states])
        if not variable and node.kind in ("name", "quoted") and node.text not in (*self._constants, *_TRUTHS):
            known = [*own.states, *self._declared]
            raise FormulaError(
                f"{node.text!r} is neither a state of {own.name!r} nor a variable{suggestion(node.text, known)}",
                node.offset,
            )
        if scale is None:
            example = f"{own.states[0]} if ... else {own.states[-1]}"
            raise FormulaError(
                f"this gives none of the states of {own.name!r} ({listing(own.states)}); name them, as in `{example}`",
                node.offset,
            )
        return Term("state", (self.number(node),), offset=node.offset, scale=scale)

    def truth(self, node: Syntax) -> Term:
        term, variable = self.number(node, "a condition"), self._variable(node)
        if not _is_truth(term):
            example = f"{variable.name} == {variable.states[0]}" if variable else "... > 0"
            raise FormulaError(
                f"this is a number where a condition is wanted; compare it, as in `{example}`", node.offset
            )
        return term

    def number(self, node: Syntax, wanted: str = "a number") -> Term:
        kind, operands = node.kind, node.operands
        if kind == "number":
            return _number(value_of(node))
        if not operands:
            return self._named(node, wanted)
        if kind in COMPARISONS:
            return self._comparison(kind, *operands)
        if kind == "in":
            options = [self._comparison("==", operands[0], each) for each in operands[1:]]
            return Term("or", tuple(options), offset=node.offset)
        if kind == "at_least":
            count = self.constant(operands[0])
            if count < 0 or count % 1:
                raise FormulaError(f"at_least starts with a whole number, not {count:g}", operands[0].offset)
            total = Term("+", tuple(map(self.truth, operands[1:])), offset=node.offset, ceiling=count)
            return Term(">=", (total, _number(count)), offset=node.offset)
        if kind == "if":
            return Term(kind, (self.truth(operands[0]), *map(self.number, operands[1:])), offset=node.offset)
        return Term(
            kind,
            tuple([self.truth(each) if kind in _LOGIC else self.number(each) for each in operands]),
            offset=node.offset,
        )

    def _named(self, node: Syntax, wanted: str) -> Term:
        name = node.text
        if variable := self._variable(node):
            if (scale := _scale(variable)) and scale.values:
                return self._by_state(variable, scale.values)
            edges = [each.low for each in scale.ranges if math.isfinite(each.low)] if scale else []
            what, example = (
                ("has ranges", f">= {edges[-1]:g}")
                if edges
                else ("is not a yes/no variable", f"== {variable.states[0]}")
            )
            raise FormulaError(
                f"{name!r} {what}, so it cannot stand for {wanted}; compare it, as in `{name} {example}`", node.offset
            )
        if node.kind == "name" and name in self._constants:
            self.used.append(self._constants[name])
            return _number(self._constants[name])
        if name in _TRUTHS and self._declared:
            return _number(_TRUTHS[name])
        what = "a variable or a constant" if self._declared else "a number or a constant"
        advice = suggestion(name, [*self._declared, *self._constants]) or "; write a decimal, 1e-3, 5% or 1/3" * (
            not self._declared
        )
        raise FormulaError(f"{name!r} is not {what}{advice}", node.offset)

    def _comparison(self, sign: str, left: Syntax, right: Syntax) -> Term:
        for one, other, turned in ((left, right, sign), (right, left, sign.translate(_MIRRORED))):
            if (variable := self._variable(one)) and (term := self._of_a_variable(variable, turned, other)):
                return term
        sides = [self.number(left), self.number(right)]
        for at, side in enumerate(sides):
            # Past a fixed number, a sum that can only grow need not be counted further.
            bound = sides[1 - at]
            if side.operator == "+" and bound.operator == "number" and all(map(_is_never_negative, side.operands)):
                sides[at] = side._replace(ceiling=bound.values[0] + max(1.0, abs(bound.values[0]) / 1e6))
        return Term(sign, tuple(sides), offset=left.offset)

    def _of_a_variable(self, variable: Draft, sign: str, other: Syntax) -> Term | None:
        """A comparison by the names of states or at an edge. None if both sides are to be taken as numbers."""
        scale, twin, is_equality = _scale(variable), self._variable(other), sign in ("==", "!=")
        is_number = bool(scale and scale.values)
        if not other.operands and other.text in variable.states and (is_equality or other.kind != "number"):
            if not is_equality:
                raise FormulaError(
                    f"the states of {variable.name!r} have no order; write `{variable.name} in [{other.text}]`",
                    other.offset,
                )
            return self._by_state(variable, [(state == other.text) == (sign == "==") for state in variable.states])
        if twin and is_equality and not is_number and set(twin.states) & set(variable.states):
            codes = list(dict.fromkeys(variable.states + twin.states))
            return Term(
                sign,
                tuple(self._by_state(each, [float(codes.index(s)) for s in each.states]) for each in (variable, twin)),
            )
        is_known = twin or other.text in self._constants or (is_number and other.text in _TRUTHS)
        if (other.kind in ("name", "quoted") and not is_known) or (not scale and not other.operands and not twin):
            raise FormulaError(
                f"{other.text!r} is not a state of {variable.name!r}{suggestion(other.text, variable.states)}",
                other.offset,
            )
        if scale and scale.values and other.kind == "number" and is_equality and value_of(other) not in scale.values:
            raise FormulaError(
                f"{other.text} is not a state of {variable.name!r}{suggestion(other.text, variable.states)}",
                other.offset,
            )
        if is_number or not scale:
            return None
        if is_equality:
            raise FormulaError(
                f"{variable.name!r} has ranges, so compare it with a state, or by < or >= at an edge", other.offset
            )
        bound = self.constant(other)
        try:
            return self._by_state(variable, scale.satisfying(sign, float(f"{bound:.12g}"), variable.name))
        except InputError as error:
            raise FormulaError(str(error), other.offset) from None


def _is_truth(term: Term) -> bool:
    if term.operator == "if":
        return all(map(_is_truth, term.operands[1:]))
    return term.operator in (*_LOGIC, *COMPARISONS) if term.operands else set(term.values) <= {0.0, 1.0}


def _is_never_negative(term: Term) -> bool:
    if term.operator in ("*", "+"):
        return all(map(_is_never_negative, term.operands))
    return _is_truth(term) if term.operands else min(term.values) >= 0
