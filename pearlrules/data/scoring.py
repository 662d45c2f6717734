"""From chunks of cells to beliefs, in order, here or on workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.formats.records.cells import BLANK, Chunk, Coded, Codes, allowed, coded, spelt
from pearlrules.inference.jeffrey import settled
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
            varying[name] = np.where(
                column >= 0, observed, np.array(held.likelihood)[:, None] if held and not held.belief else 1.0
            )
    blank, everywhere = dict(zip(names, codes < 0)), np.ones(codes.shape[1], bool)
    wanted = {each: blank.get(name, everywhere) for name, each in job.findings.items() if each.belief}
    rest = job.findings.without([*varying, *(each.variable for each in wanted)])
    return rest, settled(job.reasoner.records, rest, varying, wanted, codes.shape[1])


def _solve(job: _Job, names: Sequence[str], codes: Coded, targets: Sequence[str]) -> ByRecord:
    with progress.watched_by(None):
        return job.reasoner.records.run(*_varying(job, names, codes), targets, codes.shape[1])


def _score(job: _Job, task: tuple[Sequence[str], Coded]) -> Scores:
    names, codes = task
    log_evidence, beliefs = _solve(job, names, codes, job.targets)
    numbers, impossible = np.vstack([*beliefs.values(), log_evidence]), np.flatnonzero(np.isneginf(log_evidence))
    clashes = _narrowed(job, names, codes[:, impossible]) if len(impossible) else None
    numbers[:, impossible] = np.nan
    errors = {
        record: _clash(job, names, None if clashes is None else clashes[:, at])
        for at, record in enumerate(impossible.tolist())
    }
    return Scores(numbers, errors)


def _clash(job: _Job, names: Sequence[str], codes: Coded | None) -> str:
    if codes is None or not (codes >= 0).any():
        return "impossible evidence; `query` with this record's findings names those that clash"
    variables = job.reasoner.network.variables
    cells = [each for name, code in zip(names, codes.tolist()) if code >= 0 for each in spelt(variables[name], code)]
    return f"{ImpossibleEvidence(cells)}{', given the other findings' if job.findings else ''}"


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
        reasoner.require_possible(reasoner.settled(findings))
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
                yield tuple(chunk.cells), coded(chunk, self._codes)

        with closing(self.score_coded(tasks())) as results:
            for scores in results:
                rows, chunk = waiting.popleft()
                scores.numbers[:, list(chunk.errors)] = np.nan
                yield rows, scores._replace(errors=scores.errors | chunk.errors)

    def score_coded(self, tasks: Iterable[tuple[Sequence[str], Coded]]) -> Generator[Scores, None, None]:
        return self._reasoner.settings.workers.map(_score, self._job, tasks)
