"""One working memory that lasts from question to question, in which only what has changed fires again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.solve import Solved
from pearlrules.inference.passing import exact_result
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.system.collector import collector_paused


class Lasting:
    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        self._live: LiveRelaxation | None = None

    @contextmanager
    def live(self, findings: Findings) -> Iterator[LiveRelaxation]:
        """The working memory, with the findings asserted but no rule fired on their account.

        An interruption can land between a retraction and its assertion, so after one the memory is made afresh.
        """
        program, settings = self._plans.whole, self._plans.settings
        live, self._live = self._live, None
        live = live or LiveRelaxation(program, list(program.cases()), Schedule(settings.schedule, settings.seed))
        live.follow(findings)
        yield live
        self._live = live

    def run(self, findings: Findings, targets: Sequence[str]) -> Result:
        with collector_paused(), self.live(findings) as live:
            live.run()
            answer = live.answer([live.program.factors.index[name] for name in targets])
        return exact_result(self._plans, findings, targets, Solved(answer, live.firings, live.state.rounds))
