"""The chains that `why` names, which the trace of one belief is to follow, and the cases that speak for a cut link."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

from pearlrules.errors import LimitExceeded
from pearlrules.explain.moves import FEW_MOVES, moved, state_that_moved
from pearlrules.explain.recent import recent_why
from pearlrules.explain.trace import Trace
from pearlrules.explain.why import NOTHING, Why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Since
from pearlrules.model.events import Event
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import Network
from pearlrules.model.paths import Graph, Link
from pearlrules.model.twin import would_be
from pearlrules.planning.choice import Chains
from pearlrules.planning.forest import has_loops
from pearlrules.questions.joint import by_combination

# A chain is followed if its finding has this part of all the shares together.
_NOTABLE_PART = 0.02
_MAX_CASES = 256


def chains_in(answer: Why, network: Network) -> Chains:
    sizes = [abs(part.contribution) for part in answer.findings]
    least = max(_NOTABLE_PART * sum(sizes), NOTHING * max(answer.prior, answer.posterior))
    notable = [part.path for part, size in zip(answer.findings, sizes) if size > least and part.path[1:]]
    graph = Graph(network)
    return tuple(tuple(graph.along(path)) for path in notable)


def chains_to(
    reasoner: Reasoner,
    findings: Findings,
    name: str | None,
    state: str | None = None,
    since: Since | None = None,
    *,
    anywhere: bool = False,
) -> Chains:
    """To one belief or, with no `name`, to the few that have moved most `since`.

    None are needed where no loop is to be cut: in what bears on the belief or, if so planned, `anywhere`.
    """
    reasoner.require_exact("A trace")
    network, seen = reasoner.network, [*findings, *(since.findings if since else ())]
    graph = Graph(network)
    above = network.variables if anywhere or name is None else graph.ancestors([would_be(network, name), *seen])
    if seen and has_loops((parent, child) for child in above for parent in graph.parents[child]):
        with suppress(LimitExceeded):
            if name is not None:
                return chains_in(recent_why(reasoner, findings, name, state, since), network)
            if since and reasoner.plans.keeps_facts:
                before, now = (reasoner.suppose(each, evidence=False) for each in (since.findings, findings))
                names = moved(before.beliefs, now, findings)[:FEW_MOVES]
                states = {each: state_that_moved(network, each, before.beliefs, now.beliefs) for each in names}
                answers = (recent_why(reasoner, findings, each, states[each], since) for each in names)
                return tuple(chain for each in answers for chain in chains_in(each, network)[:1])
    return ()


def trace_of(
    reasoner: Reasoner, findings: Findings, name: str | None, state: str | None = None, since: Since | None = None
) -> Trace:
    """The trace of one belief, along the chains that `why` names; or, with no `name`, of all beliefs."""
    return Trace(reasoner, findings, name, chains_to(reasoner, findings, name, state, since), since)


@dataclass(frozen=True)
class Supposition:
    """One case: its `weight`, which is its probability, and the `belief` within it, each now and before the findings.

    A belief is None where the case is impossible.
    """

    case: dict[str, str]
    weight_before: float
    weight: float
    belief_before: float | None
    belief: float | None


def cut_links(trace: Trace) -> list[Link]:
    """The links of the trace's chains that have no π or λ of their own, the heaviest chain's first."""
    return trace.problem.cut(link for chain in trace.chains for link in chain)


def suppositions(reasoner: Reasoner, trace: Trace, event: Event) -> tuple[Supposition, ...]:
    """The cases that carry what the links do not, the heaviest first. None if they would pass a limit."""
    target, variables = str(trace.target), reasoner.network.variables
    if not (names := _supposed(trace)):
        return ()
    try:
        both = [by_combination(reasoner, held, names, [target]) for held in (trace.earlier, trace.findings)]
    except LimitExceeded:
        return ()
    found = []
    for at, states in enumerate(product(*(variables[name].states for name in names))):
        weights = [float(weight[at]) for weight, _ in both]
        beliefs = [float(each.beliefs[target][event.mask, at].sum()) if weight[at] else None for weight, each in both]
        if any(weights):
            found.append(Supposition(dict(zip(names, states)), weights[0], weights[1], beliefs[0], beliefs[1]))
    return tuple(sorted(found, key=lambda each: -round(each.weight, 12)))


def _supposed(trace: Trace) -> list[str]:
    """The parents of cut links, and the cutset. Compound nodes cut every link, so there it is the nearest variable."""
    plan = trace.problem.program.plan
    if plan.on_authors_links:
        names = [*(parent for parent, _ in cut_links(trace)), *(plan.structure.names[each] for each in plan.cutset)]
    else:
        names = [name for chain in trace.chains[:1] for name in chain[-1] if name != trace.target]
    always_known = known_variables(trace.earlier.values()) & known_variables(trace.findings.values())
    return _first_few(trace.network, [name for name in dict.fromkeys(names) if name not in always_known])


def _first_few(network: Network, names: Sequence[str]) -> list[str]:
    sizes = [len(network.variables[name].states) for name in names]
    return [name for count, name in enumerate(names, 1) if math.prod(sizes[:count]) <= _MAX_CASES]
