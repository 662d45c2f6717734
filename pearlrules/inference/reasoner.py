"""What commands and questions work with. It holds plans and working memories, and is handed the findings."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING

from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Firing
from pearlrules.errors import InputError
from pearlrules.inference.lasting import Lasting
from pearlrules.inference.passing import Passing
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result, Runner
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, exact_names

if TYPE_CHECKING:
    from pearlrules.inference.approximate import Approximate


class Reasoner:
    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        self.network = network
        self.settings = settings or Settings()
        self.plans = Plans(network, self.settings)
        self._lasting, self._passing = Lasting(self.plans), Passing(self.plans)

    @cached_property
    def _approximate(self) -> Approximate:
        from pearlrules.inference.gibbs import Gibbs
        from pearlrules.inference.loopy import Loopy

        return (Gibbs if self.settings.method == "gibbs" else Loopy)(self.plans)

    @property
    def keeps_facts(self) -> bool:
        """Whether one working memory lasts from question to question."""
        return self.settings.exact and not self.plans.whole.plan.in_turn

    def query(self, findings: Findings, names: Iterable[str] | None = None) -> Result:
        return self._run(self._lasting if self.keeps_facts else self._passing, findings, names)

    def suppose(self, findings: Findings, names: Iterable[str] | None = None) -> Result:
        """A question that fires no rule in the lasting working memory."""
        return self._run(self._passing, findings, names)

    def _run(self, exact: Runner, findings: Findings, names: Iterable[str] | None) -> Result:
        targets = tuple(self.network.variables) if names is None else exact_names(self.network, names)
        return (exact if self.settings.exact else self._approximate).run(findings, targets)

    def require_exact(self, what: str) -> None:
        if not self.settings.exact:
            raise InputError(f"{what} needs an exact method, and {self.settings.method} is approximate")

    def require_possible(self, findings: Findings) -> None:
        if self.settings.exact:
            self.suppose(findings, ())
        else:
            self._approximate.screen(findings)

    def live(self, findings: Findings) -> AbstractContextManager[LiveRelaxation]:
        self.require_exact("Looking into the engine")
        if not self.keeps_facts:
            raise InputError(
                "this plan runs its cases in turn to fit the memory budget, so it keeps no facts to look at"
            )
        return self._lasting.live(findings)

    def latest_firings(self, findings: Findings) -> tuple[list[Firing], int]:
        """The firings of the latest update, and how many more there were than the journal keeps."""
        self.query(findings, ())
        with self.live(findings) as live:
            return list(live.tracer(self.network).feed(live.journal.events)), live.journal.dropped
