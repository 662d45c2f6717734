"""The answer to a question about beliefs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pearlrules.display.html import Displayable
from pearlrules.model.distribution import Array
from pearlrules.model.network import Network, followed, scale_of
from pearlrules.model.written import Given


@dataclass(frozen=True)
class ThinRow:
    """A row with few records `seen` behind it. It makes this `share` of the variance of the belief in a `target`."""

    variable: str
    given: Given
    kind: str
    line: int
    seen: float
    target: str
    share: float


@dataclass(frozen=True)
class Move:
    """A belief that has moved, with each change's part in that, the largest first, as `why` shares it out.

    The first acts along `path`, whose links had these `firings`, but for those that are `cut` to break a loop. The
    shares are estimates unless `exact`. An approximate method gives none of this.
    """

    variable: str
    state: str
    shares: dict[str, float] = field(default_factory=dict)
    path: tuple[str, ...] = ()
    firings: tuple[int, ...] = ()
    cut: tuple[tuple[str, str], ...] = ()
    exact: bool = True


@dataclass(frozen=True)
class Result(Displayable):
    """Beliefs, and how they were reached. `firings` and `rounds` (waves or sweeps) are those of the latest update.

    An approximate method says whether it `converged`, and has `warnings`. Gibbs adds `standard_errors` and `r_hat`.
    `means` are those of the numeric variables, with each range taken at its middle, where all possible ones have one.
    The decisions in `following` are not yet made, and are taken to follow the best policy.
    Where one plan would be too large, the beliefs are found in several `groups`, and `method` is the largest one's.
    Where something `had` been otherwise, `beliefs` are of that world and `actual` of this one. It `assumes` that the
    variables named would have changed as little as their tables allow.
    Nine draws of the tables in ten give beliefs within the `ranges`, if those with no `seen` are taken as `certain`.
    Since an earlier situation, `before` has the beliefs then, and `moved` those that have moved most.
    """

    method: str
    exact: bool
    cutset: tuple[str, ...]
    firings: int
    rounds: int | None
    log_evidence: float
    beliefs: dict[str, dict[str, float]]
    converged: bool = True
    standard_errors: dict[str, dict[str, float]] | None = None
    r_hat: float | None = None
    warnings: tuple[str, ...] = ()
    means: dict[str, float] = field(default_factory=dict)
    following: tuple[str, ...] = ()
    groups: int = 1
    had: tuple[str, ...] = ()
    actual: dict[str, dict[str, float]] | None = None
    assumes: tuple[str, ...] = ()
    ranges: dict[str, dict[str, tuple[float, float]]] | None = None
    certain: tuple[str, ...] = ()
    thinnest: tuple[ThinRow, ...] = ()
    before: dict[str, dict[str, float]] | None = None
    moved: tuple[Move, ...] = ()


def part_of(result: Result, targets: Sequence[str]) -> Result:
    """A copy with only these beliefs, which its receiver is free to change."""
    errors = result.standard_errors and {name: dict(result.standard_errors[name]) for name in targets}
    beliefs = {name: dict(result.beliefs[name]) for name in targets}
    return Result(**{**vars(result), "beliefs": beliefs, "standard_errors": errors})


def completed(network: Network, result: Result) -> Result:
    """With what a user is told and no other question needs."""
    scales = {name: scale for name in result.beliefs if (scale := scale_of(network.variables[name]))}
    means = {name: scale.mean(result.beliefs[name].values()) for name, scale in scales.items()}
    defined = {name: mean for name, mean in means.items() if mean is not None}
    return replace(result, means=defined, following=tuple(followed(network)))


def labelled(network: Network, beliefs: Mapping[str, Array]) -> dict[str, dict[str, float]]:
    return {name: dict(zip(network.variables[name].states, each.tolist())) for name, each in beliefs.items()}
