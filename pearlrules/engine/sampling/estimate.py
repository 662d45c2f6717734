"""Running the chains until their estimates settle, and judging how far those can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pearlrules.engine.answer import Answer
from pearlrules.engine.program import Evidence
from pearlrules.engine.sampling.draws import Draws, is_possible
from pearlrules.engine.sampling.rules import StochasticRelaxation
from pearlrules.errors import LimitExceeded
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Factors
from pearlrules.model.numbers import format_size
from pearlrules.system import progress

MAX_R_HAT = 1.05
_CHAINS, _FEWEST_CHAINS = 500, 16
_WANTED_ERROR = 0.004
_FIRST_LENGTH = 40
_BYTES_PER_STATE = 56
# With this many jumps' worth of P(e), a region that holds 1% of the posterior is all but sure to have been offered.
_ENOUGH_JUMPS = 1000


class Estimate(NamedTuple):
    """`may_be_trapped` says that zeros could hide likely states which no chain or jump has found."""

    answer: Answer
    errors: dict[int, Array]
    r_hat: float
    may_be_trapped: bool
    firings: int
    sweeps: int


def default_sweeps(variables: int) -> int:
    return max(260, min(2500, 100_000 // max(1, variables)))


class _Run:
    def __init__(self, draws: Draws, chains: int, limit: int) -> None:
        self.engine, self.limit = StochasticRelaxation(draws, chains), limit
        self.sweeps, self.log_offered = 0, -math.inf

    def means(self, length: int) -> dict[int, Array]:
        """Each chain's mean over some more sweeps. Averaging the chances is less noisy than counting the draws."""
        sums: dict[int, Array] = {}
        for _ in range(length):
            offered, chances = self.engine.sweep()
            self.sweeps += 1
            self.log_offered = float(np.logaddexp.reduce(offered[is_possible(offered)], initial=self.log_offered))
            sums = {variable: sums.get(variable, 0.0) + each for variable, each in chances.items()}
            progress.report("Sampling", self.sweeps, self.limit)
        return {variable: total.T / length for variable, total in sums.items()}


def estimate(factors: Factors, evidence: Evidence, seed: int, limit: int, memory: int) -> Estimate | None:
    """None means that no chain found a state in which the findings are possible."""
    draws = Draws(factors, evidence, seed)
    chains = min(_CHAINS, memory // (_BYTES_PER_STATE * max(1, sum(draws.sizes))))
    if chains < _FEWEST_CHAINS:
        needed = format_size(_FEWEST_CHAINS * _BYTES_PER_STATE * sum(draws.sizes))
        raise LimitExceeded(f"gibbs needs {needed} against a budget of {format_size(memory)}; try a larger --memory")
    run, length = _Run(draws, chains, limit), max(1, min(_FIRST_LENGTH, 2 * limit // 5))
    states = run.engine.chains["states"]
    run.means(length // 2)
    while not (alive := is_possible(draws.log_weight(states))).all() and run.sweeps + 2 * length < limit // 2:
        run.means(1)
    if not alive.any():
        return None
    states[:, ~alive] = states[:, np.resize(np.flatnonzero(alive), np.count_nonzero(~alive))]
    while True:
        # Each pass is twice as long as the last, and all that came before it is burn-in.
        halves = run.means(length), run.means(length)
        means = {variable: (first + halves[1][variable]) / 2 for variable, first in halves[0].items()}
        errors = {variable: each.std(axis=0, ddof=1) / math.sqrt(chains) for variable, each in means.items()}
        r_hat = max((_r_hat(np.vstack([half[variable] for half in halves])) for variable in means), default=1.0)
        length *= 2
        precise = all(error.max() <= _WANTED_ERROR for error in errors.values())
        if (precise and r_hat <= MAX_R_HAT) or run.sweeps + 2 * length > limit:
            break
    # Any state that a chain holds bounds P(e) from below, which counts if no jump ever met the findings.
    log_evidence = run.log_offered - math.log(run.sweeps * chains)
    unseen = log_evidence == -math.inf
    beliefs = {variable: np.eye(1, size, states[variable, 0]).ravel() for variable, size in enumerate(draws.sizes)}
    beliefs |= {variable: each.mean(axis=0) for variable, each in means.items()}
    return Estimate(
        Answer(float(draws.log_joint(states).max()) if unseen else log_evidence, beliefs),
        {variable: errors.get(variable, np.zeros(size)) for variable, size in enumerate(draws.sizes)},
        r_hat,
        draws.can_trap and (not alive.all() or run.log_offered - draws.log_heaviest < math.log(_ENOUGH_JUMPS)),
        run.engine.firings,
        run.sweeps,
    )


def _r_hat(means: Array) -> float:
    """Gelman and Rubin's split R-hat for the worst state, from the means of half-chains."""
    within = (means * (1 - means)).mean(axis=0)
    return float(np.sqrt(1 + means.var(axis=0, ddof=1) / np.maximum(within, 1e-6)).max())
