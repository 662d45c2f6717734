"""The public functions, and all the public names. Once released, each stays for good."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence

from pearlrules.checker import replay
from pearlrules.checker.replay import Verdict
from pearlrules.data.batch_file import BatchSummary
from pearlrules.data.batch_python import Scored
from pearlrules.data.evaluate import CalibrationBin, Evaluation, Miss
from pearlrules.data.fit import DEFAULT_ROUNDS, Fit, FittedRow
from pearlrules.data.fit_file import fit_file
from pearlrules.engine.firing import Cause, Firing
from pearlrules.errors import (
    ApproximationWarning,
    BatchWarning,
    Error,
    Fault,
    ImpossibleEvidence,
    InputError,
    InvalidNetwork,
    LimitExceeded,
    NetworkWarning,
)
from pearlrules.explain import check as checking
from pearlrules.explain.advice import Advice
from pearlrules.explain.check import Audit, ScenarioOutcome
from pearlrules.explain.choice import Choice, Flip, Stake
from pearlrules.explain.how import CaseBelief, How
from pearlrules.explain.sensitivity import Parameter, Sensitivity
from pearlrules.explain.sources import Source
from pearlrules.explain.story import Step, Story
from pearlrules.explain.why import Share, Why
from pearlrules.formats import loading, saving
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Finding
from pearlrules.model.network import Network, Scenario, Utility, Variable
from pearlrules.model.paths import Block, Independence
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.questions import independence
from pearlrules.questions.decisions.policies import PolicyRow
from pearlrules.questions.joint import Joint
from pearlrules.questions.mpe import Alternative, MostProbable
from pearlrules.questions.next import Candidate, Outcome, Ranking
from pearlrules.questions.plan import PlanCost, PlanSummary
from pearlrules.report.notebook import show_in_notebooks
from pearlrules.session import Records, Session, as_network, as_path

__all__ = [
    "Advice",
    "Alternative",
    "ApproximationWarning",
    "Audit",
    "BatchSummary",
    "BatchWarning",
    "Block",
    "CalibrationBin",
    "Candidate",
    "CaseBelief",
    "Cause",
    "Choice",
    "Error",
    "Evaluation",
    "Fault",
    "Finding",
    "Firing",
    "Fit",
    "FittedRow",
    "Flip",
    "How",
    "ImpossibleEvidence",
    "Independence",
    "InputError",
    "InvalidNetwork",
    "Joint",
    "LimitExceeded",
    "Miss",
    "MostProbable",
    "Network",
    "NetworkWarning",
    "Outcome",
    "Parameter",
    "PlanCost",
    "PlanSummary",
    "PolicyRow",
    "Ranking",
    "Result",
    "Scenario",
    "ScenarioOutcome",
    "Scored",
    "Sensitivity",
    "Session",
    "Share",
    "Source",
    "Stake",
    "Step",
    "Story",
    "Utility",
    "Variable",
    "Verdict",
    "Why",
    "check",
    "examples",
    "fit",
    "from_data",
    "independent",
    "load",
    "save",
    "verify",
]

show_in_notebooks()


def load(source: str | os.PathLike[str]) -> Network:
    """Read a network file in any format, gzipped or not, or a bundled example such as "asia"."""
    return _warned(loading.load(as_path(source)))


def _warned(network: Network) -> Network:
    for fault in network.warnings:
        warnings.warn(str(fault), NetworkWarning, stacklevel=3)
    return network


def from_data(data: Mapping[str, object]) -> Network:
    """A network from data in the shape of the YAML format, with the same checks. A `table` may be an array."""
    from pearlrules.formats.yaml import plain_data

    return _warned(plain_data.from_data(data))


def save(network: Network, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write in the format that the extension names. Returns a note for each thing that the format could not hold."""
    return tuple(saving.save(as_network(network), as_path(path)))


def check(source: str | os.PathLike[str]) -> Audit:
    """Every fault in a file, and how its scenarios fare."""
    return checking.check(as_path(source))


def fit(
    source: Network | str | os.PathLike[str],
    records: Records,
    output: str | os.PathLike[str] | None = None,
    *,
    weight: float = 1.0,
    only: Sequence[str] = (),
    ignore: Sequence[str] = (),
    count: str | None = None,
    rounds: int = DEFAULT_ROUNDS,
    seed: int = 0,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Fit:
    """Fit a network's numbers, or those of a file, to records. The result holds the fitted `network`."""
    source, path = (
        source if isinstance(source, Network) else as_path(source),
        None if output is None else as_path(output),
    )
    options = {"weight": weight, "only": only, "ignore": ignore, "count": count, "rounds": rounds}
    return fit_file(source, records, path, seed=seed, memory=memory, jobs=jobs, scheduler=scheduler, **options)


def examples() -> tuple[str, ...]:
    """The names of the bundled knowledge bases."""
    return tuple(loading.examples())


def independent(network: Network, a: str, b: str, given: Iterable[str] = ()) -> Independence:
    """The paper's blocking criterion. The result is true if every path between the two variables is blocked."""
    return independence.independent(as_network(network), a, b, given)


def verify(network: Network, trace: str | os.PathLike[str]) -> Verdict:
    """Recheck a saved trace, without the rule engine."""
    return replay.verify(as_network(network), as_path(trace))
