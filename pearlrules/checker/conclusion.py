"""What a trace concludes from its fixed point: that the findings can occur, log P(e) and the beliefs."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pearlrules.checker.elimination import solved
from pearlrules.checker.header import Question
from pearlrules.checker.reduction import Reduced, support_of, whole_evidence
from pearlrules.checker.tree import TOLERANCE, Case, agree, require
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding
from pearlrules.model.names import listing


class _Mixture:
    """The cases of one tree, each with its `inward` parameters in place, weighed by their posterior."""

    def __init__(self, cases: Collection[Case], inward: Mapping[int, int]) -> None:
        self._factors, self._inward = next(iter(cases)).tree.factors, inward
        self._weights = {case: case.log_weight(inward) for case in cases}
        self.log_total = float(np.logaddexp.reduce(list(self._weights.values())))

    def __contains__(self, name: str) -> bool:
        return name in self._factors.index

    def send_outward(self) -> None:
        for case in self._weights:
            for node, above in self._inward.items():
                case.store(above, node, case.required(above, node))

    def belief(self, name: str) -> Array:
        variable = self._factors.index[name]
        belief = np.zeros(self._factors.structure.sizes[variable])
        for case, weight in self._weights.items():
            if weight > -math.inf:
                belief += math.exp(weight - self.log_total) * case.belief(variable)
        return self._factors.widened(belief, (variable,))


def _mixture(case: Case | None) -> _Mixture | None:
    return _Mixture([case], case.tree.inward(())) if case else None


class Conclusion:
    """`unchecked` gathers the claims that were too expensive or too fine to check."""

    def __init__(self, question: Question, reduced: Reduced | None, version: int) -> None:
        self._network, self._findings, _ = question
        self._reduced = reduced
        self._given = [each for each in self._findings.values() if each.belief]
        # Format 2 brought several beliefs about only to within an absolute tolerance.
        self._is_absolute = version < 3
        self.targets = reduced.targets if reduced else list(self._network.variables)
        self.unchecked: list[str] = []
        if (twin := self._network._twin) and len({*self.targets}) < len(self._network.variables):
            is_named = {*self.targets} <= {*twin.actual.variables, *twin.copies.values()}
            require(is_named, "the trace is for a part of a gate, and not for a variable")

    def check(self, result: Mapping[str, Any], cases: Collection[Case], inward: Mapping[int, int]) -> None:
        claimed, traced, reduced = result["log_evidence"], _Mixture(cases, inward), self._reduced
        parts = [traced, *self._left_out(is_weighed=claimed is not None)]
        total = sum(part.log_total for part in parts)
        require(total > -math.inf, "log P(e) is -inf: the findings are impossible")
        require(
            result["beliefs"].keys() == {*self.targets}, "the result does not list every variable that was asked for"
        )
        for name in self.targets:
            states, stated = self._network.variables[name].states, result["beliefs"][name]
            belief = traced.belief(name) if name in traced or not reduced else reduced.kept(name).astype(float)
            same = stated.keys() == {*states} and agree([stated[each] for each in states], belief)
            require(same, f"the belief in {name} is not what the parameters give")
        for part in parts:
            self._check_given(part, [each for each in self._given if each.variable in part])
        if claimed is not None and self.unchecked:
            self.unchecked.append("log P(e)")
        elif claimed is not None:
            _check_evidence(claimed, total)
            self._check_scale(claimed)
        if self._given[1:] or (self._given and self._is_absolute):
            self.unchecked.append("a belief's digits past about 1e-9, as the findings given by := settle no more")

    def _left_out(self, *, is_weighed: bool) -> list[_Mixture]:
        """The part that the trace set apart. Unless its numbers matter, all that counts is whether it can occur."""
        if not self._reduced:
            return []
        rest = self._reduced.rest
        is_weighed = is_weighed or any(each.variable in rest.index for each in self._given)
        if found := _mixture(solved(rest if is_weighed else support_of(rest), self._findings)):
            return [found]
        names = listing((str(each) for each in self._findings.observations if each.variable in rest.index), most=4)
        self.unchecked.append(f"that the findings which it set apart ({names}) can occur, being too expensive")
        return []

    def _check_given(self, part: _Mixture, given: list[Finding]) -> None:
        """A finding by Jeffrey's rule claims that its λ brings its belief about, which needs the outward pass too."""
        slack = TOLERANCE if self._is_absolute else 1e-300
        if given:
            part.send_outward()
        for finding in given:
            holds = np.allclose(part.belief(finding.variable), finding.belief, rtol=TOLERANCE, atol=slack)
            require(holds, f"the λ of the finding {finding} does not bring that belief about")

    def _check_scale(self, claimed: float) -> None:
        """Such a λ could have any scale. The right one leaves P(e) that of the other findings."""
        if not self._given:
            return
        others = self._findings.without([each.variable for each in self._given])
        if found := _mixture(solved(whole_evidence(self._network, others), others)):
            _check_evidence(claimed, found.log_total)
        else:
            self.unchecked.append("log P(e), which is too expensive with a belief given by :=")


def _check_evidence(claimed: float, total: float) -> None:
    same = math.isclose(claimed, total, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    require(same, f"log P(e) is {total:.10g}, not {claimed}")
