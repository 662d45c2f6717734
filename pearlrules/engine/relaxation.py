"""One working memory: a tagged fact set for each of some cases, relaxed to a fixed point and then read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.answer import Answer, mix
from pearlrules.engine.equations import add_logs, eq8_belief, eq9_belief, log_node
from pearlrules.engine.facts import DummySon, Given, Lambda, Neighbourhood, Parameter, Pi, PlainFact, Table
from pearlrules.engine.inputs import Inputs
from pearlrules.engine.program import Case, Evidence, Program
from pearlrules.engine.rules import Propagation
from pearlrules.engine.state import PropagationState
from pearlrules.engine.values import ONE, LogScale, Value, distribution
from pearlrules.model.distribution import Array
from pearlrules.planning.wiring import Constraint
from pearlrules.system import progress

_FIRINGS_BETWEEN_REPORTS = 20


class Relaxation:
    def __init__(
        self,
        program: Program,
        cases: Sequence[Case],
        schedule: Schedule | None = None,
        only: Sequence[Constraint] | None = None,
        engine: type[Propagation] = Propagation,
    ) -> None:
        """With `only`, no other constraint gets a fact."""
        self.program, self.cases = program, cases
        wiring = program.wiring
        self.state = PropagationState(wiring, schedule or Schedule())
        self.engine = engine(self.state)
        self.inputs: list[list[Inputs]] = []
        self._given: dict[tuple[type[Given], int], list[Given]] = {}
        facts: list[PlainFact] = []
        for case in range(len(cases)):
            self.inputs.append([program.inputs(node) for node in range(len(wiring.nodes))])
            facts += [Neighbourhood(node=node, case=case, inputs=each) for node, each in enumerate(self.inputs[case])]
            facts += [
                (Pi if each.is_pi else Lambda)(constraint=each, sender=each.sender, case=case, value=ONE, firing=0)
                for each in (wiring.constraints if only is None else only)
            ]
        for variable, (table, home) in enumerate(zip(program.tables, wiring.home)):
            facts += self._facts(Table, variable, table, home.node, home.table_port)
        self.engine.exchange((), facts)

    def _facts(self, kind: type[Given], variable: int, value: Value, node: int, port: int) -> list[Given]:
        facts = self._given[kind, variable] = [
            kind(variable=variable, node=node, port=port, case=number, value=value.given(case) if case else value)
            for number, case in enumerate(self.cases)
        ]
        return facts

    def set_son(self, variable: int, value: Value | None) -> None:
        """Add, replace or (with None) retract a finding."""
        self._give(DummySon, variable, value, self.program.wiring.home[variable].finding_port)

    def set_table(self, variable: int, value: Value | None) -> None:
        """Intervene, or (with None) restore the variable's own table."""
        self._give(
            Table, variable, value or self.program.tables[variable], self.program.wiring.home[variable].table_port
        )

    def _give(self, kind: type[Given], variable: int, value: Value | None, port: int) -> None:
        old, node = self._given.pop((kind, variable), ()), self.program.wiring.home[variable].node
        self.engine.exchange(old, self._facts(kind, variable, value, node, port) if value else ())

    def give(self, evidence: Evidence) -> None:
        for variable, value in evidence.sons.items():
            self.set_son(variable, value)
        for variable, value in evidence.tables.items():
            self.set_table(variable, value)

    @property
    def waiting(self) -> int:
        """How many constraints have yet to be tested, or to fire."""
        return self.state.waiting + len(self.engine.agenda.activations)

    def violated(self) -> Iterator[Parameter]:
        """The parameters that a rule would revise now, without firing it."""
        for activation in self.engine.agenda.activations[::-1]:
            yield next(fact for fact in activation.facts if isinstance(fact, Parameter))
        yield from (stored for stored, around in self.state.due() if self.engine.matcher.matches(stored, around))

    def step(self, firings: int) -> int:
        return self.engine.step(firings)

    def run(self) -> None:
        done, most = 0, len(self.cases) * len(self.program.wiring.constraints)
        while self.waiting:
            done += self.step(_FIRINGS_BETWEEN_REPORTS)
            if self.waiting:
                progress.report("Firing rules", done, max(most, done + self.waiting))

    def stored(self, case: int, constraint: Constraint) -> Parameter:
        return self.state.stored(case, constraint)

    def log_weight(self, case: int) -> LogScale:
        """log P(case, e): the nodes' log totals less the links'.

        For a node below a root, that difference is the scale that its parameter towards the root was divided by.
        """
        wiring, inputs = self.program.wiring, self.inputs[case]
        terms = [inputs[each.sender].all_but(each.outlet).scale for each in wiring.constraints[: wiring.collected]]
        return add_logs(terms + [self.log_node(case, root) for root in wiring.roots])

    def log_node(self, case: int, node: int) -> LogScale:
        plan, wiring = self.program.plan, self.program.wiring
        if plan.tables[node] and (plan.on_authors_links or not wiring.nodes[node].outgoing):
            variable = plan.tables[node][0]
            return log_node(self.inputs[case][node], wiring.home[variable].finding_port, plan.free((variable,)))
        smallest = min((wiring.constraints[number] for number in wiring.nodes[node].outgoing), key=wiring.size)
        return log_node(self.inputs[case][node], smallest.outlet, wiring.scope(smallest))

    def belief(self, case: int, variable: int) -> Array:
        """The belief within one case; all 0 if the case is impossible in the variable's part of the network."""
        program, sizes = self.program, self.program.structure.sizes
        if variable in self.cases[case]:
            return np.eye(1, sizes[variable], self.cases[case][variable]).ravel()
        if link := program.wiring.carrier.get(variable):
            return self.belief_on_link(case, variable, link)
        home = program.wiring.home[variable]
        inputs = self.inputs[case][home.node]
        belief = distribution(eq8_belief(inputs, home.finding_port), (variable,), sizes)
        if program.plan.forgets_products:
            inputs.forget_large()
        return belief

    def belief_on_link(self, case: int, variable: int, link: Constraint) -> Array:
        program, inputs = self.program, self.inputs[case]
        others = tuple([other for other in program.wiring.scope(link) if other != variable])
        fused = eq9_belief(
            program.arithmetic, inputs[link.sender].at(link.outlet), inputs[link.receiver].at(link.inlet), others
        )
        return distribution(fused, (variable,), program.structure.sizes)

    def answer_in(self, case: int, variables: Sequence[int]) -> Answer:
        weight = self.log_weight(case)
        if isinstance(weight, float) and weight == -math.inf:
            return Answer(
                weight, {variable: np.zeros(self.program.structure.sizes[variable]) for variable in variables}
            )
        return Answer(weight, {variable: self.belief(case, variable) for variable in variables})

    def answer(self, variables: Sequence[int], *, evidence: bool = True) -> Answer:
        """Without `evidence`, log P(e) may be NaN, unless it is -inf."""
        if len(self.cases) == 1 and not evidence:
            # A zero reaches its root, so only the roots need be looked at.
            possible = all([self.log_node(0, root) > -math.inf for root in self.program.wiring.roots])
            return Answer(math.nan if possible else -math.inf, {each: self.belief(0, each) for each in variables})
        if len(self.cases) == 1:
            return self.answer_in(0, variables)
        return mix(self.answer_in(case, variables) for case in range(len(self.cases)))

    def close(self) -> None:
        """Free the arrays now. An engine and its matcher refer to each other, so they would wait for the collector."""
        self.state.clear()
        self.engine.matcher.reset()
        self.engine.facts.clear()
        self.engine.witness = None
        self.inputs.clear()
        self._given.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
