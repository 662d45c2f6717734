"""The area under the ROC curve of each state against the rest, for records that come as a stream."""

from typing import Any

import numpy as np

from pearlrules.model.distribution import Array, sums_of_others
from pearlrules.planning.budget import room_for

MAX_SCORES = 100_000
_BYTES_PER_SCORE = 300
# A score is the log odds, in whole steps from the least. Those of doubles lie within ±745, and certainty is beyond.
_STEP, _FARTHEST, _SCORE_BITS = 1e-10, 800, 44


class Ranks:
    """How many records with and without each of some `states` got each score. If there are too many, near ones merge.

    A key has the state's place among them in its high bits, and the score in the rest. It `is_cramped` if the memory
    holds fewer scores than are usually kept.
    """

    def __init__(self, states: range, memory: int) -> None:
        self._states, self._bits = np.array(states), min(_SCORE_BITS, 63 - len(states).bit_length())
        self._most = max(len(states), min(MAX_SCORES * len(states), room_for(_BYTES_PER_SCORE, memory)))
        self.is_cramped = False
        self._keys: list[Any] = [np.empty(0, np.int64)]
        self._counts, self._waiting = [np.empty((2, 0))], 0

    def add(self, beliefs: Array, actual: Any, counts: Array) -> None:
        with np.errstate(divide="ignore"):
            odds = np.log(beliefs[self._states]) - np.log(sums_of_others(beliefs)[self._states])
        scores = np.rint((odds.clip(-_FARTHEST, _FARTHEST) + _FARTHEST) / _STEP).astype(np.int64)
        places, is_so = np.arange(len(self._states))[:, None], self._states[:, None] == actual
        self._keys.append((places << self._bits | scores >> _SCORE_BITS - self._bits).ravel())
        self._counts.append(np.array([counts * is_so, counts * ~is_so]).reshape(2, -1))
        self._waiting += scores.size
        if 2 * self._waiting > self._most:
            self._merge()

    def _merge(self) -> None:
        order = (keys := np.concatenate(self._keys)).argsort(kind="stable")
        keys = keys[order]
        while len(starts := np.flatnonzero(np.diff(keys, prepend=-1))) > self._most:
            keys, self._bits = keys >> 1, self._bits - 1
            self.is_cramped = self._most < MAX_SCORES * len(self._states)
        self._keys, self._waiting = [keys[starts]], 0
        self._counts = [np.add.reduceat(np.hstack(self._counts)[:, order], starts, axis=1)]

    def area(self) -> tuple[float, float] | None:
        """The mean over the states that some records have and some lack, and how far merging may have moved it."""
        self._merge()
        bounds, found = np.flatnonzero(np.diff(self._keys[0] >> self._bits)) + 1, []
        for having, lacking in np.split(self._counts[0], bounds, axis=1):
            if having.any() and lacking.any():
                having, lacking = having / having.sum(), lacking / lacking.sum()
                found.append((having @ (lacking.cumsum() - lacking / 2), having @ lacking / 2))
        return tuple(np.mean(found, axis=0).tolist()) if found else None
