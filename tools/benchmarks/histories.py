"""Whole processes that follow histories of the umbrella model, with every step observed, beside pyagrum.ktbn."""

import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np

from benchmarks.measure import PEARLRULES, heading, row, run

_UMBRELLA = """steps: 2
variables:
  rain: {parents: [previous(rain)], table: [0.7, 0.3], first: {prior: 0.5}}
  umbrella: {parents: [rain], table: [0.9, 0.2]}
"""
_MORE = {
    "a fixed step's parent": ("mud", "  mud: {parents: [rain@0, umbrella], table: [0.9, 0.5, 0.4, 0.1]}\n"),
    "a parent at the last step": ("wet", "  wet: {parents: [rain@last], table: [0.9, 0.1]}\n"),
    "a decision, valued at each row": (
        "cover",
        "decisions: {cover: {knows: [umbrella]}}\nutilities: {dry: {formula: cover == rain}}\n",
    ),
}
# It reads the same file, and works out the belief in rain at each step, but does not write it.
_PEER = """
import csv, itertools, sys
import pyagrum
from pyagrum import ktbn

model = ktbn.KTBN(2)
for name in ("rain", "umbrella"):
    model.addTemporal(pyagrum.LabelizedVariable(name, "", ["yes", "no"]))
model.addArc("rain", 0, "rain", 1)
model.cpt("rain", 0).fillWith([0.5, 0.5])
model.cpt("rain", 1).fillWith([0.7, 0.3, 0.3, 0.7])
for step in (0, 1):
    model.addArc("rain", step, "umbrella", step)
    model.cpt("umbrella", step).fillWith([0.9, 0.1, 0.2, 0.8])
engine = ktbn.KTBNInference(model)
engine.addTarget("rain")
rows = itertools.islice(csv.reader(open(sys.argv[1])), 1, None)
for _, history in itertools.groupby(rows, lambda row: row[0]):
    engine.clearObservation()
    for step, (_, state) in enumerate(history):
        engine.addObservation("umbrella", step, int(state == "no"))
    engine.makeInference(step + 1)
    engine.posteriors("rain")
"""


def _forward(history: Any) -> float:
    belief, total = np.full(2, 0.5), 0.0
    for state in history.tolist():
        belief = belief * [[0.9, 0.2], [0.1, 0.8]][state]
        total, belief = total + np.log(belief.sum()), belief / belief.sum() @ [[0.7, 0.3], [0.3, 0.7]]
    return float(total)


def _written(path: Path, count: int, steps: int) -> Any:
    """The states of the last history."""
    seen = np.random.default_rng(0).integers(2, size=(count, steps))
    lines = (f"{number},{('yes', 'no')[state]}\n" for number, each in enumerate(seen.tolist()) for state in each)
    path.write_text("history,umbrella\n" + "".join(lines))
    return seen[-1]


@click.command()
def histories() -> None:
    """Time `batch` on one long history and on many short ones, and then on ten times the length."""
    with tempfile.TemporaryDirectory() as folder:
        kb, source, output = (Path(folder) / name for name in ("kb.yaml", "in.csv", "out.csv"))
        kb.write_text(_UMBRELLA)
        batch = *PEARLRULES, "batch", kb, source, "-o", output, "-t"
        heading("Histories", "Steps", "pearlrules, s", "MB", "pyAgrum, s", "MB", "Speed-up", "Gap in log P(e)")
        for count, steps in ((1, 100_000), (1, 1_000_000), (1000, 100), (1000, 1000)):
            last = _written(source, count, steps)
            turns = [(run(*batch, "rain")[:2], run(sys.executable, "-c", _PEER, source)[:2]) for _ in range(3)]
            mine, theirs = np.median(turns, axis=0).tolist()
            gap = abs(float(output.read_text().rsplit(",", 2)[-2]) - _forward(last))
            row(count, steps, *mine, *theirs, theirs[0] / mine[0], f"{gap:.0e}")
        print()
        heading("One history with", "10,000 steps, s", "MB", "100,000 steps, s", "MB")
        for title, (target, text) in _MORE.items():
            kb.write_text(_UMBRELLA + text)
            figures: list[float] = []
            for steps in (10_000, 100_000):
                _written(source, 1, steps)
                figures += map(median, zip(*(run(*batch, target)[:2] for _ in range(3))))
            row(title, *figures)
