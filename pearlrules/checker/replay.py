"""Goes through a trace line by line: the header, each firing, the fixed point and the beliefs."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pearlrules.checker.tree import Broken, Parameters, Tree, require
from pearlrules.errors import InputError
from pearlrules.model.digest import digest
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope
from pearlrules.model.findings import Finding, observed, ruled_out, weighed
from pearlrules.model.network import Network
from pearlrules.system import progress
from pearlrules.system.files import streamed

TRACE_FORMAT = 1
TOLERANCE = 1e-9

_MALFORMED = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, RecursionError, InputError)


@dataclass(frozen=True)
class Verdict:
    """`firings` counts those that were found correct. `problem` names the first that fails, at `line` of the file."""

    valid: bool
    firings: int
    findings: tuple[str, ...]
    problem: str = ""
    line: int = 0

    def __bool__(self) -> bool:
        return self.valid


def verify(network: Network, path: Path) -> Verdict:
    replay = _Replay(network)
    with streamed(path) as lines, np.errstate(all="ignore"):
        try:
            replay.run(lines, path)
        except Broken as broken:
            return Verdict(False, replay.firings, tuple(map(str, replay.findings)), str(broken), replay.line)
    return Verdict(True, replay.firings, tuple(map(str, replay.findings)))


def _agree(claimed: Any, computed: Array) -> bool:
    numbers = np.array(claimed, dtype=float)
    return numbers.shape == (computed.size,) and np.allclose(numbers, computed.ravel(), rtol=TOLERANCE, atol=1e-300)


def _header(text: str, path: Path) -> dict[str, Any]:
    try:
        header: dict[str, Any] = json.loads(text)
        version = header["format"] if header["type"] == "header" else None
    except _MALFORMED:
        version = None
    if isinstance(version, int) and version > TRACE_FORMAT:
        raise InputError(f"{path} is a trace of format {version}, later than this pearlrules reads; upgrade it")
    if version != TRACE_FORMAT:
        raise InputError(f"{path} does not start with a trace's header; save one with `trace -o FILE`")
    return header


class _Replay:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.findings: list[Finding] = []
        self.firings = self.line = 0
        self._parameters: dict[Scope, Parameters] = defaultdict(dict)
        # The firings of one wave all see the parameters as they were when it began.
        self._wave: list[tuple[Scope, int, int, Array]] = []
        self._round = None
        self._arrivals: list[tuple[Scope, int]] = []

    def run(self, lines: Iterable[str], path: Path) -> None:
        started = finished = False
        for self.line, text in enumerate(lines, 1):
            if not text.strip():
                continue
            require(not finished, "there is more after the result")
            header = None if started else _header(text, path)
            try:
                if header:
                    self._start(header)
                elif finished := (record := json.loads(text))["type"] == "result":
                    self._finish(record)
                else:
                    self._fire(record)
            except _MALFORMED:
                raise Broken(
                    f"the line after firing {self.firings} is malformed" if started else "the header is malformed"
                ) from None
            started = True
            progress.report("Checking firings", self.firings, None)
        if not started:
            _header("", path)
        require(finished, f"the trace is cut short after firing {self.firings}: it has no result")

    def _start(self, header: Mapping[str, Any]) -> None:
        require(
            header["digest"] == digest(self.network),
            f"the trace is of another knowledge base ({header['network']}), or of another version of this one",
        )
        require(not header["filtered"], "the trace was saved with a filter, so firings are missing; save it whole")
        self.findings = [self._finding(each) for each in header["findings"]]
        require(len({each.variable for each in self.findings}) == len(self.findings), "a variable has two findings")
        self.tree = tree = Tree(self.network, self.findings, header["plan"])
        names, owner = tree.structure.names, tree.structure.owner
        self._nodes = [node["name"] for node in header["plan"]["nodes"]]
        for label, node, members in zip(self._nodes, header["plan"]["nodes"], tree.members):
            compound = f"({', '.join(names[v] for v in sorted({owner[member] for member in members}))})"
            require([label] in ([compound], [names[v] for v in node["tables"]]), f"the node {label} is misnamed")

    def _finding(self, given: Mapping[str, Any]) -> Finding:
        variable = self.network.variables[given["variable"]]
        finding = weighed(variable, given["likelihood"])
        excluded = [state for state, weight in zip(variable.states, finding.likelihood) if not weight]
        if given["kind"] == "ruled out":
            finding = ruled_out(variable, excluded)
        elif given["kind"] in ("observed", "intervention"):
            finding = observed(variable, variable.states[finding.likelihood.index(1)], given["kind"])
        same = (str(finding), list(finding.likelihood)) == (given["text"], given["likelihood"])
        require(same, f"the finding {given['text']} does not match its likelihood")
        return finding

    def _case(self, labels: Mapping[str, str]) -> Scope:
        names = [self.tree.structure.names[variable] for variable in self.tree.cutset]
        require(set(labels) == set(names), f"firing {self.firings + 1} is not tagged with a case of the cutset")
        return tuple(self.network.variables[name].states.index(labels[name]) for name in names)

    def _end_wave(self) -> None:
        for case, link, sender, value in self._wave:
            self._parameters[case][link, sender] = value
        self._wave.clear()

    def _fire(self, firing: Mapping[str, Any]) -> None:
        tree, number = self.tree, self.firings + 1
        require(firing["type"] == "firing", f"the line after firing {self.firings} is neither a firing nor the result")
        require(firing["n"] == number, f"firing {number} is missing or out of order: firing {firing['n']} is here")
        if not firing["round"] or firing["round"] != self._round:
            self._end_wave()
        self._round, case, link = (
            firing["round"],
            self._case(firing["case"]),
            range(len(tree.links)).index(firing["link"]),
        )
        tail, head, scope = tree.links[link]
        sender, receiver, equation = {"pi": (tail, head, 11), "lambda": (head, tail, 10)}[firing["rule"]]
        labels = [self._nodes[sender], self._nodes[receiver], equation, [tree.structure.names[v] for v in scope]]
        said = [firing[key] for key in ("from", "to", "equation", "variables")]
        require(said == labels, f"firing {number} does not describe its link, which is from {labels[0]} to {labels[1]}")
        title, parameters = f"firing {number} ({self._title(link, sender, case)})", self._parameters[case]
        old, new = tree.stored(parameters, link, sender), tree.required(parameters, case, link, sender)
        require(_agree(firing["old"], np.exp(old)), f"{title}: its old value is not the one that was stored")
        require(_agree(firing["new"], np.exp(new)), f"{title}: its new value is not what Eq. {equation} gives")
        for cause in firing["because"]:
            if "firing" in cause:
                heard = 0 < cause["firing"] < number and self._arrivals[cause["firing"] - 1] == (case, sender)
                require(heard, f"{title}: firing {cause['firing']} is not among its causes")
            elif "finding" in cause:
                require(cause["finding"] in map(str, self.findings), f"{title}: {cause['finding']} is not a finding")
        self._wave.append((case, link, sender, new))
        self._arrivals.append((case, receiver))
        self.firings = number

    def _title(self, link: int, sender: int, case: Scope) -> str:
        tail, head, _ = self.tree.links[link]
        names = [self.tree.structure.names[variable] for variable in self.tree.cutset]
        tags = "".join(f", {name}={self.network.variables[name].states[state]}" for name, state in zip(names, case))
        symbol, receiver = ("π", head) if sender == tail else ("λ", tail)
        return f"{symbol} from {self._nodes[sender]} to {self._nodes[receiver]}{tags.replace(',', ', case', 1)}"

    def _finish(self, result: Mapping[str, Any]) -> None:
        self._end_wave()
        tree, weights = self.tree, {}
        for case in np.ndindex(tree.shape(tree.cutset)):
            parameters = self._parameters[case]
            for link, sender in [(link, end) for link, ends in enumerate(tree.links) for end in ends[:2]]:
                pair = tree.stored(parameters, link, sender), tree.required(parameters, case, link, sender)
                settled = np.allclose(*pair, rtol=1e-12, atol=TOLERANCE)
                require(settled, f"a firing is missing: {self._title(link, sender, case)} is still violated at the end")
            weights[case] = tree.log_weight(parameters, case)
        require(result["firings"] == self.firings, f"the result counts {result['firings']} firings, not {self.firings}")
        total = float(np.logaddexp.reduce(list(weights.values())))
        same = total > -math.inf and math.isclose(result["log_evidence"], total, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        require(same, f"log P(e) is {total:.10g}, not {result['log_evidence']}")
        require(result["beliefs"].keys() == self.network.variables.keys(), "the result does not list every variable")
        for variable, (name, declared) in enumerate(self.network.variables.items()):
            claimed = result["beliefs"][name]
            belief = np.zeros(tree.structure.sizes[variable])
            for case, weight in weights.items():
                if weight > -math.inf:
                    belief += math.exp(weight - total) * tree.belief(self._parameters[case], case, variable)
            same = claimed.keys() == {*declared.states} and _agree([claimed[each] for each in declared.states], belief)
            require(same, f"the belief in {name} is not what the parameters give")
