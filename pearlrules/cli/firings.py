"""Showing firings, for `trace` and for the shell's `step`, `watch` and `break`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice

from pearlrules.cli import screen
from pearlrules.engine.firing import Firing
from pearlrules.engine.trace import Labels
from pearlrules.explain.filter import Filter
from pearlrules.model.names import counted
from pearlrules.prose.firings import Narrator
from pearlrules.prose.no_firing import Searched, why_none

_MAX_COMPARED = 20_000


def show_firing(
    narrator: Narrator, firing: Firing, only: Mapping[str, str] | None = None, twins: Sequence[int] = ()
) -> None:
    number, sentence = f"{firing.n}. ".rjust(5), narrator.sentence(firing, twins)
    explain_names(narrator)
    screen.record(sentence, " " * len(number), number)
    for _, line in narrator.stacked(firing, only):
        screen.record(line, " " * (len(number) + 4), " " * (len(number) + 2))


def explain_names(narrator: Narrator) -> None:
    for line in narrator.legend():
        screen.record(line, " " * 7, " " * 5)


def show_firings(narrator: Narrator, firings: Iterable[Firing], keep: Filter, searched: Searched) -> None:
    """Firings in cases that the findings exclude are only counted, and one that is alike in all the rest shows once."""
    program = searched.problem.program
    cases = map(Labels(narrator.network, program).case, program.cases())
    possible, firings = sum(map(narrator.allows, cases)), iter(firings)
    first = list(islice(firings, _MAX_COMPARED if possible > 1 and not keep.case else 0))
    alike: dict[object, dict[object, int]] = {}
    for firing in first:
        if firing.case and firing.old is not None and firing.new is not None and narrator.allows(firing.case):
            key = firing.link, firing.rule, *(tuple(f"{x:.9g}" for x in each.flat) for each in (firing.old, firing.new))
            alike.setdefault(key, {}).setdefault(tuple(firing.case.items()), firing.n)
    twins = {min(each.values()): sorted(each.values())[1:] for each in alike.values() if len(each) == possible}
    repeats = {number for numbers in twins.values() for number in numbers}
    count = shown = rounds = excluded = 0
    for firing in chain(first, firings):
        count, rounds = count + 1, max(rounds, firing.round or 0)
        if not narrator.allows(firing.case):
            excluded += 1
        elif keep(firing):
            shown += 1
            if firing.n not in repeats:
                show_firing(narrator, firing, keep.case, twins.get(firing.n, ()))
    if not shown:
        screen.paragraph(why_none(keep, searched, narrator))
    tally = counted(count, "firing") + (f" in {counted(rounds, 'round')}" if rounds else "")
    tally += f", {excluded:,} of them in cases that the findings exclude" * bool(
        excluded
    ) + f", {shown:,} shown" * bool(keep)
    screen.paragraph(f"Fixed point after {tally}. `trace --for VAR` shows the few that moved one belief.", style="dim")
