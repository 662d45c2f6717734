"""A trace in JSON Lines, for `verify`: a header, each firing, and the result. See docs/traces.md."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pearlrules.checker.header import TRACE_FORMAT
from pearlrules.engine.firing import Firing
from pearlrules.engine.trace import Labels
from pearlrules.explain.story import WeighedTrace
from pearlrules.explain.trace import Trace
from pearlrules.explain.working import Working
from pearlrules.model.digest import digest
from pearlrules.model.network import Network, followed
from pearlrules.planning.families import Key
from pearlrules.planning.states import states_in
from pearlrules.system.files import written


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


def working_record(working: Working) -> dict[str, Any]:
    inputs = [
        {
            "kind": each.kind,
            "origin": each.origin,
            "firing": each.firing,
            "given": each.given,
            "variables": each.variables,
            "shape": each.value.shape,
            "value": None if each.cut_short else each.value.ravel().tolist(),
        }
        for each in working.inputs
    ]
    return firing_record(working.firing) | {"inputs": inputs}


def _named(key: Key) -> dict[str, object]:
    if isinstance(key, str):
        return {"name": key}
    return {"name": key[0], "helper" if isinstance(key[1], int) else "echo": key[1]}


def _reduction(trace: Trace) -> dict[str, Any]:
    reduction, planned, variables = trace.problem.reduction, trace.problem.planned, trace.network.variables
    return {
        "targets": trace.target and [trace.target],
        "states": {
            name: [variables[name].states[state] for state in states_in(mask)]
            for name, mask in reduction.possible.items()
            if name in reduction.families
        },
        "echoes": reduction.slicing == "echoes",
        "apart": [name for name, each in reduction.sliced.items() if each.fell_apart],
        "chained": {
            name: [variables[name].parents[at] for at in each.order]
            for name, each in reduction.sliced.items()
            if each.order
        },
        "variables": [
            {**_named(table.key), "parents": parents}
            for table, parents in zip(planned.tables, planned.factors.structure.parents)
        ],
    }


def _policies(network: Network) -> dict[str, Any]:
    variables = [network.variables[name] for name in followed(network)]
    policies = {
        v.name: {"parents": v.parents, "options": v.table().argmax(axis=-1).ravel().tolist()} for v in variables
    }
    return {"policies": policies} if policies else {}


def _header(trace: Trace, filtered: bool) -> dict[str, Any]:
    program = trace.problem.program
    plan, labels = program.plan, Labels(trace.network, program)
    reduction, twin = _reduction(trace), trace.network._twin
    actual = twin.actual if twin else trace.network
    return {
        "type": "header",
        "format": TRACE_FORMAT,
        "network": trace.network.name,
        "digest": digest(actual),
        **({"steps": trace.network.steps} if trace.network.steps else {}),
        "findings": [
            {"variable": finding.variable, "kind": finding.kind, "likelihood": finding.likelihood, "text": str(finding)}
            | ({"belief": finding.belief} if finding.belief else {})
            | ({} if finding.reading is None else {"reading": finding.reading})
            for finding in trace.findings.values()
        ],
        **_policies(actual),
        **({"had": {name: each.states[0] for name, each in twin.had.items()}} if twin else {}),
        "schedule": trace.settings.schedule,
        "filtered": filtered,
        "reduction": reduction,
        "plan": {
            "method": plan.method,
            "cutset": [plan.structure.names[variable] for variable in plan.cutset],
            "chained": list(reduction["chained"]),
            "nodes": [{"name": labels.node(node), "tables": held} for node, held in enumerate(plan.tables)],
            "links": [link._asdict() for link in plan.links],
        },
    }


def trace_lines(
    trace: Trace, keep: Callable[[Firing], bool] | None = None, effects: Mapping[int, float] | None = None
) -> Iterator[str]:
    """`effects` are by firing number."""
    yield json.dumps(_header(trace, filtered=keep is not None or trace.since is not None))
    for firing in filter(keep, trace):
        yield json.dumps(firing_record(firing) | ({} if effects is None else {"effect": effects[firing.n]}))
    result = trace.result()
    log_evidence = None if math.isnan(result.log_evidence) else result.log_evidence
    yield json.dumps(
        {"type": "result", "firings": result.firings, "log_evidence": log_evidence, "beliefs": result.beliefs}
    )


def weighed_trace_lines(
    weighed: WeighedTrace, top: int | None = 0, keep: Callable[[Firing], bool] | None = None
) -> Iterator[str]:
    """With `top` 0 and no filter, they are a whole proof of the one belief."""
    effects = {each.firing.n: each.effect for each in weighed.weighed}
    numbers = {number for each in weighed.chosen(top, keep) for number in (each.firing.n, *each.twins)}
    return trace_lines(weighed.trace, None if len(numbers) == len(effects) else lambda each: each.n in numbers, effects)


def save_trace(lines: Iterable[str], path: Path) -> None:
    with written(path) as file:
        file.writelines(f"{line}\n" for line in lines)
