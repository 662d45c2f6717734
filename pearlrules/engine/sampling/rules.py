"""Two rules: one resamples a variable from its neighbourhood, and one lets whole chains jump out of traps."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pearlrules.engine.compat import AS, TEST, Rule
from pearlrules.engine.facts import PlainFact
from pearlrules.engine.matcher import Join, RuleEngine
from pearlrules.engine.sampling.draws import Draws
from pearlrules.model.distribution import Array


class Sampled(PlainFact):
    """A variable was last drawn in this sweep, from this conditional distribution. Fields: variable, sweep, chances."""


class Jumped(PlainFact):
    """A jump was last offered in this sweep, to states of these log weights. Fields: sweep, offered."""


class Chains(PlainFact):
    """Fields: sweep, the one that is due; and states, which gathers every variable's state in every chain."""


class SweepState:
    """Hands out the facts in turn, each going to the back of the queue when it is asserted."""

    joins: ClassVar[Mapping[type, Join]] = {Sampled: Join(Chains), Jumped: Join(Chains)}
    in_waves, rounds = False, 0

    def __init__(self) -> None:
        self.queue: deque[PlainFact] = deque()
        self._chains = Chains(sweep=0)

    def note(self, adding: Sequence[Any], deleting: Sequence[Any]) -> None:
        for fact in adding:
            if isinstance(fact, Chains):
                self._chains = fact
            elif type(fact) in self.joins:
                self.queue.append(fact)

    def take(self) -> tuple[PlainFact, Chains] | None:
        is_due = self.queue and self.queue[0]["sweep"] < self._chains["sweep"]
        return (self.queue.popleft(), self._chains) if is_due else None

    def wake(self, fact: PlainFact) -> None:
        """Every fact is due in every sweep."""


class StochasticRelaxation(RuleEngine):
    state: SweepState

    @Rule(  # type: ignore[untyped-decorator]
        AS.last << Sampled(),
        AS.chains << Chains(),
        TEST(lambda last, chains: last["sweep"] < chains["sweep"]),
    )
    def resample(self, last: Sampled, chains: Chains) -> None:
        chances = self.draws.conditional(chains["states"], last["variable"])
        chains["states"][last["variable"]] = self.draws.draw(chances)
        self.replace(last, Sampled(variable=last["variable"], sweep=chains["sweep"], chances=chances))

    @Rule(  # type: ignore[untyped-decorator]
        AS.last << Jumped(),
        AS.chains << Chains(),
        TEST(lambda last, chains: last["sweep"] < chains["sweep"]),
    )
    def jump(self, last: Jumped, chains: Chains) -> None:
        """Zeros can leave no way from one state to another a variable at a time. A jump can reach any state."""
        states = chains["states"]
        fresh = self.draws.forward(states.shape[1])
        offered = self.draws.log_weight(fresh)
        np.copyto(states, fresh, where=self.draws.accepted(offered - self.draws.log_weight(states)))
        self.replace(last, Jumped(sweep=chains["sweep"], offered=offered))

    def __init__(self, draws: Draws, chains: int) -> None:
        super().__init__(SweepState())
        self.draws = draws
        self.chains = Chains(sweep=0, states=draws.forward(chains))
        self.declare(self.chains, Jumped(sweep=0), *[Sampled(variable=variable, sweep=0) for variable in draws.free])

    def sweep(self) -> tuple[Array, dict[int, Array]]:
        """Fire each rule that a new sweep makes due. Returns the weights offered, and each variable's chances."""
        due = Chains(sweep=self.chains["sweep"] + 1, states=self.chains["states"])
        self.retract(self.chains)
        self.chains = self.declare(due)
        self.run()
        jumped, *sampled = self.state.queue
        return jumped["offered"], {fact["variable"]: fact["chances"] for fact in sampled}
