"""Whole processes: start-up, reading a file, and peak memory."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import click

import pearlrules
from benchmarks.measure import FILE, PEARLRULES, as_options, findings_on_leaves, heading, row, run
from pearlrules.system.files import read_text

_AGRUM_QUERY = """
import json, sys, pyagrum
model = pyagrum.loadBN(sys.argv[1])
engine = pyagrum.LazyPropagation(model)
engine.setEvidence(json.loads(sys.argv[2]))
engine.makeInference()
print(json.dumps({name: engine.posterior(name).tolist() for name in model.names()}))
"""
_LOAD = """
import sys, time
from {} import {} as load
start = time.perf_counter()
load(sys.argv[1])
print(time.perf_counter() - start)
"""


def _unzipped(path: Path, folder: str) -> Path:
    """pyAgrum does not read gzip, so both tools get the plain file."""
    plain = Path(folder) / path.name.removesuffix(".gz")
    plain.write_text(read_text(path).text)
    return plain


def _compare(title: str, pairs: Sequence[tuple[float, float]]) -> None:
    mine, theirs = (1000 * median(times) for times in zip(*pairs))
    heading("Work", "pearlrules, ms", "pyAgrum, ms", "Ratio")
    row(title, mine, theirs, mine / theirs)


@click.command()
@click.argument("path", type=FILE)
def startup(path: Path) -> None:
    """Time a whole `query --json` process beside a pyAgrum script."""
    (findings,) = findings_on_leaves(pearlrules.load(path), 1)
    with tempfile.TemporaryDirectory() as folder:
        plain = _unzipped(path, folder)
        mine = [*PEARLRULES, "query", "--json", plain, *as_options(findings)]
        theirs = [sys.executable, "-c", _AGRUM_QUERY, plain, json.dumps(findings)]
        _compare(f"a query process on {plain.name}", [(run(*mine).seconds, run(*theirs).seconds) for _ in range(15)])


@click.command()
@click.argument("path", type=FILE)
def loading(path: Path) -> None:
    """Time reading one file, beside pyAgrum."""
    with tempfile.TemporaryDirectory() as folder:
        plain = _unzipped(path, folder)

        def seconds(*reader: str) -> float:
            return float(run(sys.executable, "-c", _LOAD.format(*reader), plain).output)

        pairs = [(seconds("pearlrules", "load"), seconds("pyagrum", "loadBN")) for _ in range(5)]
        _compare(f"reading {plain.name}", pairs)


@click.command()
@click.argument("path", type=FILE)
@click.argument("budgets", nargs=-1)
def memory(path: Path, budgets: Sequence[str]) -> None:
    """Measure a query's peak memory, by default and under each of some BUDGETS."""
    (findings,) = findings_on_leaves(pearlrules.load(path), 1)
    heading("Network", "Budget", "Cases", "Planned, MB", "Peak of the process, MB", "Seconds", "Largest gap")
    first: list[float] = []
    for budget in ("default", *budgets):
        options = [path, "--json", *as_options(findings), *([] if budget == "default" else ["--memory", budget])]
        plan, query = json.loads(run(*PEARLRULES, "plan", *options).output), run(*PEARLRULES, "query", *options)
        beliefs = [p for belief in json.loads(query.output)["beliefs"].values() for p in belief.values()]
        first = first or beliefs
        gap = f"{max(abs(a - b) for a, b in zip(first, beliefs)):.0e}" if first is not beliefs else ""
        row(path.name.split(".")[0], budget, plan["cases"], plan["bytes"] / 1e6, query.megabytes, query.seconds, gap)


@click.command()
@click.argument("paths", type=FILE, nargs=-1)
def questions(paths: Sequence[Path]) -> None:
    """Time whole processes that explain the first root's belief, given findings on up to 10 leaves."""
    names = ("query", "why", "how", "next", "mpe")
    heading("Network", "Findings", *(f"{name}, s" for name in names))
    for path in paths:
        network = pearlrules.load(path)
        findings = dict(list(findings_on_leaves(network, 1, share=1)[0].items())[:10])
        root = next(name for name, variable in network.variables.items() if not variable.parents)
        commands = [[*PEARLRULES, name, path, *[root] * (name != "mpe"), *as_options(findings)] for name in names]
        turns = [[run(*command).seconds for command in commands] for _ in range(3)]
        row(path.name.split(".")[0], len(findings), *map(median, zip(*turns)))
