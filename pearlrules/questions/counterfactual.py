"""Beliefs in the world that might have been, given what did happen."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from pearlrules.errors import InputError
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.findings import Finding, Findings, merge_copies, observed, parse_findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, copies_named
from pearlrules.model.paths import Graph
from pearlrules.model.twin import assumed_for, twin_network, would_be


def parse_had(network: Network, had: Mapping[str, str | float] | Iterable[str]) -> Findings:
    """From a state for each variable, or from texts such as "feed=no"."""
    if isinstance(had, Mapping):
        given = [[observed(each, state) for each in copies_named(network, name)] for name, state in had.items()]
        return merge_copies(network, given)
    found = parse_findings(network, [had] if isinstance(had, str) else had)
    if other := next((each for each in found.values() if each.kind != "observed"), None):
        raise InputError(f"--had takes one state, as in VAR=STATE, and not {other}")
    return found


def with_twin(reasoner: Reasoner, findings: Findings, had: Findings) -> Reasoner:
    """A cutset that was given does not know the twin's loops."""
    network = twin_network(reasoner.network, had, findings.interventions)
    return Reasoner(network, replace(reasoner.settings, cutset=None))


def counterfactual(reasoner: Reasoner, findings: Findings, had: Findings, names: Iterable[str] | None) -> Result:
    """Without `names`, it is of the variables that the change can reach."""
    twin = with_twin(reasoner, findings, had)
    every = [name for name in reasoner.network.variables if would_be(twin.network, name) != name]
    copies = {name: would_be(twin.network, name) for name in (every if names is None else reasoner.targets(names))}
    found = twin.query(findings, [*copies.values(), *copies])
    return replace(in_both_worlds(found, twin.network, copies), had=tuple(map(str, had.values())))


def in_both_worlds(found: Result, twin: Network, copies: Mapping[str, str]) -> Result:
    """From beliefs in some variables and in their `copies`: those that would be, with the `actual` ones beside them."""
    errors = found.standard_errors and {name: found.standard_errors[copy] for name, copy in copies.items()}
    return replace(
        found,
        beliefs={name: found.beliefs[copy] for name, copy in copies.items()},
        standard_errors=errors,
        actual={name: dict(found.beliefs[name]) for name in copies},
        assumes=assumed_for(twin, copies),
    )


def mistaken_for_had(network: Network, findings: Findings) -> Finding | None:
    """An intervention above a finding: that finding is taken to come after it, which may not be what was meant."""
    above = Graph(network).ancestors(each.variable for each in findings.observations)
    mistaken = (each for name, each in findings.interventions.items() if name in above and each.states)
    return next((each for each in mistaken if each.variable not in network.decisions), None)


def not_causal(network: Network, changed: Iterable[str]) -> str:
    """A warning, where something is set in a network whose links are only associations."""
    names = [] if network.causal else [name for name in changed if name not in network.decisions]
    warning = f"so the effect of setting {listing(names, most=4)} may be quite other than its links say"
    return f"{network.name} has `causal: no`, {warning}" if names else ""
