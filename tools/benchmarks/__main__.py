from __future__ import annotations

import click

from benchmarks import decisions, histories, learning, links, live, processes, records, revisions, scaling, updates
from benchmarks.measure import machine

_COMMANDS = [updates.networks, processes.startup, processes.loading, processes.memory, processes.questions]
_COMMANDS += [
    learning.fit,
    learning.sample,
    learning.sensitivity,
    decisions.decisions,
    histories.histories,
    links.links,
    links.tables,
    live.serve,
    revisions.diff,
]


@click.group(commands=[*_COMMANDS, updates.hard, scaling.scaling, scaling.states, scaling.tree, records.batch])
def main() -> None:
    """Measure pearlrules, and print Markdown tables."""
    print(machine(), end="\n\n")


if __name__ == "__main__":
    main(prog_name="tools/benchmark")
