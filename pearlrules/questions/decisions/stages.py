"""What matters to each decision, from the links alone. The last decision is taken first.

Its best value in each situation then stands in for the utilities that it bears on, so no stage sees the whole diagram.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from pearlrules.errors import InputError
from pearlrules.model.decisions import first_known
from pearlrules.model.findings import Finding, Findings, known_variables
from pearlrules.model.network import Network, position_of
from pearlrules.model.paths import Graph

# Up to this many situations, a policy covers the other states of what has already been observed too.
FEW_SITUATIONS = 4096


class Stage(NamedTuple):
    """The policy is over `parents`. It needs the `tables` of some variables, and only the states of others: `given`.

    It maximises the sum of some `utilities`, among which a later decision's name stands for that one's best value.
    """

    decision: str
    parents: tuple[str, ...]
    utilities: tuple[str, ...]
    tables: tuple[str, ...]
    given: tuple[str, ...]


class Influence(Graph):
    """The links along which things act: none into a decision, nor into what an intervention sets."""

    def __init__(self, network: Network, findings: Findings) -> None:
        super().__init__(network, {*network.decisions, *findings.interventions})

    def consequences(self, decisions: Iterable[str]) -> dict[str, str]:
        """For these decisions and all that lies below them, the first of them that each lies below."""
        found: dict[str, str] = {}
        for decision in decisions:
            for name in (waiting := [decision]):
                if name not in found:
                    found[name] = decision
                    waiting += self.children[name]
        return found


def too_soon(finding: object, decision: str) -> str:
    return f"{finding} depends on the decision {decision!r}, which is not yet made"


def require_no_observed_decision(network: Network, findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.variable in network.decisions and finding.kind != "intervention":
            raise InputError(f"{finding.variable!r} is a decision, which is made and not observed: use `do`, or --do")


def require_in_order(network: Network, findings: Findings) -> None:
    require_no_observed_decision(network, findings.values())
    later = Influence(network, findings).consequences(
        [name for name in network.decisions[::-1] if name not in findings]
    )
    for finding in findings.observations:
        if decision := later.get(finding.variable):
            raise InputError(f"{too_soon(finding, decision)}; make it first with `do`, or --do")


def stages(network: Network, findings: Findings, open_: Collection[str]) -> Iterator[Stage]:
    """One for each of the `open_` decisions."""
    links, first, known = Influence(network, findings), first_known(network), known_variables(findings.values())
    utilities = {name: each.parents for name, each in network.utilities.items()}
    fixed, later = known_variables(findings.interventions.values()), links.consequences(reversed(list(open_)))
    for place, decision in reversed(list(enumerate(network.decisions))):
        if decision not in open_:
            continue
        own = [name for name, parents in utilities.items() if any(later.get(each) == decision for each in parents)]
        seen = {name for name, at in first.items() if at <= place}
        gone = {*network.decisions[place + 1 :]}
        tables, given = _requisite(
            links,
            [parent for name in own for parent in utilities.pop(name)],
            known | seen | {decision},
            findings,
            {name for name, cause in later.items() if cause in gone},
        )
        reached = sorted((tables | given) & seen - fixed, key=lambda name: position_of(network.variables[name]))
        if math.prod(len(network.variables[name].states) for name in reached) > FEW_SITUATIONS:
            reached = [name for name in reached if name not in known]
        utilities[decision] = tuple(reached)
        ordered = (sorted(each, key=lambda name: position_of(network.variables[name])) for each in (tables, given))
        yield Stage(decision, tuple(reached), tuple(own), *map(tuple, ordered))


def _requisite(
    links: Influence,
    start: Iterable[str],
    known: Collection[str],
    findings: Mapping[str, object],
    gone: Collection[str],
) -> tuple[set[str], set[str]]:
    """Shachter's Bayes-ball (1998): the variables whose tables bear on these beliefs, and the others that do."""
    up, down, reached = set[str](), set[str](), set[str]()
    for name, from_child in (waiting := [(name, True) for name in start]):
        reached.add(name)
        if name not in up and (name not in known if from_child else name in known or name in findings):
            up.add(name)
            waiting += [(parent, True) for parent in links.parents[name]]
        if name not in known and name not in down:
            down.add(name)
            waiting += [(child, False) for child in links.children[name] if child not in gone]
    return up, {name for name in reached - up if name in known}
