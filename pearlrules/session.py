"""The public session. docs/python.md describes it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack, overload

from pearlrules.data.batch_file import BatchSummary, score_file
from pearlrules.data.batch_python import Scored, score_frame, score_mappings
from pearlrules.data.evaluate import Evaluation, evaluate
from pearlrules.data.feed import warn_of_failures
from pearlrules.data.history_scoring import scorer_for
from pearlrules.data.sample import sample
from pearlrules.display.html import with_page
from pearlrules.engine.firing import Firing
from pearlrules.errors import ApproximationWarning, Error, InputError, NetworkWarning
from pearlrules.explain.advice import Advice, decide
from pearlrules.explain.how import How, how
from pearlrules.explain.leads import trace_of
from pearlrules.explain.moves import FEW_MOVES, with_moves
from pearlrules.explain.ranges import beliefs_asked
from pearlrules.explain.sensitivity import Sensitivity, sensitivity
from pearlrules.explain.story import Story, WeighedTrace
from pearlrules.explain.trace import Trace
from pearlrules.explain.trace_file import save_trace, trace_lines
from pearlrules.explain.why import Why, why
from pearlrules.explain.working import Working, firing_of
from pearlrules.formats.records.columns import Headers, RecordOptions, record_options
from pearlrules.formats.records.held import HeldRecords, is_frame
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.inference.settings import checked_settings
from pearlrules.model import findings
from pearlrules.model.changes import Since, since_scenario
from pearlrules.model.findings import Finding, Findings, Weights
from pearlrules.model.labels import as_mapping
from pearlrules.model.network import Network, copies_named, exact_names
from pearlrules.model.numbers import as_plain, as_whole
from pearlrules.model.stages import require_no_observed_decision
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.prose.advice import advice_page
from pearlrules.prose.beliefs import beliefs_page, joint_page, mpe_page
from pearlrules.prose.diagnosis import diagnosis_page, importance_page
from pearlrules.prose.firings import narrator_for
from pearlrules.prose.how import how_page
from pearlrules.prose.moves import moves_page
from pearlrules.prose.next import next_page
from pearlrules.prose.plan import plan_page
from pearlrules.prose.records import batch_page, evaluation_page
from pearlrules.prose.sensitivity import sensitivity_page
from pearlrules.prose.story import story_page
from pearlrules.prose.why import why_page
from pearlrules.prose.working import working_page
from pearlrules.questions.counterfactual import not_causal, parse_had, with_twin
from pearlrules.questions.decisions.information import rank_for
from pearlrules.questions.diagnosis import DEFAULT_TOP, Diagnosis, diagnose
from pearlrules.questions.importance import Importance, importance
from pearlrules.questions.joint import Joint, joint
from pearlrules.questions.mpe import MostProbable, mpe
from pearlrules.questions.next import Ranking
from pearlrules.questions.plan import PlanSummary, plan
from pearlrules.questions.situation import Situations
from pearlrules.report.page import save_report, svg
from pearlrules.report.view import Wanted

if TYPE_CHECKING:
    from pandas import DataFrame, Series


Had: TypeAlias = "Mapping[str, str | float] | Series | None"
Earlier: TypeAlias = "str | Mapping[str, Finding] | None"
Records: TypeAlias = (
    "str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | DataFrame | Iterable[Mapping[str, Any]]"
)


class _BatchOptions(TypedDict, total=False):
    ignore: Sequence[str]
    missing: Sequence[str]
    numbers: str | None
    by: str | None
    hindsight: bool
    ahead: int


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's name is wanted here, not a {type(path).__name__}")
    return Path(path)


def as_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise InputError(f"a network is wanted here, as pearlrules.load() returns it, not a {type(network).__name__}")
    return network


def as_record_options(
    ignore: Any,
    count: str | None,
    missing: Any,
    numbers: str | None = None,
    by: str | None = None,
    hindsight: bool = False,
    ahead: int = 0,
) -> RecordOptions:
    """A lone column or blank may be a number of any type."""
    ignored, blanks = ([str(each)] if isinstance(each, Number) else each for each in (ignore, missing))
    return record_options(ignored, count, blanks, numbers, by, hindsight, as_whole(ahead))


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
        rules = {"method": method, "cutset": cutset, "schedule": schedule, "rounds": rounds, "damping": damping}
        settings = checked_settings(
            as_network(network), seed=seed, memory=memory, jobs=jobs, scheduler=scheduler, **rules
        )
        self._situations = Situations(Reasoner(network, settings))
        self._findings: dict[str, Finding] = {}

    def _add(self, *given: Finding) -> None:
        require_no_observed_decision(self.network, given)
        self._warn_unless_causal(each.variable for each in given if each.kind == "intervention")
        self._findings.update({each.variable: each for each in given})

    def _warn_unless_causal(self, changed: Iterable[str]) -> None:
        if warning := not_causal(self.network, changed):
            warnings.warn(warning, NetworkWarning, stacklevel=4)

    def _held(self) -> Findings:
        return Findings(self._findings.values())

    def _asked(self, targets: Sequence[str] | None = None) -> tuple[Reasoner, Findings]:
        return self._situations.of(self._held(), targets)

    def _supposed(self, had: Had) -> Findings:
        return parse_had(self.network, () if had is None else as_mapping(had, "`had`"))

    def _to_explain(self, variable: str | None, had: Had = None) -> tuple[Reasoner, Findings]:
        self._warn_unless_causal(changed := self._supposed(had))
        targets = None if variable is None or changed else [variable]
        reasoner, held = self._situations.of(self._held(), targets, to_explain=True)
        return with_twin(reasoner, held, changed) if changed else reasoner, held

    def _earlier(self, since: str | Mapping[str, Finding], had: Had) -> Since:
        if self._supposed(had):
            raise InputError("give either `had` or `since`")
        if isinstance(since, str):
            earlier = since_scenario(self.network, since)
        elif isinstance(since, Mapping) and all(isinstance(each, Finding) for each in since.values()):
            earlier = Since("earlier", Findings(findings.carried_over(each, self.network) for each in since.values()))
        else:
            raise InputError("`since` takes a scenario's name, or what `findings()` returned earlier")
        self._situations.require_possible(earlier.findings)
        return earlier

    def _to_explain_since(
        self, variable: str | None, had: Had, since: Earlier
    ) -> tuple[Reasoner, Findings, Since | None]:
        reasoner, held = self._to_explain(variable, had)
        if since is None:
            return reasoner, held, None
        targets = None if variable is None else [variable]
        reasoner, earlier = self._situations.since(self._held(), self._earlier(since, had), targets)
        return reasoner, held, earlier

    @property
    def network(self) -> Network:
        return self._situations.base.network

    def observe(self, variable: str, state: str | float) -> None:
        """Like every kind of finding, this replaces any earlier one on the variable, or on each copy that it names."""
        self._add(*(findings.observed(each, state) for each in copies_named(self.network, variable)))

    def rule_out(self, variable: str, *states: str | float) -> None:
        self._add(*(findings.ruled_out(each, map(as_plain, states)) for each in copies_named(self.network, variable)))

    def likelihood(self, variable: str, likelihood: Weights) -> None:
        """How likely some observation is under each state, which is not the belief that results."""
        self._add(*(findings.weighed(each, likelihood) for each in copies_named(self.network, variable)))

    def set_belief(self, variable: str, belief: Weights) -> None:
        """Jeffrey's rule: the belief is to end up as given, whatever the other findings are."""
        self._add(*(findings.distributed(each, belief, "belief") for each in copies_named(self.network, variable)))

    def do(self, variable: str, state: str | float | Weights) -> None:
        """Intervene: set a variable's state or its distribution, whatever its causes. This makes a decision too."""
        targets, state = copies_named(self.network, variable), as_plain(state)
        if isinstance(state, Collection) and not isinstance(state, str):
            self._add(*(findings.distributed(each, state, "intervention") for each in targets))
        else:
            self._add(*(findings.observed(each, state, "intervention") for each in targets))

    def add(self, *spellings: str) -> None:
        """Findings as the command line spells them: "xray=yes", "colour!=red", "call~0.8:0.2". All or none."""
        self._add(*findings.parse_findings(self.network, spellings).values())

    def add_scenario(self, name: str) -> None:
        self._findings.update(findings.scenario_findings(self.network, name))

    def retract(self, variable: str) -> None:
        """Take back the finding on a variable, or on each copy that the name means, if it has one."""
        for name in exact_names(self.network, [variable]):
            self._findings.pop(name, None)

    def reset(self) -> None:
        self._findings.clear()

    def findings(self) -> dict[str, Finding]:
        return dict(self._findings)

    def belief(self, variable: str) -> dict[str, float]:
        (belief,) = self._query_and_warn([variable]).beliefs.values()
        return belief

    def beliefs(self, *variables: str) -> dict[str, dict[str, float]]:
        """{variable: {state: probability}}, for every variable unless some are named."""
        return self._query_and_warn(variables or None).beliefs

    def log_evidence(self) -> float:
        """The natural log of P(findings)."""
        return self._query_and_warn(()).log_evidence

    def _query_and_warn(self, variables: Sequence[str] | None) -> Result:
        """For callers that hand back bare numbers, and so cannot carry a result's warnings."""
        reasoner, held = self._asked(variables)
        result = reasoner.query(held, variables, evidence=variables == ())
        for warning in result.warnings:
            warnings.warn(warning, ApproximationWarning, stacklevel=3)
        return result

    def query(
        self, *variables: str, had: Had = None, ranges: bool = False, since: Earlier = None, top: int = FEW_MOVES
    ) -> Result:
        """Beliefs, with how they were reached: as they are, with their `ranges`, or `had` something been otherwise.

        `since` an earlier situation, it adds the beliefs then, and why the `top` few moved, or all for 0.
        """
        self._warn_unless_causal(changed := self._supposed(had))
        reasoner, held = self._to_explain(None) if changed else self._asked(variables or None)
        result = beliefs_asked(reasoner, held, variables or None, changed, ranges=ranges)
        if since is None:
            return with_page(result, beliefs_page, network=reasoner.network, findings=held)
        earlier, given = self._earlier(since, had), self._held()
        result = with_moves(
            result,
            self._situations,
            given,
            earlier,
            as_whole(top),
            lambda it, name, then: trace_of(it, held, name, since=then),
        )
        return with_page(result, moves_page, network=self.network, findings=given, since=earlier, named=bool(variables))

    def diagnose(self, *faults: str, top: int = DEFAULT_TOP) -> Diagnosis:
        """What is likely wrong, and what to check next. Faults named as VAR or VAR=STATE replace the marked ones."""
        return with_page(diagnose(*self._asked(), faults, as_whole(top)), diagnosis_page, network=self.network)

    def importance(
        self, variable: str, state: str | None = None, *, top: int = 10, each_step: bool = False
    ) -> Importance:
        """How much each fault matters to an event: at any step up to the event's, or at `each_step` apart."""
        event = variable if state is None else f"{variable}={state}"
        found = importance(*self._asked(), event, as_whole(top), each_step=each_step)
        return with_page(found, importance_page, network=self.network)

    def why(self, variable: str, state: str | None = None, *, had: Had = None, since: Earlier = None) -> Why:
        """Each finding's share in a belief. The state may be several, as "weak|flat".

        By default it is the variable's fault; else yes, of yes and no; else the one that rose most.
        """
        reasoner, held, earlier = self._to_explain_since(variable, had, since)
        return with_page(why(reasoner, held, variable, state, earlier).why, why_page, network=reasoner.network)

    def how(self, variable: str, *, depth: int = 3, cases: int = 3) -> How:
        """The cases behind a belief and, for the heaviest `cases`, its π and λ to a `depth` of links."""
        reasoner, held = self._to_explain(variable)
        reasoner.require_exact("`how`")
        answer = how(trace_of(reasoner, held, variable), variable, as_whole(depth), as_whole(cases))
        method = reasoner.settings.method
        return with_page(answer, lambda each: how_page(each, narrator_for(reasoner, held), method))

    def joint(self, *variables: str) -> Joint:
        answer, result = joint(*self._asked(variables), variables)
        return with_page(answer, joint_page, result=result)

    def next(self, variable: str) -> Ranking:
        """What to observe next, to learn most about a variable or to make a decision best."""
        return with_page(rank_for(self._situations, self._held(), variable), next_page, network=self.network, top=10)

    def decide(self, *, explain: bool = True) -> Advice:
        """The best policy for the decisions that `do` has not made, and why the next one's best option is best."""
        return with_page(decide(self._situations, self._held(), explain=explain), advice_page)

    def mpe(self, *variables: str, top: int = 1) -> MostProbable:
        """The likeliest states of these variables together, or of all. With `top`, the next likeliest too."""
        answer, log_evidence = mpe(*self._asked(variables or None), variables or None, top := as_whole(top))
        return with_page(answer, mpe_page, findings=self._held(), log_evidence=log_evidence, top=top)

    @overload
    def batch(self, records: DataFrame, targets: Iterable[str], **options: Unpack[_BatchOptions]) -> DataFrame: ...

    @overload
    def batch(
        self, records: Iterable[Mapping[str, Any]], targets: Iterable[str], **options: Unpack[_BatchOptions]
    ) -> Iterator[Scored]: ...

    def batch(
        self,
        records: Any,
        targets: Iterable[str],
        *,
        ignore: Sequence[str] = (),
        missing: Sequence[str] = (),
        numbers: str | None = None,
        by: str | None = None,
        hindsight: bool = False,
        ahead: int = 0,
    ) -> Any:
        """Score mappings, lazily and in order; or a pandas DataFrame, giving a copy with the results as columns."""
        if isinstance(records, str | os.PathLike):
            raise InputError("`batch` takes mappings or a DataFrame; for a file, call `batch_csv`")
        options = as_record_options(ignore, None, missing, numbers, by, hindsight, ahead)
        scorer = scorer_for(self._situations, self._held(), targets, options)
        held = HeldRecords(records, Headers(self.network, options))
        return score_frame(scorer, held, records) if is_frame(records) else score_mappings(scorer, held)

    def batch_csv(
        self,
        source: str | os.PathLike[str],
        output: str | os.PathLike[str],
        targets: Iterable[str],
        *,
        ignore: Sequence[str] = (),
        like_input: bool = False,
        missing: Sequence[str] = (),
        numbers: str | None = None,
        by: str | None = None,
        hindsight: bool = False,
        ahead: int = 0,
    ) -> BatchSummary:
        """Score a file of records into another, as the `batch` command does."""
        paths = as_path(source), as_path(output)
        options = as_record_options(ignore, None, missing, numbers, by, hindsight, ahead)
        summary = score_file(self._situations, self._held(), *paths, targets, options, like_input=like_input)
        return with_page(summary, batch_page)

    def evaluate(
        self,
        records: Records,
        target: str,
        *,
        ignore: Sequence[str] = (),
        count: str | None = None,
        missing: Sequence[str] = (),
        numbers: str | None = None,
        by: str | None = None,
        hindsight: bool = False,
        ahead: int = 0,
        folds: int | None = None,
    ) -> Evaluation:
        """How well one column is predicted from the others. `count` names a column of how many each record is."""
        options = as_record_options(ignore, count, missing, numbers, by, hindsight, ahead)
        found = evaluate(self._situations, self._held(), records, target, options, as_whole(folds))
        warn_of_failures(found.failed, found.errors)
        return with_page(found, evaluation_page)

    def sample(self, count: int, *, by: str | None = None) -> Iterator[dict[str, str]]:
        """Records drawn exactly, given the findings and the seed; with steps, the rows of that many histories."""
        return sample(*self._asked(), as_whole(count), by)

    def sensitivity(
        self, variable: str, state: str | None = None, *, to: float | None = None, top: int = 10
    ) -> Sensitivity:
        """The numbers that a belief hangs on most or, with `to`, the single changes that would bring it there."""
        found = sensitivity(*self._asked([variable]), variable, state, as_plain(to), as_whole(top))
        return with_page(found, sensitivity_page)

    def plan(self, *variables: str) -> PlanSummary:
        """How these beliefs, or all, would be found under the present findings."""
        reasoner, held = self._asked(variables or None)
        summary = plan(reasoner, held, variables or None)
        return with_page(summary, plan_page, findings=held, memory=reasoner.settings.memory)

    def trace(self) -> Iterator[Firing]:
        """The whole trace of the present beliefs, from parameters of all ones."""
        return iter(Trace(*self._asked()))

    def trace_for(
        self, variable: str, state: str | None = None, *, top: int | None = None, had: Had = None, since: Earlier = None
    ) -> Story:
        """The firings that moved one belief, weightiest first: a telling few, the `top` N, or all for 0."""
        reasoner, held, earlier = self._to_explain_since(variable, had, since)
        story = WeighedTrace(reasoner, trace_of(reasoner, held, variable, state, earlier), state).story(as_whole(top))
        return with_page(story, lambda each: story_page(each, narrator_for(reasoner, held)))

    def firing(
        self,
        number: int,
        variable: str | None = None,
        state: str | None = None,
        *,
        had: Had = None,
        since: Earlier = None,
    ) -> Working:
        """One firing worked out, by its number in `trace()` or, with a `variable`, in `trace_for` and `how`."""
        if variable is None and had is None and since is None:
            trace = Trace(*self._asked())
        else:
            reasoner, held, earlier = self._to_explain_since(variable, had, since)
            trace = trace_of(reasoner, held, variable, state, earlier)
        return with_page(firing_of(trace, as_whole(number)), working_page)

    def latest_firings(self) -> list[Firing]:
        """The firings that made the latest answer, up to 50,000. New findings first bring all beliefs up to date."""
        reasoner, held = self._situations.latest(self._held())
        return reasoner.latest_firings(held).firings

    def save_trace(self, path: str | os.PathLike[str], variable: str | None = None, *, had: Had = None) -> None:
        """Write the trace of all beliefs, or of one, as JSON Lines for `verify`."""
        asked = self._to_explain(variable, had) if self._supposed(had) else self._asked()
        save_trace(trace_lines(trace_of(*asked, variable)), as_path(path))

    def report(
        self, path: str | os.PathLike[str], target: str | None = None, state: str | None = None, *, had: Had = None
    ) -> None:
        """Write a self-contained page (.html), or the picture alone (.svg): of what is, or of what `had` been."""
        self._warn_unless_causal(changed := self._supposed(had))
        save_report(self._situations, self._held(), as_path(path), Wanted(target, state, had=changed))

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Where there are no exact beliefs to draw, it falls back on the text."""
        try:
            return svg(self._situations, self._held(), Wanted())
        except Error:
            return None

    def __copy__(self) -> Session:
        twin = object.__new__(type(self))
        twin._situations = Situations(Reasoner(self.network, self._situations.base.settings))
        twin._findings = dict(self._findings)
        return twin

    def __repr__(self) -> str:
        return f"<Session on {self.network.name!r} with {[str(each) for each in self._findings.values()]}>"


def picture_of(network: Network) -> str | None:
    return Session(network)._repr_svg_()
