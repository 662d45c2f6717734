"""Scoring histories. Each chunk's rows are shared out by history, and come back in their order."""

from collections.abc import Collection, Generator, Iterable, Sequence

import numpy as np

from pearlrules.data.feed import Fed
from pearlrules.data.histories.follower import Follower
from pearlrules.data.histories.stretches import (
    Asked,
    Past,
    blank_scores,
    by_history,
    joined,
    require_room,
    rows_at_once,
    shared_out,
)
from pearlrules.data.histories.unrolled import Unrolled
from pearlrules.data.scoring import Own, Scorer, Scores
from pearlrules.errors import InputError
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import copy_of
from pearlrules.model.steps import one_step, template_of
from pearlrules.questions.situation import Situations
from pearlrules.system import notes
from pearlrules.system.workers import Pool


class HistoryScorer(Scorer):
    """Its `network` and its targets are named as in a row, with no step."""

    def __init__(
        self, situations: Situations, findings: Findings, targets: Iterable[str], options: RecordOptions
    ) -> None:
        super().__init__(situations, findings, targets, one_step(situations.base.network), options.ahead)
        self._refuse_made(self.decisions, "a target")
        self._options, self._is_short_sighted = options, False
        if options.hindsight and self.decisions:
            raise InputError(f"the decision {self.decisions[0]!r} is made on the rows so far, and not in hindsight")

    def _refuse_made(self, names: Collection[str], role: str) -> None:
        """For a decision that a finding makes at some step."""
        network = self._reasoner.network
        for name, finding in self._findings.interventions.items():
            if name in network.decisions and (decision := copy_of(network.variables[name]).name) in names:
                raise InputError(f"{decision!r} is both {role} and set by {finding}; drop one of the two")

    def admit(self, names: Collection[str]) -> list[str]:
        warnings, last = super().admit(names), (self._reasoner.network.steps or 0) - 1
        if both := [each for name, each in self._findings.items() if name in names]:
            raise InputError(f"{both[0].variable!r} is both a column and given as {both[0]}; drop one of the two")
        self._refuse_made(names, "a column")
        if timed := [name for name in self._findings if name not in self.network.variables]:
            note = f"the findings on {listing(timed, most=3)} hold at those steps alone"
            warnings.append(f"{note}, and `last` was step {last}; a column gives every step")
        return warnings

    def score(self, chunks: Iterable[tuple[Own, Fed]], columns: Sequence[str]) -> Generator[tuple[Own, Scores]]:
        hindsight, pasts = self._options.hindsight, dict[str, Past]()
        follower = Follower(self._job, columns, Asked(self._job.targets, self._options.ahead, hindsight))
        if isinstance(follower.way, Unrolled):
            notes.note(follower.way.cost(columns, "each history is" if hindsight else "at each row, its history is"))
        with self._reasoner.settings.workers.pool() as pool:
            for group in [list(chunks)] if hindsight else ([each] for each in chunks):
                if not group:
                    return
                fed = joined([each for _, each in group])
                scores = self._followed(follower, fed, pasts, pool)
                choosing = follower.blanks.choosing(fed, self._options.ahead)
                self._note_short_sight(choosing, (pasts[label] for label in fed.histories))
                for rows, each in group:
                    own = slice(each.first - fed.first, each.first - fed.first + len(each.counts))
                    errors = {row - own.start: why for row, why in scores.errors.items() if own.start <= row < own.stop}
                    best = {name: places[own] for name, places in scores.best.items()}
                    yield rows, Scores(scores.numbers[:, own], errors, best)

    def _followed(self, follower: Follower, fed: Fed, pasts: dict[str, Past], pool: Pool) -> Scores:
        """It brings the `pasts` up to date."""
        hindsight, memory, width = self._options.hindsight, self.memory, follower.way.width
        count, most = len(fed.counts), rows_at_once(fed, width, memory)
        scores = blank_scores(template_of(self._reasoner.network), self._job.targets, count)
        for start in range(0, count, size := count if hindsight else most):
            histories = by_history(fed.histories[start : start + size], start)
            whole = max(map(len, histories.values())) * (4 * width + fed.states)
            require_room(whole if hindsight else len(pasts) * width, memory)
            parts = list(shared_out(fed, histories, min(most, -(-min(size, count) // pool.width))))
            tasks = [(stretch, [pasts.get(label, Past()) for label in labels]) for labels, stretch in parts]
            for (labels, stretch), (found, later) in zip(parts, pool.map(Follower.follow, follower, tasks)):
                scores.enter(found, stretch.rows)
                scores.errors.update({int(stretch.rows[row]): why for row, why in found.errors.items()})
                pasts.update(zip(labels, [Past(each.steps) for each in later] if hindsight else later))
        scores.errors.update(fed.errors)
        scores.numbers[:, list(scores.errors)] = np.nan
        return scores

    def _note_short_sight(self, decisions: Sequence[str], pasts: Iterable[Past]) -> None:
        steps = self._reasoner.network.steps or 0
        if decisions and not self._is_short_sighted and any(each.steps > steps for each in pasts):
            self._is_short_sighted = True
            notes.note(
                f"A history is longer than the {counted(steps, 'step')} of the knowledge base. From there on, "
                f"{listing(map(repr, decisions))} {'are' if decisions[1:] else 'is'} chosen with no regard "
                "to later steps; --steps sets how many count."
            )


def scorer_for(situations: Situations, findings: Findings, targets: Iterable[str], options: RecordOptions) -> Scorer:
    if situations.base.network.steps:
        return HistoryScorer(situations, findings, targets, options)
    return Scorer(situations, findings, targets, situations.base.network)
