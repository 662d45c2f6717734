"""From the findings as they were given to what a question is asked of.

Jeffrey's findings get their λ, and decisions that are not yet made get the best policies for these findings.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.changes import Since
from pearlrules.model.edits import with_variables
from pearlrules.model.findings import Findings
from pearlrules.model.network import exact_names
from pearlrules.model.stages import Influence, require_in_order, stages
from pearlrules.questions.decisions.solution import Solution, solve

_MAX_SOLUTIONS = 8


class Situations:
    """In `base`, a decision that is not made is a fair draw."""

    def __init__(self, base: Reasoner) -> None:
        self.base = base
        self._solutions: dict[object, Solution] = {}
        self._was_plain = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Situations, (self.base,)

    def resolved(self, findings: Findings) -> Findings:
        if self.base.network.decisions:
            require_in_order(self.base.network, findings)
        return self.base.resolved(findings)

    def open(self, findings: Findings) -> list[str]:
        """The decisions that are not yet made."""
        return [name for name in self.base.network.decisions if name not in findings]

    def of(
        self, findings: Findings, targets: Iterable[str] | None = None, *, to_explain: bool = False
    ) -> tuple[Reasoner, Findings]:
        """No policy is found if none could affect the `targets`. An explanation takes findings back, so its policies
        cover every state of what they know.
        """
        findings, open_, network = self.resolved(findings), self.open(findings), self.base.network
        if open_ and targets is not None:
            above = Influence(network, findings).ancestors(exact_names(network, targets))
            open_ = open_ if above.intersection(open_) else []
        self._was_plain = not open_
        return self.solution(findings, open_, in_full=to_explain).reasoner if open_ else self.base, findings

    def since(self, findings: Findings, earlier: Since, targets: Iterable[str] | None) -> tuple[Reasoner, Since]:
        """As `of`, to explain a change. A decision that has been made since then keeps the policy that it had."""
        names = None if targets is None else list(targets)
        reasoner, since = (
            self.of(findings, names, to_explain=True)[0],
            earlier._replace(findings=self.resolved(earlier.findings)),
        )
        if made := [name for name in self.open(earlier.findings) if name in findings]:
            then = self.solution(since.findings, self.open(since.findings), in_full=True).reasoner.network
            network = with_variables(reasoner.network, [then.variables[name] for name in made])
            reasoner = Reasoner(network, reasoner.settings)
        return reasoner, since

    def beliefs_under(self, findings: Findings, names: Sequence[str]) -> Result:
        """For another situation than the one that is being asked about."""
        was_plain, (reasoner, held) = self._was_plain, self.of(findings, names)
        self._was_plain = was_plain
        return reasoner.suppose(held, names, evidence=False)

    def latest(self, findings: Findings) -> tuple[Reasoner, Findings]:
        """As `of`, for the question that was last asked, which may have needed no policy."""
        held = self.resolved(findings)
        return (self.base, held) if self._was_plain and self.base.has_firings(held) else self.of(findings)

    def solution(self, findings: Findings, open_: Sequence[str], *, in_full: bool = False) -> Solution:
        """Findings that leave the policies as they were keep their plans and working memories too."""
        planned = list(stages(self.base.network, findings, open_, in_full=in_full))
        recent, key = self._solutions, (frozenset(findings.values()), *planned)
        if (found := recent.pop(key, None)) is None:
            found = solve(self.base.network, self.base.settings, findings, planned)
            found = next((each for each in recent.values() if each.is_like(found)), found)
        self._solutions = dict([*recent.items(), (key, found)][-_MAX_SOLUTIONS:])
        return found

    def require_possible(self, findings: Findings) -> None:
        self.base.require_possible(self.resolved(findings))
