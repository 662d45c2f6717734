"""Whole processes: start-up, reading a file, and peak memory."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median

import click

import pearlrules
from benchmarks.measure import FILE, PEARLRULES, as_options, findings_on_leaves, heading, row, run, single_questions
from pearlrules.system.files import read_text

_AGRUM_QUERY = """
import json, sys, pyagrum
model = pyagrum.loadBN(sys.argv[1])
engine = pyagrum.LazyPropagation(model)
engine.setEvidence(json.loads(sys.argv[2]))
engine.setTargets({sys.argv[3]})
engine.makeInference()
print(json.dumps(engine.posterior(sys.argv[3]).tolist()))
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


@click.command()
@click.argument("paths", type=FILE, nargs=-1, required=True)
def startup(paths: Sequence[Path]) -> None:
    """Time a whole `query --json` process for one belief, given five findings, beside a pyAgrum script."""
    heading("Network", "pearlrules, ms", "pyAgrum, ms", "Speed-up")
    ratios = []
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            plain, pairs = _unzipped(path, folder), []
            for findings, targets in single_questions(pearlrules.load(path), 9):
                assert targets
                ours = run(*PEARLRULES, "query", "--json", plain, *targets, *as_options(findings))
                peer = run(sys.executable, "-c", _AGRUM_QUERY, plain, json.dumps(findings), *targets)
                pairs.append((1000 * ours.seconds, 1000 * peer.seconds))
        mine, theirs = map(median, zip(*pairs))
        ratios.append(theirs / mine)
        row(path.name.split(".")[0], mine, theirs, ratios[-1])
    print(f"\nGeometric mean of the speed-ups: {geometric_mean(ratios):.2f}")


@click.command()
@click.argument("path", type=FILE)
def loading(path: Path) -> None:
    """Time reading one file, beside pyAgrum."""
    with tempfile.TemporaryDirectory() as folder:
        plain = _unzipped(path, folder)

        def seconds(*reader: str) -> float:
            return float(run(sys.executable, "-c", _LOAD.format(*reader), plain).output)

        pairs = [(seconds("pearlrules", "load"), seconds("pyagrum", "loadBN")) for _ in range(5)]
    mine, theirs = (1000 * median(times) for times in zip(*pairs))
    heading("Work", "pearlrules, ms", "pyAgrum, ms", "Speed-up")
    row(f"reading {plain.name}", mine, theirs, theirs / mine)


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
