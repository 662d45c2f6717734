"""Which beliefs have moved since an earlier situation, with the shares of `why` and the firings along their chains."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

from pearlrules.explain.recent import recent_why
from pearlrules.explain.trace import Trace
from pearlrules.explain.why import NOTHING
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Move, Result
from pearlrules.model.changes import Since, changes_between
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import Network, default_state
from pearlrules.model.numbers import require_whole
from pearlrules.model.paths import Graph
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

FEW_MOVES = 6
# A sampled belief must move by this many. The earlier one is sampled too, and many beliefs are compared.
_STANDARD_ERRORS = 6
Beliefs = Mapping[str, Mapping[str, float]]


def moved(before: Beliefs, result: Result, findings: Findings) -> list[str]:
    """The variables whose beliefs differ, by how much. One that is now known has only done as it was told.

    Of more than two states, the one that is told of is the one that rose most, so that one counts.
    """
    known, sizes = known_variables(findings.values()), {}
    for name, belief in result.beliefs.items():
        pairs = [(before[name][state], each) for state, each in belief.items()]
        noise = _STANDARD_ERRORS * max(result.standard_errors[name].values()) if result.standard_errors else 0.0
        if name not in known and any(abs(new - old) > max(noise, NOTHING * max(old, new)) for old, new in pairs):
            sizes[name] = float(f"{max(new - old if pairs[2:] else abs(new - old) for old, new in pairs):.8e}")
    return sorted(sizes, key=lambda name: (-sizes[name], name))


def state_that_moved(network: Network, name: str, before: Beliefs, now: Beliefs) -> str:
    variable = network.variables[name]
    return variable.states[default_state(variable, [*before[name].values()], [*now[name].values()])]


def with_moves(
    result: Result,
    situations: Situations,
    given: Findings,
    earlier: Since,
    top: int,
    trace: Callable[[Reasoner, str | None, Since], Trace],
) -> Result:
    """`trace` makes the trace since then: of the one belief that was asked for, or else of all."""
    require_whole(top, "the number of beliefs to show")
    before = situations.beliefs_under(earlier.findings, list(result.beliefs)).beliefs
    names, network = moved(before, result, given)[: top or None], situations.base.network
    states = {name: state_that_moved(network, name, before, result.beliefs) for name in names}
    if not (names and result.exact):
        return replace(result, before=before, moved=tuple(Move(name, state) for name, state in states.items()))
    (reasoner, since), findings = situations.since(given, earlier, None), situations.resolved(given)
    only = names[0] if len(result.beliefs) == 1 else None
    traced = trace(reasoner, only, since) if only or reasoner.plans.keeps_facts else None
    on_links = traced if traced and traced.problem.program.plan.on_authors_links else None
    fired: dict[tuple[str, str], list[int]] = {}
    for firing in on_links or ():
        if firing.link is not None:
            fired.setdefault((firing.sender, firing.receiver), []).append(firing.n)
    labels = {each.variable: str(each) for each in changes_between(since.findings, findings)}
    moves, graph = [], Graph(reasoner.network)
    for name, state in states.items():
        with progress.watched_by(None):
            parts = recent_why(reasoner, findings, name, state, since).findings
        shares, path = {labels[each.variable]: each.contribution for each in parts}, parts[0].path
        firings = tuple(number for ends in pairwise(path) for number in fired.get(ends, ()))
        cut = tuple(on_links.problem.cut(graph.along(path))) if on_links else ()
        moves.append(Move(name, state, shares, path, firings, cut, all(each.error is None for each in parts)))
        progress.report("Explaining what moved", len(moves), len(states))
    return replace(result, before=before, moved=tuple(moves))
