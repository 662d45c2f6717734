"""What an observation is worth: how much the best expected utility rises if a decision comes to know it."""

from __future__ import annotations

import math
from dataclasses import replace

from pearlrules.errors import InputError
from pearlrules.model.decisions import first_known, knowing
from pearlrules.model.edits import with_variables
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import Variable
from pearlrules.questions.decisions.solution import solve
from pearlrules.questions.decisions.stages import Influence, stages
from pearlrules.questions.decisions.worth import TIED
from pearlrules.questions.joint import by_combination
from pearlrules.questions.next import Candidate, Ranking, candidate, rank, ranking
from pearlrules.questions.situation import Situations
from pearlrules.system import progress


def rank_for(situations: Situations, given: Findings, name: str) -> Ranking:
    """For a decision or, by what each observation would tell, for any other variable."""
    if (target := situations.base.network.variable(name)).name in situations.base.network.decisions:
        return _for_decision(situations, given, target)
    return rank(*situations.of(given), name)


def _for_decision(situations: Situations, given: Findings, decision: Variable) -> Ranking:
    situations.base.require_exact("`next`")
    situations.require_possible(given)
    findings = situations.settled(given)
    diagram, settings, open_ = situations.base.network, situations.base.settings, situations.open(findings)
    if decision.name not in open_:
        raise InputError(f"{decision.name!r} is already made, by {findings[decision.name]}, so nothing could change it")
    place, present = diagram.decisions.index(decision.name), situations.solution(findings, open_)
    before = present.utilities(findings).values()
    useless = {*known_variables(findings.values()), *diagram.decisions}
    useless |= {name for name, first in first_known(diagram).items() if first <= place}
    useless |= Influence(diagram, findings).consequences(open_[open_.index(decision.name) :]).keys()
    others, candidates = (
        [each for each in diagram.variables.values() if each.observable and each.name not in useless],
        [],
    )
    for other in others:
        informed = with_variables(diagram, [knowing(diagram, decision.name, (*decision.parents, other.name))])
        solution, value = present, 0.0
        with progress.watched_by(None):
            if any(other.name in stage.parents for stage in stages(informed, findings, open_)):
                better = solve(informed, settings, findings, open_)
                after = better.utilities(findings).values()
                if (gain := math.fsum(after) - math.fsum(before)) > TIED * sum(map(abs, [*before, *after])):
                    solution, value = better, gain
            weights, beliefs = by_combination(solution.valued, findings, [decision.name], [other.name])
        found = candidate(other, decision, beliefs[other.name] * weights)
        candidates.append(replace(found, value=value, net=value - (other.cost or 0.0)))
        progress.report("Trying observations", len(candidates), len(others))
    weights, _ = by_combination(present.valued, findings, [decision.name], ())
    best_first = sorted(candidates, key=_merit, reverse=True)
    return replace(ranking(decision, weights, best_first), expected_utility=math.fsum(before))


def _merit(each: Candidate) -> tuple[bool, float]:
    return bool(each.value), each.net or 0.0
