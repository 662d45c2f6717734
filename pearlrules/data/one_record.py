"""One row of a file of records, as findings. In a history, the rows before it come too, as `batch` takes them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pearlrules.data.feed import Fed, Feed
from pearlrules.data.histories.follower import Follower
from pearlrules.data.histories.stretches import Asked, Past, Stretch, made_by_step
from pearlrules.data.histories.unrolled import Unrolled
from pearlrules.data.scoring import Job
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.formats.records.cells import BLANK, Chunk, Coded, Legend, texts_of
from pearlrules.formats.records.columns import Headers, RecordOptions
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.sources import record_lines
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Finding, Findings, bounded, merge, observed, ruled_out, weighed
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network, Variable, copy_of
from pearlrules.model.scale import bound_in
from pearlrules.model.steps import template_of, with_steps
from pearlrules.questions.decisions.solution import for_solving
from pearlrules.questions.situation import Situations
from pearlrules.system import notes

# So many are checked too quickly for their cost to be worth a note.
_FEW_ROWS = 20


class _Row(NamedTuple):
    """`texts` has each cell as it was written, by column. A row with an `error` is blank."""

    number: int
    codes: Coded
    texts: dict[str, str]
    error: str


class Record(NamedTuple):
    """The last of the `rows` is the one that was asked for."""

    path: Path
    legends: tuple[Legend, ...]
    rows: list[_Row]

    def place(self, step: int) -> str:
        return f"{self.path}, record {self.rows[step].number:,}"


def read_record(network: Network, spelling: str, options: RecordOptions) -> Record:
    """From FILE:N."""
    if not (match := re.fullmatch(r"(.+):0*([1-9][0-9]{0,17}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,5})", spelling, re.DOTALL)):
        raise InputError(f"--record takes a file and a record's number from 1, as in patients.csv:12, not {spelling!r}")
    record = _read(network, Path(match[1]), int(match[2].replace(",", "")), options)
    if error := record.rows[-1].error:
        raise InputError(f"{record.place(-1)}: {error}")
    return record


def _chunks_up_to(network: Network, path: Path, number: int, options: RecordOptions) -> Iterator[tuple[Chunk, Fed]]:
    """The last has that record in it."""
    headers = Headers(network, options, counted=True)
    with record_lines(path, headers) as lines:
        source = Feed(table := RecordFile(lines, headers))
        for chunk in table.chunks(source.chunk_size):
            yield chunk, source.coded(chunk)
            if source.read >= number:
                return
    raise InputError(f"{path} has only {counted(source.read, 'record')}, and they count from 1")


def step_of(network: Network, path: Path, number: int, options: RecordOptions) -> int:
    """Of one record, in its history."""
    lengths = Counter[str]()
    for _, fed in _chunks_up_to(network, path, number, options):
        lengths.update(labels := fed.histories[: number - fed.first + 1])
    return lengths[labels[-1]] - 1


def _read(network: Network, path: Path, number: int, options: RecordOptions) -> Record:
    rows = defaultdict[str, list[_Row]](list)
    for chunk, fed in _chunks_up_to(network, path, number, options):
        start = 0 if network.steps else max(0, number - fed.first)
        for at in range(start, min(chunk.size, number - fed.first + 1)):
            texts = {name: texts_of(chunk.cells[name][at : at + 1])[0] for name in fed.columns}
            rows[fed.histories[at]].append(_Row(fed.first + at, fed.codes[:, at], texts, fed.errors.get(at, "")))
    return Record(path, fed.legends, rows[fed.histories[number - fed.first]])


def as_far_as(network: Network, record: Record, *, keep_steps: bool) -> Network:
    """That row's step becomes the last, unless decisions look ahead or to `keep_steps`."""
    if not network.steps:
        return network
    least, count = network.steps if network.decisions else template_of(network).fewest, len(record.rows)
    longer = network if keep_steps else with_steps(network, max(count, least))
    return replace(longer, _now=count - 1, _horizon=network.steps)


def record_findings(reasoner: Reasoner, record: Record, given: Findings) -> tuple[Findings, list[str]]:
    """With a warning for each earlier row that is left out, and for decisions that are filled in.

    The findings that are `given` beside the record will take the place of its own.
    """
    network, template, rows = reasoner.network, reasoner.network._template, record.rows
    legends, codes = record.legends, np.column_stack([each.codes for each in rows])
    errors = {step: f"{each.error}; that row counts as blank" for step, each in enumerate(rows) if each.error}
    if rows[1:]:
        earlier, failed = _as_batch_takes(reasoner, legends, codes[:, :-1], given)
        own = np.pad(codes[:, -1], (0, len(earlier.legends) - len(legends)), constant_values=BLANK)
        legends, codes, errors = earlier.legends, np.column_stack([earlier.codes, own]), failed | errors
    found, filled_in = defaultdict[str, dict[int, Finding]](dict), list[str]()
    for step, (row, cells) in enumerate(zip(rows, codes.T.tolist())):
        for at, (legend, code) in enumerate(zip(legends, cells)):
            if code >= 0:
                variable = network.variable(template.at(legend.name, step) if template else legend.name)
                is_decision, text = variable.name in network.decisions, row.texts.get(legend.name, "")
                found[variable.name][code] = _finding(variable, legend, code, text, is_decision=is_decision)
                if at >= len(row.codes) or row.codes[at] < 0:
                    filled_in.append(f"{variable.name}={legend.states[code]}")
    warnings = [f"{record.place(step)}: {why}" for step, why in sorted(errors.items())]
    if warnings[3:]:
        warnings[3:] = [f"{counted(len(warnings) - 3, 'more row')} counted as blank too"]
    if filled_in:
        taken, last = listing(filled_in, most=4), (network._horizon or 0) - 1
        horizon = f"; none looks past step {last} or its own, and --steps sets how far" * (len(rows) > last + 1)
        warnings.append(f"where earlier rows leave a decision blank, the best was taken: {taken}{horizon}")
    together = (each for name, cells in found.items() for each in _together(network.variables[name], [*cells.values()]))
    return merge(network, together), warnings


def _as_batch_takes(
    reasoner: Reasoner, legends: tuple[Legend, ...], codes: Coded, given: Findings
) -> tuple[Stretch, dict[int, str]]:
    """The rows with their decisions made, and blank where they cannot be used; and why not."""
    network, names, count = reasoner.network, [each.name for each in legends], codes.shape[1]
    template, codes = template_of(network), codes.copy()
    for copy in (copy_of(network.variables[name]) for name in given):
        if copy.name in names and (copy.step or 0) < count:
            codes[names.index(copy.name), slice(None) if copy.step is None else copy.step] = BLANK
    rows, errors = Stretch(legends, codes, np.array([count]), np.arange(count)), dict[int, str]()
    stepped = tuple(
        name for name, each in template.drafts.items() if each.kind == "decision" and name in template.stepped
    )
    exact = Situations(Reasoner(network, for_solving(reasoner.settings)))
    follower = Follower(Job(exact, given.interventions, stepped), names, Asked())
    if isinstance(way := follower.way, Unrolled) and count > _FEW_ROWS:
        notes.note(way.cost(names, "to check each earlier row, its history is"))
    try:
        rows, errors, _ = follower.blanks.completed(rows, [Past()])
    except LimitExceeded as error:
        notes.note(f"The decisions that earlier rows leave blank stay open, as the best are out of reach: {error}")
    # In hindsight, an unrolled history is first tried as a whole. Whatever else is wrong, the question itself will say.
    with suppress(InputError, LimitExceeded):
        errors = way.follow(rows, [Past()], Asked(hindsight=isinstance(way, Unrolled)))[0].errors | errors
    rows.codes[np.ix_(~made_by_step(template, rows.legends), list(errors))] = BLANK
    return rows, errors


def _together(variable: Variable, findings: Sequence[Finding]) -> Sequence[Finding]:
    """The different cells of a timeless column, as one finding. If they clash, they stay apart to be named."""
    weights = np.prod([each.likelihood for each in findings], axis=0).tolist()
    if not findings[1:] or not any(weights):
        return findings
    narrowest = [each for each in findings if list(each.likelihood) == weights]
    return narrowest[-1:] or [_weighing(variable, weights)]


def _weighing(variable: Variable, weights: Sequence[float]) -> Finding:
    excluded = [state for state, weight in zip(variable.states, weights) if not weight]
    return ruled_out(variable, excluded) if excluded and {*weights} <= {0, 1} else weighed(variable, weights)


def _finding(variable: Variable, legend: Legend, code: int, text: str, *, is_decision: bool) -> Finding:
    """It keeps the cell's number, where that means the same, so that it can follow an edge that is moved."""
    if code < len(legend.states):
        plain = observed(variable, legend.states[code], "intervention" if is_decision else "observed")
    else:
        plain = _weighing(variable, legend.uncertain[:, code - len(legend.states)].tolist())
    text = text.strip().replace(",", ".")
    bound = None if is_decision or text in variable.states else bound_in(text)
    with suppress(InputError):
        given = bounded(variable, bound[0], repr(bound[1])) if bound else observed(variable, text, plain.kind)
        if given.likelihood == plain.likelihood:
            return given
    return plain
