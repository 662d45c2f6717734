"""Beliefs after new findings, beside pyAgrum and pgmpy."""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median

import click

import pearlrules
from benchmarks.contenders import SOLVERS, Contender, Question
from benchmarks.measure import FILE, findings_on_leaves, heading, row, single_questions
from pearlrules.model.numbers import parse_size

_AGREEMENT = 1e-9


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1)
@click.option("--one", is_flag=True, help="Ask for one belief, given five findings on any variables.")
@click.option("--rounds", type=click.IntRange(1), help="Timed sets of findings: 7, or 25 with --one.")
@click.option("--limit", default=60.0, show_default=True, help="Seconds for one update.")
@click.option("--pgmpy-limit", default=10.0, show_default=True, help="The same for pgmpy; 0 leaves it out.")
@click.option("--cap", default="8GB", show_default=True, help="Address space for each tool.")
def networks(
    folder: Path, names: Sequence[str], one: bool, rounds: int | None, limit: float, pgmpy_limit: float, cap: str
) -> None:
    """Time all beliefs after new findings on half the leaves, for each network in FOLDER."""
    limits = {**dict.fromkeys(SOLVERS, limit), "pgmpy": pgmpy_limit if importlib.util.find_spec("pgmpy") else 0}
    heading("Network", "Variables", "pearlrules, ms", "pyAgrum, ms", "Speed-up", "pgmpy, ms", "Largest gap")
    ratios, gaps = [], [0.0]
    for path in sorted(folder.iterdir()):
        name = path.name.split(".")[0]
        if names and name not in names:
            continue
        try:
            network = pearlrules.load(path)
        except pearlrules.Error as error:
            click.echo(f"skipped {path.name}: {error}", err=True)
            continue
        field = [Contender(each, path, parse_size(cap), seconds) for each, seconds in limits.items() if seconds]
        count = (rounds or (25 if one else 7)) + 1
        for_all: list[Question] = [(each, None) for each in findings_on_leaves(network, count)]
        gap = _race(field, single_questions(network, count) if one else for_all)
        mine, agrum, pgmpy = _best(field[:1]), _best(field[1:3]), _best(field[3:])
        ratio = agrum / mine if isinstance(agrum, float) and isinstance(mine, float) else None
        ratios += [ratio] if ratio else []
        gaps += [gap] if gap is not None else []
        row(name, len(network.variables), mine, agrum, ratio or "", pgmpy, "" if gap is None else f"{gap:.0e}")
    if ratios:
        print(f"\nGeometric mean of the speed-ups: {geometric_mean(ratios):.2f}")
    if not all(gap <= _AGREEMENT for gap in gaps):
        raise click.ClickException(f"some beliefs differ from a peer's by more than {_AGREEMENT:g}")


@click.command()
@click.argument("answers", type=FILE)
@click.option("--limit", default=15.0, show_default=True, help="Seconds for one question, after loading.")
@click.option("--cap", default="8GB", show_default=True, help="Address space for each tool.")
def hard(answers: Path, limit: float, cap: str) -> None:
    """Time each question in ANSWERS once: JSON Lines of file, findings and beliefs, with paths from its parent."""
    heading("Problem", "Findings", "pearlrules, ms", "pyAgrum, ms", "Largest gap")
    for case in map(json.loads, answers.read_text().splitlines()):
        path = answers.parent.parent / case["file"]
        field = [Contender(each, path, parse_size(cap), limit) for each in list(SOLVERS)[:3]]
        gap = _race(field, [(case["findings"], list(case["beliefs"]))])
        times = [_best(each, untimed=0) for each in (field[:1], field[1:])]
        row(path.name.split(".")[0], len(case["findings"]), *times, "" if gap is None else f"{gap:.0e}")


def _race(field: Sequence[Contender], rounds: Sequence[Question]) -> float | None:
    """Ask each in turn, round after round. Returns the largest gap between a peer's belief and ours."""
    gaps = []
    for question in rounds:
        mine, *theirs = [contender.ask(question) for contender in field]
        for beliefs in theirs if mine else ():
            gaps += [abs(a - b) for name, belief in beliefs.items() for a, b in zip(belief, mine[name], strict=True)]
    for contender in field:
        contender.close()
    return max(gaps, default=None)


def _best(field: Sequence[Contender], untimed: int = 1) -> float | str:
    """The best median in milliseconds. The first round, in which engines are compiled, does not count."""
    times = [1000 * median(contender.times[untimed:]) for contender in field if not contender.failure]
    return min(times) if times else field[-1].failure if field else "not run"
