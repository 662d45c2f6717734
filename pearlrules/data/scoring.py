"""From chunks of cells to beliefs, in order, here or on workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from pearlrules.data.feed import chunk_size
from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.formats.records.cells import BLANK, Chunk, Coded, Codes, allowed, coded, spelt
from pearlrules.inference.jeffrey import settled
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import ByRecord
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.network import exact_names
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

_WORK_TO_NAME_A_CLASH = 2 * 10**9
_WORK_PER_VARIABLE = 40_000
_FEW_STATES = 100

_Rows = TypeVar("_Rows")


class Scores(NamedTuple):
    """`numbers` has a row for each state of each target and one for log P(e). An error leaves NaN.

    A decision's rows are the values of its options, and `best` has the place of the first that is best.
    """

    numbers: Array
    errors: dict[int, str]
    best: dict[str, Coded]


class _Job(NamedTuple):
    situations: Situations
    findings: Findings
    targets: tuple[str, ...]

    @property
    def reasoner(self) -> Reasoner:
        return self.situations.base


def _varying(job: _Job, names: Sequence[str], codes: Coded) -> tuple[Findings, dict[str, Array]]:
    """The findings that hold for every record, and those that the cells give."""
    varying = {}
    for name, column in zip(names, codes):
        if (highest := column.max(initial=BLANK)) >= 0:
            held, size = job.findings.get(name), len(job.reasoner.network.variables[name].states)
            unseen = np.array(held.likelihood)[:, None] if held and not held.belief else np.ones((size, 1))
            if highest < size <= _FEW_STATES:
                # BLANK is -1, and so takes the last column.
                varying[name] = np.hstack([np.eye(size), unseen]).take(column, axis=1)
            else:
                varying[name] = np.where(column >= 0, allowed(size, column), unseen)
    blank, everywhere = dict(zip(names, codes < 0)), np.ones(codes.shape[1], bool)
    wanted = {each: blank.get(name, everywhere) for name, each in job.findings.items() if each.belief}
    rest = job.findings.without([*varying, *(each.variable for each in wanted)])
    return rest, settled(job.reasoner.records, rest, varying, wanted, codes.shape[1])


def _solve(job: _Job, names: Sequence[str], codes: Coded, targets: Sequence[str]) -> ByRecord:
    return job.reasoner.records.run(*_varying(job, names, codes), targets, codes.shape[1])


def _decided(job: _Job, names: Sequence[str], codes: Coded) -> Scores:
    """For a network with decisions."""
    from pearlrules.questions.decisions import following
    from pearlrules.questions.decisions.worth import best_of

    count, valued = codes.shape[1], [name for name in job.targets if name in job.reasoner.network.decisions]
    errors = following.out_of_order(job.situations, *_varying(job, names, codes), count, valued)
    numbers = np.full(
        (sum(len(job.reasoner.network.variables[name].states) for name in job.targets) + 1, count), np.nan
    )
    best, used = {name: np.zeros(count, codes.dtype) for name in valued}, np.setdiff1d(np.arange(count), list(errors))
    if len(used):
        given = job.situations, *_varying(job, names, codes[:, used])
        log_evidence, rows = following.run(*given, [name for name in job.targets if name not in valued], len(used))
        for name in valued:
            values, slack = following.option_values(*given, name, len(used))
            rows[name], best[name][used] = values.T, best_of(values, slack).argmax(axis=1)
        numbers[:, used] = np.vstack([*(rows[name] for name in job.targets), log_evidence])
    return Scores(numbers, errors, best)


@progress.watched_by(None)
def _score(job: _Job, task: tuple[Sequence[str], Coded]) -> Scores:
    names, codes = task
    if job.situations.open(job.findings):
        numbers, errors, best = _decided(job, names, codes)
    else:
        log_evidence, beliefs = _solve(job, names, codes, job.targets)
        numbers, errors, best = np.vstack([*beliefs.values(), log_evidence]), {}, {}
    impossible = np.flatnonzero(np.isneginf(numbers[-1]))
    clashes = _narrowed(job, names, codes[:, impossible]) if len(impossible) else None
    numbers[:, impossible] = np.nan
    errors |= {
        record: _clash(job, names, None if clashes is None else clashes[:, at])
        for at, record in enumerate(impossible.tolist())
    }
    return Scores(numbers, errors, best)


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

    def __init__(self, situations: Situations, findings: Findings, targets: Iterable[str]) -> None:
        reasoner = situations.base
        reasoner.require_exact("A batch")
        names = exact_names(reasoner.network, [targets] if isinstance(targets, str) else targets)
        if not names:
            raise InputError("name at least one target variable")
        self.decisions = [name for name in names if name in reasoner.network.decisions]
        if made := [findings[name] for name in self.decisions if name in findings.interventions]:
            raise InputError(f"the target {made[0].variable!r} is already decided, by {made[0]}")
        # A record may make the decision that a finding waits for.
        reasoner.require_possible(reasoner.settled(findings))
        situations.settled(Findings(each for name, each in findings.items() if name in reasoner.network.decisions))
        self._reasoner, self._findings, self._job = reasoner, findings, _Job(situations, findings, names)
        self._codes: dict[str, Codes] = {}
        self.network = reasoner.network
        self.targets = [self.network.variables[name] for name in names]
        kinds = dict.fromkeys(names, "P") | dict.fromkeys(self.decisions, "EU")
        self.titles = [f"{kinds[each.name]}({each.name}={state})" for each in self.targets for state in each.states]
        self.titles += ["log_evidence", *(f"best({name})" for name in self.decisions), "error"]

    def words(self, scores: Scores) -> list[list[str]]:
        """The columns that follow the numbers: each decision's best option, and then the errors."""
        columns = [
            [self.network.variables[name].states[at] for at in best.tolist()] for name, best in scores.best.items()
        ]
        columns.append([""] * scores.numbers.shape[1])
        for record, error in scores.errors.items():
            for column in columns:
                column[record] = error if column is columns[-1] else ""
        return columns

    def chunk_size(self, columns: int) -> int:
        return chunk_size(columns + len(self.titles))

    def admit(self, names: Iterable[str]) -> list[str]:
        """Take these variables as columns. Returns warnings."""
        names = list(names)
        warnings = self._after_decisions([name for name in names if name not in self._codes])
        for name in names:
            if name not in self._codes:
                if (finding := self._findings.get(name)) and finding.kind == "intervention":
                    raise InputError(f"{name!r} is both a column and set by {finding}; ignore the column")
                self._codes[name] = Codes(self.network.variables[name])
                if self.network.variables[name] in self.targets and name not in self.decisions:
                    warnings.append(
                        f"the target {name!r} is also a column, so it counts as observed; ignore it to predict it"
                    )
        return warnings

    def _after_decisions(self, names: Sequence[str]) -> list[str]:
        if not self.decisions:
            return []
        from pearlrules.questions.decisions.stages import Influence

        later = Influence(self.network, self._findings).consequences(self.decisions)
        late = [name for name in names if name in later and name not in self.decisions]
        problem = f"a record fails if it holds what comes after {listing(self.decisions, 'or')}"
        return [f"{problem}; ignore the column{'s' * (len(late) > 1)} {listing(late)}"] * bool(late)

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
