"""One firing, worked out: the facts that it matched, and the sums of products that it made of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.engine.facts import Parameter
from pearlrules.engine.firing import Firing
from pearlrules.engine.ledger import Recorded
from pearlrules.engine.ruling import RuledOut
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.explain.inputs import InputReader, Source, possible_states
from pearlrules.explain.trace import Trace
from pearlrules.model.names import counted
from pearlrules.model.network import Network
from pearlrules.model.numbers import require_whole
from pearlrules.planning.states import Mask, states_in

_MAX_TABLE_SHOWN = 100_000


@dataclass(frozen=True, eq=False)
class Working(Displayable):
    """The `inputs` of a firing, with the fact that it `retracted` and the one that it `asserted`.

    To get that one, multiply the inputs, sum over each variable that it does not have, and scale the result to add up
    to 1. A firing that rules out keeps just the states for which that result is not 0.
    """

    firing: Firing
    inputs: tuple[Source, ...]
    retracted: Source
    asserted: Source
    _network: Network = field(repr=False)


def firing_of(trace: Trace, number: int) -> Working:
    require_whole(number, "a firing's number", 1)
    for each in trace.records():
        if each.firing.n == number:
            return working(each)
    raise InputError(f"there is no firing {number}: this trace has {counted(len(trace.numbers()), 'firing')}")


def working(recorded: Recorded) -> Working:
    firing, event, network, program, cases = recorded
    if isinstance(event, RuledOut):
        return _ruling(firing, event, network)
    if event.matched is None:
        raise LimitExceeded(
            f"the values of firing {firing.n} were too large to keep; on the command line, `trace` fires the rules "
            "again under numbers of its own, and --firing works out any of those"
        )
    (stored, heard, findings), node = event.matched, event.constraint.sender
    reader, case = InputReader(network, program, findings), cases[event.case]
    inputs = (*reader.own([node], case), *(reader.parameter(fact, node) for fact in heard))
    asserted = reader.parameter(Parameter(stored, value=event.new, firing=firing.n), node)
    inputs = (*inputs, *reader.passed_on(event.constraint, asserted, inputs))
    return Working(firing, inputs, reader.parameter(stored, node), asserted, network)


def _ruling(firing: Firing, event: RuledOut, network: Network) -> Working:
    family, name = event.new["by"]["family"], firing.receiver
    full = dict(zip(family.members, family.full))

    def possible(variable: str, states: Mask, setter: int) -> Source:
        flags = np.isin(np.arange(full[variable].bit_length()), states_in(states))
        finding = event.findings.get(variable)
        cited = (str(finding),) if finding and not all(finding.likelihood) else ()
        return Source("possible", variable, (variable,), flags / max(1, flags.sum()), setter, findings=cited)

    facts = [event.old if each["variable"] == name else each for each in event.members]
    narrowed = [each for each in facts if each["states"] != full[each["variable"]]]
    if family.distribution.entries > _MAX_TABLE_SHOWN:
        table = Source("table", family.name, (), np.ones(()), cut_short=True)
    else:
        table = Source("table" if family.parents else "prior", family.name, family.members, family.distribution.table())
    old, new, *others = (
        possible(each["variable"], each["states"], each["firing"]) for each in (event.old, event.new, *narrowed)
    )
    return Working(firing, (table, *others), old, new, network)


class Sum(NamedTuple):
    """One entry of a result, by the place of each variable's state. Each of its `terms` has a factor for each input."""

    states: tuple[int, ...]
    terms: list[list[float]]

    @property
    def total(self) -> float:
        return math.fsum(map(math.prod, self.terms))


class Sums:
    """The arithmetic that takes `inputs` to a `result`. It leaves out the states for which some input has only zeros.

    `only` holds some of the result's variables to one state.
    """

    def __init__(self, inputs: Iterable[Source], result: Source, only: Mapping[str, int]) -> None:
        self._inputs, self._kept = list(inputs), result.variables
        self._states: dict[str, Sequence[int]] = {n: range(size) for n, size in zip(self._kept, result.value.shape)}
        for each in self._inputs:
            # A zero is worth seeing in the result's own variable, unless the state was out of the question.
            for name in (name for name in each.variables if name not in self._kept[-1:] or each.kind == "possible"):
                alive = possible_states(each, name)
                left = [at for at in self._states.get(name, range(len(alive))) if alive[at]]
                self._states[name] = left if left or name not in self._kept else self._states[name]
        self._states |= {name: [state] for name, state in only.items() if name in self._kept}
        self.summed = tuple(name for name in self._states if name not in self._kept)
        self.entries, self.terms_each = (
            math.prod(len(self._states[name]) for name in names) for names in (self._kept, self.summed)
        )

    def __iter__(self) -> Iterator[Sum]:
        for states in product(*(self._states[name] for name in self._kept)):
            terms = []
            for rest in product(*(self._states[name] for name in self.summed)):
                at = dict(zip((*self._kept, *self.summed), (*states, *rest)))
                terms.append([float(each.value[tuple(at[name] for name in each.variables)]) for each in self._inputs])
            yield Sum(states, [term for term in terms if all(term)])
