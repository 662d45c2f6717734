"""What a node multiplies together, in the author's names: its tables, its findings, and each π and λ that it hears."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pearlrules.engine.facts import Parameter
from pearlrules.engine.program import Case, Program
from pearlrules.engine.trace import Labels
from pearlrules.engine.values import distribution
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope, aligned
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network
from pearlrules.model.sources import sources_of
from pearlrules.planning.wiring import Constraint

# A gate's steps are put together into one table up to this many entries.
_MAX_JOINED = 4096


@dataclass(frozen=True, eq=False)
class Source:
    """A π or λ with what it was computed from, or a finding, an intervention, a table, or the states still possible.

    `origin` is the sender, the finding as spelt, or the variable. `value` has an axis for each of `variables` and,
    times `scale`, gives the entries of the fact in the case at hand. But for a table, it sums to 1. A table has the
    rows for the states `given`, with 0 for a state that is out of the question. `firing` set it; 0 means that it is
    still all ones. It was computed from `sources` and `tables`, which are those of more than one row. Where the depth
    limit leaves these out, or a gate is too wide for a table, `cut_short` is set, and `findings` lie further on.
    For a table or a prior, `source` is where its author says that the numbers came from.
    """

    kind: Literal["pi", "lambda", "finding", "prior", "table", "intervention", "possible"]
    origin: str
    variables: tuple[str, ...]
    value: Array = field(repr=False)
    firing: int = 0
    sources: tuple[Source, ...] = ()
    cut_short: bool = False
    findings: tuple[str, ...] = ()
    scale: float = 1.0
    given: dict[str, str] = field(default_factory=dict)
    tables: tuple[Source, ...] = ()
    source: str = ""


def is_silent(source: Source) -> bool:
    """A λ that favours no state."""
    return (
        source.kind == "lambda" and not (source.sources or source.tables or source.cut_short) and is_flat(source.value)
    )


def is_flat(value: Array) -> bool:
    """All zeros are not: they make a case impossible."""
    return bool(np.ptp(value) < 1e-12 * value.max())


def possible_states(source: Source, name: str) -> NDArray[np.bool_]:
    """Those of one of its variables for which it has an entry that is not 0."""
    others = tuple(axis for axis, each in enumerate(source.variables) if each != name)
    return np.asarray(source.value.any(axis=others))


class InputReader:
    """Reads the inputs of one plan's nodes. A `case` picks rows: it is a fact set's tag, and any stacked case too."""

    def __init__(self, network: Network, program: Program, findings: Findings) -> None:
        self._network, self._findings, self._labels = network, findings, Labels(network, program)
        self._program, self._factors, self._structure = program, program.factors, program.structure

    def _axes(self, scope: Scope, node: int) -> tuple[str, ...]:
        return tuple(self._axis(variable, node) for variable in scope)

    def _axis(self, variable: int, node: int) -> str:
        """A helper is named for its gate and its place there. An echo is told apart from others of its variable."""
        structure, name = self._structure, self._structure.names[variable]
        if structure.is_authors(variable):
            return name
        if structure.is_helper(variable):
            label = f"{name}#{sum(structure.names[each] == name for each in structure.helpers if each <= variable)}"
        else:
            others = (each for each in self._program.wiring.nodes[node].variables if each < variable)
            if not (primes := sum(structure.names[each] == name and not structure.is_helper(each) for each in others)):
                return name
            label = name + "′" * primes
        while label in self._network.variables:
            label += "′"
        return label

    def parameter(self, fact: Parameter, node: int, case: Case | None = None) -> Source:
        """As `node` sees it, without the stacked axes that it has never varied along."""
        constraint, value, case = fact["constraint"], fact["value"], case or {}
        whole = self._program.wiring.scope(constraint)
        scope = tuple(each for each in whole if each in value.scope or each == whole[-1])
        picked = {each: case[each] for each in scope[:-1] if each in case}
        entries = distribution(value, scope, self._structure.sizes)[*(picked.get(v, slice(None)) for v in scope), ...]
        free, scale = tuple(each for each in scope if each not in picked), float(entries.sum())
        return Source(
            "pi" if constraint.is_pi else "lambda",
            self._labels.node(constraint.sender),
            self._axes(free, node),
            self._factors.widened(entries / (scale or 1.0), free),
            fact["firing"],
            scale=scale if picked else 1.0,
        )

    def passed_on(self, constraint: Constraint, result: Source, inputs: Sequence[Source]) -> list[Source]:
        """What is left to each variable of a parameter that has lost states, where no input shows the loss."""
        unshown = set(result.variables).difference(*(each.variables for each in inputs))
        found = []
        for variable in self._program.wiring.scope(constraint):
            axis, size = self._axis(variable, constraint.sender), self._structure.sizes[variable]
            if axis in unshown and variable in self._factors.kept:
                left = self._factors.widened(np.full(size, 1 / size), (variable,))
                found.append(Source("possible", self._structure.names[variable], (axis,), left))
        return found

    def own(self, nodes: Sequence[int], case: Case) -> list[Source]:
        """The tables and findings of one node or, put together, of a gate and its helpers."""
        held = [variable for node in nodes for variable in self._program.plan.tables[node]]
        groups = [sorted(held, key=lambda each: (not self._structure.is_helper(each), each))] if nodes[1:] else None
        tables = [each for group in groups or [[v] for v in held] for each in self._table(group, nodes[0], case)]
        return tables + self.findings(nodes)

    def findings(self, nodes: Sequence[int]) -> list[Source]:
        """One that a table was sliced by counts only for the states that it leaves."""
        found: dict[str, Source] = {}
        for node in nodes:
            for variable in self._program.plan.tables[node]:
                name = self._structure.names[variable]
                if finding := self._findings.get(name) if not self._structure.is_helper(variable) else None:
                    axis = self._axis(variable, node)
                    found[axis] = _finding(finding, axis, is_whole=self._structure.is_authors(variable))
                for other in self._factors.cut_by.get(variable, ()) if not self._factors.is_echo(variable) else ():
                    if other in self._findings:
                        found.setdefault(other, _finding(self._findings[other], other, is_whole=False))
        return list(found.values())

    def _table(self, group: Sequence[int], node: int, case: Case) -> Iterator[Source]:
        """None where a finding has taken its place."""
        structure, variable = self._structure, group[-1]
        name, finding = structure.names[variable], self._findings.get(structure.names[variable])
        if self._factors.is_echo(variable):
            if not finding or sum(map(bool, finding.likelihood)) > 1:
                yield Source("possible", name, (self._axis(variable, node),), self._factors.tables[variable])
            return
        if finding and finding.kind == "intervention" and structure.is_authors(variable):
            return
        kind: Literal["table", "prior"] = "table" if self._network.variables[name].parents else "prior"
        source = sources_of(self._network.variables[name])
        if (joined := self._joined(group, case)) is None:
            yield Source(kind, name, (), np.ones(()), cut_short=True, source=source)
            return
        entries, scope = joined
        if variable in case:
            entries = entries * (np.arange(structure.sizes[variable]) == case[variable])
        if structure.is_helper(variable) and structure.sizes[variable] == 1:
            entries, scope = entries[..., 0], scope[:-1]
        picked = {parent: case[parent] for each in group for parent in structure.parents[each] if parent in case}
        given = self._labels.case(picked)
        value = self._factors.widened(entries, scope)
        yield Source(kind, name, self._axes(scope, node), value, given=given, source=source)

    def _joined(self, group: Sequence[int], case: Case) -> tuple[Array, Scope] | None:
        """The rows that the case picks of these tables, multiplied, with the helpers between them summed out."""
        structure, product, scope = self._structure, np.ones(()), Scope()
        for variable in group:
            parents = structure.parents[variable]
            rows = self._factors.tables[variable][*(case.get(each, slice(None)) for each in parents), ...]
            own = (*(each for each in parents if each not in case), variable)
            both = (*(each for each in scope if each not in own), *own)
            if group[1:] and math.prod(structure.sizes[each] for each in both) > _MAX_JOINED:
                return None
            product = aligned(product, scope, both) * aligned(rows, own, both)
            inner = [each for each in parents if each in group]
            product = product.sum(axis=tuple(both.index(each) for each in inner))
            scope = tuple(each for each in both if each not in inner)
        return product, scope


def _finding(finding: Finding, axis: str, *, is_whole: bool) -> Source:
    value = np.array(finding.likelihood)
    value = value / value.max() if is_whole else (value > 0) * 1.0
    kind: Literal["intervention", "finding"] = "intervention" if finding.kind == "intervention" else "finding"
    return Source(kind, str(finding), (axis,), value / value.sum())
