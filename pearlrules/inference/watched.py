"""The lasting working memory that the shell steps through. It keeps a journal, and relaxes every constraint."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.program import Program
from pearlrules.engine.ruling import Ruling
from pearlrules.errors import InputError
from pearlrules.inference.clash import impossibility
from pearlrules.inference.lasting import read_off
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings


class Watched:
    """Where the whole network is too dear, it holds the reduced problem, and starts afresh when the findings change."""

    def __init__(self, plans: Plans, *, whole: bool) -> None:
        self._plans, self.is_whole = plans, whole
        self._live: LiveRelaxation | None = None

    def _ruling(self, findings: Findings) -> Ruling:
        return Ruling(self._plans.relevant(findings, tuple(self._plans.network.variables)), findings)

    def _program(self, findings: Findings) -> Program:
        if self.is_whole:
            return self._plans.whole.program
        self._plans.require_sparse(findings, tuple(self._plans.network.variables), "try `trace --for VAR`")
        problem = self._plans.problem(findings, tuple(self._plans.network.variables), "readable")
        if problem is None:
            raise impossibility(self._plans, findings)
        if problem.program.plan.in_turn:
            raise InputError(
                "this plan runs its cases in turn to fit the memory budget, so it keeps no facts to look at"
            )
        return problem.program

    @contextmanager
    def live(self, findings: Findings) -> Iterator[LiveRelaxation]:
        """The working memory, with the findings asserted but no rule fired on their account.

        An interruption can land between a retraction and its assertion, so after one the memory is made afresh.
        """
        live, self._live = self._live, None
        if live is None or not (self.is_whole or live.asserted == findings):
            program, settings = self._program(findings), self._plans.settings
            schedule = Schedule(settings.schedule, settings.seed)
            live = LiveRelaxation(program, list(program.cases()), schedule, self._ruling(findings))
            live.follow(findings)
        elif changed := live.changes(findings):
            only_added = not any(name in live.asserted or findings[name].kind == "intervention" for name in changed)
            live.follow(findings)
            if only_added:
                live.ruling.extend(findings[name] for name in changed)
            else:
                live.ruling = self._ruling(findings)
        yield live
        self._live = live

    def run(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Result:
        with self.live(findings) as live:
            live.run()
        return read_off(self._plans, live, targets, evidence=evidence)
