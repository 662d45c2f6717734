"""What to do: the best policy and, once the next decision has seen what it needs, the best option."""

from __future__ import annotations

from dataclasses import dataclass

from pearlrules.errors import InputError
from pearlrules.explain.choice import Choice, Choosing
from pearlrules.model.findings import Findings
from pearlrules.questions.decisions.policies import PolicyRow, policies
from pearlrules.questions.decisions.stages import stages
from pearlrules.questions.decisions.worth import added
from pearlrules.questions.situation import Situations


@dataclass(frozen=True)
class Advice:
    """`utilities` splits the greatest `expected_utility`. `policies` has each decision that is not yet made.

    The next of those is `decision`. Once it `waits_for` no observation, `options` holds the value of each of its
    options, and `choice` explains the best.
    """

    expected_utility: float
    utilities: dict[str, float]
    decision: str | None
    waits_for: tuple[str, ...]
    options: dict[str, dict[str, float]]
    policies: dict[str, tuple[PolicyRow, ...]]
    choice: Choice | None


def decide(situations: Situations, given: Findings, *, explain: bool = True) -> Advice:
    network = situations.base.network
    situations.base.require_exact("`decide`")
    if not (network.decisions or network.utilities):
        raise InputError(f"{network.name} has no decisions; add `decisions` and `utilities`, as the example oil has")
    situations.require_possible(given)
    findings, open_ = situations.settled(given), situations.open(given)
    solution = situations.solution(findings, open_)
    rows, waits_for = policies(solution, findings), tuple[str, ...]()
    if open_:
        *_, first = stages(network, findings, open_)
        beliefs = situations.base.suppose(findings, first.parents, evidence=False).beliefs
        waits_for = tuple(name for name, belief in beliefs.items() if sum(map(bool, belief.values())) > 1)
    if not open_ or waits_for:
        utilities = solution.utilities(findings)
        return Advice(added(utilities.values()), utilities, next(iter(open_), None), waits_for, {}, rows, None)
    choosing, (row,) = Choosing(situations, findings), rows[open_[0]]
    choice = choosing.explained(row.then, row.ties) if explain and len(choosing.values) > 1 else None
    options = {open_[0]: choosing.values}
    return Advice(choosing.values[row.then], choosing.by_utility[row.then], open_[0], (), options, rows, choice)
