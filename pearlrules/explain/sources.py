"""The paper's record of the sources of a belief: the parameters at a node, and what lies behind each."""

from dataclasses import replace
from typing import NamedTuple

from pearlrules.engine.program import Case
from pearlrules.engine.relaxation import Relaxation
from pearlrules.explain.inputs import InputReader, Source, is_flat, is_silent
from pearlrules.explain.trace import Trace
from pearlrules.planning.wiring import Constraint


class Fused(NamedTuple):
    sources: tuple[Source, ...]
    tables: tuple[Source, ...]


class SourceTree:
    """Reads the fact set with this `number`."""

    def __init__(self, trace: Trace, relaxation: Relaxation, number: int) -> None:
        self._relaxation, self._number, self._program = relaxation, number, relaxation.program
        self._reader = InputReader(trace.network, self._program, trace.findings)

    def at(self, node: int, case: Case, depth: int, asker: int = -1) -> Fused:
        """The `case` is the fact set's own, with one of those that local conditioning stacks within a parameter."""
        nodes, heard = self._around(node, asker)
        parameters = [self._parameter(constraint, case, depth) for constraint in heard]
        parameters.sort(key=lambda source: (is_silent(source), source.kind != "pi"))
        own = self._reader.own(nodes, case)
        tables = [each for each in own if each.kind not in ("finding", "intervention") and not _is_one_row(each)]
        return Fused((*(_summing_to_1(each) for each in own if each not in tables), *parameters), tuple(tables))

    def _around(self, node: int, asker: int) -> tuple[list[int], list[Constraint]]:
        """A noisy gate's helpers count as one node with the gate's variable, so that they never show."""
        wiring, names = self._program.wiring, self._program.structure.names
        nodes, heard = [node], []
        seen = {node, asker}
        for each in nodes:
            for constraint in (wiring.constraints[number] for number in wiring.nodes[each].incoming):
                if constraint.sender in seen:
                    continue
                if wiring.plan.on_authors_links and names[constraint.sender] == names[node]:
                    nodes.append(constraint.sender)
                    seen.add(constraint.sender)
                else:
                    heard.append(constraint)
        return nodes, heard

    def _parameter(self, constraint: Constraint, case: Case, depth: int) -> Source:
        source = self._reader.parameter(self._relaxation.stored(self._number, constraint), constraint.receiver, case)
        if not constraint.is_pi and is_flat(source.value):
            return source
        if depth == 1:
            return replace(source, cut_short=True, findings=self._findings_behind(constraint))
        # The parameter has all the states of its own variable, so what it was made from is not cut down to one.
        own = self._program.wiring.scope(constraint)[-1:]
        behind = {variable: state for variable, state in case.items() if variable not in own}
        sources, tables = self.at(constraint.sender, behind, depth - 1, constraint.receiver)
        left = self._reader.passed_on(constraint, source, [*sources, *tables])
        return replace(source, sources=sources, tables=(*tables, *left))

    def _findings_behind(self, constraint: Constraint) -> tuple[str, ...]:
        wiring, behind = self._program.wiring, [constraint]
        for each in behind:
            incoming = (wiring.constraints[number] for number in wiring.nodes[each.sender].incoming)
            behind += [further for further in incoming if further.link != each.link]
        return tuple(dict.fromkeys(each.origin for each in self._reader.findings([each.sender for each in behind])))


def _is_one_row(table: Source) -> bool:
    return table.kind != "possible" and table.variables == (table.origin,)


def _summing_to_1(source: Source) -> Source:
    total = float(source.value.sum())
    return source if abs(total - 1) < 1e-12 else replace(source, value=source.value / (total or 1.0), scale=total)
