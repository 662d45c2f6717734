"""A network that runs through time, cut between its steps: what each step holds, and what it hands to the next."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from pearlrules.model.decisions import knowing
from pearlrules.model.drafts import LAST
from pearlrules.model.edits import with_variables
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network, copy_of
from pearlrules.model.steps import template_of, with_steps
from pearlrules.model.walks import reachable


class Timeline(NamedTuple):
    """Unrolled until it repeats: each step after `steady` is like that one. Its decisions know nothing.

    No step reads further back than its `reach`. Its final steps lie further on still, and stand for `x@last`.
    """

    network: Network
    steady: int
    reach: int

    def step_of(self, name: str) -> int | None:
        return copy_of(self.network.variables[name]).step

    def steps_before_last(self, name: str) -> int | None:
        """None unless the variable stands for one of the last steps of a history."""
        step = self.step_of(name) or 0
        return template_of(self.network).steps - 1 - step if step > self.steady + self.reach else None

    def copies(self, names: Collection[str]) -> list[str]:
        """Of variables as a row names them, as far as any step that is used reads."""
        named = (name for name in self.network.variables if self.row_name(name) in names)
        return [name for name in named if self.steps_before_last(name) is None]

    def row_name(self, name: str) -> str:
        return copy_of(self.network.variables[name]).name

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """These and all above them at any step, as a row names them."""
        above = defaultdict[str, set[str]](set)
        for name, variable in self.network.variables.items():
            above[self.row_name(name)].update(map(self.row_name, variable.parents))
        return set(reachable(names, above.__getitem__))


def timeline_of(network: Network, apart: Iterable[Finding]) -> Timeline:
    """A step that has one of the findings `apart` is like no other."""
    template = template_of(network)
    references = template.outline.references.values()
    reach = max([1, *(each.lag + (each.at == LAST) for each in references)])
    # A fixed step must be out of reach, and the steps that `x@last` may mean must all be there.
    fixed = [(template.steady if each.at == LAST else each.at) + reach for each in references if each.at is not None]
    found = [copy_of(network.variables[each.variable]).step or 0 for each in apart]
    steady = max([template.steady, *(step + 1 for step in (*fixed, *found))])
    unrolled = with_steps(network, steady + 2 * reach + 1)
    unknowing = [knowing(unrolled, name, ()) for name in unrolled.decisions]
    return Timeline(with_variables(unrolled, unknowing), steady, reach)


def fewest_steps(network: Network, findings: Findings) -> int:
    """A shorter history counts as this long. Decisions look ahead to all the steps, and a finding may lie in any."""
    template = template_of(network)
    is_bound = network.decisions or any(name not in template.drafts for name in findings)
    return (network._horizon or template.steps) if is_bound else template.fewest


class Slice(NamedTuple):
    """One step. It holds the tables of the `tabled` variables, is handed those `before`, and hands on those `after`.

    `own` has the variables that a row speaks of, by the names that the row gives them.
    """

    tabled: list[str]
    before: list[str]
    after: list[str]
    own: dict[str, str]


class Slices(NamedTuple):
    """The last of `each` serves every later step too.

    A variable that is read before its own step is handed on without its table until then: the slices `look_ahead`.
    One that stands for `x@last` never gets a table, and `lasts` has how far before the last step each lies.
    """

    timeline: Timeline
    each: list[Slice]
    look_ahead: bool
    lasts: dict[str, int]

    def combinations(self, names: Iterable[str]) -> int:
        return math.prod(len(self.timeline.network.variables[name].states) for name in names)


def slices_of(timeline: Timeline, wanted: Collection[str], kept: Collection[str] = ()) -> Slices:
    """All that the `wanted` variables, as a row names them, depend on. Those `kept` are handed on for good."""
    variables = timeline.network.variables
    names = timeline.copies(timeline.ancestors([*wanted, *map(timeline.row_name, kept)]))
    home = {name: timeline.step_of(name) or 0 for name in names}
    # A variable is handed on from the first step that uses it to the last.
    first, last, lasts = dict(home), dict[str, float](home), dict[str, int]()
    for name in names:
        for parent in variables[name].parents:
            if (back := timeline.steps_before_last(parent)) is None:
                first[parent], last[parent] = min(first[parent], home[name]), max(last[parent], home[name])
            else:
                lasts[parent] = back
    for name, back in lasts.items():
        for copy in timeline.copies([timeline.row_name(name)]):
            last[copy] = max(last[copy], home[copy] + back + 1)
    timeless = [name for name in names if timeline.step_of(name) is None]
    last |= dict.fromkeys([*kept, *(name for name in timeless if name in wanted)], math.inf)

    each = [Slice([], [], [*lasts], {}) for _ in range(timeline.steady + 1)]
    for name in names:
        for step in range(first[name], int(min(last[name], len(each)))):
            each[step].after.append(name)
        if home[name] < len(each):
            each[home[name]].tabled.append(name)
    for earlier, later in zip(each, each[1:]):
        later.before.extend(earlier.after)
    for one in each:
        speaks_of = [*one.tabled, *(name for name in one.before if timeline.step_of(name) is None)]
        one.own.update({timeline.row_name(name): name for name in speaks_of})
    return Slices(timeline, each, bool(lasts) or first != home, lasts)
