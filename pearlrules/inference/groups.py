"""Many beliefs where one plan for them all is too dear: the findings' ancestors together, and the rest in groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pearlrules.inference.passing import Passing
from pearlrules.inference.plans import Plans, Problem, is_dense
from pearlrules.inference.records import Records
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.model.network import parents_first
from pearlrules.planning.budget import DEAR_WORK
from pearlrules.system import progress

_CHEAP_WORK = 10**8
_GATES_AT_ONCE = 1024
# A belief that is found as 1 less another has lost too many digits below this.
_LEAST_REMAINDER = 1e-5


class Grouped:
    """The passing way of running, for any number of targets."""

    def __init__(self, plans: Plans) -> None:
        self._plans, self._passing = plans, Passing(plans)
        self.records = Records(plans, self.run)

    def single(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Problem | None:
        """One problem for all the targets, or None if groups will do better."""
        plans = self._plans
        if len(targets) < 2 or plans.settings.method != "auto":
            return self._passing.problem(findings, targets, evidence=evidence)
        dense = is_dense(plans.relevant(findings, targets).values())
        problem = None if dense else self._passing.problem(findings, targets, evidence=evidence)
        if (problem and problem.planned.work <= DEAR_WORK) or not self._sinks(findings, targets):
            return problem or self._passing.problem(findings, targets, evidence=evidence)
        return None

    def core(self, findings: Findings, targets: Sequence[str]) -> Problem:
        """The problem of the findings' own ancestors."""
        above = self._plans.relevant(findings, ())
        return self._passing.problem(findings, [name for name in targets if name in above])

    def _sinks(self, findings: Findings, targets: Sequence[str]) -> list[str]:
        """The targets that are above no finding and no other target, the deepest first."""
        families, above = self._plans.relevant(findings, targets), self._plans.relevant(findings, ())
        depth: dict[str, int] = {}
        for name in parents_first({name: family.parents for name, family in families.items()}):
            depth[name] = 1 + max([depth[parent] for parent in families[name].parents], default=0)
        inner = {parent for family in families.values() for parent in family.parents}
        return sorted((n for n in targets if n not in inner and n not in above), key=lambda name: -depth[name])

    def hardest(self, findings: Findings, targets: Sequence[str]) -> Problem:
        """The group that is likeliest to be out of reach."""
        return self._passing.problem(findings, self._sinks(findings, targets)[:1])._replace(targets=targets)

    def run(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Result:
        if problem := self.single(findings, targets, evidence=evidence):
            return self._passing.answer(problem)
        return self.in_groups(findings, targets)

    def in_groups(self, findings: Findings, targets: Sequence[str]) -> Result:
        self.hardest(findings, targets).require_reach()
        whole = self._passing.answer(self.core(findings, targets))
        beliefs, firings = dict(whole.beliefs), whole.firings
        beliefs |= self._gates(findings, self._sinks(findings, targets), whole.log_evidence)
        size, wanted = 1, set(targets)
        while waiting := self._sinks(findings, [name for name in targets if name not in beliefs]):
            while waiting:
                group = [n for n in self._plans.relevant(findings, waiting[:size]) if n in wanted and n not in beliefs]
                problem = self._passing.problem(findings, group, evidence=False)
                if size > 1 and problem.planned.work > 10 * _CHEAP_WORK:
                    size //= 2
                    continue
                part = self._passing.answer(problem)
                beliefs, firings, waiting = beliefs | part.beliefs, firings + part.firings, waiting[size:]
                size *= 2 if problem.planned.work < _CHEAP_WORK else 1
                progress.report("Answering in groups", len(beliefs), len(targets))
        return replace(whole, firings=firings, beliefs={name: beliefs[name] for name in targets})

    def _gates(self, findings: Findings, sinks: Sequence[str], log_evidence: float) -> dict[str, dict[str, float]]:
        """Two-state gates, each as a record in which it is absent. Such records add no link to the problem."""
        absent: dict[str, int] = {}
        for name in sinks:
            family = self._plans.families[name]
            if family.can_chain and family.full[-1] == 0b11 and name not in findings:
                absent.update((name, state) for state in (0, 1) if family.distribution.observed(state))
        names, beliefs = list(absent), {}
        for start in range(0, len(names), _GATES_AT_ONCE):
            chunk = names[start : start + _GATES_AT_ONCE]
            varying = {name: np.ones((2, len(chunk))) for name in chunk}
            for record, name in enumerate(chunk):
                varying[name][1 - absent[name], record] = 0.0
            with progress.watched_by(None):
                logs = self.records.run(findings, varying, (), len(chunk)).log_evidence - log_evidence
            for name, chance, rest in zip(chunk, np.exp(logs).tolist(), (-np.expm1(logs)).tolist()):
                if rest >= _LEAST_REMAINDER:
                    pair = (rest, chance) if absent[name] else (chance, rest)
                    beliefs[name] = dict(zip(self._plans.network.variables[name].states, pair))
            progress.report("Answering in groups", start + len(chunk), len(names))
        return beliefs
