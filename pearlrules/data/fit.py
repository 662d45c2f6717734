"""Fitting a knowledge base's numbers to records, by counting or by EM. Only those that its author wrote change."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from pearlrules.data.expectation import Dataset
from pearlrules.data.feed import feed, tidy
from pearlrules.data.free_rows import FittedRow, FreeRows
from pearlrules.data.histories.expectation import Histories
from pearlrules.display.html import Displayable
from pearlrules.errors import Fault, InputError
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.inference.settings import Settings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, copy_of, exact_names, split_names
from pearlrules.model.numbers import require_whole
from pearlrules.model.paths import Graph
from pearlrules.model.sources import source_of_row
from pearlrules.model.steps import with_every_form, with_numbers_of
from pearlrules.model.walks import parents_first
from pearlrules.system import progress

DEFAULT_ROUNDS = 500
# It has converged once a pass gains less than this in the log likelihood, for each record.
_TOLERANCE = 1e-8
_MAX_LISTED = 1000


@dataclass(frozen=True)
class Fit(Displayable):
    """`records` were used, and `failed` rows were not: `errors` says why for the first few, by number from 1.

    `history` is the log likelihood with the author's weight counted in, before each pass and after the last. `changes`
    are the largest first. `untouched` rows had no record, and those of `left_alone` variables hold arithmetic, or share
    an anchor in part or with what is no probability. Both lists of rows stop at 1,000. `broken` has each claim of the
    author's that held before, and that the fitted numbers break.
    """

    records: float
    iterations: int
    converged: bool
    log_likelihood: float
    history: tuple[float, ...]
    changes: tuple[FittedRow, ...]
    untouched: tuple[FittedRow, ...]
    left_alone: tuple[str, ...]
    hidden: tuple[str, ...]
    failed: int
    errors: dict[int, str]
    warnings: tuple[str, ...]
    network: Network = field(repr=False)
    broken: tuple[Fault, ...] = ()
    _adds_to_seen: bool = field(default=False, repr=False)
    # The variables whose numbers have moved away from their `source`.
    _sourced: tuple[str, ...] = field(default=(), repr=False)


def fit(
    network: Network,
    records: object,
    settings: Settings,
    options: RecordOptions,
    *,
    weight: float = 1.0,
    only: Sequence[str] = (),
    rounds: int = DEFAULT_ROUNDS,
    remember: bool = False,
) -> Fit:
    if not (isinstance(weight, int | float) and 0 <= weight < math.inf):
        raise InputError(f"the weight should be a number, 0 or more, not {weight!r}")
    require_whole(rounds, "rounds", 1)
    given, network = network, with_every_form(network)
    wanted = exact_names(network, split_names(network, [only] if isinstance(only, str) else only))
    model = FreeRows(network, set(wanted or network.variables), weight)
    with feed(network, records, options) as source:
        fed = source.noting_failures()
        dataset = Histories(network, source, settings) if network.steps else Dataset(network, fed, settings)
    hidden = [name for name in network.variables if name not in dataset.seen]
    values, history = model.start(hidden, settings.seed), list[float]()
    with closing(dataset), settings.workers.pool() as pool:
        source.require_most()
        while True:
            fitted = model.with_values(values)
            tally = dataset.tally(fitted, pool)
            counts = model.counts(tally)
            history.append(tally.log_likelihood + model.log_prior(values))
            is_level = len(history) > 1 and history[-1] - history[-2] <= _TOLERANCE * tally.records
            converged = is_level or (len(history) > 1 and not dataset.tasks)
            if converged or len(history) > rounds or not tally.records:
                break
            values = model.maximised(counts)
            doing = f"Fitting (pass {len(history)}, log likelihood {tally.log_likelihood:,.2f})"
            progress.report(doing, len(history), None)
        has_seen = any(network.variables[name].seen for name in model.free)
        is_wanted = dataset.tasks and (remember or has_seen)
        echoes = model.echoed(values, lambda each: dataset.tally(each, pool)) if is_wanted else {}
    failures, shown = source.failures, {name: each.sum(axis=1) - echoes.get(name, 0) for name, each in counts.items()}
    impossible = dict.fromkeys(tally.impossible.first, "it is impossible under the knowledge base")
    failures.add(impossible, tally.impossible.count)
    source.require_most()
    if not tally.records:
        raise InputError(f"there is no record to fit to{failures.example()}")
    above = Graph(network).ancestors(dataset.seen)
    touched = {place: counts[place[0]][place[1]].any() for place in model.places()}
    moves = {name: np.abs(each - model.rows[name].values).max(axis=1) for name, each in values.items()}
    moved = sorted((place for place, seen in touched.items() if seen), key=lambda place: -moves[place[0]][place[1]])
    untouched = [place for place, seen in touched.items() if not seen]
    changed = [(network.variables[name], row) for name, row in moved]
    return Fit(
        records=tidy(tally.records + dataset.empty),
        iterations=len(history) - 1,
        converged=converged,
        log_likelihood=tally.log_likelihood,
        history=tuple(history),
        changes=tuple(model.described(*place, values, counts) for place in moved[:_MAX_LISTED]),
        untouched=tuple(model.described(*place, values, counts) for place in untouched[:_MAX_LISTED]),
        left_alone=_stems(network, model.left_alone),
        hidden=_stems(network, hidden),
        failed=failures.count,
        errors=failures.first,
        warnings=(*source.warnings(), *_unsettled(network, [name for name in hidden if name in above], model.free)),
        network=with_numbers_of(given, model.remembering(fitted, shown, everywhere=remember)),
        _adds_to_seen=has_seen,
        _sourced=tuple(dict.fromkeys(copy_of(each).stem for each, row in changed if source_of_row(each, row))),
    )


def _stems(network: Network, names: Iterable[str]) -> tuple[str, ...]:
    """With one name for all of a variable's steps, and for all its copies where none is missing."""
    copies = [copy_of(network.variables[name]) for name in names]
    named = {each.name for each in copies}
    partly = {copy.stem for each in network.variables.values() if (copy := copy_of(each)).name not in named}
    return tuple(dict.fromkeys(each.name if each.stem in partly else each.stem for each in copies))


def _unsettled(network: Network, hidden: Sequence[str], free: Collection[str]) -> list[str]:
    """A formula of what is seen is as good as seen. Any other hidden variable leaves many fits that are as good."""
    unknown: set[str] = set()
    for name in parents_first({name: each.parents for name, each in network.variables.items()}):
        variable = network.variables[name]
        if name in hidden and (not variable.formula or unknown.intersection(variable.parents)):
            unknown.add(name)
    fitted = {each for name in free for each in (name, *network.variables[name].parents)}
    if not (names := [*map(repr, _stems(network, (name for name in hidden if name in unknown and name in fitted)))]):
        return []
    problem = f"no record shows {listing(names, most=4)}, so the records do not settle the tables of and below"
    them = "them" if names[1:] else "it"
    return [f"{problem} {them}: other numbers may fit as well, and give another result for an intervention"]
