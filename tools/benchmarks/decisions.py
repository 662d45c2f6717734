"""Influence diagrams, beside pyAgrum's solver."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np

import pearlrules
from benchmarks.measure import FILE, heading, row, timed

_CHAINS = (30, 60, 120)


def _chain(length: int) -> pearlrules.Network:
    """Each decision sees the present state, of three, and bears on the next."""
    chance, states = np.random.default_rng(0), ["a", "b", "c"]
    data: dict[str, Any] = {"variables": {"s0": {"states": states, "prior": [0.5, 0.3, 0.2]}}}
    data |= {"decisions": {f"d{step}": {"knows": [f"s{step}"]} for step in range(length)}, "utilities": {}}
    for step in range(length):
        parents, table = [f"s{step}", f"d{step}"], chance.dirichlet([1, 1, 1], (3, 2))
        data["variables"][f"s{step + 1}"] = {"states": states, "parents": parents, "table": table}
        data["utilities"][f"u{step}"] = {"parents": parents, "table": chance.normal(size=(3, 2))}
    return pearlrules.from_data(data)


def _agrum(network: pearlrules.Network, *, remembering: bool) -> tuple[float, float]:
    from pyagrum import influence_diagram

    with tempfile.TemporaryDirectory() as folder:
        pearlrules.save(network, path := Path(folder) / "diagram.bifxml")
        model = influence_diagram.loadID(str(path))

    def solve() -> float:
        engine = influence_diagram.ShaferShenoyLIMIDInference(model)
        if remembering:
            engine.addNoForgettingAssumption(list(network.decisions))
        engine.makeInference()
        return float(engine.MEU()["mean"])

    turns = [timed(solve) for _ in range(5)]
    return 1000 * median(seconds for seconds, _ in turns), turns[0][1]


@click.command()
@click.argument("paths", type=FILE, nargs=-1)
def decisions(paths: Sequence[Path]) -> None:
    """Time `decide` in a new session, without its explanation, on these files and on generated chains."""
    heading("Diagram", "Decisions", "pearlrules, ms", "pyAgrum, ms", "Speed-up", "Gap")
    files = {path.name: pearlrules.load(path) for path in paths}
    for name, network in (files | {f"a chain of {length}": _chain(length) for length in _CHAINS}).items():
        turns = [timed(lambda each=network: pearlrules.Session(each).decide(explain=False)) for _ in range(5)]
        mine = 1000 * median(seconds for seconds, _ in turns)
        try:
            # A chain needs no memory, so pyAgrum is spared it.
            theirs, value = _agrum(network, remembering=name in files)
        except Exception as error:
            row(name, len(network.decisions), mine, type(error).__name__, "", "")
        else:
            row(
                name,
                len(network.decisions),
                mine,
                theirs,
                theirs / mine,
                f"{abs(value - turns[0][1].expected_utility):.0e}",
            )
