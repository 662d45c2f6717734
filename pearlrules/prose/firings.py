"""A firing as a sentence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pearlrules.engine.firing import Cause, Firing
from pearlrules.model.distribution import Array
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network
from pearlrules.prose.figures import assignment, numbered, probability, vector

SYMBOLS = {"pi": "π", "lambda": "λ"}
MAX_CASES = 6


def route(sender: str, receiver: str) -> str:
    return f"inside the noisy gate of {sender}" if sender == receiver else f"from {sender} to {receiver}"


def reasons(causes: Sequence[Cause]) -> str:
    wording = {
        "finding": "the finding {}",
        "retraction": "the retraction of {}",
        "prior": "the prior of {}",
        "table": "the table of {}",
    }
    phrases = [wording[cause.kind].format(cause.what) for cause in causes if cause.kind in wording]
    firings = [cause.what for cause in causes if cause.kind == "firing"]
    firings += [f"{cause.what} more" for cause in causes if cause.kind == "more"]
    return listing([*phrases, numbered("firing", firings)] if firings else phrases) or "the boundary conditions"


def value_text(network: Network, names: Sequence[str], value: Array, *, stacked: bool = True) -> str:
    """A parameter's value or, where it has several axes, what it ranges over."""
    if len(names) < 2:
        return vector(network.variables[names[0]].states, value.tolist()) if names else f"({float(value):g})"
    if stacked:
        return f"for {names[-1]}, in {counted(value[..., 0].size, 'case')} of {listing(names[:-1])}"
    return f"over {listing(names)}"


def states_lost(network: Network, firing: Firing) -> str:
    """'lung=yes', or 'colour=red or green'."""
    assert firing.old is not None and firing.new is not None
    states = network.variables[firing.receiver].states
    lost = [state for state, old, new in zip(states, firing.old, firing.new) if old and not new]
    return f"{firing.receiver}={listing(lost, 'or', 6)}"


def _ruling(network: Network, firing: Firing) -> str:
    *premises, table = firing.because
    lost, source = states_lost(network, firing), reasons([table])
    if not premises:
        return f"Rule out: {source} rules out {lost}."
    named = [str(each.what) if each.kind == "finding" else f"firing {each.what}" for each in premises]
    return f"Rule out: {listing(named)} {'rules' if len(named) == 1 else 'rule'} out {lost}, by {source}."


def sentence(network: Network, firing: Firing) -> str:
    if firing.rule == "rule out":
        return _ruling(network, firing)
    symbol, names = SYMBOLS[firing.rule], firing.variables
    tags = [f"round {firing.round}"] if firing.round else []
    tags += [f"case {assignment(firing.case)}"] if firing.case else []
    if firing.old is None or firing.new is None:
        change = f"changed (its values, over {listing(names)}, were too large to keep)"
    elif len(names) > 1:
        change = f"changed {value_text(network, names, firing.new)}"
    elif names:
        states = network.variables[names[0]].states
        change = f"changed from {vector(states, firing.old.tolist())} to {vector(states, firing.new.tolist())}"
        change = change if names[0] in (firing.sender, firing.receiver) else f"for {names[0]} {change}"
    else:
        change = f"changed from {float(firing.old):g} to {float(firing.new):g}"
    heading = ", ".join([f"{symbol} rule (Eq. {firing.equation})", *tags])
    return (
        f"{heading}: {symbol} {route(firing.sender, firing.receiver)} {change}, because of {reasons(firing.because)}."
    )


def stacked_cases(network: Network, firing: Firing, only: Mapping[str, str] | None = None) -> list[str]:
    """A line for each case that one parameter carries."""
    if firing.old is None or firing.new is None:
        return []
    return by_case(network, firing.variables, [firing.old, firing.new], only)


def by_case(
    network: Network,
    names: Sequence[str],
    values: Sequence[Array],
    only: Mapping[str, str] | None = None,
    most: int = MAX_CASES,
) -> list[str]:
    rows, count = heaviest_cases(network, names, values, only, most)
    return [text for _, text in rows] + ([f"and {counted(count - most, 'lighter case')}"] if count > most else [])


def heaviest_cases(
    network: Network,
    names: Sequence[str],
    values: Sequence[Array],
    only: Mapping[str, str] | None = None,
    most: int = MAX_CASES,
) -> tuple[list[tuple[dict[str, str], str]], int]:
    """Values of the last variable in the heaviest cases of the others, and how many cases there are."""
    if len(names) < 2:
        return [], 0
    states = [network.variables[name].states for name in names]
    weights = values[-1].sum(axis=-1)
    wanted = np.ones(weights.shape, dtype=bool)
    for axis, name in enumerate(names[:-1]):
        if only and name in only:
            np.moveaxis(wanted, axis, 0)[[state != only[name] for state in states[axis]]] = False
    cases = np.flatnonzero(wanted)
    lines = []
    for flat in np.sort(cases[np.argsort(-weights.ravel()[cases], kind="stable")[:most]]):
        index = np.unravel_index(flat, weights.shape)
        case = {name: each[state] for name, each, state in zip(names, states, index)}
        rows = [value[index] for value in values]
        change = " to ".join(
            vector(states[-1], (row / row.sum()).tolist()) if row.any() else "impossible" for row in rows
        )
        lines.append((case, f"case {assignment(case)}: {change}, weight {probability(float(weights[index]))}"))
    return lines, len(cases)
