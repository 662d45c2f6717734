"""Which faults matter to an event. The beliefs in them all, with the event and without, give it by Bayes' rule."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import with_record
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Variable, copy_of
from pearlrules.model.numbers import require_whole
from pearlrules.model.paths import Graph
from pearlrules.questions.faint_effects import faint_effect
from pearlrules.questions.fault_chances import LogChances, log_chances
from pearlrules.questions.faults import Faulty, also, are_guessed, faults_of, over_steps, states_meant

# An effect within this many times its rounding error has few digits, so up to this many faults get a second look.
_FEW_DIGITS, _MAX_FAINT = 1e5, 10
_DIFFERENCES = ("birnbaum", "criticality")


@dataclass(frozen=True)
class Measures:
    """With p the event's chance, p1 that given the fault and p0 that given its absence: `birnbaum` is p1 - p0,
    `criticality` 1 - p0 / p, `raw` p1 / p and `rrw` p / p0.

    A measure is None where it has no end, or where the fault is certain or impossible, and so p1 or p0 undefined.
    Those that are `unresolved` are past what floats can tell: a 0 may be a tiny number, and a None is a huge one.
    """

    variable: str
    probability: float
    birnbaum: float | None
    criticality: float | None
    raw: float | None
    rrw: float | None
    unresolved: tuple[str, ...] = ()


@dataclass(frozen=True)
class Importance(Displayable):
    """The event is that `variable` has one of these `states`. `faults` are the most critical of `count`.

    Where faults are named without their steps, each means "at any step up to `last_step`".
    """

    variable: str
    states: tuple[str, ...]
    probability: float
    faults: tuple[Measures, ...]
    count: int
    guessed: bool
    last_step: int | None = None


def importance(
    reasoner: Reasoner, findings: Findings, event: str, top: int = 10, *, each_step: bool = False
) -> Importance:
    reasoner.require_exact("`importance`")
    require_whole(top, "the number of faults to list")
    network = reasoner.network
    if each_step and not network.steps:
        raise InputError(f"nothing in {network.name} has steps, so there are none to list each fault at")
    (variable, states), *others = states_meant(network, event)
    if others:
        network.variable(event.partition("=")[0])
    happens = {variable.name: np.isin(variable.states, states).astype(float)}
    chance = _chance_of(reasoner, findings, happens, f"{variable.name}={listing(states, 'or')}")
    last_step = None if each_step else _last_step(network, variable)
    faults = _faults(network, variable, last_step)
    before, after = (log_chances(reasoner, each, faults) for each in (findings, also(findings, happens)))
    fails = {name: 1 - each for name, each in happens.items()}
    is_sure = math.isclose(chance, 1) and _log_joint(reasoner, findings, fails) == -math.inf
    linked = set() if is_sure else _linked(network, findings, variable.name)
    found = [
        _measures(name, chance, before[name], before[name] if linked.isdisjoint(steps) else after[name])
        for name, steps in faults.items()
    ]
    shown = {each.variable: each for each in sorted(found, key=_rank)[: top or None]}
    faint = [name for name in shown if not linked.isdisjoint(faults[name]) and _is_faint(before[name], after[name])]
    for turn, name in enumerate(faint):
        (first, is_fault), *later = faults[name].items()
        effect = None if later or turn >= _MAX_FAINT else faint_effect(reasoner, findings, happens, first, is_fault)
        shown[name] = _with_faint_effect(shown[name], chance, before[name], effect)
    ranked = tuple(sorted(shown.values(), key=_rank))
    last_step = None if faults.keys() <= network.variables.keys() else last_step
    return Importance(
        variable.name, states, 1.0 if is_sure else chance, ranked, len(found), are_guessed(network, ()), last_step
    )


def _log_joint(reasoner: Reasoner, findings: Findings, event: Faulty) -> float:
    """log P(event, findings). A belief would not tell what is impossible from what is too small for a float."""
    both, log_scale = with_record(findings, {name: each[:, None] for name, each in event.items()}, 0)
    try:
        return reasoner.suppose(both, ()).log_evidence + log_scale
    except ImpossibleEvidence:
        return -math.inf


def _chance_of(reasoner: Reasoner, findings: Findings, happens: Faulty, event: str) -> float:
    log_evidence = reasoner.suppose(findings, ()).log_evidence
    log, under = _log_joint(reasoner, findings, happens) - log_evidence, " under these findings" if findings else ""
    if log == -math.inf:
        raise InputError(f"{event} cannot occur{under}, so no fault matters to it")
    if math.exp(log) < sys.float_info.min:
        problem = f"its probability is below {sys.float_info.min:.0e}, the least that a float holds"
        raise LimitExceeded(f"{event} can occur{under}, but {problem}; `diagnose` takes it as a finding")
    return min(1.0, math.exp(log))


def _last_step(network: Network, event: Variable) -> int | None:
    """The event's own, or the last of all if it is timeless."""
    step = copy_of(event).step
    return network.steps - 1 if network.steps and step is None else step


def _faults(network: Network, event: Variable, last_step: int | None) -> dict[str, Faulty]:
    """By the name that each is listed under, its variables.

    The event is not among its own faults. Its earlier steps are, under a name that says which.
    """
    if last_step is None:
        return {name: {name: is_fault} for name, is_fault in faults_of(network).items() if name != event.name}
    faults = over_steps(network, faults_of(network), last_step)
    own = faults.pop(copy_of(event).name, {})
    if earlier := {name: is_fault for name, is_fault in own.items() if name != event.name}:
        first, *later = earlier
        faults[f"{first}..{last_step - 1}" if later else first] = earlier
    return faults


def _linked(network: Network, findings: Findings, event: str) -> set[str]:
    """The variables that an open chain joins to the event. The others have no effect at all, whatever rounding says."""
    known = known_variables(findings.values())
    return {name for name, _ in Graph(network, findings.interventions).open_steps([event], known, findings.keys())}


def _rank(each: Measures) -> float:
    return math.inf if each.criticality is None else -float(f"{each.criticality:.9e}")


def _is_open(fault: LogChances) -> bool:
    return min(fault.present, fault.absent) > -math.inf


def _log_ratios(before: LogChances, after: LogChances) -> tuple[float, float, float]:
    """Of p1 / p and p0 / p, and how far rounding may have parted them.

    P(event | fault) / P(event) is P(fault | event) / P(fault), and the same for its absence.
    """
    return after.present - before.present, after.absent - before.absent, before.error + after.error


def _is_faint(before: LogChances, after: LogChances) -> bool:
    with_, without, error = _log_ratios(before, after)
    return _is_open(before) and abs(with_ - without) < _FEW_DIGITS * error


def _measures(name: str, chance: float, before: LogChances, after: LogChances) -> Measures:
    if before.present == -math.inf:
        return Measures(name, 0.0, None, 0.0, None, 1.0)
    if before.absent == -math.inf:
        return Measures(name, 1.0, None, None, 1.0, None)
    probability, (with_, without, error) = min(1.0, math.exp(before.present)), _log_ratios(before, after)
    if abs(with_ - without) < error:
        return Measures(name, probability, 0.0, 0.0, 1.0, 1.0)
    sign, log_gap = (
        math.copysign(1, with_ - without),
        max(with_, without) + math.log(-math.expm1(-abs(with_ - without))),
    )
    # For a rare fault, 1 - p0 / p would lose its digits, and its chance times the gap is the same number.
    logs = {"birnbaum": math.log(chance) + log_gap, "criticality": before.present + log_gap}
    logs |= {"raw": with_, "rrw": -without}
    with np.errstate(over="ignore", under="ignore"):
        sizes = {measure: float(np.exp(log)) for measure, log in logs.items()}
    unresolved = tuple(each for each in logs if math.isfinite(logs[each]) and sizes[each] in (0, math.inf))
    birnbaum, criticality, raw, rrw = sizes.values()
    birnbaum, criticality = (sign * each or 0.0 for each in (min(1.0, birnbaum), criticality))
    return Measures(
        name, probability, birnbaum, min(1.0, criticality), raw, None if rrw == math.inf else rrw, unresolved
    )


def _with_faint_effect(rough: Measures, chance: float, before: LogChances, effect: float | None) -> Measures:
    """Without an `effect`, what rounding has left stands, but is not passed off as a true 0."""
    if effect is None:
        return rough if rough.birnbaum else replace(rough, unresolved=_DIFFERENCES)
    criticality = effect / chance * rough.probability
    raw, rrw = 1 + effect / chance * math.exp(before.absent), 1 / (1 - criticality)
    unresolved = ("criticality",) if effect and not criticality else ()
    return Measures(rough.variable, rough.probability, effect, criticality, raw, rrw, unresolved)
