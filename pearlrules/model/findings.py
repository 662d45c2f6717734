"""Findings, and the one spelling that serves the command line, the shell and scenarios."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, ItemsView, Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass
from typing import Literal

from pearlrules.errors import InputError
from pearlrules.model.names import listing, resolve
from pearlrules.model.network import Network, Variable, state_index
from pearlrules.model.numbers import parse_number

Kind = Literal["observed", "ruled out", "likelihood", "intervention"]


@dataclass(frozen=True)
class Finding:
    """What is known of one variable. `likelihood` is the λ of the paper's dummy son, in state order."""

    variable: str
    kind: Kind
    likelihood: tuple[float, ...]
    states: tuple[str, ...] = ()

    def __str__(self) -> str:
        text = " ".join(spellings(self))
        return f"do({text})" if self.kind == "intervention" else text


class Findings(Mapping[str, Finding]):
    """At most one finding for each variable, in the order given. It never changes once made."""

    __slots__ = ("_by_name",)

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        self._by_name = {finding.variable: finding for finding in findings}

    def __getitem__(self, name: str) -> Finding:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Findings) and self._by_name == other._by_name

    def values(self) -> ValuesView[Finding]:
        return self._by_name.values()

    def items(self) -> ItemsView[str, Finding]:
        return self._by_name.items()

    def adding(self, findings: Iterable[Finding]) -> Findings:
        """Each replaces any other on its variable."""
        return Findings([*self.values(), *findings])

    def without(self, names: Collection[str]) -> Findings:
        return Findings([each for each in self.values() if each.variable not in names])

    @property
    def interventions(self) -> Findings:
        return Findings([each for each in self.values() if each.kind == "intervention"])

    @property
    def observations(self) -> list[Finding]:
        """All but the interventions."""
        return [each for each in self.values() if each.kind != "intervention"]


def known_variables(findings: Iterable[Finding]) -> set[str]:
    """Those that a finding of any kind leaves with a single state."""
    return {each.variable for each in findings if sum(map(bool, each.likelihood)) == 1}


def spellings(finding: Finding, gap: str = "") -> list[str]:
    """The words that `parse_findings` reads back as this finding. A `gap` round the sign settles any ambiguity."""
    if finding.kind == "likelihood":
        numbers = ":".join(repr(value).removesuffix(".0") for value in finding.likelihood)
        return [f"{finding.variable}{gap}~{gap}{numbers}"]
    operator = "!=" if finding.kind == "ruled out" else "="
    return [f"{finding.variable}{gap}{operator}{gap}{state}" for state in finding.states]


def observed(variable: Variable, state: str | float, kind: Kind = "observed") -> Finding:
    index = state_index(variable, state)
    likelihood = [0.0] * len(variable.states)
    likelihood[index] = 1.0
    return Finding(variable.name, kind, tuple(likelihood), (variable.states[index],))


def ruled_out(variable: Variable, states: Iterable[str]) -> Finding:
    excluded = {variable.states[state_index(variable, state)] for state in states}
    if not excluded:
        raise InputError(f"name at least one state of {variable.name!r} to rule out")
    likelihood = tuple(float(state not in excluded) for state in variable.states)
    return Finding(variable.name, "ruled out", likelihood, tuple(s for s in variable.states if s in excluded))


def weighed(variable: Variable, likelihood: Sequence[float] | Mapping[str, float]) -> Finding:
    if isinstance(likelihood, Mapping):
        by_index = {state_index(variable, state): value for state, value in likelihood.items()}
        likelihood = [by_index[index] for index in sorted(by_index)]
    try:
        if isinstance(likelihood, str | bytes | Set):
            raise TypeError
        values = tuple(float(value) for value in likelihood)
    except (TypeError, ValueError):
        raise InputError(f"the likelihood for {variable.name!r} must be a list of numbers") from None
    if len(values) != len(variable.states):
        raise InputError(
            f"the likelihood for {variable.name!r} needs one number for each of its {len(variable.states)} states "
            f"({':'.join(variable.states)}), not {len(values)}"
        )
    if not all(0 <= value < math.inf for value in values):
        raise InputError(f"the likelihood for {variable.name!r} must be finite and not negative")
    return Finding(variable.name, "likelihood", values)


def parse_finding(network: Network, text: str) -> Finding:
    """Read `VAR=STATE`, `VAR!=STATE` or `VAR~A:B`. Names may hold these signs, so each split is tried in turn."""
    if not isinstance(text, str):
        raise InputError(f'{text!r} is not a finding; pass each as an argument of its own, such as "xray=yes"')
    failures, readings = [], []
    for sign in re.finditer(r"!=|=|~", text):
        rest = text[sign.end() :]
        try:
            variable = network.variable(text[: sign.start()])
        except InputError as error:
            failures.append(error)
            continue
        try:
            if sign[0] == "~":
                readings.append(weighed(variable, [parse_number(number) for number in rest.split(":")]))
            else:
                readings.append(observed(variable, rest) if sign[0] == "=" else ruled_out(variable, [rest]))
        except InputError as error:
            failures.insert(0, error)
    if len(readings) > 1:
        choices = listing((repr(spellings(each, " ")[0]) for each in readings), "or")
        raise InputError(f"{text!r} can be read in more than one way; write {choices}")
    if readings:
        return readings[0]
    if failures:
        raise failures[0]
    raise InputError(f"{text!r} is not a finding; write VAR=STATE, VAR!=STATE or VAR~0.8:0.2")


def parse_intervention(network: Network, text: str) -> Finding:
    finding = parse_finding(network, text)
    if finding.kind != "observed":
        raise InputError(f"an intervention sets one state: write VAR=STATE, not {text!r}")
    return observed(network.variables[finding.variable], finding.states[0], "intervention")


def merge(network: Network, findings: Iterable[Finding]) -> Findings:
    """Findings that were given together. States ruled out add up; any other repeat must say the same."""
    merged: dict[str, Finding] = {}
    for finding in findings:
        earlier = merged.get(finding.variable, finding)
        if earlier.kind == finding.kind == "ruled out":
            finding = ruled_out(network.variables[finding.variable], earlier.states + finding.states)
        elif earlier != finding:
            raise InputError(f"{finding.variable!r} is given twice, as {earlier} and as {finding}; keep one")
        merged[finding.variable] = finding
    return Findings(merged.values())


def parse_findings(network: Network, texts: Iterable[str]) -> Findings:
    return merge(network, (parse_finding(network, text) for text in texts))


def scenario_findings(network: Network, name: str) -> Findings:
    if not network.scenarios:
        raise InputError(f"{network.name} has no scenarios")
    scenario = network.scenarios[resolve(name, network.scenarios, f"a scenario of {network.name}")]
    return parse_findings(network, scenario.findings)


def parse_target(network: Network, text: str) -> tuple[str, str | None]:
    """Read `VAR` or `VAR=STATE`."""
    if "=" not in text or text in network.variables:
        return network.variable(text).name, None
    finding = parse_finding(network, text)
    if finding.kind != "observed":
        raise InputError(f"write VAR or VAR=STATE, not {text!r}")
    return finding.variable, finding.states[0]


def carried_over(finding: Finding, old: Network, new: Network) -> Finding:
    """The same finding in an edited network, or `InputError` if it has no meaning there."""
    variable = new.variable(finding.variable)
    if finding.kind == "likelihood":
        return weighed(variable, dict(zip(old.variables[finding.variable].states, finding.likelihood)))
    if finding.kind == "ruled out":
        return ruled_out(variable, finding.states)
    return observed(variable, finding.states[0], finding.kind)
