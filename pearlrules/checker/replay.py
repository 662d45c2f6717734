"""Goes through a trace line by line: the header, each firing, the fixed point and the beliefs."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pearlrules.checker.reduction import Claims, Flags, Reduced
from pearlrules.checker.tree import Broken, Parameters, Tree, require, whole_problem
from pearlrules.errors import InputError
from pearlrules.model.decisions import Policy, first_known, with_policies
from pearlrules.model.digest import digest
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope
from pearlrules.model.findings import Finding, Findings, distributed, observed, parse_findings, ruled_out, weighed
from pearlrules.model.network import Network, followed
from pearlrules.system import progress
from pearlrules.system.files import streamed

TRACE_FORMAT = 2
TOLERANCE = 1e-9

_MALFORMED = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, RecursionError, InputError)


@dataclass(frozen=True)
class Verdict:
    """`firings` counts those that were found correct. `problem` names the first that fails, at `line` of the file.

    The decisions in `following` are taken to follow the trace's own policies, which are not checked to be the best.
    """

    valid: bool
    firings: int
    findings: tuple[str, ...]
    problem: str = ""
    line: int = 0
    following: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.valid


def verify(network: Network, path: Path) -> Verdict:
    replay = _Replay(network)
    with streamed(path) as lines, np.errstate(all="ignore"):
        try:
            replay.run(lines, path)
        except Broken as broken:
            return Verdict(False, replay.firings, tuple(map(str, replay.findings)), str(broken), replay.line)
    return Verdict(True, replay.firings, tuple(map(str, replay.findings)), following=tuple(followed(replay.network)))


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
    if version not in range(1, TRACE_FORMAT + 1):
        raise InputError(f"{path} does not start with a trace's header; save one with `trace -o FILE`")
    return header


def _following(network: Network, findings: Findings, given: Mapping[str, Any]) -> Network:
    first, policies = first_known(network), {}
    for place, name in enumerate(network.decisions):
        if name not in findings.interventions:
            require(name in given, f"the decision {name} is not made, and has no policy")
            parents, options = tuple(given[name]["parents"]), given[name]["options"]
            knows = all(first.get(each, math.inf) <= place for each in parents) and len({*parents}) == len(parents)
            require(knows, f"the policy for {name} uses what that decision does not know")
            *shape, size = (len(network.variables[each].states) for each in (*parents, name))
            policies[name] = Policy(parents, np.eye(size)[options].reshape(*shape, size))
    return with_policies(network, policies)


class _Replay:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.findings: list[Finding] = []
        self.firings = self.line = 0
        self._parameters: dict[Scope, Parameters] = defaultdict(Parameters)
        # The firings of one wave all see the parameters as they were when it began.
        self._wave: list[tuple[Scope, int, int, Array]] = []
        self._round = None
        self._arrivals: list[tuple[Scope, int]] = []
        # For each firing that ruled states out, the variable and the states that it left.
        self._rulings: list[tuple[str, Flags]] = []
        self._reduced: Reduced | None = None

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
                elif record.get("rule") == "rule out" and self._reduced:
                    self._rule_out(record)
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
        findings, plan = Findings(self.findings), header["plan"]
        self.network = _following(self.network, findings, header.get("policies", {}))
        self._texts, self._claims = {str(each): each for each in self.findings}, Claims(self.network, findings)
        self._reduced = Reduced(self._claims, header["reduction"]) if header["format"] > 1 else None
        problem = self._reduced.problem if self._reduced else whole_problem(self.network, findings, plan["chained"])
        self.tree = tree = Tree(problem, plan)
        names, place = tree.structure.names, {name: at for at, name in enumerate(self.network.variables)}
        self._nodes = [node["name"] for node in header["plan"]["nodes"]]
        for label, node, members in zip(self._nodes, header["plan"]["nodes"], tree.members):
            compound = f"({', '.join(sorted({names[member] for member in members}, key=place.__getitem__))})"
            require([label] in ([compound], [names[v] for v in node["tables"]]), f"the node {label} is misnamed")

    def _finding(self, given: Mapping[str, Any]) -> Finding:
        variable, kind, text = self.network.variables[given["variable"]], given["kind"], given["text"]
        finding = weighed(variable, given["likelihood"])
        excluded = [state for state, weight in zip(variable.states, finding.likelihood) if not weight]
        if kind == "ruled out" and text[len(variable.name)] in "<>":
            bounds = f" {text}".split(f" {variable.name}")[1:]
            finding = parse_findings(self.network, [f"{variable.name} {each}" for each in bounds])[variable.name]
        elif kind == "ruled out":
            finding = ruled_out(variable, excluded)
        elif kind == "observed":
            finding = observed(variable, variable.states[finding.likelihood.index(1)])
        elif kind == "intervention":
            finding = distributed(variable, finding.likelihood, kind)
        elif kind == "belief":
            finding = replace(distributed(variable, given["belief"], kind), likelihood=finding.likelihood)
        same = (str(finding), list(finding.likelihood)) == (text, given["likelihood"])
        require(same, f"the finding {text} does not match its likelihood")
        return finding

    def _case(self, labels: Mapping[str, str]) -> Scope:
        names = [self.tree.structure.names[variable] for variable in self.tree.cutset]
        require(set(labels) == set(names), f"firing {self.firings + 1} is not tagged with a case of the cutset")
        return tuple(self._states(variable).index(labels[name]) for variable, name in zip(self.tree.cutset, names))

    def _states(self, variable: int) -> list[str]:
        declared, factors = self.network.variables[self.tree.structure.names[variable]].states, self.tree.factors
        return [declared[factors.declared_state(variable, state)] for state in range(factors.structure.sizes[variable])]

    def _end_wave(self) -> None:
        for case, link, sender, value in self._wave:
            self.tree.store(self._parameters[case], link, sender, value)
        self._wave.clear()

    def _next(self, firing: Mapping[str, Any]) -> int:
        number = self.firings + 1
        require(firing["type"] == "firing", f"the line after firing {self.firings} is neither a firing nor the result")
        require(firing["n"] == number, f"firing {number} is missing or out of order: firing {firing['n']} is here")
        return number

    def _rule_out(self, firing: Mapping[str, Any]) -> None:
        """The states must fall by the table and the causes that the firing cites, and by nothing else."""
        number, claims, name, table = self._next(firing), self._claims, firing["to"], firing["from"]
        title, members = f"firing {number} (ruling out states of {name})", (*claims.parents(table), table)
        require(number == len(self._rulings) + 1, f"{title} comes after a π or λ")
        require(name in members and firing["variables"] == [name], f"{title}: {name} is not in the table of {table}")
        old, new = claims.possible.get(name, claims.every(name)), np.array(firing["new"], float) > 0
        require(_agree(firing["old"], old / old.sum()), f"{title}: its old value is not the one that was stored")
        evenly = _agree(firing["new"], new / new.sum()) and not (new & ~old).any()
        require(evenly, f"{title}: its new value is not spread evenly over some of the old states")
        given = {name: old & ~new}
        for cause in firing["because"]:
            if "finding" in cause:
                require(cause["finding"] in self._texts, f"{title}: {cause['finding']} is not a finding")
                finding = self._texts[cause["finding"]]
                other, flags = finding.variable, np.array(finding.likelihood) > 0
            elif "firing" in cause:
                require(0 < cause["firing"] < number, f"{title}: firing {cause['firing']} is not among its causes")
                other, flags = self._rulings[cause["firing"] - 1]
            else:
                require([*cause.values()] == [table], f"{title}: it cites another table than that of {table}")
                continue
            given[other] = given.get(other, flags) & flags
        require(claims.excludes(table, given), f"{title}: the table of {table} allows a state that it rules out")
        claims.possible[name] = new
        self._rulings.append((name, new))
        self._arrivals.append(((), -1))
        self.firings = number

    def _fire(self, firing: Mapping[str, Any]) -> None:
        tree, number = self.tree, self._next(firing)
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
        require(
            _agree(firing["old"], tree.factors.widened(np.exp(old), scope)),
            f"{title}: its old value is not the one that was stored",
        )
        require(
            _agree(firing["new"], tree.factors.widened(np.exp(new), scope)),
            f"{title}: its new value is not what Eq. {equation} gives",
        )
        for cause in firing["because"]:
            if "firing" in cause:
                heard = 0 < cause["firing"] < number and self._arrivals[cause["firing"] - 1] == (case, sender)
                require(
                    heard or 0 < cause["firing"] <= len(self._rulings),
                    f"{title}: firing {cause['firing']} is not among its causes",
                )
            elif "finding" in cause:
                require(cause["finding"] in self._texts, f"{title}: {cause['finding']} is not a finding")
        self._wave.append((case, link, sender, new))
        self._arrivals.append((case, receiver))
        self.firings = number

    def _title(self, link: int, sender: int, case: Scope) -> str:
        tail, head, _ = self.tree.links[link]
        names = self.tree.structure.names
        tags = "".join(f", {names[each]}={self._states(each)[state]}" for each, state in zip(self.tree.cutset, case))
        symbol, receiver = ("π", head) if sender == tail else ("λ", tail)
        return f"{symbol} from {self._nodes[sender]} to {self._nodes[receiver]}{tags.replace(',', ', case', 1)}"

    def _finish(self, result: Mapping[str, Any]) -> None:
        self._end_wave()
        tree, reduced, index = self.tree, self._reduced, self.tree.factors.index
        for name, kept in reduced.states.items() if reduced else ():
            if (lost := self._claims.possible.get(name, self._claims.every(name)) & ~kept).any():
                state = self.network.variables[name].states[int(lost.argmax())]
                raise Broken(f"the reduction drops {name}={state}, which no finding or firing rules out")
        targets = reduced.targets if reduced else list(self.network.variables)
        roots = [tree.home[index[name]] for name in targets if name in index]
        # One belief needs only the parameters that lead to it.
        directions = [(link, end) for link, ends in enumerate(tree.links) for end in ends[:2]]
        if len(targets) == 1 < len(self.network.variables):
            directions = [(link, node) for node, link, _ in tree.towards(roots) if link >= 0]
        weights = {}
        for case in np.ndindex(tree.shape(tree.cutset)):
            parameters = self._parameters[case]
            for link, sender in directions:
                pair = tree.stored(parameters, link, sender), tree.required(parameters, case, link, sender)
                if not np.allclose(*pair, rtol=1e-12, atol=TOLERANCE):
                    raise Broken(f"a firing is missing: {self._title(link, sender, case)} is still violated at the end")
            weights[case] = tree.log_weight(parameters, case, roots)
        require(result["firings"] == self.firings, f"the result counts {result['firings']} firings, not {self.firings}")
        total = float(np.logaddexp.reduce(list(weights.values())))
        self._check_evidence(result["log_evidence"], total, reduced.log_constant if reduced else 0.0)
        require(result["beliefs"].keys() == set(targets), "the result does not list every variable that was asked for")
        for name in targets:
            claimed, states, belief = (
                result["beliefs"][name],
                self.network.variables[name].states,
                self._belief(name, weights, total),
            )
            same = claimed.keys() == {*states} and _agree([claimed[each] for each in states], belief)
            require(same, f"the belief in {name} is not what the parameters give")
        self._check_given_beliefs(roots, weights, total)

    def _check_given_beliefs(self, roots: Sequence[int], weights: Mapping[Scope, float], total: float) -> None:
        """A finding by Jeffrey's rule claims that its λ brings its belief about, which needs the outward pass too."""
        tree = self.tree
        given = [each for each in self.findings if each.belief and each.variable in tree.factors.index]
        for case in weights if given else ():
            for _, link, above in tree.towards(roots):
                if link >= 0:
                    tree.store(
                        self._parameters[case], link, above, tree.required(self._parameters[case], case, link, above)
                    )
        for finding in given:
            holds = np.allclose(self._belief(finding.variable, weights, total), finding.belief, rtol=0, atol=TOLERANCE)
            require(holds, f"the λ of the finding {finding} does not bring that belief about")

    @staticmethod
    def _check_evidence(claimed: float | None, total: float, constant: float | None) -> None:
        require(total + (constant or 0.0) > -math.inf, "log P(e) is -inf: the findings are impossible")
        if claimed is not None:
            require(constant is not None, "the reduction drops a table that matters to log P(e)")
            total += constant or 0.0
            same = math.isclose(claimed, total, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
            require(same, f"log P(e) is {total:.10g}, not {claimed}")

    def _belief(self, name: str, weights: Mapping[Scope, float], total: float) -> Array:
        tree, variable = self.tree, self.tree.factors.index.get(name)
        if variable is None:
            assert self._reduced
            return self._reduced.states.get(name, self._claims.every(name)).astype(float)
        belief = np.zeros(tree.structure.sizes[variable])
        for case, weight in weights.items():
            if weight > -math.inf:
                belief += math.exp(weight - total) * tree.belief(self._parameters[case], case, variable)
        return tree.factors.widened(belief, (variable,))
