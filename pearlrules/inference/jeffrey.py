"""Jeffrey's rule: a belief that is to end up as given acts as a likelihood of the wanted over the present belief.

Several such findings disturb each other, so they are corrected in turn until all hold.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.clash import impossibility, minimal_clash
from pearlrules.inference.plans import Plans
from pearlrules.inference.records import Records, Varying
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings

MAX_ROUNDS = 2000
_TOLERANCE = 1e-11
# Findings are given up on when this many rounds have closed less than a hundredth of the gap.
_PATIENCE = 20


def settled(
    records: Records, findings: Findings, varying: Varying, wanted: Mapping[Finding, NDArray[np.bool_]], count: int
) -> dict[str, Array]:
    """`varying`, with a likelihood for each belief in the records that `wanted` marks. It is 0 where they clash."""
    found = {**{each.variable: np.ones((len(each.belief), count)) for each in wanted}, **varying}
    failed, earlier = np.zeros(count, bool), np.full(count, np.inf)
    for done in range(1, MAX_ROUNDS + 1 if wanted else 0):
        gap = np.zeros(count)
        for finding, applies in wanted.items():
            name, goal = finding.variable, np.array(finding.belief)[:, None]
            log_evidence, beliefs = records.run(findings, found, [name], count)
            failed |= applies & ((log_evidence == -np.inf) | ((beliefs[name] == 0) & (goal > 0)).any(axis=0))
            live = applies & ~failed
            gap = np.maximum(gap, np.where(live, np.abs(beliefs[name] - goal).max(axis=0), 0.0))
            found[name] = found[name] * np.where(live, goal / np.where(beliefs[name] > 0, beliefs[name], 1.0), 1.0)
            failed |= found[name].max(axis=0) > 1e250
        if done % _PATIENCE == 0:
            failed, earlier = failed | ((gap > _TOLERANCE) & ((gap > 0.99 * earlier) | (done == MAX_ROUNDS))), gap
        if len(wanted) == 1 or not gap[~failed].max(initial=0.0) > _TOLERANCE:
            break
    return found | {each.variable: np.where(failed, 0.0, found[each.variable]) for each in wanted}


def with_likelihoods(plans: Plans, records: Records, findings: Findings) -> Findings:
    """The same findings, in which each belief has the λ that brings it about. P(e) stays that of the others."""

    def attempt(held: Findings) -> Findings | None:
        wanted = {each: np.ones(1, bool) for each in held.values() if each.belief}
        rest = held.without([each.variable for each in wanted])
        found = settled(records, rest, {}, wanted, 1)
        if not all(each.any() for each in found.values()):
            return None
        return held.adding(replace(each, likelihood=tuple(found[each.variable][:, 0].tolist())) for each in wanted)

    if found := attempt(findings):
        return found
    others, forced = findings.without([name for name, each in findings.items() if each.belief]), findings.interventions
    if records.run(others, {}, (), 1).log_evidence[0] == -np.inf:
        raise impossibility(plans, others)
    clash = minimal_clash(findings.observations, lambda trial: attempt(forced.adding(trial)) is None)
    raise ImpossibleEvidence([str(each) for each in (*forced.values(), *clash)])
