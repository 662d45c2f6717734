"""From chunks of cells to beliefs, in order, here or on workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pearlrules.data.feed import Fed, spelt
from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.formats.records.cells import BLANK, Coded, Legend
from pearlrules.inference.jeffrey import likelihoods_for
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, exact_names
from pearlrules.model.stages import Influence, require_no_observed_decision
from pearlrules.questions.decisions import following
from pearlrules.questions.decisions.solution import best_of
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

_WORK_TO_NAME_A_CLASH = 2 * 10**9
_WORK_PER_VARIABLE = 40_000

Own = TypeVar("Own")


class Scores(NamedTuple):
    """`numbers` has a row for each state of each target and one for log P(e). An error leaves NaN.

    A decision's rows are the values of its options, and `best` has the place of the first that is best.
    """

    numbers: Array
    errors: dict[int, str]
    best: dict[str, Coded]

    @staticmethod
    def blank(states: int, decisions: Iterable[str], count: int) -> Scores:
        return Scores(np.full((states + 1, count), np.nan), {}, {name: np.zeros(count, np.int32) for name in decisions})

    def enter(self, part: Scores, records: Any) -> None:
        """The numbers of some of the records."""
        self.numbers[:, records] = part.numbers
        for name, best in part.best.items():
            self.best[name][records] = best


class Job(NamedTuple):
    situations: Situations
    findings: Findings
    targets: tuple[str, ...]

    @property
    def reasoner(self) -> Reasoner:
        return self.situations.base


def _varying(job: Job, legends: Sequence[Legend], codes: Coded) -> tuple[Findings, dict[str, Array]]:
    """The findings that hold for every record, and those that the cells give."""
    varying = {}
    for legend, column in zip(legends, codes):
        if column.max(initial=BLANK) >= 0:
            held = job.findings.get(legend.name)
            unseen = np.array(held.likelihood)[:, None] if held and not held.belief else 1.0
            varying[legend.name] = np.where(column >= 0, legend.likelihoods(column), unseen)
    blank, everywhere = dict(zip([each.name for each in legends], codes < 0)), np.ones(codes.shape[1], bool)
    wanted = {each: blank.get(name, everywhere) for name, each in job.findings.items() if each.belief}
    rest = job.findings.without([*varying, *(each.variable for each in wanted)])
    return rest, likelihoods_for(job.reasoner.records, rest, varying, wanted, codes.shape[1])


def _decided(job: Job, legends: Sequence[Legend], codes: Coded) -> Scores:
    """For a network with decisions."""
    network, count = job.reasoner.network, codes.shape[1]
    valued, whole = [name for name in job.targets if name in network.decisions], _varying(job, legends, codes)
    numbers, _, best = Scores.blank(sum(len(network.variables[name].states) for name in job.targets), valued, count)
    errors = following.out_of_order(job.situations, *whole, count, valued)
    used = np.setdiff1d(np.arange(count), list(errors))
    if len(used):
        given = job.situations, *(_varying(job, legends, codes[:, used]) if errors else whole)
        log_evidence, rows, *_ = following.run(*given, [name for name in job.targets if name not in valued], len(used))
        for name in valued:
            values, slack = following.option_values(*given, name, len(used))
            rows[name], best[name][used] = values.T, best_of(values, slack).argmax(axis=1)
        numbers[:, used] = np.vstack([*(rows[name] for name in job.targets), log_evidence])
    return Scores(numbers, errors, best)


@progress.watched_by(None)
def score_records(job: Job, task: tuple[Sequence[Legend], Coded]) -> Scores:
    legends, codes = task
    if job.situations.open(job.findings):
        numbers, errors, best = _decided(job, legends, codes)
    else:
        found = job.reasoner.records.run(*_varying(job, legends, codes), job.targets, codes.shape[1])
        numbers, errors, best = np.vstack([*found.beliefs.values(), found.log_evidence]), {}, {}
    impossible = np.flatnonzero(np.isneginf(numbers[-1]))
    if len(impossible):
        numbers[:, impossible] = np.nan
        for record, cells in zip(impossible.tolist(), _narrowed(job, legends, codes[:, impossible]).T):
            if clash := spelt(legends, cells):
                errors[record] = f"{ImpossibleEvidence(clash)}{', given the other findings' if job.findings else ''}"
            else:
                errors[record] = "impossible evidence; `query` with this record's findings names those that clash"
    return Scores(numbers, errors, best)


def _narrowed(job: Job, legends: Sequence[Legend], codes: Coded) -> Coded:
    """Blank each column in turn wherever the record stays impossible without it, or all if that is too expensive."""
    filled, count = np.flatnonzero((codes >= 0).any(axis=1)), codes.shape[1]
    each = job.reasoner.records.work(*_varying(job, legends, codes), (), count) * count
    if len(filled) * (each + _WORK_PER_VARIABLE * len(job.reasoner.network.variables)) > _WORK_TO_NAME_A_CLASH:
        return np.full_like(codes, BLANK)
    for column in filled:
        cells, codes[column] = codes[column].copy(), BLANK
        found = job.reasoner.records.run(*_varying(job, legends, codes), (), count)
        codes[column] = np.where(np.isneginf(found.log_evidence), BLANK, cells)
    return codes


class Scorer:
    """The session's findings hold for every record, except where a cell gives the same variable a state."""

    def __init__(
        self, situations: Situations, findings: Findings, targets: Iterable[str], network: Network, ahead: int = 0
    ) -> None:
        """`network` has the variables as the records name them. The beliefs may be of a step that lies `ahead`."""
        reasoner = situations.base
        reasoner.require_exact("A batch")
        names = exact_names(network, [targets] if isinstance(targets, str) else targets)
        if not names:
            raise InputError("name at least one target variable")
        self.decisions = [name for name in names if name in network.decisions]
        if made := [findings[name] for name in self.decisions if name in findings.interventions]:
            raise InputError(f"the target {made[0].variable!r} is already decided, by {made[0]}")
        # A record may make the decision that a finding waits for.
        reasoner.require_possible(reasoner.resolved(findings))
        require_no_observed_decision(reasoner.network, findings.values())
        self._reasoner, self._findings, self._job = reasoner, findings, Job(situations, findings, names)
        self.network, self.targets = network, [network.variables[name] for name in names]
        self.memory = reasoner.settings.memory
        kinds = dict.fromkeys(names, "P") | dict.fromkeys(self.decisions, "EU")
        shown = {
            name: f"{name}@+{ahead}" if ahead and name not in reasoner.network.variables else name for name in names
        }
        self.titles = [
            f"{kinds[each.name]}({shown[each.name]}={state})" for each in self.targets for state in each.states
        ]
        self.titles += ["log_evidence", *(f"best({shown[name]})" for name in self.decisions), "error"]

    def words(self, scores: Scores) -> list[list[str]]:
        """The columns that follow the numbers: each decision's best option, and then the errors."""
        variables = self.network.variables
        columns = [[variables[name].states[at] for at in best.tolist()] for name, best in scores.best.items()]
        columns.append([""] * scores.numbers.shape[1])
        for record, error in scores.errors.items():
            for column in columns:
                column[record] = error if column is columns[-1] else ""
        return columns

    def admit(self, names: Collection[str]) -> list[str]:
        """Take these variables as columns. Returns warnings."""
        if forced := [each for name, each in self._findings.interventions.items() if name in names]:
            raise InputError(f"{forced[0].variable!r} is both a column and set by {forced[0]}; ignore the column")
        observed = [each.name for each in self.targets if each.name in names and each.name not in self.decisions]
        problem = "is also a column, so it counts as observed where that is filled; ignore it to predict it"
        warnings = [f"the target {name!r} {problem}" for name in observed]
        if self.decisions and not self._reasoner.network.steps:
            later = Influence(self.network, self._findings).consequences(self.decisions)
            if late := [name for name in names if name in later and name not in self.decisions]:
                problem = f"a record fails if it holds what comes after {listing(self.decisions, 'or')}"
                warnings.insert(0, f"{problem}; ignore the column{'s' * (len(late) > 1)} {listing(late)}")
        return warnings

    def score(self, chunks: Iterable[tuple[Own, Fed]], columns: Sequence[str]) -> Generator[tuple[Own, Scores]]:
        """A chunk has only these `columns`. Rows of the caller's own go in with it, and come back with its scores."""
        waiting: deque[tuple[Own, Fed]] = deque()

        def tasks() -> Iterator[tuple[Sequence[Legend], Coded]]:
            for rows, fed in chunks:
                waiting.append((rows, fed))
                yield fed.legends, fed.codes

        with closing(self._reasoner.settings.workers.map(score_records, self._job, tasks())) as results:
            for scores in results:
                rows, fed = waiting.popleft()
                scores.numbers[:, list(fed.errors)] = np.nan
                yield rows, scores._replace(errors=scores.errors | fed.errors)
