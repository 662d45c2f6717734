"""The public functions, and all the public names. Once released, each stays for good."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pearlrules.checker import replay
from pearlrules.checker.replay import Verdict
from pearlrules.data.batch_file import BatchSummary
from pearlrules.data.batch_python import Scored
from pearlrules.data.evaluate import CalibrationBin, Evaluation, Miss
from pearlrules.data.feed import warn_of_failures
from pearlrules.data.fit import DEFAULT_ROUNDS, Fit
from pearlrules.data.fit_file import fit_file
from pearlrules.data.free_rows import FittedRow
from pearlrules.display.document import save_document
from pearlrules.display.html import with_page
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
from pearlrules.explain.advice import Advice
from pearlrules.explain.audit import check as checking
from pearlrules.explain.audit.check import Audit, ScenarioOutcome
from pearlrules.explain.audit.claims import ClaimOutcome
from pearlrules.explain.choice import Choice, Flip, Stake
from pearlrules.explain.common_cause import CommonCause
from pearlrules.explain.how import CaseBelief, How
from pearlrules.explain.inputs import Source
from pearlrules.explain.leads import Supposition
from pearlrules.explain.review import Review, ReviewedRow, ReviewedVariable, review
from pearlrules.explain.revision import diff as revision
from pearlrules.explain.revision.answers import BeliefChange
from pearlrules.explain.revision.diff import Diff
from pearlrules.explain.revision.edits import Edit
from pearlrules.explain.revision.rows import EditedRow
from pearlrules.explain.sensitivity import Parameter, Sensitivity
from pearlrules.explain.settled import Settled
from pearlrules.explain.story import Step, Story
from pearlrules.explain.why import Share, Why
from pearlrules.explain.working import Working
from pearlrules.formats import loading, saving
from pearlrules.formats.editing import EditableFile
from pearlrules.formats.yaml import plain_data
from pearlrules.inference.result import Move, Result, ThinRow
from pearlrules.inference.settings import checked_settings
from pearlrules.learning import learn as learning
from pearlrules.learning.learn import Learned, LearnedLink
from pearlrules.model.findings import Finding, parse_findings
from pearlrules.model.labels import as_mapping
from pearlrules.model.network import Network, Scenario, Utility, Variable
from pearlrules.model.numbers import as_plain, as_whole
from pearlrules.model.paths import Block, Independence, independence
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.prose.check import audit_page
from pearlrules.prose.diff import diff_page
from pearlrules.prose.learning import learned_page
from pearlrules.prose.paths import independence_page
from pearlrules.prose.records import fit_page
from pearlrules.prose.review import review_page
from pearlrules.prose.verify import verdict_page
from pearlrules.questions.decisions.policies import PolicyRow
from pearlrules.questions.diagnosis import Diagnosis, Explanation, Suspect
from pearlrules.questions.importance import Importance, Measures
from pearlrules.questions.joint import Joint
from pearlrules.questions.mpe import Alternative, MostProbable
from pearlrules.questions.next import Candidate, Outcome, Ranking
from pearlrules.questions.plan import PlanCost, PlanSummary
from pearlrules.session import Records, Session, as_network, as_path, as_record_options, picture_of
from pearlrules.system.files import refuse_overwrite

__all__ = [
    "Advice",
    "Alternative",
    "ApproximationWarning",
    "Audit",
    "BatchSummary",
    "BatchWarning",
    "BeliefChange",
    "Block",
    "CalibrationBin",
    "Candidate",
    "CaseBelief",
    "Cause",
    "Choice",
    "ClaimOutcome",
    "CommonCause",
    "Diagnosis",
    "Diff",
    "Edit",
    "EditedRow",
    "Error",
    "Evaluation",
    "Explanation",
    "Fault",
    "Finding",
    "Firing",
    "Fit",
    "FittedRow",
    "Flip",
    "How",
    "Importance",
    "ImpossibleEvidence",
    "Independence",
    "InputError",
    "InvalidNetwork",
    "Joint",
    "Learned",
    "LearnedLink",
    "LimitExceeded",
    "Measures",
    "Miss",
    "MostProbable",
    "Move",
    "Network",
    "NetworkWarning",
    "Outcome",
    "Parameter",
    "PlanCost",
    "PlanSummary",
    "PolicyRow",
    "Ranking",
    "Result",
    "Review",
    "ReviewedRow",
    "ReviewedVariable",
    "Scenario",
    "ScenarioOutcome",
    "Scored",
    "Sensitivity",
    "Session",
    "Settled",
    "Share",
    "Source",
    "Stake",
    "Step",
    "Story",
    "Supposition",
    "Suspect",
    "ThinRow",
    "Utility",
    "Variable",
    "Verdict",
    "Why",
    "Working",
    "check",
    "diff",
    "examples",
    "fit",
    "from_data",
    "independent",
    "learn",
    "load",
    "save",
    "show",
    "verify",
]


def load(
    source: str | os.PathLike[str], *, constants: Mapping[str, float | str] | None = None, steps: int | None = None
) -> Network:
    """Read a network file in any format, or a bundled example such as "asia", perhaps with other constants or steps."""
    return _warned(loading.load(as_path(source), _load_options(constants, steps)))


def _load_options(constants: object, steps: int | None) -> loading.LoadOptions:
    return loading.load_options(as_mapping(constants, "the constants"), as_whole(steps))


def _warned(network: Network) -> Network:
    for fault in network.warnings:
        warnings.warn(str(fault), NetworkWarning, stacklevel=3)
    return _drawable(network)


def _drawable(network: Network) -> Network:
    return replace(network, _draw=picture_of)


def from_data(data: Mapping[str, object]) -> Network:
    """A network from data in the shape of the YAML format, with the same checks. Arrays and pandas' objects count."""
    return _warned(plain_data.from_data(data))


def save(network: Network, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write in the format that the extension names. Returns a note for each thing that the format could not hold."""
    return tuple(saving.save(as_network(network), as_path(path)))


def check(
    source: str | os.PathLike[str], *, constants: Mapping[str, float | str] | None = None, steps: int | None = None
) -> Audit:
    """Every fault in a file, and how its claims and scenarios fare."""
    return with_page(checking.check(as_path(source), _load_options(constants, steps)), audit_page)


def show(
    source: Network | str | os.PathLike[str], *variables: str, output: str | os.PathLike[str] | None = None
) -> Review:
    """A network or a file in words, for review, or only some of its variables. `output` names a page to write."""
    found = review(network := _network(source), variables)
    if output is not None:
        for each in filter(None, (network._file, *network._included)):
            refuse_overwrite(as_path(output), as_path(each))
        save_document(found.name, review_page(found), as_path(output))
    return with_page(found, review_page)


def diff(
    old: Network | str | os.PathLike[str],
    new: Network | str | os.PathLike[str],
    findings: Iterable[str] = (),
    *,
    do: Iterable[str] = (),
    top: int = revision.DEFAULT_TOP,
    seed: int = 0,
    memory: int | str = DEFAULT_MEMORY,
) -> Diff:
    """What a revision changed, and which beliefs that moved: with no findings, in each scenario, and with these."""
    before, after = _network(old), _network(new)
    given = parse_findings(after, *([each] if isinstance(each, str) else each for each in (findings, do)))
    settings = checked_settings(after, seed=seed, memory=memory)
    return with_page(revision.diff(before, after, given, settings, as_whole(top)), diff_page)


def _network(source: Network | str | os.PathLike[str]) -> Network:
    return source if isinstance(source, Network) else load(source)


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
    missing: Sequence[str] = (),
    numbers: str | None = None,
    by: str | None = None,
    remember: bool = False,
) -> Fit:
    """Fit a network's numbers, or those of a file, to records. The result holds the fitted `network`."""
    source = source if isinstance(source, Network) else as_path(source)
    path = None if output is None else as_path(output)
    options = {
        "weight": as_plain(weight),
        "only": only,
        "rounds": as_whole(rounds),
        "seed": seed,
        "memory": memory,
        "jobs": jobs,
    }
    reading = as_record_options(ignore, count, missing, numbers, by)
    found = fit_file(
        source, loading.AS_WRITTEN, records, path, reading, scheduler=scheduler, remember=remember, **options
    )
    warn_of_failures(found.failed, found.errors)
    return with_page(replace(found, network=_drawable(found.network)), fit_page)


def learn(
    records: Records,
    output: str | os.PathLike[str] | None = None,
    *,
    target: str | None = None,
    source: str | os.PathLike[str] | None = None,
    ignore: Sequence[str] = (),
    count: str | None = None,
    missing: Sequence[str] = (),
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Learned:
    """A knowledge base from records, or the links that they call for in a `source`. The result holds the `network`."""
    authors = None if source is None else EditableFile(as_path(source), loading.AS_WRITTEN)
    path, reading = None if output is None else as_path(output), as_record_options(ignore, count, missing)
    found = learning.learn(
        records, path, target, authors, reading, seed=seed, memory=DEFAULT_MEMORY, jobs=jobs, scheduler=scheduler
    )
    return with_page(replace(found, network=_drawable(found.network)), learned_page)


def examples() -> tuple[str, ...]:
    """The names of the bundled knowledge bases."""
    return tuple(loading.examples())


def independent(network: Network, a: str, b: str, given: Iterable[str] = ()) -> Independence:
    """The paper's blocking criterion. The result is true if every path between the two variables is blocked."""
    known = [given] if isinstance(given, str) else list(given)
    answer = independence(as_network(network), a, b, known)
    return with_page(answer, independence_page, network=network, pair=(a, b), given=known)


def verify(network: Network, trace: str | os.PathLike[str]) -> Verdict:
    """Recheck a saved trace, without the rule engine."""
    return with_page(replay.verify(as_network(network), as_path(trace)), verdict_page, trace=as_path(trace))
