"""How a session is to reason."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pearlrules.engine.agenda import SCHEDULES
from pearlrules.errors import InputError
from pearlrules.model.names import resolve
from pearlrules.model.network import Network, exact_names, split_names
from pearlrules.model.numbers import parse_size
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.planning.choice import METHODS
from pearlrules.planning.plan import APPROXIMATE_METHODS
from pearlrules.system.workers import Workers

MAX_JOBS = 256


@dataclass(frozen=True)
class Settings:
    """As `checked_settings` leaves them: every name spelt exactly, and the budget in bytes."""

    method: str = "auto"
    cutset: tuple[str, ...] | None = None
    schedule: str = "ordered"
    seed: int = 0
    memory: int = DEFAULT_MEMORY
    rounds: int | None = None
    damping: float = 0.0
    jobs: int = 1
    scheduler: str | None = None

    @property
    def exact(self) -> bool:
        return self.method not in APPROXIMATE_METHODS

    @property
    def workers(self) -> Workers:
        return Workers(self.jobs, self.scheduler)


def checked_settings(
    network: Network,
    method: str = "auto",
    cutset: Sequence[str] | None = None,
    schedule: str = "ordered",
    seed: int = 0,
    memory: int | str = DEFAULT_MEMORY,
    rounds: int | None = None,
    damping: float = 0.0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Settings:
    schedule, method = resolve(schedule, SCHEDULES, "a schedule"), resolve(method, METHODS, "a method")
    if cutset is not None:
        if method not in ("auto", "conditioning"):
            raise InputError(f"a cutset implies the conditioning method, so it cannot be used with {method}")
        names = split_names(network, [cutset]) if isinstance(cutset, str) else cutset
        method, cutset = "conditioning", exact_names(network, names)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"the seed should be a whole number, 0 or more, not {seed!r}")
    if rounds is not None and not (isinstance(rounds, int) and rounds > 0):
        raise InputError(f"rounds should be a whole number, 1 or more, not {rounds!r}")
    if not (isinstance(damping, int | float) and 0 <= damping < 1):
        raise InputError(f"damping should be at least 0 and below 1, not {damping!r}")
    if not (isinstance(jobs, int) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"jobs should be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    if scheduler is not None and (jobs > 1 or not scheduler):
        raise InputError("give either a number of jobs or a scheduler's address")
    if rounds and method not in APPROXIMATE_METHODS:
        raise InputError("a limit on rounds is for the methods loopy and gibbs")
    if damping and method != "loopy":
        raise InputError("damping is for the method loopy")
    return Settings(method, cutset, schedule, seed, parse_size(memory), rounds, damping, jobs, scheduler)
