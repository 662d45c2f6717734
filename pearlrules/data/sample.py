"""Records drawn from the network, as a stream."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from pearlrules.errors import InputError
from pearlrules.formats.records.output import dialect_for, record_output
from pearlrules.inference.drawing import Drawing
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.system import progress

_MAX_CELLS, _MAX_AT_ONCE = 500_000, 8192


def _columns(reasoner: Reasoner, findings: Findings, count: int) -> Iterator[list[list[str]]]:
    """Whole chunks are drawn, so that a longer sample starts with the shorter one. Errors come before the first."""
    if not (isinstance(count, int) and count >= 0):
        raise InputError(f"the number of records should be a whole number, not {count!r}")
    drawing, chance = Drawing(reasoner, findings), np.random.default_rng(reasoner.settings.seed)
    labels = {name: np.array(each.states, object) for name, each in reasoner.network.variables.items()}
    size = max(64, min(_MAX_AT_ONCE, _MAX_CELLS // len(labels)))

    def chunks() -> Iterator[list[list[str]]]:
        for start in range(0, count, size):
            yield [
                labels[name][states[: count - start]].tolist() for name, states in drawing.draw(chance, size).items()
            ]
            progress.report("Drawing records", start + size, count)

    return chunks()


def sample(reasoner: Reasoner, findings: Findings, count: int) -> Iterator[dict[str, str]]:
    names = tuple(reasoner.network.variables)
    return (dict(zip(names, row)) for columns in _columns(reasoner, findings, count) for row in zip(*columns))


def save_sample(
    reasoner: Reasoner, findings: Findings, count: int, path: Path, show: Callable[[str], object] | None = None
) -> None:
    dialect, chunks = dialect_for(path), _columns(reasoner, findings, count)
    with record_output(path, dialect, list(reasoner.network.variables), show) as output:
        for columns in chunks:
            output.write(columns)
