"""The public session. docs/python.md describes it."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from pearlrules.data.batch_file import BatchSummary, score_file
from pearlrules.data.batch_python import Scored, score_frame, score_mappings
from pearlrules.data.scoring import Scorer
from pearlrules.engine.firing import Firing
from pearlrules.errors import ApproximationWarning, Error, InputError
from pearlrules.explain.how import How, how
from pearlrules.explain.story import Story, Telling
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, trace_lines
from pearlrules.explain.why import Why, why
from pearlrules.formats.records.cells import Headers
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result, with_means
from pearlrules.inference.settings import checked_settings
from pearlrules.model import findings
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.planning.choice import PlanSummary
from pearlrules.questions.joint import Joint, joint
from pearlrules.questions.mpe import MostProbable, mpe
from pearlrules.questions.next import Ranking, rank
from pearlrules.questions.plan import plan

if TYPE_CHECKING:
    from pandas import DataFrame


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's name is wanted here, not a {type(path).__name__}")
    return Path(path)


def as_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise InputError(f"a network is wanted here, as pearlrules.load() returns it, not a {type(network).__name__}")
    return network


class Session:
    """Findings in, beliefs out. Rules fire when a question is asked, and only those whose constraints are violated."""

    def __init__(
        self,
        network: Network,
        method: str = "auto",
        *,
        cutset: Sequence[str] | None = None,
        schedule: str = "ordered",
        seed: int = 0,
        memory: int | str = DEFAULT_MEMORY,
        rounds: int | None = None,
        damping: float = 0.0,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> None:
        settings = checked_settings(
            as_network(network), method, cutset, schedule, seed, memory, rounds, damping, jobs, scheduler
        )
        self._reasoner = Reasoner(network, settings)
        self._findings: dict[str, Finding] = {}

    def _add(self, finding: Finding) -> None:
        self._findings[finding.variable] = finding

    def _held(self) -> Findings:
        return Findings(self._findings.values())

    @property
    def network(self) -> Network:
        return self._reasoner.network

    def observe(self, variable: str, state: str | float) -> None:
        """Like every kind of finding, this replaces any earlier one on the variable."""
        self._add(findings.observed(self.network.variable(variable), state))

    def rule_out(self, variable: str, *states: str) -> None:
        self._add(findings.ruled_out(self.network.variable(variable), states))

    def likelihood(self, variable: str, likelihood: Sequence[float] | Mapping[str, float]) -> None:
        """How likely some observation is under each state, which is not the belief that results."""
        self._add(findings.weighed(self.network.variable(variable), likelihood))

    def do(self, variable: str, state: str | float) -> None:
        """Intervene: set a variable, cutting the links from its parents. `retract` undoes it."""
        self._add(findings.observed(self.network.variable(variable), state, "intervention"))

    def add(self, *spellings: str) -> None:
        """Findings as the command line spells them: "xray=yes", "colour!=red", "call~0.8:0.2". All or none."""
        self._findings.update(findings.parse_findings(self.network, spellings))

    def add_scenario(self, name: str) -> None:
        self._findings.update(findings.scenario_findings(self.network, name))

    def retract(self, variable: str) -> None:
        """Take back the finding on a variable, if it has one."""
        self._findings.pop(self.network.variable(variable).name, None)

    def reset(self) -> None:
        self._findings.clear()

    def findings(self) -> dict[str, Finding]:
        return dict(self._findings)

    def belief(self, variable: str) -> dict[str, float]:
        (belief,) = self._doubted([variable]).beliefs.values()
        return belief

    def beliefs(self, *variables: str) -> dict[str, dict[str, float]]:
        """{variable: {state: probability}}, for every variable unless some are named."""
        return self._doubted(variables or None).beliefs

    def log_evidence(self) -> float:
        """The natural log of P(findings)."""
        return self._doubted(()).log_evidence

    def _doubted(self, variables: Sequence[str] | None) -> Result:
        """For callers that hand back bare numbers, and so cannot carry a result's warnings."""
        result = self._reasoner.query(self._held(), variables, evidence=variables == ())
        for doubt in result.warnings:
            warnings.warn(doubt, ApproximationWarning, stacklevel=3)
        return result

    def query(self, *variables: str) -> Result:
        """Beliefs, with how they were reached."""
        return with_means(self.network, self._reasoner.query(self._held(), variables or None))

    def why(self, variable: str, state: str | None = None) -> Why:
        """Each finding's share in a belief. The default state is yes, of yes and no; else the one that rose most."""
        return why(self._reasoner, self._held(), variable, state)

    def how(self, variable: str, *, depth: int = 3, cases: int = 3) -> How:
        """The cases behind a belief and, for the heaviest `cases`, its π and λ to a `depth` of links."""
        return how(self._reasoner, self._held(), variable, depth, cases)

    def joint(self, *variables: str) -> Joint:
        return joint(self._reasoner, self._held(), variables)

    def next(self, variable: str) -> Ranking:
        """What to observe next, to learn most about a variable."""
        return rank(self._reasoner, self._held(), variable)

    def mpe(self, *variables: str, top: int = 1) -> MostProbable:
        """The likeliest states of these variables together, or of all. With `top`, the next likeliest too."""
        return mpe(self._reasoner, self._held(), variables or None, top)

    @overload
    def batch(self, records: DataFrame, targets: Iterable[str], *, ignore: Sequence[str] = ()) -> DataFrame: ...

    @overload
    def batch(
        self, records: Iterable[Mapping[str, Any]], targets: Iterable[str], *, ignore: Sequence[str] = ()
    ) -> Iterator[Scored]: ...

    def batch(self, records: Any, targets: Iterable[str], *, ignore: Sequence[str] = ()) -> Any:
        """Score mappings, lazily and in order; or a pandas DataFrame, giving a copy with the results as columns."""
        scorer, headers = Scorer(self._reasoner, self._held(), targets), Headers(self.network, ignore)
        is_frame = "pandas" in sys.modules and isinstance(records, sys.modules["pandas"].DataFrame)
        return (score_frame if is_frame else score_mappings)(scorer, headers, records)

    def batch_csv(
        self,
        source: str | os.PathLike[str],
        output: str | os.PathLike[str],
        targets: Iterable[str],
        *,
        ignore: Sequence[str] = (),
        like_input: bool = False,
    ) -> BatchSummary:
        """Score a file of records into another, as the `batch` command does."""
        return score_file(
            self._reasoner, self._held(), as_path(source), as_path(output), targets, ignore, like_input=like_input
        )

    def plan(self, *variables: str) -> PlanSummary:
        """How these beliefs, or all, would be found under the present findings."""
        return plan(self._reasoner, self._held(), variables or None)

    def trace(self) -> Iterator[Firing]:
        """The whole trace of the present beliefs, from parameters of all ones."""
        return iter(Trace(self._reasoner, self._held()))

    def trace_for(self, variable: str, state: str | None = None, *, top: int | None = None) -> Story:
        """The firings that moved one belief, weightiest first: a telling few, the `top` N, or all for 0."""
        return Telling(self._reasoner, self._held(), variable, state).story(top)

    def latest_firings(self) -> list[Firing]:
        """What fired on account of the latest change of findings, up to the first 50,000."""
        return self._reasoner.latest_firings(self._held())[0]

    def save_trace(self, path: str | os.PathLike[str], variable: str | None = None) -> None:
        """Write the trace of all beliefs, or of one, as JSON Lines for `verify`."""
        save_trace(trace_lines(Trace(self._reasoner, self._held(), variable)), as_path(path))

    def report(self, path: str | os.PathLike[str], target: str | None = None, state: str | None = None) -> None:
        """Write a self-contained page (.html), or the picture alone (.svg)."""
        from pearlrules.report.page import save_report

        save_report(self._reasoner, self._held(), as_path(path), target, state)

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Where there are no exact beliefs to draw, it falls back on the text."""
        from pearlrules.report.page import svg

        try:
            return svg(self._reasoner, self._held())
        except Error:
            return None

    def __copy__(self) -> Session:
        twin = object.__new__(type(self))
        twin._reasoner, twin._findings = Reasoner(self.network, self._reasoner.settings), dict(self._findings)
        return twin

    def __repr__(self) -> str:
        return f"<Session on {self.network.name!r} with {[str(each) for each in self._findings.values()]}>"
