"""The chance that a fault is present at any of its steps, and that it is at none, each with its own digits."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.questions.faults import Faulty, chances

# The part of a belief that rounding may have changed.
ROUNDING = 5e-13
# From this chance up, a fault's presence keeps enough digits as 1 less its absence, which saves a record for each step.
_COMMON = 1e-3
_LEAST_LOG = math.log(sys.float_info.min)


class LogChances(NamedTuple):
    """As logs, so that only what is impossible is nothing. Each chance may be off by `error` times itself."""

    present: float
    absent: float
    error: float = ROUNDING


def log_chances(reasoner: Reasoner, findings: Findings, faults: Mapping[str, Faulty]) -> dict[str, LogChances]:
    """A fault is one variable, or one for each of its steps. Those of one variable are all read off one propagation."""
    single = {name: each for steps in faults.values() if len(steps) == 1 for name, each in steps.items()}
    beliefs = _from_beliefs(reasoner, findings, single) if single else {}
    found = {fault: beliefs[name] for fault, steps in faults.items() for name in steps if name in beliefs}
    rest = {fault: steps for fault, steps in faults.items() if fault not in found}
    return found | (_from_records(reasoner, findings, rest) if rest else {})


def _from_beliefs(reasoner: Reasoner, findings: Findings, faulty: Faulty) -> dict[str, LogChances]:
    """Without any whose belief may have been too small for a float."""
    with np.errstate(divide="ignore"):
        found = {name: LogChances(*np.log(each).tolist()) for name, each in chances(reasoner, findings, faulty).items()}
    doubtful = [name for name, each in found.items() if min(each.present, each.absent) < _LEAST_LOG]
    if doubtful and reasoner.records.log_floor(findings, doubtful) < _LEAST_LOG:
        return {name: each for name, each in found.items() if name not in doubtful}
    return found


def _from_records(reasoner: Reasoner, findings: Findings, faults: Mapping[str, Faulty]) -> dict[str, LogChances]:
    """A fault's absence is one record. A rare one's presence is a record for each step at which it could first be."""
    whole, absences = _log_evidence(reasoner, findings, list(map(_absence, faults.values())))
    absent = {fault: min(0.0, log - whole) for fault, log in zip(faults, absences)}
    error = ROUNDING * max(1.0, abs(whole) / 100)
    found = {}
    for fault, log in absent.items():
        if (present := -math.expm1(log)) >= _COMMON:
            found[fault] = LogChances(math.log(present), log, error / present)
    onsets = [(fault, name) for fault, steps in faults.items() if fault not in found for name in steps]
    if not onsets:
        return found
    whole, logs = _log_evidence(reasoner, findings, [_onset(faults[fault], name) for fault, name in onsets])
    for (fault, _), log in zip(onsets, logs):
        so_far = found[fault].present if fault in found else -math.inf
        found[fault] = LogChances(float(np.logaddexp(so_far, log - whole)), absent[fault], error)
    return found


def _absence(steps: Faulty) -> dict[str, Array]:
    return {name: 1 - is_fault for name, is_fault in steps.items()}


def _onset(steps: Faulty, first: str) -> dict[str, Array]:
    earlier = list(steps)[: list(steps).index(first)]
    return {name: 1 - steps[name] for name in earlier} | {first: steps[first]}


def _log_evidence(
    reasoner: Reasoner, findings: Findings, records: Sequence[Mapping[str, Array]]
) -> tuple[float, list[float]]:
    """Of the findings alone, and with each record's likelihoods beside them."""
    # The first record says whether each would do better with a plan of its own, so it must not be an easy one.
    records = [{}, *records]
    sizes, logs = {name: len(each) for record in records for name, each in record.items()}, np.empty(len(records))
    for part in reasoner.records.parts(sizes, len(records)):
        varying = {name: np.ones((size, len(part))) for name, size in sizes.items()}
        for column, number in enumerate(part):
            for name, likelihood in records[number].items():
                varying[name][:, column] = likelihood
        logs[part] = reasoner.records.run(findings, varying, (), len(part)).log_evidence
    return logs.item(0), logs[1:].tolist()
