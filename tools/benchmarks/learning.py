"""Fitting, sampling and sensitivity."""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np

import pearlrules
from benchmarks.contenders import agrum_model
from benchmarks.measure import FILE, PEARLRULES, findings_on_leaves, heading, row, run, timed
from benchmarks.records import export

_PASSES = 3


def _with_tables(network: pearlrules.Network, tables: dict[str, Any]) -> pearlrules.Network:
    variables = {
        name: {"states": list(each.states)}
        | ({"parents": list(each.parents), "table": tables[name]} if each.parents else {"prior": tables[name].tolist()})
        for name, each in network.variables.items()
    }
    return pearlrules.from_data({"variables": variables})


def _agrum_em(start: pearlrules.Network, records: Path) -> tuple[float, pearlrules.Network]:
    """Seconds for each pass, and the fitted network."""
    import pyagrum

    model = agrum_model(start)
    learner = pyagrum.BNLearner(str(records), model, [""])
    learner.useEMWithDiffCriterion(1e-12, 0.0)
    learner.EMsetMaxIter(_PASSES)
    learner.useSmoothingPrior(1e-9)
    seconds, fitted = timed(lambda: learner.learnParameters(model))
    tables = {
        name: fitted.cpt(name).reorganize([name, *reversed(each.parents)]).toarray()
        for name, each in start.variables.items()
    }
    return seconds / learner.EMnbrIterations(), _with_tables(start, tables)


@click.command()
@click.argument("path", type=FILE)
def fit(path: Path) -> None:
    """Time EM on 10,000 records with a fifth of the cells blank, from one wrong start; then measure its memory."""
    truth = pearlrules.load(path)
    tables = {name: each.table() for name, each in truth.variables.items()}
    start = _with_tables(truth, {name: (each + 1 / each.shape[-1]) / 2 for name, each in tables.items()})
    with tempfile.TemporaryDirectory() as folder:
        records, output = Path(folder) / "in.csv", Path(folder) / "out.bif"
        export(truth, None, 10_000, records)
        turns = [timed(lambda: pearlrules.fit(start, records, weight=0, rounds=_PASSES)) for _ in range(3)]
        mine, (theirs, peer) = median(seconds for seconds, _ in turns) / _PASSES, _agrum_em(start, records)
        reached = pearlrules.fit(peer, records, weight=0, rounds=1).history[0]
        heading("EM, 10,000 records", "Seconds a pass", f"Log likelihood after {_PASSES} passes")
        row("pearlrules", mine, f"{turns[0][1].log_likelihood:,.3f}")
        row("pyAgrum", theirs, f"{reached:,.3f}")
        print(f"\nSpeed-up: {theirs / mine:.0f}\n")
        heading("Records", "fit, s", "fit, peak MB", "evaluate, s", "evaluate, peak MB")
        for count in (100_000, 1_000_000):
            export(truth, None, count, records)
            fitting = run(*PEARLRULES, "fit", path, records, "-o", output, "--rounds", _PASSES)
            judging = run(*PEARLRULES, "evaluate", path, records, "-t", next(iter(truth.variables)))
            row(count, fitting.seconds, fitting.megabytes, judging.seconds, judging.megabytes)


@click.command()
@click.argument("path", type=FILE)
def sample(path: Path) -> None:
    """Time a whole `sample` process, beside pyAgrum's generator drawing and writing as many."""
    import pyagrum

    model = agrum_model(pearlrules.load(path))
    heading("Records", "pearlrules, s", "pyAgrum, s", "Speed-up", "Peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.csv"

        def peer(count: int) -> None:
            generator = pyagrum.BNDatabaseGenerator(model)
            generator.drawSamples(count)
            generator.toCSV(str(output))

        for count in (100_000, 1_000_000):
            mine = run(*PEARLRULES, "sample", path, "-n", count, "-o", output)
            theirs, _ = timed(lambda count=count: peer(count))
            row(count, mine.seconds, theirs, theirs / mine.seconds, mine.megabytes)


@click.command()
@click.argument("path", type=FILE)
def sensitivity(path: Path) -> None:
    """Time the ranking of every number beside all beliefs, each in a new session with findings on half the leaves."""
    network, pairs = pearlrules.load(path), []
    for findings in findings_on_leaves(network, 5):
        sessions = [pearlrules.Session(network) for _ in range(2)]
        for session in sessions:
            session.add(*(f"{name} = {state}" for name, state in findings.items()))
        asking, beliefs = timed(sessions[0].beliefs)
        target = min(beliefs, key=lambda name: max(beliefs[name].values()))
        ranking, answer = timed(lambda session=sessions[1], target=target: session.sensitivity(target))
        pairs.append((asking, ranking, answer.count))
    asking, ranking, count = np.median(pairs, axis=0).tolist()
    heading("Network", "Numbers that matter", "All beliefs, s", "Sensitivity, s", "Ratio")
    row(path.name.split(".")[0], int(count), asking, ranking, ranking / asking)
