"""An author's knowledge base, with the links that the records call for added. All of the author's stay."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pearlrules.data.feed import feed, tidy
from pearlrules.data.histories.stretches import joined
from pearlrules.errors import InputError
from pearlrules.formats.exporting import has_arithmetic
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.inference.settings import Settings
from pearlrules.learning.columns import MAX_STATES, UNSEEN, Column
from pearlrules.learning.sample import Sample, pooled
from pearlrules.learning.scores import Scores
from pearlrules.learning.shapes import fitted
from pearlrules.model.decisions import remembering
from pearlrules.model.distribution import Table, is_certain
from pearlrules.model.edits import Rows, with_variables
from pearlrules.model.names import listing
from pearlrules.model.network import Network, copy_of, distribution_of, written_of
from pearlrules.model.paths import Graph
from pearlrules.model.written import Written


def sample_for(network: Network, records: object, options: RecordOptions) -> tuple[Sample, list[str]]:
    """With warnings. A cell that leaves several states open counts as blank."""
    if network.steps:
        raise InputError("links are not learnt from histories; `fit` fits the numbers of a knowledge base with steps")
    with feed(network, records, options) as source:
        chunks = [
            each._replace(codes=np.where(each.codes > MAX_STATES, -1, each.codes).astype(np.int8))
            for each in source.noting_failures()
        ]
    source.require_most()
    if not chunks or not (fed := joined(chunks)).counts.any():
        raise InputError("there are no records to learn from")
    kept = [at for at, each in enumerate(fed.legends) if len(each.states) <= MAX_STATES]
    columns = tuple(Column(*fed.legends[at][:2]) for at in kept)
    is_state = (fed.codes[kept] >= 0) & (fed.codes[kept] < [[len(each.states)] for each in columns])
    codes = np.where(is_state, fed.codes[kept].astype(np.uint8), UNSEEN)
    failed = source.failures.warnings()
    return (sample := pooled(columns, [(codes, fed.counts)])).weighed(sample.counts), [*source.warnings(), *failed]


def judgeable(network: Network, scores: Scores) -> dict[int, int]:
    """The parents of each variable that has a plain table of its own, where all of them are columns."""
    places, found = {name: at for at, name in enumerate(scores.sample.names)}, {}
    for name, variable in ((name, network.variables[name]) for name in places):
        is_own = len(copy_of(variable).parts) == 1 and copy_of(variable).stem == name and not has_arithmetic(variable)
        is_table = isinstance(table := distribution_of(variable), Table) and not is_certain(table)
        # One row for many combinations costs less than the score would charge for it.
        has_columns = places.keys() >= {*variable.parents}
        if is_own and is_table and has_columns and Rows(variable).values.size >= variable.table().size:
            found[places[name]] = sum(1 << places[each] for each in variable.parents)
    return found


def unfinished(network: Network) -> list[str]:
    return [name for name, each in network.variables.items() if written_of(each).unfinished]


def with_links(network: Network, scores: Scores, settings: Settings) -> tuple[Network, list[str]]:
    """With warnings. The best link that closes no cycle is added, again and again.

    Its child's rows start from the author's.
    """
    names, parents, changed = scores.sample.names, judgeable(network, scores), dict.fromkeys(unfinished(network))
    had_seen = {name for name, each in network.variables.items() if each.seen}
    while options := sorted(
        (scores.of(child, own) - float(gain), child, parent)
        for child, own in parents.items()
        for parent, gain in enumerate(scores.with_one_more(child, own))
        if gain > scores.of(child, own) + 1e-6
    ):
        above = cache(partial(lambda graph, name: graph.ancestors([name]), Graph(remembering(network))))
        if not (link := next((each for each in options if names[each[1]] not in above(names[each[2]])), None)):
            break
        (_, child, parent), variable = link, network.variables[names[link[1]]]
        table = Table(np.repeat(variable.table()[..., None, :], scores.sizes[parent], axis=-2))
        old = written_of(variable)
        written = Written(source=old.source, claims=old.claims, was=old.was)
        linked = replace(variable, parents=(*variable.parents, names[parent]), _distribution=table, _written=written)
        network = with_variables(network, [linked])
        parents[child], changed[variable.name] = parents[child] | 1 << parent, None
    if not changed:
        return network, []
    found, notes = fitted(network, scores.sample.as_records(), settings, list(changed)), []
    if lost := tidy(scores.records - found.records):
        notes.append(
            f"{lost:,} of the records are impossible under the knowledge base, and were left out of the new tables"
        )
    if forgotten := [repr(name) for name in changed if name in had_seen]:
        whose = listing(forgotten, most=4)
        notes.append(f"the earlier records of {whose} do not show the new parents, so these alone were counted")
    return found.network, [*notes, *found.warnings]
