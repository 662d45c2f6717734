"""Which findings lie behind each firing of the trace for one belief."""

from collections.abc import Collection, Sequence

from pearlrules.engine.firing import Firing
from pearlrules.explain.trace import Trace
from pearlrules.model.findings import known_variables
from pearlrules.model.paths import Graph

Names = frozenset[str]
_NONE = Names()


def findings_behind(trace: Trace, firings: Sequence[Firing], counted: Collection[str]) -> tuple[Names, list[Names]]:
    """Of the variables whose findings are `counted`: those that the trace uses, and those behind each firing."""
    program, own = trace.problem.program, {name: Names([name]) for name in counted}
    factors, wiring = program.factors, program.wiring
    rulings, narrowing = _behind_rulings(trace, firings, own)

    def bearing_on(variable: int) -> Names:
        itself = own.get(factors.structure.names[variable], _NONE) if variable < len(factors.index) else _NONE
        return itself.union(*(narrowing.get(name, _NONE) for name in factors.cut_by.get(variable, ())))

    at = [_NONE.union(*map(bearing_on, held)) for held in program.plan.tables]
    by_link: dict[int | None, Names] = {}
    homes = [wiring.home[variable].node for variable in trace.problem.variables]
    for constraint in wiring.towards(homes[0]) if homes else wiring.constraints[: wiring.collected]:
        by_link[constraint.link] = at[constraint.sender]
        at[constraint.receiver] |= at[constraint.sender]
    used = narrowing.get(str(trace.target), _NONE).union(*at)
    if trace.rules_out:
        # Any finding may have helped to cut the rest off.
        used = Names(counted)
    elif trace.problem.is_whole or trace.since:
        used &= _connected(trace, counted)
    # A finding that is cut off is named only until it meets one that is not.
    behind = (rulings[each.n] if each.rule == "rule out" else by_link[each.link] for each in firings)
    return used, [names & used or names for names in behind]


def _behind_rulings(
    trace: Trace, firings: Sequence[Firing], own: dict[str, Names]
) -> tuple[dict[object, Names], dict[str, Names]]:
    """The findings behind each firing that rules out, and behind the states that each variable has lost."""
    spelt = {str(each): each.variable for each in trace.findings.observations}
    rulings, narrowing = dict[object, Names](), dict(own)
    for firing in (each for each in firings if each.rule == "rule out"):
        cited = [spelt[str(each.what)] for each in firing.because if each.kind == "finding" and each.what in spelt]
        rulings[firing.n] = _NONE.union(
            cited, *(rulings[each.what] for each in firing.because if each.kind == "firing")
        )
        narrowing[firing.receiver] = narrowing.get(firing.receiver, _NONE) | rulings[firing.n]
    return rulings, narrowing


def _connected(trace: Trace, counted: Collection[str]) -> Names:
    """Where findings stay facts and slice nothing out, the plan does not show which of them are blocked."""
    steady = trace.findings.without(counted) if trace.since else trace.findings
    graph, known = Graph(trace.network, steady.interventions), known_variables(steady.values())
    return Names(name for name, _ in graph.open_steps([str(trace.target)], known, [*trace.findings, *counted]))
