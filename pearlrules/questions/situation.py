"""From the findings as they were given to what a question is asked of.

Jeffrey's findings get their λ, and decisions that are not yet made get the best policies for these findings.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings

if TYPE_CHECKING:
    from pearlrules.questions.decisions.solution import Solution

_MAX_SOLUTIONS = 8


class Situations:
    """In `base`, a decision that is not made is a fair draw."""

    def __init__(self, base: Reasoner) -> None:
        self.base = base
        self._solutions: dict[object, Solution] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Situations, (self.base,)

    def settled(self, findings: Findings) -> Findings:
        if self.base.network.decisions:
            from pearlrules.questions.decisions.stages import require_in_order

            require_in_order(self.base.network, findings)
        return self.base.settled(findings)

    def open(self, findings: Findings) -> list[str]:
        """The decisions that are not yet made."""
        return [name for name in self.base.network.decisions if name not in findings]

    def of(self, findings: Findings) -> tuple[Reasoner, Findings]:
        findings, open_ = self.settled(findings), self.open(findings)
        return self.solution(findings, open_).reasoner if open_ else self.base, findings

    def solution(self, findings: Findings, open_: Sequence[str]) -> Solution:
        """Findings that leave the policies as they were keep their plans and working memories too."""
        from pearlrules.questions.decisions.solution import solve

        recent, key = self._solutions, (frozenset(findings.values()), *open_)
        if (found := recent.pop(key, None)) is None:
            found = solve(self.base.network, self.base.settings, findings, open_)
            found = next((each for each in recent.values() if each.is_like(found)), found)
        self._solutions = dict([*recent.items(), (key, found)][-_MAX_SOLUTIONS:])
        return found

    def require_possible(self, findings: Findings) -> None:
        self.base.require_possible(self.settled(findings))
