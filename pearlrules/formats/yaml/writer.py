"""Writes pearlrules' own format, in a form that is pleasant to edit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import yaml

from pearlrules.errors import LimitExceeded
from pearlrules.formats.exporting import gate_of, has_arithmetic
from pearlrules.formats.yaml.reader import DEFAULT_STATES, FORMAT_VERSION
from pearlrules.model.distribution import Array
from pearlrules.model.gate import Gate
from pearlrules.model.network import Network, Scenario, Utility, Variable, written_of
from pearlrules.model.scale import shown
from pearlrules.model.written import Row

_LONGEST_KEY = 1000
_WORTH_OTHERWISE = 3
_MAX_LABELLED = 5


@lru_cache(maxsize=1 << 16)
def _text(text: str) -> str:
    if re.fullmatch(r"\w(?:[\w .+/=~!<>-]*[\w.+])?", text):
        return text
    return str(yaml.dump(text, default_style='"', allow_unicode=True, width=float("inf"))).rstrip("\n")


def _key(name: str) -> str:
    if len(_text(name)) > _LONGEST_KEY:
        raise LimitExceeded(f"YAML cannot hold a key of over {_LONGEST_KEY:,} characters, such as {name[:40]!r}...")
    return _text(name)


def _number(value: float) -> str:
    return shown(float(value))


def _list(names: Iterable[str]) -> str:
    return f"[{', '.join(map(_text, names))}]"


def _mapping(pairs: Iterable[tuple[str, str]]) -> str:
    return "{" + ", ".join(f"{_key(name)}: {value}" for name, value in pairs) + "}"


def _prose(text: str) -> Iterator[str]:
    if text:
        style = None if text.isprintable() else '"'
        lines = yaml.dump({"description": text}, allow_unicode=True, width=100, default_style=style)
        yield from lines.replace('"description"', "description", style is not None).rstrip("\n").split("\n")


def _leaves(given: Sequence[float], rest: float) -> bool:
    """Whether the reader would work out `rest` from the other numbers."""
    return rest > 1e-15 and float(1 - sum(Decimal(repr(value)) for value in given)) == rest


def _distribution(states: Sequence[str], row: Array) -> str:
    """The briefest form that reads back as the same numbers."""
    values = row.tolist()
    named = {index: value for index, value in enumerate(values) if value}
    if list(named.values()) == [1]:
        return _text(states[min(named)])
    if len(states) == 2 and _leaves(values[:1], values[1]):
        named = {0: values[0]}
    elif len(states) - len(named) < 2:
        named = dict(enumerate(values))
    if len(named) > max(_MAX_LABELLED, len(states) // 2):
        return f"[{', '.join(map(_number, values))}]"
    return _mapping((states[index], _number(value)) for index, value in named.items())


def _rules(kinds: Any, parents: Sequence[Variable]) -> Iterator[tuple[list[tuple[str, str]], int]]:
    """Conditions and the kind of row that each gives. States of a parent that lead to the same rows go together."""
    if not parents:
        yield [], int(kinds)
        return
    groups: dict[bytes, list[int]] = {}
    for state in range(len(kinds)):
        groups.setdefault(kinds[state].tobytes(), []).append(state)
    for states in groups.values():
        names = [parents[0].states[state] for state in states]
        condition = [(parents[0].name, _list(names) if len(names) > 1 else _text(names[0]))] if len(groups) > 1 else []
        for rest, kind in _rules(kinds[states[0]], parents[1:]):
            yield condition + rest, kind


def _table(network: Network, variable: Variable | Utility) -> Iterator[str]:
    table = variable.table() if isinstance(variable, Variable) else variable.table()[..., None]
    rows, kinds = np.unique(table.reshape(-1, table.shape[-1]), axis=0, return_inverse=True)
    rules = list(_rules(kinds.reshape(table.shape[:-1]), [network.variables[name] for name in variable.parents]))
    usual, count = Counter(kind for _, kind in rules).most_common(1)[0]
    fallback = count >= _WORTH_OTHERWISE or len(rules) == 1
    spelt = [_distribution(variable.states, row) if isinstance(variable, Variable) else _number(row[0]) for row in rows]
    yield from (f"parents: {_list(variable.parents)}", "table:")
    for conditions, kind in rules:
        if not (fallback and kind == usual):
            yield from (f"  - when: {_mapping(conditions)}", f"    then: {spelt[kind]}")
    if fallback:
        yield f"  - otherwise: {spelt[usual]}"


def _gate(network: Network, variable: Variable, gate: Gate) -> Iterator[str]:
    states, (absent, *present) = variable.states, gate.order
    rows = np.vstack([gate.leak, *gate.effects])
    is_or = len(states) == 2 and np.allclose(1 - rows[:, present[0]], rows[:, absent], rtol=1e-12, atol=0)

    def effect(row: Array) -> str:
        if is_or:
            return _number(row[present[0]])
        named = [state for state in present if row[state]]
        if named and _leaves(row[named].tolist(), row[absent]):
            return _mapping((states[state], _number(row[state])) for state in named)
        return f"[{', '.join(map(_number, row))}]"

    yield "noisy_or:" if is_or else "noisy_max:"
    yield f"  state: {_text(states[present[0]])}" if is_or else f"  order: {_list(states[k] for k in gate.order)}"
    if gate.leak[present].any():
        yield f"  leak: {effect(gate.leak)}"
    yield "  causes:"
    for name, effects in zip(variable.parents, gate.effects):
        acting = [(state, row) for state, row in zip(network.variables[name].states, effects) if row[present].any()]
        yield f"    {_key(name)}: {_mapping((state, effect(row)) for state, row in acting)}"


def _as_written(variable: Variable) -> Iterator[str]:
    """The author's own rows, so that arithmetic and constants stay."""
    rows, states, gate = written_of(variable).rows, variable.states, gate_of(variable)

    def spelt(row: Row) -> str:
        if not row.texts and row.rest is not None:
            return _text(states[row.rest])
        return _mapping((states[state], _text(text)) for state, text in row.texts.items())

    if gate:
        yield from ("noisy_max:", f"  order: {_list(states[state] for state in gate.order)}")
        yield from (f"  leak: {spelt(row)}" for row in rows if not row.given)
        yield "  causes:"
        for name in variable.parents:
            acting = [(str(row.given[name]), spelt(row)) for row in rows if name in row.given]
            yield f"    {_key(name)}: {_mapping(acting)}"
    elif not variable.parents:
        yield f"prior: {spelt(rows[0])}"
    else:
        yield from _written_table(variable, spelt)


def _written_table(variable: Variable | Utility, spelt: Callable[[Row], str]) -> Iterator[str]:
    yield from (f"parents: {_list(variable.parents)}", "table:")
    for row in written_of(variable).rows:
        given = _mapping(
            (name, _text(each) if isinstance(each, str) else _list(each)) for name, each in row.given.items()
        )
        yield from (f"  - when: {given}", f"    then: {spelt(row)}") if row.given else [f"  - otherwise: {spelt(row)}"]


def _utility(network: Network, utility: Utility) -> Iterator[str]:
    yield from _prose(utility.description if utility.description != utility.name else "")
    if has_arithmetic(utility):
        yield from _written_table(utility, lambda row: _text(row.texts[0]))
    else:
        yield from _table(network, utility)


def _variable(network: Network, variable: Variable) -> Iterator[str]:
    yield from _prose(variable.description if variable.description != variable.name else "")
    if variable.name in network.decisions:
        yield f"options: {_list(variable.states)}"
    elif variable.states != DEFAULT_STATES:
        yield f"states: {_list(variable.states)}"
    if variable.edges:
        yield f"edges: [{', '.join(map(_number, variable.edges))}]"
    if variable.unit:
        yield f"unit: {_text(variable.unit)}"
    if variable.cost is not None:
        yield f"cost: {_number(variable.cost)}"
    if not variable.observable:
        yield "observable: no"
    if variable.name in network.decisions:
        yield from [f"knows: {_list(variable.parents)}"] * bool(variable.parents)
    elif variable.formula:
        is_bare = re.fullmatch(r"[\w(][\w ()\[\],.<>=!+*/%-]*", variable.formula)
        yield f"formula: {variable.formula if is_bare else _text(variable.formula)}"
    elif has_arithmetic(variable):
        yield from _as_written(variable)
    elif gate := gate_of(variable):
        yield from _gate(network, variable, gate)
    elif variable.parents:
        yield from _table(network, variable)
    else:
        yield f"prior: {_distribution(variable.states, variable.table())}"


def _scenario(scenario: Scenario) -> Iterator[str]:
    yield from _prose(scenario.description)
    yield f"findings: {_list(scenario.findings)}"
    if scenario.expect:
        yield "expect:"
    for name, belief in scenario.expect.items():
        yield f"  {_key(name)}: {_mapping((state, digits.strip()) for state, digits in belief.items())}"


def write(network: Network, notes: list[str]) -> Iterator[str]:
    # A file that needs nothing later stays open to earlier releases.
    later = any(each.formula or each.edges or each.unit or has_arithmetic(each) for each in network.variables.values())
    later = later or bool(network.constants or network.decisions or network.utilities)
    yield from (f"format: {FORMAT_VERSION if later else 1}", f"name: {_text(network.name)}")
    yield from _prose(network.description)
    if network.constants:
        yield "constants:"
    yield from (f"  {_key(name)}: {_text(text)}" for name, (text, _) in network._definitions.items())
    chance = [each for each in network.variables.values() if each.name not in network.decisions]
    sections = {
        "variables": {each.name: _variable(network, each) for each in chance},
        "decisions": {name: _variable(network, network.variables[name]) for name in network.decisions},
        "utilities": {name: _utility(network, each) for name, each in network.utilities.items()},
        "scenarios": {name: _scenario(each) for name, each in network.scenarios.items()},
    }
    if not chance:
        yield "variables: {}"
    for section, bodies in sections.items():
        yield from [f"{section}:"] * bool(bodies)
        for name, body in bodies.items():
            yield f"  {_key(name)}:"
            yield from (f"    {line}" for line in body)
