"""One row of a file of records, as findings. In a history, the rows before it come too."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from pearlrules.data.feed import Feed
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Legend, texts_of
from pearlrules.formats.records.columns import Headers, RecordOptions
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.sources import record_lines
from pearlrules.model.findings import Finding, Findings, bounded, merge, observed, ruled_out, weighed
from pearlrules.model.names import counted
from pearlrules.model.network import Network, Variable
from pearlrules.model.scale import bound_in
from pearlrules.model.steps import with_steps

_Cells: TypeAlias = list[tuple[Legend, int, str]]


def _rows(network: Network, path: Path, number: int, options: RecordOptions) -> list[tuple[_Cells, str]]:
    """The filled cells of that row, after those of the earlier ones in its history, each with what is wrong with it."""
    headers, rows = Headers(network, options, counted=True), defaultdict[str, list[tuple[_Cells, str]]](list)
    with record_lines(path, headers) as lines:
        source = Feed(table := RecordFile(lines, headers))
        for chunk in table.chunks(source.chunk_size):
            fed = source.coded(chunk)
            start = 0 if network.steps else max(0, number - fed.first)
            for at in range(start, min(chunk.size, number - fed.first + 1)):
                texts = (texts_of(chunk.cells[each.name][at : at + 1])[0] for each in fed.legends)
                cells = zip(fed.legends, fed.codes[:, at].tolist(), texts)
                problem = f"{path}, record {fed.first + at:,}: {fed.errors[at]}" if at in fed.errors else ""
                rows[fed.histories[at]].append(([each for each in cells if each[1] >= 0], problem))
            if (at := number - fed.first) < chunk.size:
                return rows[fed.histories[at]]
    raise InputError(f"{path} has only {counted(source.read, 'record')}, and they count from 1")


def record_findings(
    network: Network, spelling: str, options: RecordOptions, *, keep_steps: bool
) -> tuple[Network, Findings, list[str]]:
    """From FILE:N, with warnings. That row's step becomes the last, unless decisions look ahead or to `keep_steps`."""
    if not (match := re.fullmatch(r"(.+):0*([1-9][0-9]{0,17}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,5})", spelling, re.DOTALL)):
        raise InputError(f"--record takes a file and a record's number from 1, as in patients.csv:12, not {spelling!r}")
    rows, template = _rows(network, Path(match[1]), int(match[2].replace(",", "")), options), network._template
    if rows[-1][1]:
        raise InputError(rows[-1][1])
    if template:
        least = template.steps if network.decisions else template.fewest
        network = replace(network if keep_steps else with_steps(network, max(len(rows), least)), _now=len(rows) - 1)
    found = []
    for step, (cells, _) in enumerate(rows):
        for legend, code, text in cells:
            is_stepped = template and legend.name in template.stepped
            variable = network.variable(f"{legend.name}@{step}" if is_stepped else legend.name)
            found.append(_finding(variable, legend, code, text, is_decision=variable.name in network.decisions))
    return network, merge(network, found), [f"{problem}; that row counts as blank" for _, problem in rows if problem]


def _finding(variable: Variable, legend: Legend, code: int, text: str, *, is_decision: bool) -> Finding:
    """It keeps the cell's number, where that means the same, so that it can follow an edge that is moved."""
    if code < len(legend.states):
        plain = observed(variable, legend.states[code], "intervention" if is_decision else "observed")
    else:
        weights = legend.uncertain[:, code - len(legend.states)].tolist()
        excluded = [state for state, weight in zip(legend.states, weights) if not weight]
        plain = ruled_out(variable, excluded) if excluded and {*weights} <= {0, 1} else weighed(variable, weights)
    text = text.strip().replace(",", ".")
    bound = None if is_decision or text in variable.states else bound_in(text)
    with suppress(InputError):
        given = bounded(variable, bound[0], repr(bound[1])) if bound else observed(variable, text, plain.kind)
        if given.likelihood == plain.likelihood:
            return given
    return plain
