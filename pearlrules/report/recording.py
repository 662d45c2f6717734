"""The firings and the `how` of each node, as the plain data that the page replays. The page computes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

from pearlrules.engine.firing import Firing
from pearlrules.explain.how import how
from pearlrules.explain.trace import Trace
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.network import Network
from pearlrules.prose import how as prose
from pearlrules.prose.figures import assignment
from pearlrules.prose.firings import SYMBOLS, heaviest_cases, sentence
from pearlrules.report.view import View
from pearlrules.system import progress

MAX_FIRINGS = 3000
_MAX_STACKED = 24
_MAX_STATES = 12
_LISTED_CASES = 8


def recorded_firings(trace: Trace, view: View) -> list[dict[str, Any]]:
    numbers, on_links = view.numbers, trace.problem.program.plan.on_authors_links
    drawn = (each for each in trace if (all if on_links else any)(n in numbers for n in each.involves))
    firings = [_firing(view.network, each, numbers, on_links) for each in islice(drawn, MAX_FIRINGS + 1)]
    if len(firings) > MAX_FIRINGS:
        view.notes.append(f"The player holds the first {MAX_FIRINGS:,} firings only.")
    if not on_links:
        view.notes.append("Parameters pass between compound nodes here, so the player lights up groups of variables.")
    return firings[:MAX_FIRINGS]


def _firing(network: Network, firing: Firing, numbers: Mapping[str, int], on_links: bool) -> dict[str, Any]:
    """`cases` are the choices of the page's filter that a firing, or one of its lines, belongs to."""
    assert firing.old is not None and firing.new is not None
    whole, stacked = [assignment(firing.case)] if firing.case else [], firing.variables[:-1] if on_links else ()
    states = network.variables[firing.variables[0]].states if len(firing.variables) == 1 else ()
    rows, count = heaviest_cases(network, firing.variables, [firing.old, firing.new], most=_MAX_STACKED)
    return {
        "symbol": SYMBOLS.get(firing.rule, "×"),
        "text": f"Firing {firing.n}. {sentence(network, firing)}",
        "ends": [numbers[firing.sender], numbers[firing.receiver]] if on_links else [],
        "nodes": sorted(numbers[name] for name in firing.involves if name in numbers),
        "cases": whole + [f"{name}={state}" for name in stacked for state in network.variables[name].states],
        "bars": [
            [state, round(old, 4), round(new, 4)]
            for state, old, new in zip(states[:_MAX_STATES], firing.old.ravel(), firing.new.ravel())
        ],
        "lines": [{"cases": whole + [f"{k}={v}" for k, v in case.items()], "text": text} for case, text in rows],
        "unlisted": count - len(rows),
    }


def recorded_hows(reasoner: Reasoner, trace: Trace, view: View) -> list[dict[str, Any]]:
    """Where cases run in turn, each `how` would run them all again, so only the target gets one."""
    hows = []
    for name in view.names:
        if not trace.problem.program.plan.in_turn or (view.why and name == view.why.variable):
            answer = how(reasoner, view.findings, name, depth=3, detailed=2)
            cases = [
                prose.Line(prose.case_heading(case), prose.outline(view.network, answer, case.sources))
                for case in answer.cases[:_LISTED_CASES]
            ]
            notes = prose.lighter_cases(answer, _LISTED_CASES), prose.other_trace(answer)
            rest = [prose.Line(text) for text in notes if text]
            hows.append(
                {
                    "name": name,
                    "text": prose.introduction(view.network, answer, reasoner.settings.method),
                    "lines": cases + rest,
                }
            )
        else:
            hows.append(
                {"name": name, "text": "This network is too large to record how for every variable.", "lines": []}
            )
        progress.report("Recording how", len(hows), len(view.names))
    return hows
