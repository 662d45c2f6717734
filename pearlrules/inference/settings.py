"""How a session is to reason."""

from dataclasses import dataclass, replace
from typing import Any

from pearlrules.engine.agenda import SCHEDULES
from pearlrules.errors import InputError
from pearlrules.model.names import resolve
from pearlrules.model.network import Network, exact_names, split_names
from pearlrules.model.numbers import as_plain, as_whole, parse_size, require_whole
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


def checked_settings(network: Network, **given: Any) -> Settings:
    """From settings as a user gives them."""
    given = {name: as_plain(value) if name == "damping" else as_whole(value) for name, value in given.items()}
    raw, cutset = Settings(**given), given.get("cutset")
    method = resolve(raw.method, METHODS, "a method")
    if cutset is not None:
        if method not in ("auto", "conditioning"):
            raise InputError(f"a cutset implies the conditioning method, so it cannot be used with {method}")
        names = split_names(network, [cutset]) if isinstance(cutset, str) else cutset
        method, cutset = "conditioning", exact_names(network, names)
    require_whole(raw.seed, "the seed")
    require_whole(1 if raw.rounds is None else raw.rounds, "rounds", 1)
    require_whole(raw.jobs, "jobs", 1, MAX_JOBS)
    if not (isinstance(raw.damping, int | float) and 0 <= raw.damping < 1):
        raise InputError(f"damping should be at least 0 and below 1, not {raw.damping!r}")
    if raw.scheduler is not None and (raw.jobs > 1 or not raw.scheduler):
        raise InputError("give either a number of jobs or a scheduler's address")
    if raw.rounds and method not in APPROXIMATE_METHODS:
        raise InputError("a limit on rounds is for the methods loopy and gibbs")
    if raw.damping and method != "loopy":
        raise InputError("damping is for the method loopy")
    schedule = resolve(raw.schedule, SCHEDULES, "a schedule")
    return replace(raw, method=method, cutset=cutset, schedule=schedule, memory=parse_size(raw.memory))
