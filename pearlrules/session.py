"""The public session. docs/python.md describes it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from pearlrules.data.batch_file import BatchSummary, score_file
from pearlrules.data.batch_python import Scored, score_frame, score_mappings
from pearlrules.data.evaluate import Evaluation, evaluate
from pearlrules.data.frames import is_frame
from pearlrules.data.sample import sample
from pearlrules.data.scoring import Scorer
from pearlrules.engine.firing import Firing
from pearlrules.errors import ApproximationWarning, Error, InputError
from pearlrules.explain.advice import Advice, decide
from pearlrules.explain.how import How, how
from pearlrules.explain.sensitivity import Sensitivity, sensitivity
from pearlrules.explain.story import Story, Telling
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, trace_lines
from pearlrules.explain.why import Why, why
from pearlrules.formats.records.cells import Headers
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result, completed
from pearlrules.inference.settings import checked_settings
from pearlrules.model import findings
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.questions.decisions.information import rank_for
from pearlrules.questions.decisions.stages import require_no_observed_decision
from pearlrules.questions.joint import Joint, joint
from pearlrules.questions.mpe import MostProbable, mpe
from pearlrules.questions.next import Ranking
from pearlrules.questions.plan import PlanSummary, plan
from pearlrules.questions.situation import Situations

if TYPE_CHECKING:
    from pandas import DataFrame


Records: TypeAlias = "str | os.PathLike[str] | DataFrame | Iterable[Mapping[str, Any]]"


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
        self._situations = Situations(Reasoner(network, settings))
        self._findings: dict[str, Finding] = {}

    def _add(self, *given: Finding) -> None:
        require_no_observed_decision(self.network, given)
        self._findings.update({each.variable: each for each in given})

    def _held(self) -> Findings:
        return Findings(self._findings.values())

    def _asked(self) -> tuple[Reasoner, Findings]:
        return self._situations.of(self._held())

    @property
    def network(self) -> Network:
        return self._situations.base.network

    def observe(self, variable: str, state: str | float) -> None:
        """Like every kind of finding, this replaces any earlier one on the variable."""
        self._add(findings.observed(self.network.variable(variable), state))

    def rule_out(self, variable: str, *states: str) -> None:
        self._add(findings.ruled_out(self.network.variable(variable), states))

    def likelihood(self, variable: str, likelihood: Sequence[float] | Mapping[str, float]) -> None:
        """How likely some observation is under each state, which is not the belief that results."""
        self._add(findings.weighed(self.network.variable(variable), likelihood))

    def set_belief(self, variable: str, belief: Sequence[float] | Mapping[str, float]) -> None:
        """Jeffrey's rule: the belief is to end up as given, whatever the other findings are."""
        self._add(findings.distributed(self.network.variable(variable), belief, "belief"))

    def do(self, variable: str, state: str | float | Sequence[float] | Mapping[str, float]) -> None:
        """Intervene: set a variable's state or its distribution, whatever its causes. This makes a decision too."""
        target = self.network.variable(variable)
        if isinstance(state, Collection) and not isinstance(state, str):
            self._add(findings.distributed(target, state, "intervention"))
        else:
            self._add(findings.observed(target, state, "intervention"))

    def add(self, *spellings: str) -> None:
        """Findings as the command line spells them: "xray=yes", "colour!=red", "call~0.8:0.2". All or none."""
        self._add(*findings.parse_findings(self.network, spellings).values())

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
        reasoner, held = self._asked()
        result = reasoner.query(held, variables, evidence=variables == ())
        for doubt in result.warnings:
            warnings.warn(doubt, ApproximationWarning, stacklevel=3)
        return result

    def query(self, *variables: str) -> Result:
        """Beliefs, with how they were reached."""
        reasoner, held = self._asked()
        return completed(reasoner.network, reasoner.query(held, variables or None))

    def why(self, variable: str, state: str | None = None) -> Why:
        """Each finding's share in a belief. The default state is yes, of yes and no; else the one that rose most."""
        return why(*self._asked(), variable, state)

    def how(self, variable: str, *, depth: int = 3, cases: int = 3) -> How:
        """The cases behind a belief and, for the heaviest `cases`, its π and λ to a `depth` of links."""
        return how(*self._asked(), variable, depth, cases)

    def joint(self, *variables: str) -> Joint:
        return joint(*self._asked(), variables)

    def next(self, variable: str) -> Ranking:
        """What to observe next, to learn most about a variable or to make a decision best."""
        return rank_for(self._situations, self._held(), variable)

    def decide(self, *, explain: bool = True) -> Advice:
        """The best policy for the decisions that `do` has not made, and why the next one's best option is best."""
        return decide(self._situations, self._held(), explain=explain)

    def mpe(self, *variables: str, top: int = 1) -> MostProbable:
        """The likeliest states of these variables together, or of all. With `top`, the next likeliest too."""
        return mpe(*self._asked(), variables or None, top)

    @overload
    def batch(self, records: DataFrame, targets: Iterable[str], *, ignore: Sequence[str] = ()) -> DataFrame: ...

    @overload
    def batch(
        self, records: Iterable[Mapping[str, Any]], targets: Iterable[str], *, ignore: Sequence[str] = ()
    ) -> Iterator[Scored]: ...

    def batch(self, records: Any, targets: Iterable[str], *, ignore: Sequence[str] = ()) -> Any:
        """Score mappings, lazily and in order; or a pandas DataFrame, giving a copy with the results as columns."""
        if isinstance(records, str | os.PathLike):
            raise InputError("`batch` takes mappings or a DataFrame; for a file, call `batch_csv`")
        scorer, headers = Scorer(self._situations, self._held(), targets), Headers(self.network, ignore)
        return (score_frame if is_frame(records) else score_mappings)(scorer, headers, records)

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
            self._situations,
            self._held(),
            as_path(source),
            as_path(output),
            targets,
            ignore,
            like_input=like_input,
        )

    def evaluate(
        self, records: Records, target: str, *, ignore: Sequence[str] = (), count: str | None = None
    ) -> Evaluation:
        """How well one column is predicted from the others. `count` names a column of how many each record is."""
        return evaluate(self._situations, self._held(), records, target, ignore, count)

    def sample(self, count: int) -> Iterator[dict[str, str]]:
        """Records drawn exactly, given the findings. The session's seed settles which."""
        return sample(*self._asked(), count)

    def sensitivity(
        self, variable: str, state: str | None = None, *, to: float | None = None, top: int = 10
    ) -> Sensitivity:
        """The numbers that a belief hangs on most or, with `to`, the single changes that would bring it there."""
        return sensitivity(*self._asked(), variable, state, to, top)

    def plan(self, *variables: str) -> PlanSummary:
        """How these beliefs, or all, would be found under the present findings."""
        return plan(*self._asked(), variables or None)

    def trace(self) -> Iterator[Firing]:
        """The whole trace of the present beliefs, from parameters of all ones."""
        return iter(Trace(*self._asked()))

    def trace_for(self, variable: str, state: str | None = None, *, top: int | None = None) -> Story:
        """The firings that moved one belief, weightiest first: a telling few, the `top` N, or all for 0."""
        return Telling(*self._asked(), variable, state).story(top)

    def latest_firings(self) -> list[Firing]:
        """What fired on account of the latest change of findings, up to the first 50,000."""
        reasoner, held = self._asked()
        return reasoner.latest_firings(held)[0]

    def save_trace(self, path: str | os.PathLike[str], variable: str | None = None) -> None:
        """Write the trace of all beliefs, or of one, as JSON Lines for `verify`."""
        save_trace(trace_lines(Trace(*self._asked(), variable)), as_path(path))

    def report(self, path: str | os.PathLike[str], target: str | None = None, state: str | None = None) -> None:
        """Write a self-contained page (.html), or the picture alone (.svg)."""
        from pearlrules.report.page import save_report

        save_report(self._situations, self._held(), as_path(path), target, state)

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Where there are no exact beliefs to draw, it falls back on the text."""
        from pearlrules.report.page import svg

        try:
            return svg(self._situations, self._held())
        except Error:
            return None

    def __copy__(self) -> Session:
        twin = object.__new__(type(self))
        twin._situations, twin._findings = (
            Situations(Reasoner(self.network, self._situations.base.settings)),
            dict(self._findings),
        )
        return twin

    def __repr__(self) -> str:
        return f"<Session on {self.network.name!r} with {[str(each) for each in self._findings.values()]}>"
