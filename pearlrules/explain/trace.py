"""Traces, and their form in JSON Lines: a header, each firing, and the result. See docs/explanations.md."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pearlrules.checker.replay import TRACE_FORMAT
from pearlrules.engine.agenda import Schedule
from pearlrules.engine.answer import Answer, mix
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.program import Program
from pearlrules.engine.trace import Firing, Labels
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result, labelled
from pearlrules.model.digest import digest
from pearlrules.model.findings import Findings
from pearlrules.system.files import written


class Trace:
    """Every firing from all-ones parameters to the fixed point. `answer` is there once they have all been taken."""

    def __init__(self, reasoner: Reasoner, findings: Findings, program: Program | None = None) -> None:
        reasoner.require_exact("A trace")
        reasoner.query(findings, ())
        self.network, self.findings, self.settings = reasoner.network, findings, reasoner.settings
        self.program = program or reasoner.plans.whole
        self.answer = Answer(0.0, {})
        self._settled: LiveRelaxation | None = None

    def _memories(self, *, complete: bool) -> Iterator[LiveRelaxation]:
        """Fresh working memories, one for each group of cases, with the findings asserted and nothing yet fired."""
        fired = 0
        for cases in self.program.groups():
            schedule = Schedule(self.settings.schedule, self.settings.seed)
            live = LiveRelaxation(self.program, cases, schedule, complete=complete)
            live.engine.firings = fired
            live.follow(self.findings)
            yield live
            fired = live.engine.firings
            if live is not self._settled:
                live.close()

    def fixed_points(self) -> Iterator[LiveRelaxation]:
        """The working memories that hold every case between them, each with nothing violated."""
        for live in [self._settled] if self._settled else self._memories(complete=False):
            live.run()
            self._settled = None if self.program.plan.in_turn else live
            yield live

    def result(self) -> Result:
        """What a query on this plan answers."""
        answers, firings, rounds = list[Answer](), 0, 0
        for live in self.fixed_points():
            answers = [mix([*answers, live.answer(range(len(self.network.variables)))])]
            firings, rounds = live.engine.firings, max(rounds, live.state.rounds)
        beliefs = labelled(self.network, self.program.factors.index, answers[0].beliefs, self.network.variables)
        program, log_evidence = self.program, float(answers[0].log_evidence)
        return Result(program.plan.method, True, program.cutset_names, firings, rounds or None, log_evidence, beliefs)

    def __iter__(self) -> Iterator[Firing]:
        answers = list[Answer]()
        for live in self._memories(complete=True):
            yield from live.stream(self.network)
            answers = [mix([*answers, live.answer(range(len(self.network.variables)))])]
        self.answer = answers[0]


def firing_record(firing: Firing) -> dict[str, Any]:
    return {
        "type": "firing",
        "n": firing.n,
        "rule": firing.rule,
        "equation": firing.equation,
        "from": firing.sender,
        "to": firing.receiver,
        "case": firing.case,
        "variables": firing.variables,
        "old": None if firing.old is None else firing.old.ravel().tolist(),
        "new": None if firing.new is None else firing.new.ravel().tolist(),
        "because": [{cause.kind: cause.what} for cause in firing.because],
        "round": firing.round,
        "link": firing.link,
    }


def _header(trace: Trace, filtered: bool) -> dict[str, Any]:
    plan, structure = trace.program.plan, trace.program.structure
    labels = Labels(trace.network, trace.program)
    return {
        "type": "header",
        "format": TRACE_FORMAT,
        "network": trace.network.name,
        "digest": digest(trace.network),
        "findings": [
            {"variable": finding.variable, "kind": finding.kind, "likelihood": finding.likelihood, "text": str(finding)}
            for finding in trace.findings.values()
        ],
        "schedule": trace.settings.schedule,
        "filtered": filtered,
        "plan": {
            "method": plan.method,
            "cutset": [structure.names[variable] for variable in plan.cutset],
            "chained": list(dict.fromkeys(structure.names[len(trace.network.variables) :])),
            "nodes": [{"name": labels.node(node), "tables": held} for node, held in enumerate(plan.tables)],
            "links": [link._asdict() for link in plan.links],
        },
    }


def trace_lines(trace: Trace, keep: Callable[[Firing], bool] | None = None) -> Iterator[str]:
    count = 0
    yield json.dumps(_header(trace, filtered=keep is not None))
    for firing in trace:
        count += 1
        if keep is None or keep(firing):
            yield json.dumps(firing_record(firing))
    log_evidence, beliefs = trace.answer
    named = labelled(trace.network, trace.program.factors.index, beliefs, trace.network.variables)
    yield json.dumps({"type": "result", "firings": count, "log_evidence": log_evidence, "beliefs": named})


def save_trace(trace: Trace, path: Path, keep: Callable[[Firing], bool] | None = None) -> None:
    with written(path) as file:
        file.writelines(f"{line}\n" for line in trace_lines(trace, keep))
