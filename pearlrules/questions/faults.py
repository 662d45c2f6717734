"""Which states count as faults: those that are named, else those that are marked, else the rare states of the roots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from pearlrules.errors import InputError
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import with_record
from pearlrules.model.distribution import Array, Table
from pearlrules.model.edits import with_variables
from pearlrules.model.findings import Findings, parse_target
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, Variable, copy_of, exact_names, state_index

RARE = 0.2
# By variable, 1 for each state in which it is at fault, and 0 for the others.
Faulty: TypeAlias = dict[str, Array]
# For each fault, a variable of two states and the one that stands for it.
Indicators: TypeAlias = dict[str, tuple[str, int]]


def faults_of(network: Network, named: Sequence[str] = (), step: int | None = None) -> Faulty:
    """A fault is named as VAR or VAR=STATE, which may mean several copies. Others may be kept to one `step`."""
    found: Faulty = {}
    for text in named:
        for variable, states in states_meant(network, text):
            found[variable.name] = np.maximum(found.get(variable.name, 0.0), np.isin(variable.states, states) * 1.0)
    if named:
        return found
    marked = [each for each in network.variables.values() if each.fault]
    if marked := [each for each in marked if step is None or copy_of(each).step in (None, step)]:
        return {each.name: np.isin(each.states, each.fault).astype(float) for each in marked}
    for variable in network.variables.values():
        if not variable.parents and variable.name not in network.decisions and not variable.formula:
            prior = variable.table()
            rising = np.sort(prior)
            is_rare = rising.cumsum()[rising.searchsorted(prior, "right") - 1] <= RARE * (1 + 1e-9)
            if prior[is_rare].any():
                now = f"{copy_of(variable).name}@{step}"
                found[now if now in network.variables else variable.name] = np.where(is_rare, 1.0, 0.0)
    if not found:
        raise InputError(f"nothing in {network.name} is marked as a fault; name some, or give them `fault: STATE`")
    return found


def over_steps(network: Network, faulty: Faulty, last: int) -> dict[str, Faulty]:
    """By its name without a step, each fault at its steps up to the last. A guess at one step holds for them all."""
    states = {copy_of(network.variables[name]).name: is_fault for name, is_fault in reversed(faulty.items())}
    found: dict[str, Faulty] = {}
    for name, variable in network.variables.items():
        if (copy := copy_of(variable)).name in states and (copy.step or 0) <= last:
            found.setdefault(copy.name, {})[name] = states[copy.name]
    return found


def are_guessed(network: Network, named: Sequence[str]) -> bool:
    return not named and not any(each.fault for each in network.variables.values())


def states_meant(network: Network, text: str) -> Iterator[tuple[Variable, tuple[str, ...]]]:
    """Without a state, a variable's `fault` is meant, or else its yes."""
    names, state = [], None
    with suppress(InputError):
        names = list(exact_names(network, [text]))
    if not names and isinstance(text, str) and "=" in text:
        with suppress(InputError):
            names, state = list(exact_names(network, [text.partition("=")[0]])), text.partition("=")[2]
    if not names:
        name, state = parse_target(network, text)
        names = [name]
    for variable in map(network.variables.__getitem__, names):
        if variable.name in network.decisions:
            raise InputError(f"{variable.name!r} is a decision, which is made and does not fail")
        if state is not None:
            several = [state] if state in variable.states else state.split("|")
            yield variable, tuple(variable.states[state_index(variable, each)] for each in several)
        elif (yes := affirmative(variable.states)) is not None or variable.fault:
            yield variable, variable.fault or (variable.states[yes or 0],)
        else:
            raise InputError(f"say which state of {variable.name!r} is meant, as in {text}={variable.states[-1]}")


def chances(reasoner: Reasoner, findings: Findings, faulty: Faulty) -> dict[str, tuple[float, float]]:
    """The belief in each fault, and in its absence, which keeps digits that 1 less the first would lose."""
    beliefs = reasoner.suppose(findings, faulty, evidence=False).beliefs
    rows = {name: [*beliefs[name].values()] for name in faulty}
    return {name: (float(faulty[name] @ row), float((1 - faulty[name]) @ row)) for name, row in rows.items()}


def also(findings: Findings, likelihoods: Mapping[str, Array]) -> Findings:
    """With these multiplied into any findings on their variables."""
    return with_record(findings, {name: each[:, None] for name, each in likelihoods.items()}, 0)[0]


def with_indicators(reasoner: Reasoner, faulty: Faulty) -> tuple[Reasoner, Indicators]:
    """A fault of more than two states gets a new variable."""
    variables, added, indicators = reasoner.network.variables, list[Variable](), {}
    for name, is_fault in faulty.items():
        if is_fault.tolist() in ([0, 1], [1, 0]):
            indicators[name] = name, int(is_fault.argmax())
        else:
            table, position = Table(np.column_stack([is_fault, 1 - is_fault])), len(variables) + len(added)
            added.append(Variable(f"{name}\0", ("yes", "no"), (name,), table, observable=False, _position=position))
            indicators[name] = added[-1].name, 0
    return Reasoner(with_variables(reasoner.network, added), reasoner.settings) if added else reasoner, indicators
