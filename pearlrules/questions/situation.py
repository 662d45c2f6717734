"""From the findings as they were given to what a question is asked of."""

from __future__ import annotations

from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings


class Situations:
    def __init__(self, base: Reasoner) -> None:
        self.base = base

    def of(self, findings: Findings) -> tuple[Reasoner, Findings]:
        return self.base, self.base.settled(findings)

    def require_possible(self, findings: Findings) -> None:
        self.base.require_possible(self.base.settled(findings))
