"""The one operation that every equation is made of: multiply two values and sum, or maximise, variables out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pearlrules.engine.kernels import Kernel, kernel_for, tiny_kernel
from pearlrules.engine.values import ONE, TINY, Value, aligned, union
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope

_MAX_KERNELS = 1 << 20
_TINY_PRODUCT = 1024
_MAX_AT_ONCE = 1 << 20


class Arithmetic:
    """Sum-product: in plain floats while they provably cannot underflow, and in logs otherwise."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = sizes
        self._kernels: dict[tuple[Scope, Scope, Scope], tuple[Kernel, Scope]] = {}

    def multiply(self, a: Value, b: Value, summed: Scope) -> Value:
        if not summed:
            if b is ONE:
                return a
            if a is ONE:
                return b
        floor = a.floor * b.floor
        if floor < TINY:
            floor = a.true_floor() * b.true_floor()
            if floor < TINY:
                return self._in_logs(a, b, summed)
        found = self._kernels.get((a.scope, b.scope, summed))
        if found is None:
            if len(self._kernels) > _MAX_KERNELS:
                self._kernels.clear()
            found = tiny_kernel(a.scope, b.scope, summed) if a.array.size * b.array.size <= _TINY_PRODUCT else None
            found = self._kernels[a.scope, b.scope, summed] = found or kernel_for(a.scope, b.scope, summed, self.sizes)
        return Value(found[0](a.array, b.array), found[1], floor)

    def _in_logs(self, a: Value, b: Value, summed: Scope) -> Value:
        both = union(a.scope, b.scope)
        gone = tuple([variable for variable in both if variable in summed])
        kept = tuple([variable for variable in both if variable not in summed])
        logs = self._fold(aligned(a.logs(), a.scope, gone + kept), aligned(b.logs(), b.scope, gone + kept), len(gone))
        for variable in summed:
            if variable not in both:
                logs = logs + self._total(np.zeros(self.sizes[variable]))
        return Value(logs, kept, 0.0)

    def _fold(self, a: Array, b: Array, axes: int) -> Array:
        """Add logs and fold the leading axes away, a slice at a time if the whole would be large."""
        if not axes:
            return np.add(a, b, order="C")
        shape = np.broadcast_shapes(a.shape, b.shape)
        if math.prod(shape) <= _MAX_AT_ONCE:
            return self._total(np.add(a, b, order="C").reshape(-1, *shape[axes:]))
        result = self._fold(a[0], b[0], axes - 1)
        for state in range(1, shape[0]):
            result = self._total(np.stack([result, self._fold(a[state % len(a)], b[state % len(b)], axes - 1)]))
        return result

    @staticmethod
    def _total(logs: Array) -> Array:
        top = logs.max(axis=0)
        top = np.where(np.isfinite(top), top, 0.0)
        with np.errstate(divide="ignore", under="ignore"):
            return np.log(np.exp(logs - top).sum(axis=0)) + top  # type: ignore[no-any-return]


class MaxArithmetic(Arithmetic):
    """Max-product, for the most probable explanation. It has no use for matmul, so it always works in logs.

    The variables in `added` are summed all the same. Wherever a maximum then comes before a sum, the result is too
    high, and so an upper bound (Park and Darwiche, 2003).
    """

    def __init__(self, sizes: Sequence[int], added: frozenset[int] = frozenset()) -> None:
        super().__init__(sizes)
        self._added, self._plain = added, Arithmetic(sizes)

    def multiply(self, a: Value, b: Value, summed: Scope) -> Value:
        if not summed or not self._added.isdisjoint(summed):
            a, b = self._plain.multiply(a, b, tuple([each for each in summed if each in self._added])), ONE
            summed = tuple([each for each in summed if each not in self._added])
        return self._in_logs(a, b, summed) if summed else a

    @staticmethod
    def _total(logs: Array) -> Array:
        return logs.max(axis=0)  # type: ignore[no-any-return]
