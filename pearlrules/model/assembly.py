"""The one way from a file's drafts to a network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from pearlrules.errors import InputError, InvalidNetwork
from pearlrules.model import order
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import NOWHERE, Draft, Faults, Outline, shape_of
from pearlrules.model.findings import parse_findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Utility, Variable, parents_first
from pearlrules.model.written import Written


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
            from pearlrules.model.decisions import Undecided

            draft.distribution = Undecided(shape_of(draft, [declared[name] for name in draft.parents]))
        if draft.distribution is None and not faults.errors:
            faults.error(draft.place, f"{draft.name!r} has no table")
        # A stand-in for a faulty table lets the scenarios be checked in the same pass.
        distribution = draft.distribution or Table(np.empty(1))
        if draft.kind == "utility":
            values, written = distribution.table()[..., 0], draft.written or Written()
            utilities[draft.name] = Utility(draft.name, draft.parents, values, draft.description, written)
            continue
        variables[draft.name] = Variable(
            draft.name,
            draft.states,
            draft.parents,
            distribution,
            draft.description,
            draft.cost,
            draft.observable,
            len(variables),
            draft.unit,
            draft.scale,
            draft.written or Written(lines=draft.place[0]),
        )
    network = Network(outline.name or "the network", variables, outline.description, outline.scenarios)
    network = replace(network, decisions=decisions, utilities=utilities)
    for name, scenario in outline.scenarios.items():
        try:
            parse_findings(network, scenario.findings)
        except InputError as error:
            faults.error(scenario._place, f"in the scenario {name!r}: {error}")
    if faults.errors:
        raise InvalidNetwork(faults.in_order())
    return replace(
        network,
        warnings=faults.in_order(),
        constants=outline.constants,
        _definitions=outline.definitions,
        _file=faults.file,
        _pinned=frozenset(outline.pinned),
    )


def _decisions(outline: Outline, declared: Mapping[str, Draft], faults: Faults) -> tuple[str, ...]:
    decisions = [draft.name for draft in outline.drafts if draft.kind == "decision" and declared[draft.name] is draft]
    if not decisions:
        return ()
    parents = {name: draft.parents for name, draft in declared.items()}
    if not outline.states_its_order:
        decisions = order.by_links(parents, decisions)
        for one, other in islice(order.left_open(parents, decisions), 1):
            problem = f"the file does not say whether {one!r} or {other!r} is decided first, and that can matter"
            faults.warn(declared[other].place, f"{problem}; the order taken is {', '.join(decisions)}")
    for name, known, late in order.known_too_soon(parents, decisions):
        what = "itself" if known == name else repr(known)
        if late == name:
            problem = (
                ", which is its own consequence" * (known != name) + "; a decision knows only what comes before it"
            )
        else:
            problem = (
                f", which depends on {late!r}" * (known != late) + f", as {late!r} is decided later; list it first"
            )
        faults.error(declared[name].place, f"the decision {name!r} cannot know {what}{problem}")
        declared[name].parents = tuple(each for each in declared[name].parents if each != known)
    if not faults.errors and not any(draft.kind == "utility" for draft in outline.drafts):
        faults.warn(
            declared[decisions[0]].place, "there are decisions but no utilities, so all options are equally good"
        )
    return tuple(decisions)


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
