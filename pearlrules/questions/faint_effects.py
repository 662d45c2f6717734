"""A fault's effect on an event, where it is too small to show as the difference of two probabilities.

In a twin network, with the fault in one world and not in the other, it is the chance that the event comes about in just
the one, less the chance that it does in just the other. Neither has the rest of the event's probability in it.
"""

import math
from collections.abc import Mapping

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings, known_variables
from pearlrules.model.paths import Graph
from pearlrules.model.twin import would_be
from pearlrules.model.walks import reachable
from pearlrules.questions.counterfactual import with_twin
from pearlrules.questions.fault_chances import ROUNDING
from pearlrules.questions.faults import also
from pearlrules.questions.joint import belief_in

# A twin's plan can be the square of the network's own, and there is one for each fault.
_MAX_VARIABLES, _MAX_WORK = 100, 10**7


def faint_effect(
    reasoner: Reasoner, findings: Findings, event: Mapping[str, Array], fault: str, is_fault: Array
) -> float | None:
    """P(event | fault) - P(event | no fault), or None where it cannot be found this way."""
    ((name, happens),) = event.items()
    graph = Graph(reasoner.network, findings.interventions)
    if len(graph.ancestors([name, *findings])) > _MAX_VARIABLES or not _is_as_if_set(graph, findings, name, fault):
        return None
    present, absent = (also(findings, {fault: each}) for each in (is_fault, 1 - is_fault))
    had = Findings([Finding(fault, "likelihood", tuple(belief_in(reasoner, present, fault)))])
    try:
        twin = with_twin(reasoner, absent, had)
        # The records: the event only with the fault, only without it, and nothing said of it.
        either = np.ones_like(happens)
        varying = {
            would_be(twin.network, name): np.column_stack([happens, 1 - happens, either]),
            name: np.column_stack([1 - happens, happens, either]),
        }
        if twin.records.work(absent, varying, (), 3) > _MAX_WORK:
            return None
        gained, lost, whole = twin.records.run(absent, varying, (), 3).log_evidence.tolist()
    except LimitExceeded:
        return None
    if gained == lost == -math.inf:
        return 0.0
    gain, loss = math.exp(gained - whole), math.exp(lost - whole)
    return gain - loss if abs(gain - loss) > ROUNDING * (gain + loss) else None


def _is_as_if_set(graph: Graph, findings: Findings, event: str, fault: str) -> bool:
    """Whether to see the fault tells of the event just what it would do to bring the fault about."""
    below = set(reachable(graph.children[fault], graph.children.__getitem__))
    known = known_variables(findings.values()) | {fault}
    by_its_causes = {name for name, _ in graph.open_steps(graph.parents[fault], known, findings.keys())}
    return event in below and event not in by_its_causes and below.isdisjoint(findings)
