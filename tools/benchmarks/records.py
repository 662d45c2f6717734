"""Scoring a CSV file, beside a pyAgrum loop."""

from __future__ import annotations

import csv
import tempfile
from itertools import islice
from pathlib import Path

import click
import numpy as np

import pearlrules
from benchmarks.contenders import agrum_model
from benchmarks.measure import FILE, PEARLRULES, heading, row, run, sample, timed

_BLANK = 0.2
_PEER_RECORDS = 5000
_ALGORITHMS = ("LazyPropagation", "ShaferShenoyInference")


def export(network: pearlrules.Network, target: str | None, count: int, path: Path) -> None:
    """Distinct records of every variable but the target."""
    chance, names = np.random.default_rng(0), [name for name in network.variables if name != target]
    lines: dict[str, None] = {}
    while len(lines) < count:
        before, drawn = len(lines), sample(network, 50_000, chance)
        cells = [np.array(network.variables[name].states)[drawn[name]] for name in names]
        columns = [np.where(chance.random(len(each)) < _BLANK, "", each).tolist() for each in cells]
        lines |= dict.fromkeys(map(",".join, zip(*columns)))
        if len(lines) - before < 1000:
            raise click.ClickException("this network has too few distinct records")
    path.write_text("\n".join([",".join(names), *islice(lines, count)]) + "\n")


def _agrum_loop(network: pearlrules.Network, algorithm: str, target: str, path: Path) -> tuple[float, list[float]]:
    """Records a second, and the belief in the target's first state. It reads the file, but writes nothing."""
    import pyagrum

    engine = getattr(pyagrum, algorithm)(agrum_model(network))
    engine.addTarget(target)

    def belief(record: dict[str, str]) -> float:
        engine.setEvidence({name: state for name, state in record.items() if state})
        engine.makeInference()
        return float(engine.posterior(target).tolist()[0])

    with path.open() as file:
        seconds, beliefs = timed(lambda: list(map(belief, islice(csv.DictReader(file), _PEER_RECORDS))))
    return len(beliefs) / seconds, beliefs


@click.command()
@click.argument("path", type=FILE)
@click.argument("target")
def batch(path: Path, target: str) -> None:
    """Time a whole `batch` process on 100,000 and a million records, with a fifth of the cells blank."""
    network = pearlrules.load(path)
    heading("Records", "Seconds", "Records a second", "pyAgrum loop", "Speed-up", "Peak, MB", "Largest gap")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder) / "in.csv", Path(folder) / "out.csv"
        for count in (100_000, 1_000_000):
            export(network, target, count, source)
            turns = [
                (
                    run(*PEARLRULES, "batch", path, source, "-t", target, "-o", output),
                    max(_agrum_loop(network, algorithm, target, source) for algorithm in _ALGORITHMS),
                )
                for _ in range(3)
            ]
            mine, (rate, beliefs) = sorted(turn[0] for turn in turns)[1], sorted(turn[1] for turn in turns)[1]
            title = f"P({target}={network.variables[target].states[0]})"
            with output.open() as file:
                gap = max(abs(belief - float(record[title])) for belief, record in zip(beliefs, csv.DictReader(file)))
            speed = count / mine.seconds
            row(count, mine.seconds, speed, rate, speed / rate, mine.megabytes, f"{gap:.0e}")
