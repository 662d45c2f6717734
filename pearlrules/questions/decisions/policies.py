"""The best policies as an author would write them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.decisions import with_policies
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.written import Given
from pearlrules.questions.decisions.rows import MAX_ROWS, fewest_rows
from pearlrules.questions.decisions.solution import Solution
from pearlrules.questions.joint import of_parents


@dataclass(frozen=True)
class PolicyRow:
    """The first row whose `when` matches says what to do. An empty one matches all. The `ties` are just as good."""

    when: Given
    then: str
    ties: tuple[str, ...]


def policies(solution: Solution, findings: Findings) -> dict[str, tuple[PolicyRow, ...]]:
    """Over the situations that can arise under these findings, if any best option is taken at each earlier decision."""
    variables, found = solution.diagram.variables, {}
    any_best = Reasoner(with_policies(solution.diagram, solution.best), solution.valued.settings)
    chances = of_parents(any_best, findings, [name for name, each in solution.best.items() if each.parents])
    for name, (parents, best) in solution.best.items():
        kinds, labels = np.unique(best.reshape(-1, best.shape[-1]), axis=0, return_inverse=True)
        rules = fewest_rows(labels.reshape(best.shape[:-1]), np.asarray(chances.get(name, 1.0)) > 0)
        if rules is None:
            remedy = f"observe some of {listing(parents, most=6)}"
            raise LimitExceeded(f"the policy for {name!r} takes over {MAX_ROWS:,} rows to say; {remedy}")
        rows = []
        for when, label in rules:
            states = {parents[at]: tuple(variables[parents[at]].states[k] for k in each) for at, each in when.items()}
            then, *ties = (option for option, is_best in zip(variables[name].states, kinds[label]) if is_best)
            rows.append(
                PolicyRow({key: each if each[1:] else each[0] for key, each in states.items()}, then, tuple(ties))
            )
        found[name] = tuple(rows)
    return found
