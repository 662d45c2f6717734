"""The gentlest single change that mends a failed scenario and breaks no other."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from pearlrules.errors import Error
from pearlrules.explain.sensitivity import Curves, Parameter
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.decisions import without_policies
from pearlrules.model.findings import scenario_findings
from pearlrules.model.network import Network
from pearlrules.model.numbers import parse_number
from pearlrules.questions.scenarios import unmet
from pearlrules.questions.situation import Situations

MAX_TRIED = 40


def mend(network: Network, scenario: str, passing: Collection[str]) -> Parameter | None:
    """Its `needed` has as few digits as will do."""

    def holds(changed: Network | None, names: Collection[str]) -> bool:
        try:
            return changed is not None and not any(
                unmet(Situations(Reasoner(without_policies(changed))), name) for name in names
            )
        except Error:
            return False

    situations = Situations(Reasoner(network))
    try:
        miss = unmet(situations, scenario)[0]
        reasoner, findings = situations.of(scenario_findings(network, scenario))
        changes, _ = Curves(reasoner, findings, miss.variable, miss.state, parse_number(miss.digits)).best(MAX_TRIED)
    except Error:
        return None
    for _, parameter, turned in changes:
        assert parameter.needed is not None
        if holds(turned(parameter.needed), [scenario]):
            for value in (*(float(f"{parameter.needed:.{digits}g}") for digits in range(2, 9)), parameter.needed):
                if holds(turned(value), [scenario, *passing]):
                    return replace(parameter, needed=value)
    return None
