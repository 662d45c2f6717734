"""Jensen's measure of conflict: how much rarer the findings are together than if they were unrelated."""

import math

import numpy as np

from pearlrules.explain.shapley import Game
from pearlrules.model.changes import changes_between
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings

_ROUNDING = 1e-9


def conflict_among(game: Game, held: Findings, log_evidence: float, log_rest: Array | None) -> tuple[float, str | None]:
    """The measure and, if it is above 0, the finding that is least probable given the others.

    `log_rest` is log P(the others) for each finding, if that is already known.
    """
    findings, interventions = held.observations, held.interventions
    alone = (interventions.adding([each]) for each in findings if not each.belief)
    conflict = math.fsum(game.reasoner.suppose(each, ()).log_evidence for each in alone) - log_evidence
    if conflict <= _ROUNDING:
        return conflict if conflict < -_ROUNDING else 0.0, None
    if log_rest is None:
        log_rest = game._replace(held=interventions, changes=changes_between(interventions, held)).all_but_one().logs
    surprises = np.where([bool(each.belief) for each in findings], -np.inf, log_rest)
    return conflict, str(findings[surprises.argmax()])
