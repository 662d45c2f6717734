"""The plans that a session holds. Each is found when it is first wanted, and then kept."""

from __future__ import annotations

from functools import cached_property

from pearlrules.engine.program import Program
from pearlrules.inference.settings import Settings
from pearlrules.model.factors import Factors, factorise
from pearlrules.model.network import Network
from pearlrules.planning.budget import fit
from pearlrules.planning.choice import Planner
from pearlrules.system.collector import collector_paused


class Plans:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.factors = factorise(network)
        self.planner = self.planner_for(self.factors)
        if settings.cutset is not None:
            self.planner.check_cutset()

    def planner_for(self, factors: Factors) -> Planner:
        settings = self.settings
        cutset = None if settings.cutset is None else tuple(factors.index[name] for name in settings.cutset)
        return Planner(factors.structure, settings.memory, settings.method, cutset)

    @cached_property
    @collector_paused()
    def whole(self) -> Program:
        return Program(self.factors, self.planner.wiring())

    def on_authors_links(self, variable: int | None = None) -> Program:
        """The whole plan, or local conditioning if `auto` chose compound nodes or cut the variable's links."""
        plan = self.whole.plan
        if (plan.on_authors_links and variable not in plan.cutset) or self.settings.method != "auto":
            return self.whole
        return self._local or self.whole

    @cached_property
    def _local(self) -> Program | None:
        wiring = fit(self.planner.local, self.settings.memory).wiring if self.planner.affords_local() else None
        return Program(self.factors, wiring) if wiring else None
