"""The best policies. Each situation and option of a stage is one record."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.model.decisions import Policy, knowing, with_policies
from pearlrules.model.distribution import MAX_TABLE_PARENTS, Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network, Utility
from pearlrules.model.numbers import format_size
from pearlrules.questions.decisions.stages import Stage, stages
from pearlrules.questions.decisions.worth import TIED, StageValue, added, as_variables, best_of, scales, totals
from pearlrules.questions.joint import BYTES_PER_ENTRY, each_combination
from pearlrules.system import progress


def for_solving(settings: Settings) -> Settings:
    """Solving is always exact, and its problems have loops of their own, which no given cutset knows."""
    return replace(settings, cutset=None) if settings.exact else Settings(memory=settings.memory)


class Solution:
    """`best` marks every option that is tied for best. Questions follow the first of them, as `network` does."""

    def __init__(self, diagram: Network, settings: Settings, best: Mapping[str, Policy]) -> None:
        self.diagram, self._settings, self.best = diagram, settings, best

    @cached_property
    def network(self) -> Network:
        firsts = {name: Policy(parents, each & (each.cumsum(-1) == 1)) for name, (parents, each) in self.best.items()}
        return with_policies(self.diagram, firsts)

    @cached_property
    def reasoner(self) -> Reasoner:
        return Reasoner(self.network, self._settings)

    @cached_property
    def valued(self) -> Reasoner:
        """With each utility as a variable."""
        return Reasoner(as_variables(self.network, self.diagram.utilities.values()), for_solving(self._settings))

    def utilities(self, findings: Findings) -> dict[str, float]:
        """The expected value of each."""
        utilities = self.diagram.utilities
        beliefs = self.valued.suppose(findings, utilities, evidence=False).beliefs
        return {name: added(scales(each) * [*beliefs[name].values()]) for name, each in utilities.items()}

    def is_like(self, other: Solution) -> bool:
        return self.best.keys() == other.best.keys() and all(
            each.parents == other.best[name].parents and np.array_equal(each.chosen, other.best[name].chosen)
            for name, each in self.best.items()
        )


def solve(diagram: Network, settings: Settings, findings: Findings, open_: Collection[str]) -> Solution:
    """Policies for the `open_` decisions. Any other that is not made is left for a record to make."""
    planned, utilities = list(stages(diagram, findings, open_)), dict(diagram.utilities)
    for stage in planned:
        _require_room(diagram, stage, settings.memory)
    best: dict[str, Policy] = {}
    for stage in planned:
        own = [utilities.pop(name) for name in stage.utilities]
        values, slack = _values(diagram, for_solving(settings), findings, stage, own)
        best[stage.decision] = _without_idle_parents(Policy(stage.parents, best_of(values, slack)))
        top = values.argmax(axis=-1)[..., None]
        value, sizes = (np.take_along_axis(each, top, axis=-1)[..., 0] for each in (values, slack / TIED))
        utilities[stage.decision] = StageValue(stage.decision, stage.parents, value, sizes=sizes)
        progress.report("Solving decisions", len(best), len(planned))
    return Solution(diagram, settings, dict(reversed(best.items())))


def _require_room(diagram: Network, stage: Stage, memory: int) -> None:
    count = math.prod(len(diagram.variables[name].states) for name in stage.parents)
    needed = count * len(diagram.variables[stage.decision].states) * BYTES_PER_ENTRY
    if needed > memory or len(stage.parents) > MAX_TABLE_PARENTS:
        raise LimitExceeded(
            f"the policy for {stage.decision!r} has {counted(count, 'situation')}, and needs {format_size(needed)} "
            f"against a budget of {format_size(memory)}; observe some of {listing(stage.parents, most=6)}, "
            "or have it know less"
        )


def _values(
    diagram: Network, settings: Settings, findings: Findings, stage: Stage, utilities: Sequence[Utility]
) -> tuple[Array, Array]:
    """For each situation and option, the expected utility and its slack. Both are 0 where it cannot arise."""
    axes = (*stage.parents, stage.decision)
    shape = [len(diagram.variables[name].states) for name in axes]
    if not utilities:
        return np.zeros(shape), np.zeros(shape)
    roots = {*stage.given, *findings.interventions, *diagram.decisions}
    variables = {
        name: replace(knowing(diagram, name, ()) if name in roots else diagram.variables[name], _position=place)
        for place, name in enumerate((*stage.given, *stage.tables))
    }
    # A later decision is no part of this network, so its name is free to stand for its value.
    reasoner = Reasoner(as_variables(Network(diagram.name, variables), utilities), settings)
    held = Findings(each for name, each in findings.items() if name in variables and name not in stage.parents)
    logs, beliefs = each_combination(reasoner, held, axes, [each.name for each in utilities])
    values, slack = (np.where(logs > -np.inf, each, 0.0) for each in totals(utilities, beliefs, len(logs)))
    return values.reshape(shape), slack.reshape(shape)


def _without_idle_parents(policy: Policy) -> Policy:
    parents, chosen = list(policy.parents), policy.chosen
    for axis in reversed(range(len(parents))):
        if (chosen == chosen.take([0], axis)).all():
            chosen = chosen.take(0, axis)
            del parents[axis]
    return Policy(tuple(parents), chosen)
