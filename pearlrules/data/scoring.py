"""From chunks of cells to beliefs, in order, here or on workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.formats.records.cells import BAD, BLANK, Chunk, Coded, Codes, allowed
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import ByRecord
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.network import exact_names
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.system import progress

_MAX_CELLS = 1_000_000
_WORK_TO_NAME_A_CLASH = 2 * 10**9
_WORK_PER_VARIABLE = 40_000

_Rows = TypeVar("_Rows")


class Scores(NamedTuple):
    """`numbers` has a row for each state of each target and one for log P(e). An error leaves NaN."""

    numbers: Array
    errors: dict[int, str]


class _Job(NamedTuple):
    reasoner: Reasoner
    findings: Findings
    targets: tuple[str, ...]


def _varying(job: _Job, names: Sequence[str], codes: Coded) -> tuple[Findings, dict[str, Array]]:
    """The findings that hold for every record, and those that the cells give."""
    varying = {}
    for name, column in zip(names, codes):
        if (column >= 0).any():
            held = job.findings.get(name)
            observed = allowed(len(job.reasoner.network.variables[name].states), column)
            varying[name] = np.where(column >= 0, observed, np.array(held.likelihood)[:, None] if held else 1.0)
    return job.findings.without(varying), varying


def _solve(job: _Job, names: Sequence[str], codes: Coded, targets: Sequence[str]) -> ByRecord:
    with progress.watched_by(None):
        return job.reasoner.records.run(*_varying(job, names, codes), targets, codes.shape[1])


def _score(job: _Job, task: tuple[Sequence[str], Coded]) -> tuple[Array, Coded | None]:
    """The numbers and, for the impossible records in order, the cells that clash."""
    names, codes = task
    log_evidence, beliefs = _solve(job, names, codes, job.targets)
    clashing = codes[:, np.isneginf(log_evidence)]
    return np.vstack([*beliefs.values(), log_evidence]), _narrowed(job, names, clashing) if clashing.size else None


def _narrowed(job: _Job, names: Sequence[str], codes: Coded) -> Coded | None:
    """Blank each column in turn wherever the record stays impossible without it. None if that is too dear."""
    filled, count = np.flatnonzero((codes >= 0).any(axis=1)), codes.shape[1]
    each = job.reasoner.records.work(*_varying(job, names, codes), (), count) * count
    if len(filled) * (each + _WORK_PER_VARIABLE * len(job.reasoner.network.variables)) > _WORK_TO_NAME_A_CLASH:
        return None
    for column in filled:
        cells, codes[column] = codes[column].copy(), BLANK
        codes[column] = np.where(np.isneginf(_solve(job, names, codes, ()).log_evidence), BLANK, cells)
    return codes


class Scorer:
    """The session's findings hold for every record, except where a cell gives the same variable a state."""

    def __init__(self, reasoner: Reasoner, findings: Findings, targets: Iterable[str]) -> None:
        reasoner.require_exact("A batch")
        names = exact_names(reasoner.network, [targets] if isinstance(targets, str) else targets)
        if not names:
            raise InputError("name at least one target variable")
        reasoner.require_possible(findings)
        self._reasoner, self._findings, self._job = reasoner, findings, _Job(reasoner, findings, names)
        self._codes: dict[str, Codes] = {}
        self.network = reasoner.network
        self.targets = [self.network.variables[name] for name in names]
        self.titles = [f"P({each.name}={state})" for each in self.targets for state in each.states]
        self.titles += ["log_evidence", "error"]

    def chunk_size(self, columns: int) -> int:
        return max(1, min(MAX_RECORDS, _MAX_CELLS // (columns + len(self.titles))))

    def admit(self, names: Iterable[str]) -> list[str]:
        """Take these variables as columns. Returns warnings."""
        warnings = []
        for name in names:
            if name not in self._codes:
                if (finding := self._findings.get(name)) and finding.kind == "intervention":
                    raise InputError(f"{name!r} is both a column and set by {finding}; ignore the column")
                self._codes[name] = Codes(self.network.variables[name])
                if self.network.variables[name] in self.targets:
                    warnings.append(
                        f"the target {name!r} is also a column, so it counts as observed; ignore it to predict it"
                    )
        return warnings

    def score(self, chunks: Iterable[tuple[_Rows, Chunk]]) -> Generator[tuple[_Rows, Scores], None, None]:
        """Each chunk comes with rows of the caller's own, which stay here and come back with its scores."""
        waiting: deque[tuple[_Rows, Chunk]] = deque()

        def tasks() -> Iterator[tuple[Sequence[str], Coded]]:
            for rows, chunk in chunks:
                waiting.append((rows, chunk))
                yield tuple(chunk.cells), self._coded(chunk)

        with closing(self._reasoner.settings.workers.map(_score, self._job, tasks())) as results:
            for numbers, clashes in results:
                rows, chunk = waiting.popleft()
                for position, record in enumerate(np.flatnonzero(np.isneginf(numbers[-1])).tolist()):
                    chunk.errors.setdefault(
                        record, self._clash(chunk, None if clashes is None else clashes[:, position])
                    )
                numbers[:, list(chunk.errors)] = np.nan
                yield rows, Scores(numbers, chunk.errors)

    def _coded(self, chunk: Chunk) -> Coded:
        codes = np.empty((len(chunk.cells), chunk.size), np.int32)
        problems: dict[int, list[str]] = {}
        for row, (name, cells) in zip(codes, chunk.cells.items()):
            row[:] = self._codes[name].of(cells)
            bad = np.flatnonzero(row == BAD).tolist()
            complaints = {cell: self._codes[name].complaint(cell) for cell in {cells[record] for record in bad}}
            for record in bad:
                problems.setdefault(record, []).append(complaints[cells[record]])
        for record, sentences in problems.items():
            chunk.errors.setdefault(record, " / ".join(sentences[:3]))
        codes[:, list(chunk.errors)] = BLANK
        return codes

    def _clash(self, chunk: Chunk, codes: Coded | None) -> str:
        if codes is None:
            return "impossible evidence; `query` with this record's findings names those that clash"
        variables = self.network.variables
        cells = []
        for name, code in zip(chunk.cells, codes):
            if code >= 0:
                states = variables[name].states
                cells.append(f"{name}={'|'.join(compress(states, allowed(len(states), code[None]).ravel()))}")
        return f"{ImpossibleEvidence(cells)}{', given the other findings' if self._findings else ''}"
