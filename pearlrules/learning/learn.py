"""`learn`: the whole job, with an honest score for a target."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pearlrules.data.feed import tidy
from pearlrules.data.fit_file import check_output, machine_settings
from pearlrules.data.folds import forgetting, in_folds
from pearlrules.display.html import Displayable
from pearlrules.errors import InputError
from pearlrules.explain.audit.broken import broken_by_records
from pearlrules.formats.editing import EditableFile
from pearlrules.formats.loading import AS_WRITTEN, plain_name, read_outline
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.formats.saving import save, writer_for
from pearlrules.formats.yaml.writer import learned_lines, learned_table
from pearlrules.inference.settings import Settings
from pearlrules.learning.revising import judgeable, sample_for, unfinished, with_links
from pearlrules.learning.sample import Sample, read_sample, xlogx
from pearlrules.learning.scores import Scores
from pearlrules.learning.shapes import FOLDS, Shape, best_shape, fitted, judged, links_of, network_of, tried
from pearlrules.model.assembly import assemble
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Faults
from pearlrules.model.names import counted, listing, resolve
from pearlrules.model.network import Network
from pearlrules.model.sources import sources_of
from pearlrules.system import progress
from pearlrules.system.files import written


@dataclass(frozen=True)
class LearnedLink:
    """`strength` is the score that is lost without it, in bits for each record.

    Below 0, the records do not pay for it.
    """

    parent: str
    child: str
    strength: float


@dataclass(frozen=True)
class Learned(Displayable):
    """`links` are the strongest first, and `left_out` says why each unused column is so.

    Where an author's knowledge base was `revised`, some links were `added`, and some of its own are `unsupported`.
    For a target `variable`, `accuracy` and `log_loss` are cross-validated, beside those of always guessing.
    """

    records: float
    links: tuple[LearnedLink, ...]
    left_out: dict[str, str]
    warnings: tuple[str, ...]
    network: Network = field(repr=False)
    revised: bool = False
    added: tuple[LearnedLink, ...] = ()
    unsupported: tuple[LearnedLink, ...] = ()
    variable: str | None = None
    accuracy: float | None = None
    log_loss: float | None = None
    commonest: str | None = None
    baseline: float | None = None
    baseline_log_loss: float | None = None


def _links(network: Network, scores: Scores, children: Iterable[int]) -> tuple[LearnedLink, ...]:
    names, found = scores.sample.names, []
    for child in children:
        parents = [names.index(each) for each in network.variables[names[child]].parents]
        found += [
            LearnedLink(names[each], names[child], scores.strength(child, sum(1 << up for up in parents), each))
            for each in parents
        ]
    return tuple(sorted(found, key=lambda each: -round(each.strength, 12)))


def _strengths(links: Iterable[LearnedLink], child: str) -> dict[str, float]:
    return {each.parent: each.strength for each in links if each.child == child}


@progress.watched_by(None)
def _on_one_fold(job: tuple[Sample, int, Settings, Network | None], held_out: Array) -> Array:
    """The whole of learning is done again without the fold."""
    sample, target, settings, authors = job
    training = sample.weighed(sample.counts - held_out)
    if authors:
        if remembered := [name for name, each in authors.variables.items() if each.seen]:
            authors = fitted(forgetting(authors), training.as_records(), settings, remembered).network
        return judged(with_links(authors, Scores(training), settings)[0], sample.weighed(held_out), target)
    return tried(sample, held_out, target, [best_shape(training, target, settings)], settings)[0]


def _validated(found: Learned, sample: Sample, target: int, settings: Settings, authors: Network | None) -> Learned:
    name, totals = sample.columns[target].name, np.zeros(3)
    seen = Scores(sample if authors else sample.ranged(sample.edges(target))).counts(target, ())
    if seen.sum() < 2 * FOLDS:
        few = counted(int(seen.sum()), "record")
        raise InputError(f"only {few} have a state of {name!r}; it takes {2 * FOLDS} to judge a prediction")
    job = sample, target, replace(settings, jobs=1, scheduler=None), authors
    for done, each in enumerate(
        settings.workers.map(_on_one_fold, job, in_folds(sample.counts, FOLDS, settings.seed + 1)), 1
    ):
        totals += each
        progress.report("Cross-validating", done, FOLDS)
    _, accuracy, loss = (totals / totals[0]).tolist()
    shares, commonest = seen / seen.sum(), found.network.variables[name].states[seen.argmax()]
    found = replace(found, variable=name, accuracy=accuracy, log_loss=loss, commonest=commonest)
    return replace(found, baseline=float(shares.max()), baseline_log_loss=-float(xlogx(shares).sum()))


def learn(
    records: object,
    output: Path | None,
    target: str | None,
    source: EditableFile | None,
    reading: RecordOptions,
    **options: Any,
) -> Learned:
    settings = machine_settings(options)
    if output:
        check_output(output, source, records)
    if source:
        return _revised(records, output, target, source, reading, settings)
    sample, left_out, warnings = read_sample(records, reading, target)
    at = None if target is None else sample.names.index(resolve(target, sample.names, "a column"))
    scores = Scores(sample.ranged(sample.edges(at)))
    parents = links_of(scores, at, Shape() if at is None else best_shape(sample, at, settings), settings, thorough=True)
    fit = fitted(network_of(scores, parents, counted=False), scores.sample.as_records(), settings)
    count, links = tidy(scores.records), _links(fit.network, scores, range(len(parents)))
    title = plain_name(output).stem if output else "learned"
    network = replace(fit.network, name=title, description=f"Learnt from {count:,} records.")
    text = "".join(
        f"{line}\n" for line in learned_lines(network, {name: _strengths(links, name) for name in sample.names})
    )
    network = assemble(
        read_outline(output or Path(), faults := Faults(str(output or "")), AS_WRITTEN, text=text), faults
    )
    found = Learned(count, links, left_out, (*warnings, *fit.warnings), network)
    found = found if at is None else _validated(found, sample, at, settings, None)
    if output and writer_for(output) == "yaml.writer":
        with written(output) as file:
            file.write(text)
        return found
    return replace(found, warnings=(*found.warnings, *(save(network, output) if output else ())))


def _revised(
    records: object,
    output: Path | None,
    target: str | None,
    source: EditableFile,
    reading: RecordOptions,
    settings: Settings,
) -> Learned:
    authors = source.network
    sample, warnings = sample_for(authors, records, reading)
    network, notes = with_links(authors, scores := Scores(sample), settings)
    warnings += notes
    links = _links(network, scores, judgeable(authors, scores))
    added = tuple(each for each in links if each.parent not in authors.variables[each.child].parents)
    weak = tuple(each for each in reversed(links) if each.strength <= 0 and each not in added)
    found = Learned(tidy(scores.records), links, {}, tuple(warnings), network, True, added, weak)
    if target is not None:
        at = sample.names.index(resolve(authors.variable(target).name, sample.names, "a column"))
        found = _validated(found, sample, at, settings, authors)
    tables = {
        name: learned_table(network, network.variables[name], _strengths(added, name))
        for name in (*unfinished(authors), *(each.child for each in added))
    }
    if sourced := [repr(name) for name in tables if sources_of(authors.variables[name])]:
        problem = f"the numbers of {listing(sourced, most=4)} now come from these records"
        warnings.append(f"{problem}, so put the `source` right; any source of a single row went with that row")
    broken = broken_by_records(authors, network, settings)
    warnings += [f"the records broke a claim: {each.message}" for each in broken]
    return replace(found, warnings=(*warnings, *(source.save_links(network, tables, output) if output else ())))
