"""Whether a scenario's beliefs are what its author expects."""

from __future__ import annotations

from typing import NamedTuple

from pearlrules.model.findings import scenario_findings
from pearlrules.model.numbers import half_last_digit, parse_number
from pearlrules.questions.situation import Situations

_ROUNDING = 1e-12


class Unmet(NamedTuple):
    variable: str
    state: str
    digits: str
    belief: float


def unmet(situations: Situations, name: str) -> list[Unmet]:
    network = situations.base.network
    reasoner, findings = situations.of(scenario_findings(network, name))
    expect, misses = network.scenarios[name].expect, []
    for variable, belief in reasoner.query(findings, expect).beliefs.items():
        for state, digits in expect[variable].items():
            # To the digits given, a bare 1 would pass anything over 0.5. It means certain.
            slack = 0.0 if digits.strip() in ("0", "1") else half_last_digit(digits)
            if abs(belief[state] - parse_number(digits)) > slack + _ROUNDING:
                misses.append(Unmet(variable, state, digits, belief[state]))
    return misses
