"""Many records of a diagram at once. Each makes the decisions that it has findings on; the rest follow policies."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.inference.records import ByRecord, Varying, alike
from pearlrules.model.decisions import first_known
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.paths import Graph
from pearlrules.questions.decisions.stages import FEW_SITUATIONS, Influence, too_soon
from pearlrules.questions.decisions.worth import totals
from pearlrules.questions.situation import Situations
from pearlrules.system import progress


def _by_open(
    situations: Situations, findings: Findings, varying: Varying, count: int
) -> Iterator[tuple[list[str], Any]]:
    """Records by the decisions that they leave open."""
    open_ = [name for name in situations.open(findings) if situations.base.network.variables[name].states[1:]]
    made = {name: (varying[name] > 0).sum(axis=0) == 1 for name in open_ if name in varying}
    for records in alike(list(made.values()), np.arange(count)):
        yield [name for name in open_ if not (name in made and made[name][records[0]])], records


def out_of_order(
    situations: Situations, findings: Findings, varying: Varying, count: int, valued: Sequence[str]
) -> dict[int, str]:
    """Why some records cannot be run. The decisions whose options are to be `valued` count as not yet made."""
    network, errors = situations.base.network, dict[int, str]()
    links = Influence(network, findings)
    for open_, records in _by_open(situations, findings, varying, count):
        later = links.consequences([*valued, *reversed(open_)])
        for name in later.keys() & findings.keys():
            errors |= dict.fromkeys(records.tolist(), too_soon(findings[name], later[name]))
        for name in (name for name in varying if name in later and name not in valued):
            reason = f"{name!r} should be one option" if name in open_ else too_soon(repr(name), later[name])
            reason = f"{name!r} comes after the decision {later[name]!r}" if later[name] in valued else reason
            errors |= dict.fromkeys(records[(varying[name][:, records] != 1).any(axis=0)].tolist(), reason)
    return errors


def too_many(situations: Situations, open_: Sequence[str], names: Sequence[str]) -> bool:
    """Whether one policy for all the states of those variables that the next decision knows would be large."""
    known = set(names).difference(regrouping(situations, open_, names))
    return bool(open_) and math.prod(len(situations.base.network.variables[n].states) for n in known) > FEW_SITUATIONS


def regrouping(situations: Situations, open_: Sequence[str], names: Sequence[str]) -> list[str]:
    """The variables that the next decision does not know, so that each finding on them calls for other policies."""
    network = situations.base.network
    first, place = first_known(network), network.decisions.index(open_[0]) if open_ else math.inf
    return [name for name in names if first.get(name, math.inf) > place]


def run(situations: Situations, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> ByRecord:
    """As `Records.run`. A target may be a utility."""
    network = situations.base.network
    sizes = {name: 3 if name in network.utilities else len(network.variables[name].states) for name in targets}
    found = ByRecord(np.zeros(count), {name: np.zeros((size, count)) for name, size in sizes.items()})
    heard = [
        each for name in targets for each in (network.utilities[name].parents if name in network.utilities else [name])
    ]
    above, done = Graph(network, findings.interventions).ancestors(heard), 0
    for open_, records in _by_open(situations, findings, varying, count):
        made = [name for name in situations.open(findings) if name not in open_]
        open_ = open_ if above.intersection(open_) else []
        apart = (
            list(varying)
            if too_many(situations, open_, list(varying))
            else regrouping(situations, open_, list(varying))
        )
        for group in alike([varying[name] for name in apart], records):
            own = [_finding(name, varying[name][:, group[0]], findings, name in made) for name in apart]
            with progress.watched_by(None):
                solution = situations.solution(findings.adding(filter(None, own)) if open_ else Findings(), open_)
                part = solution.valued.records.run(
                    findings, {name: each[:, group] for name, each in varying.items()}, targets, len(group)
                )
            # To make a decision is no evidence, though it was run as the outcome of a fair draw.
            found.log_evidence[group] = part.log_evidence + sum(
                math.log(len(network.variables[name].states)) for name in made
            )
            for name in targets:
                found.beliefs[name][:, group] = part.beliefs[name]
            progress.report("Solving for each record", done := done + len(group), count)
    return found


def _finding(name: str, column: Array, findings: Findings, is_made: bool) -> Finding | None:
    held = findings.get(name)
    likelihood = tuple((column * held.likelihood if held else column).tolist())
    if (column == 1).all() or not any(likelihood):
        return None
    if held and held.kind == "intervention":
        return replace(held, likelihood=tuple(each / sum(likelihood) for each in likelihood))
    return Finding(name, "intervention" if is_made else "likelihood", likelihood)


def option_values(
    situations: Situations, findings: Findings, varying: Varying, decision: str, count: int
) -> tuple[Array, Array]:
    """Records × options: the expected utility if it were made now, and its slack."""
    network = situations.base.network
    size = len(network.variables[decision].states)
    spread = {name: each.repeat(size, axis=1) for name, each in varying.items()}
    spread[decision] = np.tile(np.eye(size), count)
    _, beliefs = run(situations, findings, spread, list(network.utilities), count * size)
    values, slack = totals(network.utilities.values(), beliefs, count * size)
    return values.reshape(count, size), slack.reshape(count, size)
