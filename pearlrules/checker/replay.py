"""Goes through a trace line by line: the header, each firing, and the fixed point at the end."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pearlrules.checker.conclusion import Conclusion
from pearlrules.checker.header import question_in, read_header
from pearlrules.checker.reduction import Claims, Flags, Reduced, whole_problem
from pearlrules.checker.tree import MALFORMED, TOLERANCE, Broken, Case, Tree, agree, require
from pearlrules.display.html import Displayable
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, followed
from pearlrules.model.twin import assumed_for
from pearlrules.system import progress
from pearlrules.system.files import streamed


@dataclass(frozen=True)
class Verdict(Displayable):
    """`firings` counts those that were found correct. `problem` names the first that fails, at `line` of the file.

    The decisions in `following` are taken to follow the trace's own policies. `unchecked` names, in words, whatever a
    valid trace says or assumes that was not checked.
    """

    valid: bool
    firings: int
    findings: tuple[str, ...]
    problem: str = ""
    line: int = 0
    following: tuple[str, ...] = ()
    had: tuple[str, ...] = ()
    unchecked: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.valid


def verify(network: Network, path: Path) -> Verdict:
    replay = _Replay(network)
    with streamed(path) as lines, np.errstate(all="ignore"):
        try:
            replay.run(lines, path)
        except Broken as broken:
            return Verdict(False, replay.firings, _texts(replay.findings), str(broken), replay.line)
    following, twin = tuple(followed(replay.network)), replay.network._twin
    had = _texts(twin.had) if twin else ()
    return Verdict(True, replay.firings, _texts(replay.findings), "", 0, following, had, replay.unchecked())


def _texts(findings: Findings) -> tuple[str, ...]:
    return tuple(map(str, findings.values()))


class _Replay:
    def __init__(self, network: Network) -> None:
        self.network, self.findings = network, Findings()
        self.firings = self.line = 0
        # The firings of one wave all see the parameters as they were when it began.
        self._wave: list[tuple[int, Case, int, int, Array]] = []
        self._round = None
        # The firing that set each parameter, by its case, sender and receiver; and the sender of each firing.
        self._heard: dict[tuple[Case, int, int], int] = {}
        self._senders: dict[int, int] = {}
        # For each firing that ruled states out, the variable and the states that it left.
        self._rulings: list[tuple[str, Flags]] = []
        self._reduced: Reduced | None = None
        self._has_effects = False

    def run(self, lines: Iterable[str], path: Path) -> None:
        started = finished = False
        for self.line, text in enumerate(lines, 1):
            if not text.strip():
                continue
            require(not finished, "there is more after the result")
            header = None if started else read_header(text, path)
            try:
                if header:
                    self._start(header)
                elif finished := (record := json.loads(text))["type"] == "result":
                    self._finish(record)
                elif record.get("rule") == "rule out" and self._reduced:
                    self._rule_out(record)
                else:
                    self._fire(record)
            except MALFORMED:
                where = f"the line after firing {self.firings}" if started else "the header"
                raise Broken(f"{where} is malformed") from None
            started = True
            progress.report("Checking firings", self.firings, None)
        if not started:
            read_header("", path)
        require(finished, f"the trace is cut short after firing {self.firings}: it has no result")

    def unchecked(self) -> tuple[str, ...]:
        """What bears on the numbers comes first."""
        found, twin = [*self._conclusion.unchecked], self.network._twin
        if names := listing(followed(self.network), most=4):
            found.append(f"that the trace's own policy for {names} is the best")
        if names := listing(assumed_for(self.network, self._conclusion.targets) if twin else (), most=4):
            found.append(f"that {names} would have changed as little as possible, which --had assumes")
        if self._has_effects:
            found.append("each firing's effect on the belief")
        if self.firings:
            found.append("that no firing leaves out one of its causes")
        return tuple(found)

    def _start(self, header: Mapping[str, Any]) -> None:
        question, plan = question_in(header, self.network), header["plan"]
        self.network, self.findings, self._cited = network, findings, _ = question
        self._claims = Claims(network, findings)
        self._reduced = Reduced(self._claims, header["reduction"]) if header["format"] > 1 else None
        self._conclusion = Conclusion(question, self._reduced, header["format"])
        problem = self._reduced.problem if self._reduced else whole_problem(network, findings, plan["chained"])
        self.tree = tree = Tree(problem, findings, plan)
        self._downward = {(tail, head) for tail, head, _ in tree.links}
        self._cases = {states: Case(tree, states) for states in np.ndindex(tree.shape(tree.cutset))}
        names, place = tree.structure.names, {name: at for at, name in enumerate(network.variables)}
        self._nodes = [node["name"] for node in plan["nodes"]]
        for label, held, members in zip(self._nodes, tree.held, tree.members):
            compound = f"({', '.join(sorted({names[member] for member in members}, key=place.__getitem__))})"
            require([label] in ([compound], [names[v] for v in held]), f"the node {label} is misnamed")

    def _case(self, labels: Mapping[str, str]) -> Case:
        names = [self.tree.structure.names[variable] for variable in self.tree.cutset]
        require(set(labels) == set(names), f"firing {self.firings + 1} is not tagged with a case of the cutset")
        return self._cases[tuple(self._states(each).index(labels[name]) for each, name in zip(self.tree.cutset, names))]

    def _states(self, variable: int) -> list[str]:
        declared, factors = self.network.variables[self.tree.structure.names[variable]].states, self.tree.factors
        return [declared[factors.declared_state(variable, state)] for state in range(factors.structure.sizes[variable])]

    def _end_wave(self) -> None:
        for number, case, sender, receiver, value in self._wave:
            case.store(sender, receiver, value)
            self._heard[case, sender, receiver] = number
        self._wave.clear()

    def _next(self, firing: Mapping[str, Any]) -> int:
        number = self.firings + 1
        require(firing["type"] == "firing", f"the line after firing {self.firings} is neither a firing nor the result")
        require(firing["n"] == number, f"firing {number} is missing or out of order: firing {firing['n']} is here")
        self._has_effects |= "effect" in firing
        return number

    def _rule_out(self, firing: Mapping[str, Any]) -> None:
        """The states must fall by the table and the causes that the firing cites, and by nothing else."""
        number, claims, name, table = self._next(firing), self._claims, firing["to"], firing["from"]
        title, members = f"firing {number} (ruling out states of {name})", (*claims.parents(table), table)
        require(number == len(self._rulings) + 1, f"{title} comes after a π or λ")
        require(name in members and firing["variables"] == [name], f"{title}: {name} is not in the table of {table}")
        untagged = [firing[key] for key in ("equation", "link", "round", "case")] == [None, None, None, {}]
        require(untagged, f"{title} has an equation, a link, a wave or a case")
        old, new = claims.possible[name], np.array(firing["new"], float) > 0
        require(agree(firing["old"], old / old.sum()), f"{title}: its old value is not the one that was stored")
        evenly = agree(firing["new"], new / new.sum()) and not (new & ~old).any() and (old & ~new).any()
        require(evenly, f"{title}: its new value is not spread evenly over some of the old states")
        given = {name: old & ~new}
        for cause in firing["because"]:
            for other, flags in self._cause(title, cause, [table]):
                given[other] = given.get(other, flags) & flags
        require(claims.excludes(table, given), f"{title}: the table of {table} allows a state that it rules out")
        claims.possible[name] = new
        self._rulings.append((name, new))
        self.firings = number

    def _fire(self, firing: Mapping[str, Any]) -> None:
        tree, number = self.tree, self._next(firing)
        if not firing["round"] or firing["round"] != self._round:
            self._end_wave()
        self._round = firing["round"]
        case = self._case(firing["case"])
        tail, head, scope = tree.links[range(len(tree.links)).index(firing["link"])]
        sender, receiver, equation = {"pi": (tail, head, 11), "lambda": (head, tail, 10)}[firing["rule"]]
        labels = [self._nodes[sender], self._nodes[receiver], equation, [tree.structure.names[v] for v in scope]]
        said = [firing[key] for key in ("from", "to", "equation", "variables")]
        require(said == labels, f"firing {number} does not describe its link, which is from {labels[0]} to {labels[1]}")
        title = f"firing {number} ({self._title(case, sender, receiver)})"
        new = case.required(sender, receiver)
        before, after = (tree.factors.widened(np.exp(logs), scope) for logs in (case.stored(sender, receiver), new))
        require(agree(firing["old"], before), f"{title}: its old value is not the one that was stored")
        require(agree(firing["new"], after), f"{title}: its new value is not what Eq. {equation} gives")
        for cause in firing["because"]:
            if cause.keys() == {"more"}:
                is_real = cause["more"] in range(1, len(tree.scopes[sender]))
                require(is_real, f"{title}: it has not {cause['more']} more causes")
            elif cause.keys() == {"firing"} and cause["firing"] in self._senders:
                other = self._senders[cause["firing"]]
                is_input = other != receiver and self._heard.get((case, other, sender)) == cause["firing"]
                require(is_input, f"{title}: firing {cause['firing']} is not among its causes")
            else:
                self._cause(title, cause, [tree.structure.names[each] for each in tree.held[sender]])
        self._wave.append((number, case, sender, receiver, new))
        self._senders[number] = sender
        self.firings = number

    def _cause(self, title: str, cause: Mapping[str, Any], tables: list[str]) -> list[tuple[str, Flags]]:
        """It must be one of these tables, or bear on a variable in one. It then leaves that variable these states."""
        ((kind, what),), variables = cause.items(), self.network.variables
        if kind in ("prior", "table"):
            require(what in tables, f"{title}: it cites another table than that of {listing(tables, 'or')}")
            return []
        if kind == "finding":
            require(what in self._cited, f"{title}: {what} is not a finding")
            found = [(each.variable, np.array(each.likelihood) > 0) for each in self._cited[what]]
        else:
            found = [self._rulings[what - 1]] if kind == "firing" and what in range(1, len(self._rulings) + 1) else []
        heard = [
            each for each in found if any(each[0] == name or each[0] in variables[name].parents for name in tables)
        ]
        require(heard, f"{title}: {kind} {what} is not among its causes")
        return heard

    def _title(self, case: Case, sender: int, receiver: int) -> str:
        names = self.tree.structure.names
        tags = "".join(f", {names[each]}={self._states(each)[state]}" for each, state in case.states.items())
        symbol = "π" if (sender, receiver) in self._downward else "λ"
        return f"{symbol} from {self._nodes[sender]} to {self._nodes[receiver]}{tags.replace(',', ', case', 1)}"

    def _finish(self, result: Mapping[str, Any]) -> None:
        self._end_wave()
        tree, index, targets = self.tree, self.tree.factors.index, self._conclusion.targets
        for name, kept in self._reduced.states.items() if self._reduced else ():
            if (lost := self._claims.possible[name] & ~kept).any():
                state = self.network.variables[name].states[int(lost.argmax())]
                raise Broken(f"the reduction drops {name}={state}, which no finding or firing rules out")
        inward = tree.inward([tree.home[index[name]] for name in targets if name in index])
        directions = [pair for tail, head, _ in tree.links for pair in ((tail, head), (head, tail))]
        # One belief needs only the parameters that lead to it.
        if len(targets) == 1 < len(self.network.variables):
            directions = list(inward.items())
        for case in self._cases.values():
            for ends in directions:
                if not np.allclose(case.stored(*ends), case.required(*ends), rtol=1e-12, atol=TOLERANCE):
                    raise Broken(f"a firing is missing: {self._title(case, *ends)} is still violated at the end")
        require(result["firings"] == self.firings, f"the result counts {result['firings']} firings, not {self.firings}")
        self._conclusion.check(result, self._cases.values(), inward)
