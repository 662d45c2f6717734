"""Records drawn from the network, as a stream."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pearlrules.errors import InputError
from pearlrules.formats.records.columns import HISTORY_COLUMN, Headers, RecordOptions
from pearlrules.formats.records.output import dialect_for, record_output
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.sampler import Sampler
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.model.numbers import require_whole
from pearlrules.model.steps import one_step
from pearlrules.system import progress

_MAX_CELLS, _MAX_AT_ONCE = 500_000, 8192
_Chunks: TypeAlias = Iterator[list[list[str]]]


def _columns(reasoner: Reasoner, findings: Findings, count: int) -> _Chunks:
    """Whole chunks are drawn, so that a longer sample starts with the shorter one. Errors come before the first."""
    require_whole(count, "the number of records")
    sampler, chance = Sampler(reasoner, findings), np.random.default_rng(reasoner.settings.seed)
    labels = {name: np.array(each.states, object) for name, each in reasoner.network.variables.items()}
    size = max(64, min(_MAX_AT_ONCE, _MAX_CELLS // len(labels)))

    def chunks() -> _Chunks:
        for start in range(0, count, size):
            drawn = sampler.draw(chance, size)
            yield [labels[name][states[: count - start]].tolist() for name, states in drawn.items()]
            progress.report("Drawing records", start + size, count)

    return chunks()


def _histories(network: Network, chunks: _Chunks) -> _Chunks:
    """Each record as a row for each step, after its number. What follows from the steps is known at the last."""
    template, steps, done = network._template, range(network.steps or 0), 0
    assert template
    for columns in chunks:
        drawn, count, rows = dict(zip(network.variables, columns)), len(columns[0]), []
        for name in one_step(network).variables:
            is_late = name not in template.stepped and not template.stepped.isdisjoint(template.ancestors([name]))
            timeless = [name if step == steps[-1] or not is_late else "" for step in steps]
            names = [f"{name}@{step}" for step in steps] if name in template.stepped else timeless
            rows.append([cell for cells in zip(*(drawn.get(each, [""] * count) for each in names)) for cell in cells])
        yield [[str(number) for number in range(done + 1, done + count + 1) for _ in steps], *rows]
        done += count


def _table(reasoner: Reasoner, findings: Findings, count: int, by: str | None) -> tuple[list[str], _Chunks]:
    """The header, and the columns a chunk at a time."""
    network, by = reasoner.network, Headers(reasoner.network, RecordOptions(by=by)).options.by or HISTORY_COLUMN
    if not network.steps:
        return list(network.variables), _columns(reasoner, findings, count)
    if by in (names := one_step(network).variables):
        raise InputError(f"{by!r} is a variable; give the column that tells histories apart another name, with --by")
    return [by, *names], _histories(network, _columns(reasoner, findings, count))


def sample(reasoner: Reasoner, findings: Findings, count: int, by: str | None) -> Iterator[dict[str, str]]:
    names, chunks = _table(reasoner, findings, count, by)
    return (dict(zip(names, row)) for columns in chunks for row in zip(*columns))


def save_sample(
    reasoner: Reasoner,
    findings: Findings,
    count: int,
    by: str | None,
    path: Path,
    show: Callable[[str], object] | None = None,
) -> None:
    dialect, (names, chunks) = dialect_for(path), _table(reasoner, findings, count, by)
    with record_output(path, dialect, names, show) as output:
        for columns in chunks:
            output.write(columns)
