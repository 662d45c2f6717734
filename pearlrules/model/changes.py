"""How the findings differ between an earlier situation and the present one."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from pearlrules.model.findings import Finding, Findings, scenario_findings
from pearlrules.model.names import resolve
from pearlrules.model.network import Network


class Since(NamedTuple):
    """An earlier situation, with the name that the user gave for it."""

    name: str
    findings: Findings


def since_scenario(network: Network, name: str) -> Since:
    findings = scenario_findings(network, name)
    return Since(resolve(name, network.scenarios, "a scenario"), findings)


class Change(NamedTuple):
    """One variable's finding, then and now."""

    variable: str
    old: Finding | None
    new: Finding | None

    @property
    def kind(self) -> Literal["added", "changed", "taken back"]:
        return "added" if self.old is None else "taken back" if self.new is None else "changed"

    def __str__(self) -> str:
        if self.old and self.new and str(self.old) != str(self.new):
            return f"{self.new} in place of {self.old}"
        return str(self.new) if self.new else f"taking back {self.old}"


def changes_between(then: Findings, now: Findings) -> list[Change]:
    """A belief given by := is no change while it stays the same, though its λ follows the other findings."""
    pairs = (Change(name, then.get(name), now.get(name)) for name in dict.fromkeys([*now, *then]))
    return [each for each in pairs if _meaning(each.old) != _meaning(each.new)]


def _meaning(finding: Finding | None) -> object:
    return finding.belief if finding and finding.belief else finding


def partly_changed(then: Findings, now: Findings, made: Collection[str]) -> Findings:
    """The findings once those on the variables in `made` have changed, and no others. They may be impossible."""
    return then.without(made).adding(each for name, each in now.items() if name in made)


def displaced(then: Findings, now: Findings, made: Collection[str]) -> Findings:
    """What stands in where `partly_changed` is impossible: the old gives way to the new.

    Every finding that is to go has gone, and the interventions are as they are now, so this is always possible.
    """
    waiting = {each.variable for each in changes_between(then, now)}.difference(made, now.interventions)
    return now.without(waiting)
