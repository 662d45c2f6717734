"""What would mend a failed scenario. Advice must do no harm, so it is a likely slip, a modest move, or none."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property
from itertools import count
from typing import NamedTuple

from pearlrules.errors import Error, Fault
from pearlrules.explain.audit.claims import claim_outcomes
from pearlrules.explain.audit.scenarios import Unmet, unmet_in
from pearlrules.explain.audit.slips import Slip, likely_slips, told
from pearlrules.explain.sensitivity import Curves, Parameter, odds_times
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.decisions import without_policies
from pearlrules.model.findings import scenario_findings
from pearlrules.model.network import Network
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

# A modest move changes a number's odds by at most this factor.
MODEST = 3
_MAX_TRIED = 40
# A figure is strong evidence of a slip that meets it from this many times its own window away.
_FAR = 3


class Remedy(NamedTuple):
    """With neither a `slip` nor a `mend`, `unsearched` may say why there was no search."""

    slip: Fault | None = None
    mend: Parameter | None = None
    unsearched: str = ""


class Mender:
    """A change must keep the scenarios that are `passing`, and the claims that hold."""

    def __init__(self, network: Network, passing: Collection[str]) -> None:
        self._network, self._passing, self._tries = network, passing, count(1)

    @cached_property
    def _holding(self) -> set[tuple[str, str]]:
        return _holding(self._network)

    def remedy(self, scenario: str) -> Remedy:
        situations = Situations(Reasoner(self._network))
        try:
            unmet = unmet_in(situations, scenario)[0]
        except Error:
            return Remedy(unsearched="its findings or names must be put right first")
        if unmet.variable in self._network.decisions:
            return Remedy(unsearched="`decide` says at which beliefs a choice would flip")
        try:
            reasoner, findings = situations.of(scenario_findings(self._network, scenario))
            curves = Curves(reasoner, findings, unmet.variable, unmet.state, min(1.0, max(0.0, unmet.goal)))
            return self._searched(scenario, unmet, curves)
        except Error as error:
            return Remedy(unsearched=str(error))

    def _searched(self, scenario: str, unmet: Unmet, curves: Curves) -> Remedy:
        """Many a large change meets a bound. So a slip comes first only if it hits a figure, or mends a claim too."""
        is_telling = unmet.window is not None and abs(unmet.goal - unmet.belief) >= _FAR * unmet.window
        possible: list[Slip] = []
        for slip in likely_slips(self._network, curves, unmet)[:_MAX_TRIED]:
            if self._mends(mended := slip.mended(self._network), scenario):
                if _holding(mended) > self._holding:
                    return Remedy(told(self._network, slip))
                possible += [slip] * (is_telling or slip.is_reversal)
        if not (possible and is_telling) and (mend := self._modest(scenario, curves)):
            return Remedy(mend=mend)
        return Remedy(told(self._network, possible[0]) if possible else None)

    def _modest(self, scenario: str, curves: Curves) -> Parameter | None:
        for _, parameter, turned in curves.best(_MAX_TRIED)[0]:
            for value in _modest_values(parameter):
                if (changed := turned(value)) and self._mends(without_policies(changed), scenario):
                    return replace(parameter, needed=value)
        return None

    def _mends(self, changed: Network, scenario: str) -> bool:
        progress.report("Looking for a mend", next(self._tries), None)
        return _passes(changed, [scenario, *self._passing]) and _holding(changed) >= self._holding


def _holding(network: Network) -> set[tuple[str, str]]:
    return {(each.variable, each.claim) for each in claim_outcomes(network, as_it_stands=True) if each.holds}


def _passes(network: Network, scenarios: Collection[str]) -> bool:
    situations = Situations(Reasoner(network))
    try:
        return not any(unmet_in(situations, name) for name in scenarios)
    except Error:
        return False


def _modest_values(parameter: Parameter) -> Iterator[float]:
    """From the value that just reaches the goal onwards, with as few digits as will do first."""
    old, needed = parameter.value, parameter.needed
    assert needed is not None
    has_odds = parameter.kind != "constant" or 0 < old < 1

    def size(value: float) -> float:
        odds = value / (1 - value) if has_odds and value < 1 else math.inf if has_odds else value
        return math.log(abs(odds)) if odds and value * old > 0 else math.inf

    def onwards(factor: float) -> float:
        factor = factor if needed > old or (needed == old and parameter.derivative > 0) else 1 / factor
        return float(odds_times(needed, factor)) if has_odds else needed * factor

    rounding = ROUND_CEILING if needed >= old else ROUND_FLOOR
    tried = [(onwards(1 + 1e-7), digits) for digits in (2, 3, 4, 6)] + [(float(f"{needed:.12g}"), 12)]
    tried += [(onwards(factor), 2) for factor in (1.2, 1.5, 2)]
    values = (float(Context(digits, rounding).create_decimal(repr(value))) for value, digits in tried)
    return (each for each in dict.fromkeys(values) if abs(size(each) - size(old)) <= math.log(MODEST) + 1e-9)
