"""Records that are the steps of histories: gathering each history's rows, and what is kept of the earlier ones."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.feed import Fed, spelt
from pearlrules.data.scoring import Scores
from pearlrules.errors import ImpossibleEvidence, LimitExceeded
from pearlrules.formats.records.cells import BLANK, Coded, Legend
from pearlrules.model.network import Variable
from pearlrules.model.numbers import format_size
from pearlrules.model.steps import Template
from pearlrules.planning.budget import BYTES_PER_STATE, room_for

# Rows times what each hands on, for one task.
_MAX_ENTRIES = 2_000_000


class Past(NamedTuple):
    """All that is kept of a history: how many `steps` it has had, and the timeless cells that have been `weighed`.

    `held` is the π that they hand on, with its `scale`; or, where the history is unrolled, their cells by column.
    """

    steps: int = 0
    weighed: frozenset[tuple[str, int]] = frozenset()
    held: Any = None
    scale: float = 0.0


class Asked(NamedTuple):
    """What is wanted of each row, or `only` of those that a mask marks.

    `reopened` marks, by decision, the rows in whose own answers it follows a policy, whatever their cells say.
    """

    targets: tuple[str, ...] = ()
    ahead: int = 0
    hindsight: bool = False
    only: Any = None
    reopened: Mapping[str, Any] = {}


def blank_scores(template: Template, targets: Sequence[str], count: int) -> Scores:
    drafts = [template.drafts[name] for name in targets]
    decisions = [each.name for each in drafts if each.kind == "decision"]
    return Scores.blank(sum(len(each.states) for each in drafts), decisions, count)


def legend_of(variable: Variable) -> Legend:
    return Legend(variable.name, variable.states, np.zeros((len(variable.states), 0)))


def made_by_step(template: Template, legends: Sequence[Legend]) -> Any:
    """Marks the columns that hold each step's decisions. They are no evidence, so an impossible row keeps them."""
    return np.array(
        [each.name in template.stepped and template.drafts[each.name].kind == "decision" for each in legends], bool
    )


def clash_in(legends: Sequence[Legend], cells: Coded, step: int) -> str:
    given = ", given the earlier rows" if step else ""
    if not (spellings := spelt(legends, cells)):
        return f"impossible evidence: whatever this row holds, the findings cannot all be true{given}"
    return f"{ImpossibleEvidence(spellings)}{given}; the history goes on without this row"


class Stretch(NamedTuple):
    """Rows that follow on in some histories, one history after another. `rows` has their places in the input."""

    legends: tuple[Legend, ...]
    codes: Coded
    lengths: Any
    rows: Any

    @property
    def firsts(self) -> Any:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def lasts(self) -> Any:
        return np.cumsum(self.lengths) - 1

    def steps_after(self, pasts: Iterable[Past]) -> Any:
        return self.steps(np.array([each.steps for each in pasts]))

    def steps(self, so_far: Any = 0) -> Any:
        """Each row's, when each history has had some steps `so_far`."""
        return np.arange(len(self.rows)) + np.repeat(so_far - self.firsts, self.lengths)

    def running_sums(self, numbers: Any) -> Any:
        """For each row, over its own history's rows so far."""
        sums = np.cumsum(numbers)
        return sums - (sums - numbers)[self.firsts].repeat(self.lengths)

    def by_name(self) -> dict[str, Coded]:
        """Each column, as a view of the cells."""
        return {each.name: column for each, column in zip(self.legends, self.codes)}

    def each(self) -> list[Coded]:
        return np.split(self.codes, self.firsts[1:], axis=1)

    def part(self, places: Any) -> tuple["Stretch", list[int]]:
        """Some of its rows, in order; and which histories have any."""
        owners, lengths = np.unique(np.searchsorted(self.lasts, places), return_counts=True)
        return Stretch(self.legends, self.codes[:, places], lengths, self.rows[places]), owners.tolist()

    def with_columns(self, variables: Iterable[Variable]) -> "Stretch":
        """A blank one for each of these that has none. The cells are a copy."""
        present = {each.name for each in self.legends}
        added = [legend_of(each) for each in variables if each.name not in present]
        legends = (*self.legends, *added)
        return self._replace(legends=legends, codes=_widened(self.codes, len(legends)))

    def padded(self, fewest: int) -> "Stretch":
        """A shorter history gains blank rows, which have the place of its last."""
        lengths = np.maximum(self.lengths, fewest)
        own = self.steps(np.cumsum(lengths) - lengths)
        codes = np.full((len(self.codes), lengths.sum()), BLANK, self.codes.dtype)
        rows = self.rows[self.lasts].repeat(lengths)
        codes[:, own], rows[own] = self.codes, self.rows
        return Stretch(self.legends, codes, lengths, rows)

    def blank_early(self, template: Template, steps: Any) -> dict[int, str]:
        """Another tool's file may leave a variable out of step 0. A row that has a cell for it there is an error."""
        errors: dict[int, str] = {}
        for legend, column in zip(self.legends, self.codes):
            if template.form(legend.name, 0) is None:
                early = np.flatnonzero((steps == 0) & (column >= 0)).tolist()
                errors |= dict.fromkeys(early, f"{legend.name!r} has no step 0")
        self.codes[:, list(errors)] = BLANK
        return errors


def by_history(labels: Sequence[str], first: int = 0) -> dict[str, list[int]]:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    owners = np.fromiter(map(numbers.__getitem__, labels), np.intp, len(labels))
    rows, ends = (first + np.argsort(owners, kind="stable")).tolist(), np.cumsum(np.bincount(owners)).tolist()
    return {label: rows[start:end] for label, start, end in zip(numbers, [0, *ends], ends)}


def rows_at_once(fed: Fed, width: int, memory: int) -> int:
    """For one task, when each row hands on this many numbers."""
    return max(1, min(_MAX_ENTRIES // width, room_for(fed.states * BYTES_PER_STATE, memory)))


def shared_out(fed: Fed, histories: Mapping[str, Sequence[int]], most: int) -> Iterator[tuple[list[str], Stretch]]:
    """Whole histories, in parts of about `most` rows."""
    parts: list[list[str]] = []
    size = most
    for label, rows in histories.items():
        if size + len(rows) > most:
            parts.append([])
            size = 0
        parts[-1].append(label)
        size += len(rows)
    for labels in parts:
        places = np.fromiter(chain.from_iterable(map(histories.__getitem__, labels)), np.intp)
        lengths = np.array([len(histories[label]) for label in labels])
        yield labels, Stretch(fed.legends, fed.codes[:, places], lengths, places)


def _widened(codes: Coded, columns: int) -> Coded:
    """Rows that were read before some column was met are blank in it."""
    return np.pad(codes, ((0, columns - len(codes)), (0, 0)), constant_values=BLANK)


def joined(chunks: Sequence[Fed]) -> Fed:
    legends, first = chunks[-1].legends, chunks[0].first
    codes = np.hstack([_widened(each.codes, len(legends)) for each in chunks])
    errors = {each.first - first + row: why for each in chunks for row, why in each.errors.items()}
    labels = [label for each in chunks for label in each.histories]
    return Fed(first, legends, codes, np.concatenate([each.counts for each in chunks]), errors, labels)


def require_room(entries: int, memory: int) -> None:
    if 8 * entries > memory:
        raise LimitExceeded(
            f"what must be held of these histories needs {format_size(8 * entries)} against a budget of "
            f"{format_size(memory)}; split the file, or try a larger --memory"
        )
