"""How to multiply two arrays and sum variables out, worked out once for each pattern of axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from string import ascii_letters
from typing import TypeAlias

import numpy as np

from pearlrules.engine.values import RECORD, union
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope

Kernel: TypeAlias = Callable[[Array, Array], Array]

# Up to this many multiplications, one einsum call costs less than arranging the axes for matmul.
_SMALL = 400


@lru_cache(maxsize=1 << 14)
def tiny_kernel(left: Scope, right: Scope, summed: Scope) -> tuple[Kernel, Scope] | None:
    """For operands so small that choosing a better kernel would cost more than it saves. None if it cannot serve."""
    if not summed and left[len(left) - len(right) :] == right and RECORD not in left:
        return np.multiply, left
    letter = dict(zip(dict.fromkeys(left + right), ascii_letters))
    scope = tuple([variable for variable in letter if variable not in summed])
    if RECORD in letter or len(scope) + len(summed) != len(letter):
        return None
    spell = letter.__getitem__
    words = f"{''.join(map(spell, left))},{''.join(map(spell, right))}->{''.join(map(spell, scope))}"
    return partial(np.einsum, words, order="C"), scope


def kernel_for(left: Scope, right: Scope, summed: Scope, sizes: Sequence[int]) -> tuple[Kernel, Scope]:
    """The kernel, and the axes of its result in whatever order costs no copy."""
    variables = union(left, right)
    if variables and variables[-1] == RECORD:
        variables = variables[:-1]
    label = {variable: number for number, variable in enumerate(variables)}
    label[RECORD] = RECORD
    kernel, result = _kernel(
        tuple([label[variable] for variable in left]),
        tuple([label[variable] for variable in right]),
        frozenset([label[variable] for variable in summed if variable in label]),
        (*[sizes[variable] for variable in variables], -1),
    )
    # Summing over a variable that neither operand varies with multiplies by its number of states.
    factor = math.prod([sizes[variable] for variable in summed if variable not in label])
    scope = tuple([RECORD if number == RECORD else variables[number] for number in result])
    return (kernel if factor == 1 else lambda a, b: kernel(a, b) * factor), scope


@lru_cache(maxsize=1 << 16)
def _kernel(left: Scope, right: Scope, summed: frozenset[int], sizes: tuple[int, ...]) -> tuple[Kernel, Scope]:
    """`sizes[RECORD]` is -1, which `reshape` fills in."""

    def size(scope: Scope) -> int:
        return math.prod([1000 if variable == RECORD else sizes[variable] for variable in scope])

    if size(right) > size(left):
        kernel, scope = _kernel(right, left, summed, sizes)
        return (lambda a, b: kernel(b, a)), scope
    if not summed:
        return _product(left, right, sizes)
    both = union(left, right)
    if size(both) <= _SMALL or (RECORD in left and RECORD in right):
        return _einsum(left, right, tuple([variable for variable in both if variable not in summed]))
    if not right:
        kernel, scope = _matmul(left, tuple([v for v in left if v in summed]), summed, sizes)
        ones = np.ones(math.prod([sizes[variable] for variable in summed])).reshape(
            [sizes[v] for v in left if v in summed]
        )
        return (lambda a, b: kernel(a, ones * b)), scope
    for mine, theirs, swap in ((left, right, False), (right, left, True)):
        if alone := frozenset([variable for variable in mine if variable in summed and variable not in theirs]):
            return _sum_first(mine, theirs, alone, summed, sizes, swap)
    return _matmul(left, right, summed, sizes)


def _sum_first(
    mine: Scope, theirs: Scope, alone: frozenset[int], summed: frozenset[int], sizes: tuple[int, ...], swap: bool
) -> tuple[Kernel, Scope]:
    first, reduced = _kernel(mine, (), alone, sizes)
    second, scope = _kernel(reduced, theirs, summed - alone, sizes)
    one = np.ones(())
    return (lambda a, b: second(first(b, one), a)) if swap else (lambda a, b: second(first(a, one), b)), scope


def _einsum(left: Scope, right: Scope, result: Scope) -> tuple[Kernel, Scope]:
    words = ["".join([ascii_letters[variable] for variable in scope]) for scope in (left, right, result)]
    return partial(np.einsum, "{},{}->{}".format(*words), order="C"), result


def _product(left: Scope, right: Scope, sizes: tuple[int, ...]) -> tuple[Kernel, Scope]:
    # New axes go in front, so that the larger operand's own axes stay together and innermost.
    scope = union(tuple([variable for variable in right if variable not in left]), left)
    if scope[len(scope) - len(left) :] == left and scope[len(scope) - len(right) :] == right:
        return np.multiply, scope
    left_shape = [sizes[variable] if variable in left else 1 for variable in scope]
    right_shape = [sizes[variable] if variable in right else 1 for variable in scope]
    order = [right.index(variable) for variable in scope if variable in right]

    def kernel(a: Array, b: Array) -> Array:
        return np.multiply(a.reshape(left_shape), b.transpose(order).reshape(right_shape), order="C")

    return kernel, scope


def _matmul(left: Scope, right: Scope, summed: frozenset[int], sizes: tuple[int, ...]) -> tuple[Kernel, Scope]:
    """A stack of matrix products. `left` is the larger, and has the record axis if either does."""
    if RECORD in right:
        kernel, scope = _matmul(right, left, summed, sizes)
        return (lambda a, b: kernel(b, a)), scope
    stack = [variable for variable in left if variable in right and variable not in summed]
    inner = [variable for variable in left if variable in summed]
    rows = [variable for variable in right if variable not in left]
    columns = [variable for variable in left if variable not in right]

    def merged(*groups: list[int]) -> list[int]:
        return [-1 if RECORD in group else math.prod([sizes[variable] for variable in group]) for group in groups]

    # BLAS reads a transposed matrix as it lies, so the large operand keeps whichever group it has innermost.
    flipped = [variable for variable in left if variable not in stack][-1] in summed
    groups = (stack, columns, inner) if flipped else (stack, inner, columns)
    left_order = [left.index(variable) for group in groups for variable in group]
    right_order = [right.index(variable) for variable in stack + rows + inner]
    left_shape, right_shape = merged(*groups), merged(stack, rows, inner)
    scope = (*stack, *rows, *columns)
    shape = [sizes[variable] for variable in scope]

    def product(a: Array, b: Array) -> Array:
        a = a.transpose(left_order).reshape(left_shape)
        b = b.transpose(right_order).reshape(right_shape)
        return np.matmul(b, a.swapaxes(1, 2) if flipped else a).reshape(shape)  # type: ignore[no-any-return]

    return product, scope
