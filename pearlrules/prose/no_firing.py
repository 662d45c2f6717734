"""Why a filter found no firing: what left that rule with nothing to do."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from pearlrules.engine.trace import Labels
from pearlrules.explain.filter import Filter
from pearlrules.explain.trace import Trace
from pearlrules.inference.problem import ReducedProblem
from pearlrules.model.changes import changes_between
from pearlrules.model.findings import known_variables
from pearlrules.model.names import listing
from pearlrules.model.paths import Graph
from pearlrules.planning.reduction import Reduction
from pearlrules.planning.wiring import Constraint
from pearlrules.prose.figures import assignment
from pearlrules.prose.firings import SYMBOLS, Narrator
from pearlrules.prose.paths import blocked_by

_MAX_TOLD = 3
_EQUATIONS = {"lambda": "Eq. 10", "pi": "Eq. 11", None: "its equation"}


class Searched(NamedTuple):
    """The firings of a `problem`: for one `target` or for all; from the start, or after these variables `changed`."""

    problem: ReducedProblem
    target: str | None = None
    changed: Collection[str] | None = None


def searched_in(trace: Trace) -> Searched:
    changed = [each.variable for each in changes_between(trace.earlier, trace.findings)] if trace.since else None
    return Searched(trace.problem, trace.target, changed)


def why_none(keep: Filter, searched: Searched, narrator: Narrator) -> str:
    if not narrator.allows(keep.case):
        return f"The findings exclude the case {assignment(keep.case)}, so nothing that fires in it counts."
    names: list[str | None] = [*sorted(keep.variables)[:_MAX_TOLD]] or [None]
    reason = _no_ruling if keep.rule == "rule out" else _no_revision
    return " ".join(dict.fromkeys(reason(keep, searched, narrator, name) for name in names))


def _no_ruling(keep: Filter, searched: Searched, narrator: Narrator, name: str | None) -> str:
    problem, where = searched.problem, f" that has {name} in it" if name else ""
    if keep.case:
        return "States are ruled out once for all cases, so no firing of that rule belongs to one."
    if not problem.ruling.by_tables or (searched.target and problem.is_whole):
        return "These firings keep every state, and let the findings act through π and λ, so none rules a state out."
    families = [each for each in problem.reduction.families.values() if not name or name in each.members]
    if not any(each.has_zeros for each in families):
        return f"No table{where} holds a 0, so none can rule a state out."
    further = "further " * (searched.changed is not None)
    return f"No table{where} rules out a {further}state: each has a non-zero entry left for all that are possible."


def _no_revision(keep: Filter, searched: Searched, narrator: Narrator, name: str | None) -> str:
    problem, symbol = searched.problem, SYMBOLS.get(keep.rule or "", "π or λ")
    at = f" at {name}" if name else ""
    if not (there := list(_constraints_at(name, searched, narrator))):
        return _no_links(name, searched, narrator)
    if not (there := [each for each in there if _has_cases(each, keep, problem)]):
        return f"No link{at} carries cases of {listing(keep.case)}."
    if searched.target and not any(_is_wanted(each, keep) for each in _inward(there, problem)):
        return f"No {symbol}{at} leads towards {searched.target}, so that belief needs none."
    held = f"{_EQUATIONS[keep.rule]} already held"
    graph = Graph(narrator.network, problem.findings.interventions)
    above = graph.ancestors(each.variable for each in problem.findings.observations)
    is_unobserved, plan = not (name in above if name else above), problem.program.plan
    if keep.rule == "lambda" and is_unobserved and plan.on_authors_links:
        none = f"No finding lies on {name} or below it" if name else "Nothing is observed"
        return f"{none}, so no λ{at} has any evidence to carry: {held}."
    if searched.changed is not None:
        return f"{_unreached(name, searched, graph)}Each {symbol}{at}{_leading(searched)} kept its value: {held}."
    hidden = ", or reaches it only through one that is" * bool(searched.target and problem.is_whole)
    return f"Each {symbol}{at}{_leading(searched)} is the same for every state{hidden}, as all begin: {held}."


def _leading(searched: Searched) -> str:
    return f" that leads towards {searched.target}" * bool(searched.target)


def _constraints_at(name: str | None, searched: Searched, narrator: Narrator) -> Iterator[Constraint]:
    program = searched.problem.program
    labels = Labels(narrator.network, program)
    nodes = {node for node in range(len(program.wiring.nodes)) if not name or name in labels.members(node)}
    return (each for each in program.wiring.constraints if each.sender in nodes or each.receiver in nodes)


def _has_cases(constraint: Constraint, keep: Filter, problem: ReducedProblem) -> bool:
    program = problem.program
    tags = (*program.plan.cutset, *program.wiring.scope(constraint)[:-1])
    return keep.case.keys() <= {program.structure.names[each] for each in tags}


def _is_wanted(constraint: Constraint, keep: Filter) -> bool:
    return keep.rule in (None, "pi" if constraint.is_pi else "lambda")


def _inward(constraints: Collection[Constraint], problem: ReducedProblem) -> set[Constraint]:
    wiring = problem.program.wiring
    return {each for variable in problem.variables for each in wiring.towards(wiring.home[variable].node)} & {
        *constraints
    }


def _no_links(name: str | None, searched: Searched, narrator: Narrator) -> str:
    problem, program = searched.problem, searched.problem.program
    if name is None:
        return "No link is left for a π or λ to travel along, so the tables and findings settle this alone."
    if name not in problem.reduction.families:
        return f"Nothing asked or observed depends on {name}, so it is left out: it could only send a λ of all ones."
    if problem.reduction.fixed_state(name) is not None and not _is_set_apart(name, problem.reduction):
        return f"{name} has only one possible state, which is written into the tables, so it needs no π or λ."
    if name not in program.structure.names:
        return f"{name} is cut off from {searched.target or 'the question'}, so it is left out."
    if program.factors.index.get(name) in program.plan.cutset:
        return f"Each case fixes {name}, which cuts the links to its children, so it sends no π and hears no λ."
    graph = Graph(narrator.network)
    if not (graph.parents[name] or graph.children[name]):
        return f"{name} has no links, so there is no π or λ to revise."
    return f"No link of {name} is left here: each is cut by a case, is sliced out, or makes no difference."


def _is_set_apart(name: str, reduction: Reduction) -> bool:
    """Whether the tables that a known variable's state is written into all lie outside the question."""
    is_run = any(name in each.cut_by for each in reduction.tables)
    return not is_run and any(name in each.cut_by for each in reduction.separate)


def _unreached(name: str | None, searched: Searched, graph: Graph) -> str:
    """Where the links alone show that no change could reach a variable."""
    changed, findings = searched.changed or (), searched.problem.findings
    if not changed:
        return "No finding has changed. "
    steady = findings.without(changed)
    known, hinted = known_variables(steady.values()), [*findings, *changed]
    ways = [graph.connection(each, name, known, hinted) for each in changed] if name else []
    if not ways or not all(ways) or name in known or not findings.interventions.keys().isdisjoint(changed):
        return ""
    blocks = list(dict.fromkeys(block for way in ways for block in way.blocks))
    return f"The change to {listing(changed, most=4)} does not reach {name}: {blocked_by(blocks)}. "
