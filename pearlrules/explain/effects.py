"""What a parameter does to one belief: the belief now, less what it would be with its value under no findings.

`behind` names the variables whose findings lie behind a firing. For each variable that a firing speaks of, `beliefs`
gives the belief under no findings, and under those behind it alone. Since an earlier situation, that one stands in for
no findings, and the changes for the findings.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from pearlrules.engine.equations import eq9_belief, log_total
from pearlrules.engine.firing import Firing
from pearlrules.engine.program import Evidence
from pearlrules.engine.relaxation import fixed_point
from pearlrules.engine.values import RECORD, Value, distribution, value_of
from pearlrules.errors import ImpossibleEvidence
from pearlrules.explain.trace import Trace
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import displaced, partly_changed
from pearlrules.model.distribution import Array
from pearlrules.model.events import Event
from pearlrules.planning.wiring import Constraint
from pearlrules.questions.joint import belief_in


class ByExchange:
    """Each parameter is exchanged on its own link, where Eq. 9 gives the belief. Two propagations serve them all."""

    def __init__(self, trace: Trace, event: Event, posterior: float, priors: Mapping[str, Array]) -> None:
        problem, self._priors, self._posterior = trace.problem, priors, posterior
        self._program = program = problem.program
        self._constraints = {(each.link, each.is_pi): each for each in program.wiring.constraints}
        (target,) = problem.variables
        # The second record weighs the other states down and not out, so that it is possible even at a belief of 0.
        self._rest = min(0.5, max(posterior, float(priors[str(trace.target)][event.mask].sum()), 1e-100))
        weights = np.ones((program.structure.sizes[target], 2))
        weights[~event.mask, 1] = self._rest
        evidence = problem.evidence()
        if (own := trace.findings.get(str(trace.target))) and own.kind != "intervention":
            weights *= np.array(own.likelihood)[:, None]
        evidence.sons[target] = value_of(weights, (target, RECORD))
        unobserved = Evidence(tables=self._unobserved(trace) | evidence.tables)
        self._now, self._then = self._fixed_point(evidence), self._fixed_point(unobserved)

    def _unobserved(self, trace: Trace) -> dict[int, Value]:
        """Tables that undo the slicing: an echo sends its variable's prior, and every row sums to 1 again."""
        factors, tables = self._program.factors, {}
        for variable, table in enumerate(trace.problem.planned.tables):
            scope = factors.structure.family(variable)
            if factors.is_echo(variable):
                tables[variable] = value_of(self._priors[factors.structure.names[variable]], scope)
            elif table.weighted:
                rows = np.where(table.array.any(axis=-1, keepdims=True), table.array, 1.0)
                tables[variable] = value_of(rows / rows.sum(axis=-1, keepdims=True), scope)
        return tables

    def _fixed_point(self, evidence: Evidence) -> list[Value]:
        with fixed_point(self._program, evidence) as relaxation:
            return [relaxation.stored(0, each)["value"] for each in self._program.wiring.constraints]

    def _constraint(self, firing: Firing) -> Constraint:
        assert firing.link is not None
        return self._constraints[firing.link, firing.rule == "pi"]

    def _baseline(self, constraint: Constraint, firing: Firing) -> Value:
        scope = self._program.wiring.scope(constraint)
        if constraint.is_pi and len(scope) == 1 and self._program.plan.on_authors_links and not firing._inner:
            # Echoes of one variable are independent here, so the true prior is the better value.
            return value_of(self._priors[firing.variables[0]], scope)
        return self._then[constraint.number]

    def effect(self, firing: Firing, behind: frozenset[str]) -> float:
        constraint, program, rest = self._constraint(firing), self._program, self._rest
        scope, back = program.wiring.scope(constraint), self._now[program.wiring.reverse(constraint).number]
        then = np.broadcast_to(log_total(program.arithmetic, back, self._baseline(constraint, firing), scope), 2)
        now = np.broadcast_to(log_total(program.arithmetic, back, self._now[constraint.number], scope), 2)
        leaning = self._posterior + rest * (1 - self._posterior)
        return -leaning * math.expm1((then[1] - then[0]) - (now[1] - now[0])) / (1 - rest) if behind else 0.0

    def beliefs(self, firing: Firing, behind: frozenset[str]) -> dict[str, tuple[Array, Array]]:
        constraint, program, found = self._constraint(firing), self._program, {}
        scope, back = program.wiring.scope(constraint), self._then[program.wiring.reverse(constraint).number]
        for variable in (each for each in scope if not program.structure.is_helper(each)):
            others = tuple(each for each in scope if each != variable)
            before, after = (
                distribution(eq9_belief(program.arithmetic, value, back, others), (variable,), program.structure.sizes)
                for value in (self._baseline(constraint, firing), self._now[constraint.number])
            )
            found[program.structure.names[variable]] = before, after
        return found


class ByRetraction:
    """A problem that has cases or has lost states holds no value under no findings, so those behind are taken back."""

    def __init__(self, reasoner: Reasoner, trace: Trace, event: Event, posterior: float, used: frozenset[str]) -> None:
        self._target, self._mask, self._posterior, self._used = str(trace.target), event.mask, posterior, used

        @cache
        def belief(name: str, made: frozenset[str]) -> Array:
            try:
                return np.array(belief_in(reasoner, partly_changed(trace.earlier, trace.findings, made), name))
            except ImpossibleEvidence:
                return np.array(belief_in(reasoner, displaced(trace.earlier, trace.findings, made), name))

        self._belief = belief

    def effect(self, firing: Firing, behind: frozenset[str]) -> float:
        if not behind:
            return 0.0
        return self._posterior - float(self._belief(self._target, self._used - behind)[self._mask].sum())

    def beliefs(self, firing: Firing, behind: frozenset[str]) -> dict[str, tuple[Array, Array]]:
        names = () if firing._inner else firing.variables[-3:]
        return {name: (self._belief(name, frozenset()), self._belief(name, behind)) for name in names}
