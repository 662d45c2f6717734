"""What the approximate ways of running share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from pearlrules.inference.clash import impossibility, is_impossible
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result, part_of
from pearlrules.model.findings import Findings

_CHEAP_WORK = 10**9


class Approximate(ABC):
    """Keeps its latest answer, so that several questions about the same findings cost one run."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        self._exact = Plans(plans.network, replace(plans.settings, method="auto"))
        self._latest: tuple[Findings, Result] | None = None

    @abstractmethod
    def _estimate(self, findings: Findings, targets: Sequence[str], *, surely_possible: bool) -> Result:
        """These beliefs at least."""

    def run(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Result:
        if not self._latest or self._latest[0] != findings or not self._latest[1].beliefs.keys() >= set(targets):
            self._latest = findings, self._estimate(findings, targets, surely_possible=self.screen(findings))
        return part_of(self._latest[1], targets)

    def screen(self, findings: Findings) -> bool:
        """Refuse impossible findings, which an approximate method could miss. False if it is too dear to tell."""
        impossible = is_impossible(self._exact, findings, _CHEAP_WORK)
        if impossible:
            raise impossibility(self._exact, findings)
        return impossible is not None
