"""One step of a history, planned once. A rule sends the next step one π, or the step before it one λ.

Both are held as logs, with the axes entries × records, so that nothing underflows however long a history is.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.values import RECORD, Value, value_of
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.plans import Plans
from pearlrules.inference.records import Varying
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array, Table
from pearlrules.model.factors import Scope, aligned
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, Variable
from pearlrules.model.slices import Slice
from pearlrules.model.walks import reachable
from pearlrules.planning.budget import records_at_once
from pearlrules.planning.plan import Link, Plan
from pearlrules.planning.wiring import Wiring

# A step's two ends: variables of one state, whose tables are the π that it is handed and the λ that it is sent back.
BEFORE, AFTER = "\0before", "\0after"
_LEAST_LOG = -600.0


def _value(logs: Array, scope: Scope) -> Value:
    least = float(logs.min(where=logs > -np.inf, initial=0.0))
    if least > _LEAST_LOG:
        return Value(np.asarray(np.exp(logs)), scope, math.exp(least) / 2)
    return Value(logs, scope, 0.0)


def _without_bare_ends(plan: Plan) -> Plan:
    """An end's node holds no more than its link carries, so it joins its neighbour, and costs no firing."""
    scopes, sizes, tables, links = plan.node_scopes(), plan.structure.sizes, list(plan.tables), list(plan.links)
    for node in reversed(range(len(tables))):
        own = [each for each in links if node in each[:2]]
        if len(own) == 1 and links[1:] and all(sizes[each] == 1 or each in own[0].scope for each in scopes[node]):
            tables[own[0].tail + own[0].head - node] += tables[node]
            links = [each for each in links if each is not own[0]]
            links = [Link(tail - (tail > node), head - (head > node), scope) for tail, head, scope in links]
            del tables[node]
    return replace(plan, tables=tuple(tables), links=tuple(links))


def _shape(network: Network, names: Iterable[str]) -> tuple[int, ...]:
    return tuple(len(network.variables[name].states) for name in names)


def _piece(network: Network, own: Slice, ends: Mapping[str, list[str]]) -> Network:
    """A variable whose table is in another step has one of all ones here."""
    every = network.variables
    elsewhere = [every[name] for name in dict.fromkeys([*own.before, *own.after]) if name not in own.tabled]
    variables = [replace(each, parents=(), _distribution=Table(np.ones(len(each.states)))) for each in elsewhere]
    variables += [every[name] for name in own.tabled]
    for end, names in ends.items():
        variables.append(Variable(end, ("",), tuple(names), Table(np.ones([*_shape(network, names), 1]))))
    return Network(network.name, {each.name: replace(each, _position=at) for at, each in enumerate(variables)})


class Step:
    """`own` has the names of its variables, by those that a row gives them."""

    def __init__(self, network: Network, own: Slice, forced: Findings, settings: Settings) -> None:
        self.own, self.tabled = own.own, own.tabled
        # A plan has no axis for a variable of one state.
        ends = {
            end: [name for name in names if network.variables[name].states[1:]]
            for end, names in ((BEFORE, own.before), (AFTER, own.after))
        }
        self._shapes = {end: _shape(network, names) for end, names in ends.items()}
        self.widths = {end: math.prod(shape) for end, shape in self._shapes.items()}
        piece = _piece(network, own, ends)
        forced = Findings(each for name, each in forced.items() if name in own.tabled)
        self.derivatives = Derivatives(Plans(piece, settings), forced, piece.variables, "One step")
        program, self._index = self.derivatives.program, self.derivatives.program.factors.index
        self.program = Program(program.factors, Wiring(_without_bare_ends(program.plan)))
        self._scopes = {end: (*(self._index[name] for name in names), RECORD) for end, names in ends.items()}
        self.towards = {end: self._leading_to(end) for end in ends}
        self.at_once = records_at_once(self.program.wiring, settings.memory // 4)
        # By end, a working memory that lasts as long as the number of records and their columns stay the same.
        self._live: dict[str, tuple[object, Relaxation]] = {}

    def _leading_to(self, end: str) -> Program:
        """The same tree with that end as its root, in a node of its own, so that a rule sends it all that is known."""
        wiring, variable = self.program.wiring, self._index[end]
        plan, home, scope = wiring.plan, wiring.home[variable].node, self._scopes[end][:-1]
        tables = (*(tuple(each for each in held if each != variable) for held in plan.tables), (variable,))
        top = reachable([home], lambda node: [wiring.rooting.above[node]] if wiring.rooting.above[node] >= 0 else [])
        links = [*plan.links, *(Link(root, home, ()) for root in wiring.roots if root not in top)]
        links.append(Link(home, len(plan.tables), scope) if end == AFTER else Link(len(plan.tables), home, scope))
        return Program(self.program.factors, Wiring(replace(plan, tables=tables, links=tuple(links), root=variable)))

    def evidence(self, handed: Mapping[str, Array], varying: Varying) -> Evidence:
        """From the logs at one end or both. A single record needs no record axis."""
        count = next(iter(handed.values())).shape[1]
        evidence, axis, records = Evidence(), (RECORD,) * (count > 1), (count,) * (count > 1)
        for end, logs in handed.items():
            logs = logs[: self.widths[end]].reshape(self._shapes[end] + records)
            evidence.tables[self._index[end]] = _value(logs, self._scopes[end][:-1] + axis)
        for name in varying.keys() & self.own.keys():
            variable = self._index[self.own[name]]
            evidence.sons[variable] = value_of(varying[name].reshape(-1, *records), (variable, *axis))
        return evidence

    def send(self, end: str, logs: Array, varying: Varying) -> tuple[Array, Any]:
        """What reaches one end, given the `logs` at the other; and the log of what it was divided by."""
        program, count = self.towards[end], logs.shape[1]
        inward, (kept_for, live) = (
            program.wiring.constraints[: program.wiring.collected],
            self._live.get(end, (0, None)),
        )
        if live is None or kept_for != (count, *varying):
            if live:
                live.close()
            self._live[end] = (count, *varying), (live := Relaxation(program, [{}], only=inward))
        live.give(self.evidence({BEFORE if end == AFTER else AFTER: logs}, varying))
        live.step(len(inward))
        sent, found = live.stored(0, inward[-1])["value"], np.empty([*self._shapes[end], count])
        found[...] = aligned(sent.logs(), sent.scope, self._scopes[end])
        found = found.reshape(-1, count)
        if len(found) < len(logs):
            found = np.vstack([found, np.full((len(logs) - len(found), count), -np.inf)])
        return found, sum([live.inputs[0][each.sender].all_but(each.outlet).scale for each in inward])
