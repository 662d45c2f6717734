"""Many records of a diagram at once. Each makes the decisions that it has findings on; the rest follow policies."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.inference.records import ByRecord, Varying, alike, with_record
from pearlrules.model.decisions import known_to
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.paths import Graph
from pearlrules.model.stages import FEW_SITUATIONS, Influence, too_soon
from pearlrules.questions.decisions.solution import totals
from pearlrules.questions.joint import combinations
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


def _known_next(situations: Situations, open_: Sequence[str], names: Collection[str]) -> set[str]:
    return set(known_to(situations.base.network, open_[0])).intersection(names) if open_ else set()


def too_many(situations: Situations, open_: Sequence[str], names: Collection[str]) -> bool:
    """Whether one policy for all the states of those variables that the next decision knows would be large."""
    variables = situations.base.network.variables
    return math.prod(len(variables[name].states) for name in _known_next(situations, open_, names)) > FEW_SITUATIONS


def regrouping(situations: Situations, open_: Sequence[str], names: Collection[str]) -> list[str]:
    """The variables whose findings call for policies of their own: those that no shared policy would cover."""
    covered = () if too_many(situations, open_, names) else _known_next(situations, open_, names)
    return [name for name in names if name not in covered] if open_ else []


def run(situations: Situations, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> ByRecord:
    """As `Records.run`. A target may be a utility."""
    network = situations.base.network
    utilities = network.utilities
    sizes = {name: 3 if name in utilities else len(network.variables[name].states) for name in targets}
    found = ByRecord(np.zeros(count), {name: np.zeros((size, count)) for name, size in sizes.items()})
    heard = [each for name in targets for each in (utilities[name].parents if name in utilities else [name])]
    above, done = Graph(network, findings.interventions).ancestors(heard), 0
    for open_, records in _by_open(situations, findings, varying, count):
        made = [name for name in situations.open(findings) if name not in open_]
        open_ = open_ if above.intersection(open_) else []
        apart = {name: varying[name] for name in regrouping(situations, open_, varying)}
        for group in alike(list(apart.values()), records):
            own, _ = with_record(findings, apart, group[0])
            own = own.adding(replace(own[name], kind="intervention") for name in made if name in own)
            theirs = {name: each[:, group] for name, each in varying.items()}
            with progress.watched_by(None):
                solution = situations.solution(own if open_ else Findings(), open_)
                part = solution.valued.records.run(findings, theirs, targets, len(group))
            # To make a decision is no evidence, though it was run as the outcome of a fair draw.
            draws = sum(math.log(len(network.variables[name].states)) for name in made)
            found.log_evidence[group] = part.log_evidence + draws
            for name in targets:
                found.beliefs[name][:, group] = part.beliefs[name]
            progress.report("Solving for each record", done := done + len(group), count)
    return found


def option_values(
    situations: Situations, findings: Findings, varying: Varying, decision: str, count: int
) -> tuple[Array, Array]:
    """Records × options: the expected utility if it were made now, and its slack."""
    network = situations.base.network
    size = len(network.variables[decision].states)
    values, slack = np.empty(count * size), np.empty(count * size)
    for part in situations.base.records.parts({*varying, decision}, count * size):
        spread = {name: each[:, part // size] for name, each in varying.items()}
        spread |= combinations([decision], [size], part % size)
        _, beliefs, *_ = run(situations, findings, spread, list(network.utilities), len(part))
        values[part], slack[part] = totals(network.utilities.values(), beliefs, len(part))
    return values.reshape(count, size), slack.reshape(count, size)
