"""Records that are the steps of histories: gathering each history's rows, and putting them to a network."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.feed import Fed
from pearlrules.errors import LimitExceeded
from pearlrules.formats.records.cells import BLANK, Coded, Legend
from pearlrules.model.numbers import format_size
from pearlrules.model.steps import Template
from pearlrules.planning.budget import BYTES_PER_STATE, room_for

# Rows times what each hands on, for one task.
_MAX_ENTRIES = 2_000_000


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

    def steps(self, so_far: Any = 0) -> Any:
        """Each row's, when each history has had some steps `so_far`."""
        return np.arange(len(self.rows)) + np.repeat(so_far - self.firsts, self.lengths)

    def each(self) -> list[Coded]:
        return np.split(self.codes, self.firsts[1:], axis=1)

    def each_after(self, earlier: Iterable[Coded | None]) -> list[Coded]:
        """Each history's cells, following on from any `earlier` ones."""
        pairs = zip(earlier, self.each())
        return [own if past is None else np.hstack([_widened(past, len(own)), own]) for past, own in pairs]

    def blank_repeats(self, template: Template, seen: Iterable[Mapping[str, int]]) -> None:
        """A timeless cell that only repeats what its history has `seen` is no new finding."""
        timeless = {each.name: at for at, each in enumerate(self.legends) if each.name not in template.stepped}
        for history, earlier in zip(self.each() if timeless else (), seen):
            for name, at in timeless.items():
                filled = np.flatnonzero(history[at] >= 0)
                cells = np.append(earlier.get(name, BLANK), history[at, filled])
                history[at, filled[cells[1:] == cells[:-1]]] = BLANK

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
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels, first):
        rows.setdefault(label, []).append(row)
    return rows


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
        places = np.concatenate([histories[label] for label in labels])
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


def as_one_record(
    template: Template, legends: Sequence[Legend], histories: Sequence[Coded]
) -> tuple[tuple[Legend, ...], Coded]:
    """Histories of one length, each as a record of the unrolled network. A timeless variable has all its cells."""
    stacked, names, columns = np.stack(histories, axis=-1), [], []
    for legend, cells in zip(legends, stacked):
        if legend.name in template.stepped:
            steps = [step for step in range(len(cells)) if template.form(legend.name, step)]
            names += [legend._replace(name=f"{legend.name}@{step}") for step in steps]
            columns += list(cells[steps])
        else:
            runs = [np.array([code for code, _ in groupby(each[each >= 0])], np.int32) for each in cells.T]
            products = (legend.likelihoods(each).prod(axis=1) for each in runs)
            names.append(legend._replace(uncertain=np.column_stack([legend.uncertain, *products])))
            first = sum(legend.uncertain.shape)
            columns.append([first + at if len(each) > 1 else each.max(initial=BLANK) for at, each in enumerate(runs)])
    return tuple(names), np.array(columns, np.int32).reshape(-1, len(histories))


def require_room(entries: int, memory: int) -> None:
    if 8 * entries > memory:
        raise LimitExceeded(
            f"what must be held of these histories needs {format_size(8 * entries)} against a budget of "
            f"{format_size(memory)}; split the file, or try a larger --memory"
        )
