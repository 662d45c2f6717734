"""What a trace says that it was asked: its findings, its policies and what had been otherwise."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pearlrules.checker.tree import MALFORMED, require
from pearlrules.checker.twin import checked_twin
from pearlrules.errors import InputError
from pearlrules.model.decisions import Policy, known_to, with_policies
from pearlrules.model.digest import digest
from pearlrules.model.findings import Finding, Findings, distributed, observed, parse_findings, ruled_out, weighed
from pearlrules.model.network import Network
from pearlrules.model.scale import shown

TRACE_FORMAT = 3


class Question(NamedTuple):
    """`network` has the policies and the twin in place. `cited` has the findings by the text that firings cite."""

    network: Network
    findings: Findings
    cited: Mapping[str, list[Finding]]


def read_header(text: str, path: Path) -> dict[str, Any]:
    try:
        header: dict[str, Any] = json.loads(text)
        version = header["format"] if header["type"] == "header" else None
    except MALFORMED:
        version = None
    if isinstance(version, int) and version > TRACE_FORMAT:
        raise InputError(f"{path} is a trace of format {version}, later than this pearlrules reads; upgrade it")
    if version not in range(1, TRACE_FORMAT + 1):
        raise InputError(f"{path} does not start with a trace's header; save one with `trace -o FILE`")
    return header


def question_in(header: Mapping[str, Any], network: Network) -> Question:
    steps = header.get("steps")
    require(steps in (None, network.steps), f"the trace is of {steps} steps; verify it with --steps {steps}")
    is_same, name = header["digest"] == digest(network), header["network"]
    require(is_same, f"the trace is of another knowledge base ({name}), or of another version of this one")
    require(not header["filtered"], "the trace was saved with a filter, so firings are missing; save it whole")
    findings, cited = Findings(_finding(network, each) for each in header["findings"]), defaultdict(list)
    require(len(findings) == len(header["findings"]), "a variable has two findings")
    for each in header["findings"]:
        cited[each["text"]].append(findings[each["variable"]])
    network = _following(network, findings, header.get("policies", {}))
    had = Findings(observed(network.variables[name], state) for name, state in header.get("had", {}).items())
    return Question(checked_twin(network, had, findings.interventions) if had else network, findings, cited)


def _finding(network: Network, given: Mapping[str, Any]) -> Finding:
    variable, kind, text = network.variables[given["variable"]], given["kind"], given["text"]
    finding = weighed(variable, given["likelihood"])
    excluded = [state for state, weight in zip(variable.states, finding.likelihood) if not weight]
    if "reading" in given and kind in ("observed", "intervention"):
        finding = observed(variable, float(given["reading"]), kind)
    elif kind == "ruled out" and text[len(variable.name)] in "<>":
        bounds = f" {text}".split(f" {variable.name}")[1:]
        finding = parse_findings(network, [f"{variable.name} {each}" for each in bounds])[variable.name]
    elif kind == "ruled out":
        finding = ruled_out(variable, excluded)
    elif kind == "observed":
        finding = observed(variable, variable.states[finding.likelihood.index(1)])
    elif kind == "intervention":
        finding = distributed(variable, finding.likelihood, kind)
    elif kind == "belief":
        finding = replace(distributed(variable, given["belief"], kind), likelihood=finding.likelihood)
        same_states = excluded == [state for state, chance in zip(variable.states, finding.belief) if not chance]
        require(same_states, f"the λ of the finding {finding} does not bring that belief about")
    spelt = finding
    if finding.reading is not None:
        # The unit is no part of the digest, so it may have changed. The verdict gives the knowledge base's own.
        unit = text.removeprefix("do(" if kind == "intervention" else "")[len(variable.name) :]
        unit = unit.removeprefix(f"={shown(finding.reading)}").rpartition(f" ({finding.states[0]})")[0]
        spelt = replace(finding, _unit=unit.strip())
    said = [kind, text, given["likelihood"], given.get("belief", []), given.get("reading")]
    meant = [finding.kind, str(spelt), [*finding.likelihood], [*finding.belief], finding.reading]
    require(said == meant, f"the finding {text} does not match its likelihood")
    return finding


def _following(network: Network, findings: Findings, given: Mapping[str, Any]) -> Network:
    policies = {}
    for name in network.decisions:
        if name not in findings.interventions:
            require(name in given, f"the decision {name} is not made, and has no policy")
            parents, options = tuple(given[name]["parents"]), given[name]["options"]
            knows = {*parents} <= {*known_to(network, name)} and len({*parents}) == len(parents)
            require(knows, f"the policy for {name} uses what that decision does not know")
            *shape, size = (len(network.variables[each].states) for each in (*parents, name))
            chosen = np.array([range(size).index(each) for each in options]).reshape(*shape, 1) == np.arange(size)
            policies[name] = Policy(parents, chosen.astype(float))
    require(given.keys() == policies.keys(), "the trace has a policy for what is no open decision")
    return with_policies(network, policies)
