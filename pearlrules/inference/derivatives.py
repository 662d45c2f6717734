"""How P(e) changes with every table entry at once: the product of all that reaches a node, with its table left out."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.values import RECORD, aligned, value_of
from pearlrules.errors import LimitExceeded
from pearlrules.inference.plans import Plans, is_dense
from pearlrules.inference.records import Varying
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings, known_variables
from pearlrules.planning.budget import needs, records_at_once
from pearlrules.planning.choice import unsplit
from pearlrules.planning.reduction import numbered, relevant
from pearlrules.planning.states import mask_of
from pearlrules.planning.unpruned import Piece, pieces
from pearlrules.planning.wiring import Wiring
from pearlrules.system import progress

_LARGEST_LOG = 700.0


class Slope(NamedTuple):
    """∂log P(e)/∂θ is `entries` ÷ `totals`, with the axes entries × records. An impossible record's total is inf."""

    entries: Array
    totals: Array


class Chunk:
    """Some of the records, at the fixed point."""

    def __init__(self, records: slice, relaxation: Relaxation, places: Mapping[object, int]) -> None:
        self.records, self._relaxation, self._places = records, relaxation, places
        self.log_evidence = np.broadcast_to(relaxation.log_weight(0), records.stop - records.start)

    def slope(self, piece: Piece) -> Slope:
        program, variable, table = self._relaxation.program, self._places[piece.part.key], piece.part.table
        home, count = program.wiring.home[variable], len(self.log_evidence)
        inputs = self._relaxation.inputs[0][home.node]
        value = inputs.all_but(home.table_port)
        if program.plan.forgets_products:
            inputs.forget_large()
        spread = aligned(value.array, value.scope, (*program.structure.family(variable), RECORD))
        entries = np.broadcast_to(spread, (*table.shape, count)).reshape(-1, count)
        if not value.floor:
            with np.errstate(all="ignore"):
                logs = entries - np.logaddexp.reduce(entries + np.log(table).reshape(-1, 1))
                entries = np.exp(np.minimum(np.nan_to_num(logs, nan=-np.inf), _LARGEST_LOG))
        return Slope(entries, np.where(self.log_evidence > -np.inf, table.ravel() @ entries, np.inf))


class Derivatives:
    """`findings` hold for every record, and the `varying` variables get one of their own in each."""

    def __init__(
        self, plans: Plans, findings: Findings, varying: Collection[str], what: str, wiring: Wiring | None = None
    ) -> None:
        """A `wiring` from the same question under other numbers saves planning again."""
        self.families = relevant(plans.families, findings, varying)
        if is_dense(self.families.values()):
            raise LimitExceeded(
                f"{what} needs one plan for {len(self.families):,} variables, which are too densely linked"
            )
        certain = known_variables(findings.values()).difference(varying)
        known = {name: mask_of(findings[name].likelihood) for name in certain}
        self.pieces = list(pieces(self.families, known))
        factors, ordered = numbered([piece.part for piece in self.pieces])
        self._places: dict[object, int] = {part.key: number for number, part in enumerate(ordered)}
        self._findings, self._memory = findings, plans.settings.memory
        self.wiring = wiring or unsplit(factors.structure, self._memory, what)
        self._program = Program(factors, self.wiring)

    @property
    def work(self) -> int:
        return needs(self.wiring).work

    def run(self, varying: Varying, count: int) -> Iterator[Chunk]:
        """A chunk is gone once the next is asked for. A record's own finding takes the place of one held for all."""
        program, factors = self._program, self._program.factors
        size = records_at_once(program.wiring, self._memory)
        for start in range(0, count, size):
            records, evidence = (
                slice(start, min(count, start + size)),
                Evidence.of(factors, self._findings.observations),
            )
            for name, likelihoods in varying.items():
                variable = factors.index[name]
                evidence.sons[variable] = value_of(np.ascontiguousarray(likelihoods[:, records]), (variable, RECORD))
            with Relaxation(program, [{}]) as relaxation:
                relaxation.give(evidence)
                with progress.watched_by(None):
                    relaxation.run()
                yield Chunk(records, relaxation, self._places)

    def gradients(self, slopes: Iterable[Array]) -> Iterator[tuple[str, tuple[Array, ...]]]:
        """From a number for each entry of each piece, one for each of `numbers()` in each variable's distribution."""
        for name, group in groupby(zip(self.pieces, slopes), lambda pair: pair[0].name):
            pairs = list(group)
            whole = [piece.widened(slope) for piece, slope in pairs]
            yield name, self.families[name].distribution.gradient(pairs[0][0].order, whole)
