"""What each way of running is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network


@dataclass(frozen=True)
class Result:
    """Beliefs, and how they were reached. `firings` and `rounds` (waves or sweeps) are those of the latest update.

    An approximate method says whether it `converged`, and has `warnings`. Gibbs adds `standard_errors` and `r_hat`.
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


class Runner(Protocol):
    def run(self, findings: Findings, targets: Sequence[str]) -> Result:
        """Raises `ImpossibleEvidence` if the findings cannot occur."""


def labelled(
    network: Network, index: Mapping[str, int], numbers: Mapping[int, Array], names: Iterable[str]
) -> dict[str, dict[str, float]]:
    return {name: dict(zip(network.variables[name].states, numbers[index[name]].tolist())) for name in names}
