"""Writes pearlrules' own format, in a form that is pleasant to edit."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import yaml

from pearlrules.errors import LimitExceeded
from pearlrules.formats.exporting import gate_of, has_arithmetic, labelled_rows
from pearlrules.formats.yaml.entries import CLAIMS, FORMAT_VERSION
from pearlrules.formats.yaml.reader import DEFAULT_STATES
from pearlrules.formats.yaml.short_form import short_lines
from pearlrules.formats.yaml.tree import NULL_WORDS
from pearlrules.model.assembly import variable_of
from pearlrules.model.distribution import Array, Table
from pearlrules.model.drafts import Draft
from pearlrules.model.gate import Gate
from pearlrules.model.network import Network, Scenario, Utility, Variable, distribution_of, has_claims, written_of
from pearlrules.model.scale import interval_names, shown
from pearlrules.model.sharing import spell_out
from pearlrules.model.sources import sources_of
from pearlrules.model.written import Row, Written
from pearlrules.system.letters import marks_in

_LONGEST_KEY = 1000
_WORTH_OTHERWISE = 3
_MAX_LABELLED = 5


@lru_cache(maxsize=1 << 16)
def _text(text: str) -> str:
    if re.fullmatch(r"\w(?:[\w .+/=~!<>-]*[\w.+])?", text) and text not in NULL_WORDS:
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


def _prose(text: str, key: str = "description") -> Iterator[str]:
    if text:
        style = None if text.isprintable() else '"'
        lines = yaml.dump({key: text}, allow_unicode=True, width=100, default_style=style)
        yield from lines.replace(f'"{key}"', key, style is not None).rstrip("\n").split("\n")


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
        given = [(name, _text(each) if isinstance(each, str) else _list(each)) for name, each in row.given.items()]
        when = _mapping(given)
        yield from (f"  - when: {when}", f"    then: {spelt(row)}") if given else [f"  - otherwise: {spelt(row)}"]
        yield from (f"    {line}" for line in _prose(row.source, "source"))


def _has_own_rows(variable: Variable | Utility) -> bool:
    """Whether its rows say something that its plain table would not."""
    return has_arithmetic(variable) or any(row.source for row in written_of(variable).rows)


def _about(network: Network, variable: Variable | Utility) -> Iterator[str]:
    written = written_of(variable)
    yield from _prose(variable.description if variable.description != variable.name else "")
    if written.was:
        yield f"was: {_list(each.name for each in written.was)}"
    if written.source != network._source and variable.name not in network.decisions:
        yield from _prose(written.source, "source")
    for key, rises in zip(CLAIMS, (True, False)):
        if texts := dict.fromkeys(each.text for each in written.claims if each.rises == rises):
            yield f"{key}: {_list(texts)}"


def _utility(network: Network, utility: Utility) -> Iterator[str]:
    yield from _about(network, utility)
    if _has_own_rows(utility):
        yield from _written_table(utility, lambda row: _text(row.texts[0]))
    else:
        yield from _table(network, utility)


def _declaration(network: Network, variable: Variable) -> Iterator[str]:
    yield from _about(network, variable)
    if variable.name in network.decisions:
        yield f"options: {_list(variable.states)}"
    elif variable.states != (interval_names(list(map(shown, variable.edges))) or DEFAULT_STATES):
        yield f"states: {_list(variable.states)}"
    if variable.edges:
        yield f"edges: [{', '.join(map(_number, variable.edges))}]"
    if variable.unit:
        yield f"unit: {_text(variable.unit)}"
    if variable.cost is not None:
        yield f"cost: {_number(variable.cost)}"
    if not variable.observable:
        yield "observable: no"
    if variable.fault:
        yield f"fault: {_list(variable.fault) if variable.fault[1:] else _text(variable.fault[0])}"


def _variable(network: Network, variable: Variable) -> Iterator[str]:
    yield from _declaration(network, variable)
    if variable.name in network.decisions:
        yield from [f"knows: {_list(variable.parents)}"] * bool(variable.parents)
    else:
        yield from _own_distribution(network, variable)


def _seen(counts: Sequence[float]) -> str:
    return f"seen: [{', '.join(f'{each:.10g}' for each in counts)}]" if counts[1:] else f"seen: {counts[0]:.10g}"


def _own_distribution(network: Network, variable: Variable) -> Iterator[str]:
    if variable.formula:
        is_bare = re.fullmatch(r"[\w(][\w ()\[\],.<>=!+*/%-]*", variable.formula)
        yield f"formula: {variable.formula if is_bare else _text(variable.formula)}"
    elif variable.seen and not written_of(variable).rows:
        draft = Draft(variable.name, variable.states, parents=variable.parents)
        draft.distribution, draft.written = distribution_of(variable), written_of(variable)
        spell_out(draft, [Draft(name, network.variables[name].states) for name in variable.parents])
        yield from _own_distribution(network, replace(variable, _written=draft.written or Written()))
    elif variable.seen or _has_own_rows(variable):
        yield from _as_written(variable)
        yield from [_seen(variable.seen)] if variable.seen else ()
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
        figures = ((state, _text(text) if text[0] in "<>" else text.strip()) for state, text in belief.items())
        yield f"  {_key(name)}: {_mapping(figures)}"
    if scenario.likeliest:
        yield f"likeliest: {_mapping((name, _text(state)) for name, state in scenario.likeliest.items())}"
    for key, moved in (("raises", scenario.raises), ("lowers", scenario.lowers)):
        if moved:
            yield f"{key}: {_list(name if state is None else f'{name}={state}' for name, state in moved)}"


def _version(network: Network) -> int:
    """A file that needs nothing later stays open to earlier releases."""
    variables = network.variables.values()
    over_copies = any(re.search(r"\b(any|all|sum)\s*\(|[^\W\d]\w*[.@]\w", each.formula) for each in variables)
    has_marks = any(map(marks_in, [*network.constants, *(each.formula for each in variables)]))
    nodes: list[Variable | Utility] = [*variables, *network.utilities.values()]
    is_annotated = any(sources_of(each) or written_of(each).claims or written_of(each).was for each in nodes)
    if (
        network.steps
        or is_annotated
        or network._source
        or any(map(has_claims, network.scenarios.values()))
        or not network.causal
        or over_copies
        or has_marks
        or any(each.fault or each.seen for each in variables)
    ):
        return 3
    is_later = any(each.formula or each.edges or each.unit or has_arithmetic(each) for each in variables)
    return 2 if is_later or network.constants or network.decisions or network.utilities else 1


def _in_steps(network: Network, notes: list[str]) -> dict[str, Iterator[str]]:
    """The variables of another tool's template, each with what stands in for it at first."""
    template = network._template
    assert template
    names = (*template.drafts, *template.outline.references)
    drafts = {name: template.drafts[template.reference(name).name] for name in names}
    seen = Network("", {name: replace(variable_of(each), name=name) for name, each in drafts.items()})

    def lines(draft: Draft) -> Iterator[str]:
        yield from _variable(seen, variable_of(draft))
        if draft.first or draft.name in template.stepped:
            yield "first:" if draft.first else "each_step: yes"
        for form in draft.first:
            if form is None:
                notes.append(f"{draft.name!r} got equal chances in step 0, where it had no copy")
            equal = replace(draft, parents=(), distribution=Table(np.full(len(draft.states), 1 / len(draft.states))))
            for at, line in enumerate(_own_distribution(seen, variable_of(form or equal))):
                yield f"{'    ' if at else '  - '}{line}"

    return {name: lines(draft) for name, draft in template.drafts.items() if draft.kind == "chance"}


def _section(title: str, bodies: Mapping[str, Iterable[str]]) -> Iterator[str]:
    if bodies:
        yield f"{title}:"
    for name, body in bodies.items():
        yield f"  {_key(name)}:"
        yield from (f"    {line}" for line in body)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    if network._short_form:
        yield from short_lines(network, notes)
        return
    yield from (f"format: {_version(network)}", f"name: {_text(network.name)}")
    yield from [f"steps: {network.steps}"] * bool(network.steps) + ["causal: no"] * (not network.causal)
    yield from (*_prose(network.description), *_prose(network._source, "source"))
    if network.constants:
        yield "constants:"
    yield from (f"  {_key(name)}: {_text(each.text)}" for name, each in network._definitions.items())
    bodies = {name: _variable(network, each) for name, each in network.variables.items()}
    chance = {name: body for name, body in bodies.items() if name not in network.decisions}
    if not chance:
        yield "variables: {}"
    yield from _section("variables", _in_steps(network, notes) if network.steps else chance)
    yield from _section("decisions", {name: bodies[name] for name in network.decisions})
    yield from _section("utilities", {name: _utility(network, each) for name, each in network.utilities.items()})
    yield from _section("scenarios", {name: _scenario(each) for name, each in network.scenarios.items()})


def learned_table(network: Network, variable: Variable, strengths: Mapping[str, float]) -> Iterator[str]:
    """Every row labelled and rounded to a small part of one record, with the strength of each link that has one."""
    if variable.parents:
        yield "parents:"
        for name in variable.parents:
            yield f"  - {_text(name)}" + (f"  # {strengths[name]:.2g} bits a record" if name in strengths else "")
        yield "table:"
    for (labels, row), seen in zip(labelled_rows(network, variable), variable.seen):
        decimals = max(3, round(np.log10(seen + 1)) + 1)
        row = np.array([round(each, decimals) or float(f"{each:.1g}") for each in row.tolist()])
        row[row.argmax()] = float(1 - sum(Decimal(repr(each)) for each in np.delete(row, row.argmax()).tolist()))
        when, then = _mapping(zip(variable.parents, map(_text, labels))), _distribution(variable.states, row)
        yield f"  - {{when: {when}, then: {then}}}" if variable.parents else f"prior: {then}"
    yield _seen([round(each, 2) for each in variable.seen])


def learned_lines(network: Network, strengths: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    yield from (f"format: {FORMAT_VERSION}", f"name: {_text(network.name)}", *_prose(network.description))
    yield "# Records show which things go together, not which causes which. Check the links before using --do."
    yield "causal: no"
    yield "# Beside each parent is how much worse the records are explained without it, after paying for its numbers."
    yield "variables:"
    for name, variable in network.variables.items():
        yield f"  {_key(name)}:"
        lines = [*_declaration(network, variable), *learned_table(network, variable, strengths[name])]
        yield from (f"    {line}" for line in lines)
