"""How the cost grows with the number of variables, and of states."""

from __future__ import annotations

import random
import sys
import tempfile
from pathlib import Path
from statistics import median

import click
import numpy as np

import pearlrules
from benchmarks.measure import PEARLRULES, heading, row, run, timed

_SIZES = (1000, 10_000, 100_000)
_STATES = (500, 5000)
_QUESTIONS = {
    "query": "query {kb} level -e sign=yes",
    "why": "why {kb} level -e sign=yes -e other=no",
    "sensitivity": "sensitivity {kb} level -e sign=yes",
    "next": "next {kb} level",
    "batch": "batch {kb} {records} -t cause",
    "evaluate": "evaluate {kb} {records} -t level",
}
_WORK = """
import sys, time
from pearlrules import Session, load
start = time.perf_counter()
network = load(sys.argv[1])
session = Session(network)
for name in list(network.variables)[::-10]:
    session.observe(name, "yes")
session.beliefs()
print(time.perf_counter() - start)
"""


def _knowledge_base(shape: str, size: int) -> str:
    chance = random.Random(size)
    parents: list[list[int]] = [[] for _ in range(size)]
    for node in range(1, size):
        other = {"chain": node - 1, "star": 0}.get(shape, chance.randrange(node))
        if shape == "polytree" and chance.random() < 0.5 and len(parents[other]) < 3:
            parents[other].append(node)
        else:
            parents[node].append(other)
    lines = ["variables:"]
    for node, above in enumerate(parents):
        lines.append(f"  v{node}:")
        lines += [f"    parents: [{', '.join(f'v{parent}' for parent in above)}]", "    table:"] if above else []
        for states in np.ndindex(*[2] * len(above)):
            then = f"{{yes: {chance.uniform(0.05, 0.95):.3f}}}"
            when = ", ".join(f"v{parent}: {('yes', 'no')[state]}" for parent, state in zip(above, states))
            lines.append(f"      - {{when: {{{when}}}, then: {then}}}" if above else f"    prior: {then}")
    return "\n".join(lines)


@click.command()
def scaling() -> None:
    """Time loading YAML, planning and all beliefs, with a tenth of the variables observed."""
    heading("Shape", *(f"{size:,} variables, s" for size in _SIZES), "10,000 against 1,000", "Peak at 100,000, MB")
    with tempfile.TemporaryDirectory() as folder:
        for shape in ("chain", "polytree", "star"):
            paths = [Path(folder) / f"{size}.yaml" for size in _SIZES]
            for path, size in zip(paths, _SIZES):
                path.write_text(_knowledge_base(shape, size))
            turns = [[float(run(sys.executable, "-c", _WORK, path).output) for path in paths[:2]] for _ in range(3)]
            small, medium = map(min, zip(*turns))
            large = run(sys.executable, "-c", _WORK, paths[2])
            row(shape, small, medium, float(large.output), medium / small, large.megabytes)


def _with_states(size: int) -> pearlrules.Network:
    chance = np.random.default_rng(size)

    def table(rows: int, states: int) -> object:
        return chance.dirichlet(np.ones(states), rows).tolist()

    variables = {
        "cause": {"prior": 0.3},
        "level": {"states": [f"s{k}" for k in range(size)], "parents": ["cause"], "table": table(2, size)},
        "sign": {"parents": ["cause", "level"], "table": table(2 * size, 2)},
        "other": {"parents": ["level"], "table": table(size, 2)},
    }
    return pearlrules.from_data({"variables": variables})


@click.command()
def states() -> None:
    """Measure whole processes under --memory 20MB, where one variable has many states. There are 2,000 records."""
    heading("Command", *(f"{size:,} states, {unit}" for unit in ("CPU s", "peak MB") for size in _STATES))
    with tempfile.TemporaryDirectory() as folder:
        files = [{"kb": Path(folder) / f"{size}.bif", "records": Path(folder) / f"{size}.csv"} for size in _STATES]
        for size, paths in zip(_STATES, files):
            pearlrules.save(_with_states(size), paths["kb"])
            run(*PEARLRULES, "sample", paths["kb"], "-n", 2000, "-o", paths["records"])
        for name, question in _QUESTIONS.items():
            commands = [[word.format(**paths) for word in question.split()] for paths in files]
            runs = [run(*PEARLRULES, *command, "--memory", "20MB") for command in commands]
            row(name, *(each.cpu_seconds for each in runs), *(each.megabytes for each in runs))


@click.command()
def tree() -> None:
    """Time one belief near the root of a tree, after loading, in a new session with findings on five variables."""
    heading("Variables", "First question, ms")
    for size in _SIZES:
        row_of = {"table": [[0.8, 0.2], [0.3, 0.7]]}
        children = {f"v{node}": {"parents": [f"v{(node - 1) // 2}"], **row_of} for node in range(1, size)}
        network = pearlrules.from_data({"variables": {"v0": {"prior": [0.5, 0.5]}, **children}})

        def ask(network: pearlrules.Network = network) -> None:
            session = pearlrules.Session(network)
            session.add(*(f"v{node}=yes" for node in (20, 77, 300, 555, 900)))
            session.belief("v1")

        row(size, 1000 * median(timed(ask)[0] for _ in range(21)))
