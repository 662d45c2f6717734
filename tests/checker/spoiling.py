"""Ways to spoil a trace, and a judge of what a verdict then vouches for. The judge only enumerates."""

import copy
import json
import math
import re

import numpy as np
from mixed import EDGES, Mixed
from oracle import random_rows


class Wide(Mixed):
    """A gate and a formula with too many parents for a table."""

    def __init__(self, seed):
        self._start(seed)
        causes = [f"c{number}" for number in range(9)]
        for name, kind, parents in [
            *((each, self._prior, []) for each in causes),
            ("gate", self._gate, causes),
            ("formula", self._formula, causes[::-1]),
            ("sign", self._table, ["gate"]),
        ]:
            self.states[name] = ["yes", "no"]
            self.data["variables"][name], table = kind(name, parents)
            self.tables[name] = parents, table


class Small(Mixed):
    """Few enough variables to enumerate two worlds, and no gate, so that tables say what would have been."""

    def __init__(self, seed):
        self._start(seed)
        for number in range(4):
            self._variable(f"v{number}", [each for each in self.states if self.rng.random() < 0.6])

    _gate = Mixed._table


def with_twin(model, had, forced):
    twin = copy.copy(model)
    twin.states, twin.tables = dict(model.states), dict(model.tables)
    for name, (parents, table) in model.tables.items():
        states, changed = model.states[name], [each for each in parents if f"{each}*" in twin.states]
        if name in had:
            twin.states[f"{name}*"], twin.tables[f"{name}*"] = states, ([], np.array(states) == had[name])
        elif changed and name not in forced:
            above = [*parents, *(f"{each}*" for each in changed)]
            moves = np.zeros([*twin.shape(above), len(states), len(states)])
            for index in np.ndindex(moves.shape[:-2]):
                at = dict(zip(above, index))
                p, q = table[index[: len(parents)]], table[tuple(at.get(f"{e}*", at[e]) for e in parents)]
                both = np.minimum(p, q)
                joint = np.diag(both) + np.outer(p - both, q - both) / ((q - both).sum() or 1)
                moves[index] = joint / np.where(p > 0, p, 1)[:, None]
            twin.states[f"{name}*"], twin.tables[f"{name}*"] = states, ([*above, name], moves)
    return twin


def read_finding(model, text):
    """A finding as a verdict prints it, in the terms of `Mixed.weights`."""
    kind, inner = ("do", text[3:-1]) if text.startswith("do(") else ("seen", text)
    name, sign, rest = re.fullmatch(r"([\w.@]+)(:=|!=|[<>]=?|[=~])(.*)", inner).groups()
    states = model.states[name]
    if sign in (":=", "~"):
        return name, ("belief" if sign == ":=" else kind, text, np.array(rest.split(":"), float))
    if sign == "!=":
        return name, (kind, text, 1.0 - np.isin(states, rest.split(f" {name}!=")))
    if sign != "=":
        return name, (kind, text, 1.0 * ((np.array(EDGES[:-1]) >= float(rest)) == (">" in sign)))
    if rest not in states:
        number, rest = re.fullmatch(r"([\d.]+) \((.*)\)", rest).groups()
        assert EDGES[states.index(rest)] <= float(number) <= EDGES[states.index(rest) + 1]
    return name, (kind, text, np.eye(len(states))[states.index(rest)])


def judge(model, lines, verdict):
    """Raises AssertionError unless all that the verdict vouches for is so."""
    findings, result = dict(read_finding(model, text) for text in verdict.findings), lines[-1]
    forced = [name for name, each in findings.items() if each[0] == "do"]
    model = with_twin(model, dict(each.split("=") for each in verdict.had), forced)
    for name in verdict.following:
        policy = lines[0]["policies"][name]
        table = np.eye(2)[np.array(policy["options"], int)].reshape(model.shape([*policy["parents"], name]))
        model.tables[name] = policy["parents"], table
    assert {*model.data["decisions"]} <= {*verdict.following, *forced}
    weights = model.weights(findings)
    assert weights is not None and weights.any(), "the findings are impossible"
    for name, belief in result["beliefs"].items():
        stated = np.array([belief[state] for state in model.states[name]], float)
        assert np.allclose(stated, model.belief(weights, name), rtol=1e-7, atol=1e-12), name
    if result["log_evidence"] is not None:
        assert math.isclose(result["log_evidence"], math.log(weights.sum()), abs_tol=1e-7), "log P(e)"
    not_checked = " ".join(verdict.unchecked)
    assert "expensive" not in not_checked and ("policy" in not_checked) == bool(verdict.following)
    assert ("effect" in not_checked) == any("effect" in each for each in lines[1:-1])


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, each in inner:
        yield (*path, key), each
        yield from places(each, (*path, key))


def field_of(model, lines, path):
    """Such as header.findings.*.likelihood.*, with the rule in place of a firing's number."""
    names = {*model.states, *(state for states in model.states.values() for state in states)}
    keys = ["*" if isinstance(key, int) or key.rstrip("*") in names else key for key in path[1:]]
    return ".".join([lines[path[0]].get("rule", lines[path[0]]["type"]), *keys])


def other_values(model, value, alike):
    """`alike` are the values of the same field elsewhere."""
    found = [None, model.pick(alike)]
    if isinstance(value, bool):
        found += [not value]
    elif isinstance(value, int):
        found += [value + 1, value - 1, -1 - value, 0]
    elif isinstance(value, float):
        found += [value * (1 + 1e-5), value * 2, value + 0.5, -value, 0.0, 1.0, math.nan]
    elif isinstance(value, str):
        found += [model.pick(model.states), model.pick(model.pick(model.states.values())), f"{value} "]
    elif isinstance(value, list):
        found += [value[::-1], value[1:], [*value, *value[:1]], [], [*value, model.pick(model.states)]]
    elif isinstance(value, dict):
        name = model.pick(model.states)
        found += [{}, dict(zip(value, [*value.values()][::-1])), value | {name: model.states[name][:1]}]
    else:
        found += [0, -1.0, [model.pick(model.states)]]
    return [each for each in found if each != value]


def each_field_spoilt(model, lines, times):
    """Each field is changed `times` over, and taken out once, at places drawn from those that it has."""
    by_field = {}
    for path, value in places(lines):
        by_field.setdefault(field_of(model, lines, path), []).append((path, value))
    for field, found in by_field.items():
        for attempt in range(times + 1):
            (*above, key), value = model.pick(found)
            spoilt = holder = json.loads(json.dumps(lines))
            for each in above:
                holder = holder[each]
            if attempt:
                holder[key] = model.pick(other_values(model, value, [each for _, each in found]))
            else:
                del holder[key]
            yield field, spoilt


def _entry(model, name, kind, numbers, likelihood=None):
    """A header's finding that is true to itself."""
    states, shown = model.states[name], ":".join(repr(each).removesuffix(".0") for each in numbers)
    entry = {"variable": name, "kind": kind, "likelihood": likelihood or numbers}
    if kind == "belief":
        return entry | {"text": f"{name}:={shown}", "belief": numbers}
    if kind == "ruled out":
        return entry | {"text": " ".join(f"{name}!={state}" for state, kept in zip(states, numbers) if not kept)}
    text = f"{name}~{shown}" if kind == "likelihood" or 1 not in numbers else f"{name}={states[numbers.index(1)]}"
    return entry | {"text": f"do({text})" if kind == "intervention" else text}


def _replaced(lines, old, new):
    """With one finding in place of another, where firings cite it too. Either may be None."""
    spoilt = json.loads(json.dumps(lines))
    spoilt[0]["findings"] = [each for each in (*spoilt[0]["findings"], new) if each and each != old]
    for firing in spoilt[1:-1] if old else ():
        causes = [new and {"finding": new["text"]} if e == {"finding": old["text"]} else e for e in firing["because"]]
        firing["because"] = list(filter(None, causes))
    return spoilt


def forgeries(model, lines):
    """Changes to several fields that agree with each other, as someone who knew the format would make them."""
    given = {each["variable"]: each for each in lines[0]["findings"]}
    for name in [*given, *model.rng.permutation([each for each in model.tables if each not in given])[:3].tolist()]:
        old, size = given.get(name), len(model.states[name])
        sure, soft = np.eye(size)[model.rng.integers(size)], random_rows(model.rng, [size], 0.2).tolist()
        options = [("observed", sure.tolist()), ("ruled out", (1 - sure).tolist()), ("intervention", sure.tolist())]
        options += [("likelihood", soft), ("belief", soft), ("belief", sure.tolist())]
        for kind, numbers in options:
            yield f"another finding: {kind}", _replaced(lines, old, _entry(model, name, kind, numbers))
        if not old:
            continue
        yield "a finding taken back", _replaced(lines, old, None)
        yield "a belief beside the old λ", _replaced(lines, old, _entry(model, name, "belief", soft, old["likelihood"]))
        if belief := lines[-1]["beliefs"].get(name):
            relabelled = _entry(model, name, "belief", [*belief.values()], old["likelihood"])
            yield "a λ called the belief that it gives", _replaced(lines, old, relabelled)
        if old["kind"] in ("belief", "likelihood"):
            larger = [1000 * each for each in old["likelihood"]]
            spoilt = _replaced(lines, old, _entry(model, name, old["kind"], old.get("belief", larger), larger))
            if spoilt[-1]["log_evidence"] is not None:
                spoilt[-1]["log_evidence"] += math.log(1000)
            yield "a λ and P(e) scaled together", spoilt
        if "reading" in old:
            yield "words in a unit", _replaced(lines, old, old | {"text": old["text"].replace(" (", " and v0=no (")})
