"""The one way from a file's drafts to a network, with the checks that need the whole file."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.decisions import Undecided
from pearlrules.model.distribution import Factor, Table
from pearlrules.model.drafts import Draft, Faults, Outline, shape_of
from pearlrules.model.factors import Scope, aligned
from pearlrules.model.findings import parse_findings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network, Utility, Variable, distribution_of, written_of
from pearlrules.model.stages import remembered
from pearlrules.model.walks import parents_first, reachable
from pearlrules.model.written import NOWHERE, Written
from pearlrules.system import notes

Parents: TypeAlias = Mapping[str, tuple[str, ...]]

# Past these, it is too much work to tell which states can occur together.
_MAX_ENTRIES, _MAX_AXES = 10_000_000, 30


def assemble(outline: Outline, faults: Faults) -> Network:
    """The network, or `InvalidNetwork` with every fault that was found on the way."""
    declared = {draft.name: draft for draft in reversed(outline.drafts)}
    if not faults.errors and all(draft.kind == "utility" for draft in outline.drafts):
        faults.error(NOWHERE, "there are no variables")
    decisions = _decisions(outline, declared, faults)
    _report_cycles(declared, faults)
    variables, utilities = dict[str, Variable](), dict[str, Utility]()
    for draft in outline.drafts:
        if draft.kind == "decision":
            draft.distribution = Undecided(shape_of(draft, [declared[name] for name in draft.parents]))
        if draft.distribution is None and not faults.errors:
            faults.error(draft.place, f"{draft.name!r} has no table")
        variable = variable_of(draft, len(variables))
        if draft.kind == "utility":
            values = distribution_of(variable).table()[..., 0]
            utility = Utility(draft.name, draft.parents, values, draft.description, written_of(variable), draft.copy)
            utilities[draft.name] = utility
        else:
            variables[draft.name] = variable
    for draft in (each for each in outline.drafts if each.zero_rows):
        _check_zero_rows(draft, declared, faults)
    network = Network(outline.name or "the network", variables, outline.description, outline.scenarios)
    network = replace(network, decisions=decisions, utilities=utilities, _template=outline.template)
    # A scenario is written for the file's own number of steps.
    for name, scenario in outline.scenarios.items() if network.steps in (None, outline.steps) else ():
        try:
            with notes.gathered() as outdated:
                parse_findings(network, scenario.findings)
        except InputError as error:
            faults.error(scenario._place, f"in the scenario {name!r}: {error}")
        for note in outdated:
            faults.warn(scenario._place, f"in the scenario {name!r}: {note}")
    faults.stop_if_any()
    if outline.forgets and decisions[1:]:
        _warn_of_memory(network, declared, faults)
    return replace(
        network,
        warnings=faults.in_order(),
        constants=outline.constants,
        causal=outline.causal,
        _definitions=outline.definitions,
        _file=faults.file,
        _pinned=frozenset(outline.pinned),
        _short_form=outline.short_form,
        _included=outline.included,
        _source=outline.source,
        _format=outline.format,
    )


def variable_of(draft: Draft, position: int = 0) -> Variable:
    written = draft.written or Written(lines=draft.place[0])
    if draft.source or draft.claims or draft.was:
        written = written._replace(source=draft.source, claims=draft.claims, was=draft.was)
    # A stand-in for a faulty table lets the scenarios be checked in the same pass.
    return Variable(
        draft.name,
        draft.states,
        draft.parents,
        draft.distribution or Table(np.empty(1)),
        draft.description,
        draft.cost,
        draft.observable,
        position,
        draft.unit,
        draft.scale,
        written,
        draft.titles,
        draft.fault,
        draft.copy,
    )


def _decisions(outline: Outline, declared: Mapping[str, Draft], faults: Faults) -> tuple[str, ...]:
    decisions = [draft.name for draft in outline.drafts if draft.kind == "decision" and declared[draft.name] is draft]
    if not decisions:
        return ()
    parents = {name: draft.parents for name, draft in declared.items()}
    if not outline.states_its_order:
        decisions = _by_links(parents, decisions)
        for one, other in islice(_left_open(parents, decisions), 1):
            problem = f"the file does not say whether {one!r} or {other!r} is decided first, and that can matter"
            faults.warn(declared[other].place, f"{problem}; the order taken is {', '.join(decisions)}")
    for name, known, late in _known_too_soon(parents, decisions):
        what = "itself" if known == name else repr(known)
        if late == name:
            reason = "" if known == name else ", which is its own consequence"
            problem = f"{reason}; a decision knows only what comes before it"
        else:
            reason = "" if known == late else f", which depends on {late!r}"
            problem = f"{reason}, as {late!r} is decided later; list it first"
        faults.error(declared[name].place, f"the decision {name!r} cannot know {what}{problem}")
        declared[name].parents = tuple(each for each in declared[name].parents if each != known)
    if not faults.errors and not any(draft.kind == "utility" for draft in outline.drafts):
        problem = "there are decisions but no utilities, so all options are equally good"
        faults.warn(declared[decisions[0]].place, problem)
    return tuple(decisions)


def _by_links(parents: Parents, decisions: Sequence[str]) -> list[str]:
    """The order of the decisions: as declared, wherever the links leave it open."""
    places = {name: place for place, name in enumerate(decisions)}
    chance_first = sorted(parents, key=lambda name: places.get(name, -1))
    linked = [name for name in parents_first({name: parents[name] for name in chance_first}) if name in places]
    return list(dict.fromkeys([*linked, *decisions]))


def _known_too_soon(parents: Parents, decisions: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """A decision, something that it knows, and the decision, not yet made by then, on which that depends."""
    places, cleared = {name: place for place, name in enumerate(decisions)}, set[str]()
    for decision, place in places.items():
        for known in parents[decision]:
            found = reachable([known], lambda name: () if name in places or name in cleared else parents[name])
            if late := [name for name in found if places.get(name, -1) >= place]:
                yield decision, known, late[0]
            else:
                cleared.update(found)


def _left_open(parents: Parents, decisions: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Decisions that no path orders, where that can matter: they are connected, and know different things."""
    joined = {name: list(above) for name, above in parents.items()}
    for name, above in parents.items():
        for parent in above:
            joined[parent].append(name)
    earlier = {name: reachable([name], parents.__getitem__).keys() & decisions for name in decisions}
    known = {name: {each for one in earlier[name] for each in parents[one]}.difference(decisions) for name in decisions}
    for at, other in enumerate(decisions):
        rivals = [one for one in decisions[:at] if one not in earlier[other] and known[one] != known[other]]
        connected = reachable([other], joined.__getitem__) if rivals else ()
        yield from ((one, other) for one in rivals if one in connected)


def _warn_of_memory(network: Network, declared: Mapping[str, Draft], faults: Faults) -> None:
    for name, added in remembered(network).items():
        if added:
            problem = f"{name!r} is taken to remember {listing(map(repr, added), most=4)}, as no decision forgets here"
            effect = "Hugin gives it only the links that are drawn, so its best policy can be worth less"
            faults.warn(declared[name].place, f"{problem}; {effect}")


def _check_zero_rows(draft: Draft, declared: Mapping[str, Draft], faults: Faults) -> None:
    possible = _possible_parents(draft, declared) if draft.distribution else None
    wrong = list(draft.zero_rows)
    if possible is not None:
        owners = draft.written.owners if draft.written else None
        used = np.flatnonzero(possible) if owners is None else owners[possible.ravel()]
        wrong = np.intersect1d(wrong, used).tolist()
    for count, row in enumerate(wrong[:3], 1):
        place, name = draft.zero_rows[row]
        more = f" (and so for {counted(len(wrong) - 3, 'more row')})" if count == 3 and wrong[3:] else ""
        faults.error(place, f"{name} sums to 0, not 1{more}")
    if not wrong:
        meaning = "rows of zeros, for states that cannot occur together, got equal chances, which only `do` can reach"
        faults.warn_together(next(iter(draft.zero_rows.values()))[0], draft.name, meaning)


def _possible_parents(child: Draft, declared: Mapping[str, Draft]) -> Any:
    """An axis for each parent, true where the tables' zeros let those states occur together. None if unknown."""
    numbers = {name: at for at, name in enumerate(reachable(child.parents, lambda name: declared[name].parents))}
    sizes, terms = [len(declared[name].states) for name in numbers], list[tuple[Scope, Any]]()
    for name, number in numbers.items():
        draft = declared[name]
        if draft.distribution is None:
            return None
        members = [numbers[parent] for parent in draft.parents]
        order, distribution = tuple(range(len(members))), draft.distribution
        *steps, last = distribution.factors(order) if distribution.can_chain else [Factor(order, distribution.table())]
        members += [*range(len(sizes), len(sizes) + len(steps)), number]
        sizes += [each.table.shape[-1] for each in steps]
        for own, (inputs, table) in zip(members[len(draft.parents) :], (*steps, last)):
            terms += [] if table.all() else [((*(members[each] for each in inputs), own), table > 0)]
    kept = tuple(numbers[parent] for parent in child.parents)
    while others := {each for scope, _ in terms for each in scope}.difference(kept):
        joined = defaultdict[int, set[int]](set)
        for scope, _ in terms:
            for each in scope:
                joined[each].update(scope)
        variable = min(others, key=lambda each: math.prod(sizes[v] for v in joined[each]))
        scope = (variable, *(joined[variable] - {variable}))
        if math.prod(sizes[each] for each in scope) > _MAX_ENTRIES or len(scope) > _MAX_AXES:
            return None
        both = reduce(np.logical_and, [aligned(flags, own, scope) for own, flags in terms if variable in own])
        terms = [*(term for term in terms if variable not in term[0]), (scope[1:], np.asarray(both.any(axis=0)))]
    everything = np.ones([sizes[each] for each in kept], bool)
    return reduce(np.logical_and, [aligned(flags, own, kept) for own, flags in terms], everything)


def _report_cycles(declared: Mapping[str, Draft], faults: Faults) -> None:
    ordered = set(parents_first({name: draft.parents for name, draft in declared.items()}))
    walked: set[str] = set()
    for name in reversed(list(declared)):
        path: list[str] = []
        while name not in ordered and name not in walked:
            walked.add(name)
            path.append(name)
            name = next(parent for parent in declared[name].parents if parent not in ordered)
        if name in path:
            cycle = [name, *reversed(path[path.index(name) :])]
            shown = " -> ".join(cycle) if len(cycle) <= 20 else listing(cycle[:-1])
            faults.error(declared[name].place, f"the links form a cycle: {shown}; remove one of them")
