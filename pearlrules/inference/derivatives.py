"""How P(e) changes with every table entry at once: the product of all that reaches a node, with its table left out."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pearlrules.engine.answer import by_record
from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.relaxation import Relaxation, fixed_point
from pearlrules.engine.values import RECORD, TINY, Value, value_of
from pearlrules.errors import LimitExceeded
from pearlrules.inference.plans import Plans, is_dense
from pearlrules.inference.records import Varying
from pearlrules.model.distribution import Array, Distribution
from pearlrules.model.factors import aligned
from pearlrules.model.findings import Findings, known_variables
from pearlrules.planning.budget import needs, records_at_once
from pearlrules.planning.choice import junction_tree
from pearlrules.planning.families import SlicedTable, name_of
from pearlrules.planning.reduction import numbered, reduce
from pearlrules.planning.states import mask_of, states_in
from pearlrules.planning.wiring import Wiring

# A slope can be as large as 1 / θ, which for the least θ is more than a double holds. Scaled, it is at most this.
_STEEPEST = 1e270


class Slope(NamedTuple):
    """∂log P(e)/∂θ × `scale` is `entries` ÷ `totals`, as entries × records. An impossible record's total is inf."""

    entries: Array
    totals: Array
    scale: float


class PropagatedRecords:
    """Some of the records, at the fixed point."""

    def __init__(
        self, records: slice, relaxation: Relaxation, places: Mapping[object, int], scales: Mapping[str, float]
    ) -> None:
        self.records, self._relaxation, self._places, self._scales = records, relaxation, places, scales
        self.log_evidence = np.broadcast_to(relaxation.log_weight(0), records.stop - records.start)

    def belief(self, name: str) -> Array:
        return by_record(self._relaxation.belief(0, self._places[name]))

    def slope(self, sliced: SlicedTable) -> Slope:
        program, variable, table = self._relaxation.program, self._places[sliced.key], sliced.array
        home, count = program.wiring.home[variable], len(self.log_evidence)
        inputs = self._relaxation.inputs[0][home.node]
        value = inputs.all_but(home.table_port)
        if program.plan.forgets_products:
            inputs.forget_large()
        spread = aligned(value.array, value.scope, (*program.structure.family(variable), RECORD))
        entries = np.broadcast_to(spread, (*table.shape, count)).reshape(-1, count)
        scale = self._scales[name_of(sliced.key)]
        if value.floor * sliced.floor >= TINY or value.true_floor() * sliced.floor >= TINY:
            totals = table.ravel() @ entries / scale
        else:
            with np.errstate(all="ignore"):
                logs = np.log(entries) if value.floor else entries
                logs = logs - np.logaddexp.reduce(logs + np.log(table).reshape(-1, 1)) + math.log(scale)
                entries = np.exp(np.minimum(np.nan_to_num(logs, nan=-np.inf), math.log(10 * _STEEPEST)))
            totals = np.ones(count)
        return Slope(entries, np.where(self.log_evidence > -np.inf, totals, np.inf), scale)


class Derivatives:
    """`findings` hold for every record, and the `varying` variables get one of their own in each.

    A variable's slopes and gradients come multiplied by its entry in `scales`: 1, unless it has a number below 1e-270.
    """

    def __init__(
        self, plans: Plans, findings: Findings, varying: Collection[str], what: str, wiring: Wiring | None = None
    ) -> None:
        """A `wiring` from the same question under other numbers saves planning again."""
        self.families = plans.families.relevant(findings, varying)
        if is_dense(self.families.values()):
            count = len(self.families)
            raise LimitExceeded(f"{what} needs one plan for {count:,} variables, which are too densely linked")
        plans.require_room_for_steps(self.families.values(), what)
        certain = known_variables(findings.values()).difference(varying)
        known = {name: mask_of(findings[name].likelihood) for name in certain}
        self._reduction = reduce(self.families, known, self.families, (), slicing="every number")
        self.tables = [table for each in self._reduction.sliced.values() for table in each.tables]
        self.scales = dict.fromkeys(self.families, 1.0)
        for table in self.tables:
            self.scales[name_of(table.key)] = min(self.scales[name_of(table.key)], table.floor * _STEEPEST)
        factors, ordered = numbered(self.tables)
        self._places: dict[object, int] = {table.key: number for number, table in enumerate(ordered)}
        self._findings, self._memory = findings, plans.settings.memory
        self.wiring = wiring or junction_tree(factors.structure, self._memory, what)
        self.program = Program(factors, self.wiring)

    @property
    def work(self) -> int:
        return needs(self.wiring).work

    def run(self, varying: Varying, count: int) -> Iterator[PropagatedRecords]:
        """A chunk is gone once the next is asked for. A record's own finding takes the place of one held for all."""
        program, factors = self.program, self.program.factors
        size = records_at_once(program.wiring, self._memory)
        for start in range(0, count, size):
            records = slice(start, min(count, start + size))
            evidence = Evidence.of(factors, self._findings.observations)
            for name, likelihoods in varying.items():
                variable = factors.index[name]
                evidence.sons[variable] = value_of(np.ascontiguousarray(likelihoods[:, records]), (variable, RECORD))
            with fixed_point(program, evidence) as relaxation:
                yield self.read(records, relaxation)

    def read(self, records: slice, relaxation: Relaxation) -> PropagatedRecords:
        return PropagatedRecords(records, relaxation, self._places, self.scales)

    def for_each_record(self, name: str, distributions: Sequence[Distribution]) -> dict[int, Value]:
        """The tables that give a variable another distribution in each record."""
        sliced, found = self._reduction.sliced[name], {}
        for table, *factors in zip(sliced.tables, *(each.factors(sliced.order or ()) for each in distributions)):
            stacked, variable = np.stack([each.table for each in factors], axis=-1), self._places[table.key]
            kept = stacked[np.ix_(*map(states_in, table.states))].reshape(*table.array.shape, -1)
            found[variable] = value_of(kept, (*self.program.structure.family(variable), RECORD))
        return found

    def gradients(self, slopes: Iterable[Array]) -> Iterator[tuple[str, tuple[Array, ...]]]:
        """From a number for each entry of each table, one for each of `numbers()` in each variable's distribution."""
        slopes = iter(slopes)
        for name, sliced in self._reduction.sliced.items():
            whole = [table.widened(next(slopes)) for table in sliced.tables]
            yield name, self.families[name].distribution.gradient(sliced.order or (), whole)
