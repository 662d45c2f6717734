"""`diff` between a network and revisions of it."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from statistics import median

import click
import numpy as np

import pearlrules
from benchmarks.measure import FILE, PEARLRULES, as_options, findings_on_leaves, heading, row, run
from pearlrules.model.walks import parents_first


@click.command()
@click.argument("path", type=FILE)
@click.option("--rounds", default=3, show_default=True, type=click.IntRange(1))
def diff(path: Path, rounds: int) -> None:
    """Time whole `diff` processes on the network in PATH, with no findings and with findings on half its leaves."""
    network = pearlrules.load(path)
    findings, count = as_options(findings_on_leaves(network, 1)[0]), len(network.variables)
    query = median(run(*PEARLRULES, "query", path, *findings).seconds for _ in range(rounds))
    heading("Tables with other numbers", "Links added", "Seconds", "Times a whole query", "Peak MB", "Shares")
    with tempfile.TemporaryDirectory() as folder:
        for tables, links in ((0, 0), (1, 0), (5, 0), (5, 3), (12, 0), (count, 0)):
            pearlrules.save(_revised(network, tables, links), revised := Path(folder) / "revised.yaml")
            words = [*PEARLRULES, "diff", path, revised, *findings, "--json"]
            runs = [run(*words, status=int(tables > 0)) for _ in range(rounds)]
            beliefs, seconds = json.loads(runs[0].output)["beliefs"], median(each.seconds for each in runs)
            if any(abs(sum(each["shares"].values()) - each["new"] + each["old"]) > 1e-9 for each in beliefs):
                raise click.ClickException("some shares do not add up to their move")
            kind = "sampled" if any(each["error"] is not None for each in beliefs) else "exact" * bool(beliefs)
            row(tables, links, seconds, seconds / query, runs[0].megabytes, kind)


def _revised(network: pearlrules.Network, tables: int, links: int) -> pearlrules.Network:
    """Some tables are nudged, and some variables gain the nearest earlier one as a parent."""
    chance, variables = np.random.default_rng(0), {}
    order = parents_first({name: each.parents for name, each in network.variables.items()})
    nudged, linked = chance.permutation(order)[:tables], chance.permutation(order[len(order) // 2 :])[:links]
    for name, variable in network.variables.items():
        parents, table = list(variable.parents), variable.table()
        if name in linked:
            parents.append(next(each for each in reversed(order[: order.index(name)]) if each not in parents))
            table = np.repeat(table[..., None, :], len(network.variables[parents[-1]].states), axis=-2)
        if name in nudged or name in linked:
            table = table * chance.uniform(0.7, 1.3, table.shape)
            table /= table.sum(axis=-1, keepdims=True)
        numbers = {"parents": parents, "table": table} if parents else {"prior": table}
        variables[name] = {"states": variable.states, **numbers}
    return pearlrules.from_data({"variables": variables})
