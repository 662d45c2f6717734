"""A question, cut down to what matters and planned."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pearlrules.engine.answer import Answer
from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.ruling import Ruling
from pearlrules.engine.solve import Solved
from pearlrules.errors import LimitExceeded
from pearlrules.inference.result import Result, labelled
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Factors
from pearlrules.model.findings import Findings, is_soft
from pearlrules.model.network import Network
from pearlrules.planning.choice import Planner, cutset_names
from pearlrules.planning.families import SlicedTable
from pearlrules.planning.reduction import Reduction


@dataclass(eq=False)
class PlannedTables:
    """Sliced tables, numbered for the rules. Their `program` is made when it is first wanted."""

    tables: Sequence[SlicedTable]
    factors: Factors
    planner: Planner
    program: Program | None = None


class ReducedProblem(NamedTuple):
    """`ruling` holds the firings that ruled states out."""

    findings: Findings
    targets: Sequence[str]
    reduction: Reduction
    planned: PlannedTables
    ruling: Ruling
    # Whether this is the whole network, with nothing sliced out.
    is_whole: bool = False

    @property
    def work(self) -> float:
        """Multiplications for one propagation; infinite if the plan is refused."""
        return self.planned.planner.budgeted.work

    @property
    def program(self) -> Program:
        """Raises `LimitExceeded`, with what would help, if the plan is refused."""
        planned, wiring = self.planned, self.planned.planner.budgeted.wiring
        if wiring is None:
            raise LimitExceeded(planned.planner.refusal(several=len(self.targets) > 1))
        planned.program = planned.program or Program(planned.factors, wiring)
        return planned.program

    @property
    def variables(self) -> tuple[int, ...]:
        """The targets that have more than one state left."""
        index, fixed = self.planned.factors.index, self.reduction.fixed_state
        return tuple([index[name] for name in self.targets if fixed(name) is None])

    def cut(self, links: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        """Those of the author's links that the problem has, and along which its plan sends no π or λ."""
        plan, names = self.program.plan, self.program.structure.names
        own = {(tail, head) for tail, head, _ in plan.links} if plan.on_authors_links else set()
        missing = {(names[tail], names[head]) for tail, head in plan.structure.links() if (tail, head) not in own}
        return [link for link in dict.fromkeys(links) if link in missing]

    def unsliced(self) -> Findings:
        """The findings that the tables do not already hold."""
        reduction, index = self.reduction, self.planned.factors.index
        return Findings(
            each
            for name, each in self.findings.items()
            if name in index
            and not reduction.families[name].is_forced
            and (is_soft(each) or name not in reduction.possible)
        )

    def evidence(self) -> Evidence:
        return Evidence.of(self.planned.factors, self.unsliced().values())

    def log_constant(self) -> float:
        """The part of log P(e) that no table of the problem holds."""
        total, index = self.reduction.log_constant, self.planned.factors.index
        for each in self.findings.observations:
            if each.variable not in index and (state := self.reduction.fixed_state(each.variable)) is not None:
                total += math.log(each.likelihood[state]) if each.likelihood[state] else -math.inf
        return total

    def beliefs(self, answer: Answer) -> dict[str, Array]:
        """Over all of each target's states. A belief may have a record axis."""
        factors, beliefs = self.planned.factors, {}
        for name in self.targets:
            if (state := self.reduction.fixed_state(name)) is None:
                variable = factors.index[name]
                beliefs[name] = factors.widened(answer.beliefs[variable], (variable,))
            else:
                beliefs[name] = np.eye(1, self.reduction.families[name].full[-1].bit_length(), state)[0]
        return beliefs

    def result(self, network: Network, settings: Settings, solved: Solved) -> Result:
        """log P(e) is -inf if the findings are impossible, and else NaN if tables that bear on it were set apart."""
        log_evidence = float(solved.answer.log_evidence) + self.log_constant()
        return Result(
            method=self.program.plan.method,
            exact=settings.exact,
            cutset=cutset_names(self.program.plan) if settings.cutset is None else settings.cutset,
            firings=solved.firings,
            rounds=solved.rounds if settings.schedule == "waves" or not settings.exact else None,
            log_evidence=math.nan if self.reduction.separate and log_evidence != -math.inf else log_evidence,
            beliefs=labelled(network, self.beliefs(solved.answer)),
        )
