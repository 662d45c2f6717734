"""How far a belief could be off. `seen` makes each row a Dirichlet distribution, whose draws ride the record axis."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.engine.program import Evidence
from pearlrules.engine.relaxation import fixed_point
from pearlrules.errors import InputError
from pearlrules.explain.sensitivity import Curves, require_likelihoods
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result, ThinRow, completed
from pearlrules.model.distribution import Array, is_certain
from pearlrules.model.edits import Rows, written_name
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, distribution_of
from pearlrules.planning.budget import BYTES_PER_STATE, records_at_once, room_for
from pearlrules.questions.counterfactual import counterfactual
from pearlrules.system import progress

DRAWS, _AT_ONCE, _THINNEST = 600, 4_000_000, 3


def beliefs_asked(
    reasoner: Reasoner, findings: Findings, names: Iterable[str] | None, had: Findings, *, ranges: bool
) -> Result:
    if had and ranges:
        raise InputError("give either --had or --range")
    result = counterfactual(reasoner, findings, had, names) if had else reasoner.query(findings, names)
    return completed(reasoner.network, _with_ranges(reasoner, findings, result) if ranges else result)


def _identity(rows: Rows, row: int) -> object:
    """Equal for the rows that are one row of the author's."""
    ends = rows.written.rows[row].ends if rows.written.rows else {}
    return tuple(ends.items()) or (rows.variable.name, row)


def _drawn(tables: Mapping[str, Rows], chance: np.random.Generator, count: int) -> dict[str, Array]:
    """Draws × rows × states. They are taken in logs, since a state that was hardly seen would else come out as 0."""
    found, shared = {}, dict[object, Array]()
    for name, rows in tables.items():
        weights = rows.values * np.maximum(rows.written.seen, 1.0)[:, None]
        logs = np.log(chance.standard_gamma(weights + 1, (count, *weights.shape)))
        logs += np.log1p(-chance.random(logs.shape)) / weights.clip(1e-200)
        logs = np.where(weights > 0, logs, -1e300)
        found[name] = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -200)) * (weights > 0)
        found[name] /= np.maximum(found[name].sum(axis=-1, keepdims=True), 1e-300)
        found[name] = np.where(np.array(rows.written.seen)[:, None] > 0, found[name], rows.values)
        for row in range(len(weights)):
            found[name][:, row] = shared.setdefault(_identity(rows, row), found[name][:, row])
    return found


def _with_ranges(reasoner: Reasoner, findings: Findings, result: Result) -> Result:
    reasoner.require_exact("A range")
    variables = reasoner.network.variables
    if not any(each.seen for each in variables.values()):
        problem = "a range needs to know how many records stand behind the numbers"
        raise InputError(f"{problem}; add `seen`, or `fit --remember`")
    require_likelihoods(findings, "--range")
    derivatives = Derivatives(reasoner.plans, findings, result.beliefs, "A range")
    program, chance = derivatives.program, np.random.default_rng(reasoner.settings.seed)
    families = derivatives.families.items()
    numbered = [name for name, each in families if not each.is_forced and not is_certain(each.distribution)]
    tables = {name: Rows(variables[name]) for name in numbered if variables[name].seen}
    entries, memory = sum(each.size for each in program.factors.tables), reasoner.settings.memory
    room = room_for(entries * BYTES_PER_STATE, memory)
    size = max(1, min(records_at_once(program.wiring, memory), room, _AT_ONCE // entries))
    draws, firings = {name: np.empty((len(each), DRAWS)) for name, each in result.beliefs.items()}, result.firings
    for start in range(0, DRAWS, size):
        evidence, count = Evidence.of(program.factors, findings.observations), min(size, DRAWS - start)
        for name, values in _drawn(tables, chance, count).items():
            distributions = [distribution_of(tables[name].changed(each, respell=False)) for each in values]
            evidence.tables |= derivatives.for_each_record(name, distributions)
        with fixed_point(program, evidence) as relaxation:
            firings, propagated = firings + relaxation.engine.firings, derivatives.read(slice(0, count), relaxation)
            for name, each in draws.items():
                each[:, start : start + count] = propagated.belief(name)
        progress.report("Drawing the tables", start + count, DRAWS)
    ranges = {name: _ends(result.beliefs[name], each) for name, each in draws.items()}
    widths = [(high - low, name, state) for name, each in ranges.items() for state, (low, high) in each.items()]
    width, name, state = max(widths)
    is_wide = width > 1e-12 and name not in reasoner.network.decisions
    thinnest = _thinnest(reasoner.network, tables, Curves(reasoner, findings, name, state, None)) if is_wide else ()
    unseen = [each for each in numbered if each not in tables or _has_unseen_rows(tables[each])]
    certain = dict.fromkeys(written_name(reasoner.network, variables[each]) for each in unseen)
    return replace(result, firings=firings, ranges=ranges, certain=tuple(certain), thinnest=thinnest)


def _ends(belief: Mapping[str, float], draws: Array) -> dict[str, tuple[float, float]]:
    ends = np.quantile(draws, [0.05, 0.95], axis=1, overwrite_input=True).T.tolist()
    return {state: (min(low, p), max(high, p)) for (state, p), (low, high) in zip(belief.items(), ends)}


def _has_unseen_rows(rows: Rows) -> bool:
    return bool((rows.values.max(axis=1) % 1)[np.equal(rows.written.seen, 0)].any())


def _thinnest(network: Network, tables: Mapping[str, Rows], curves: Curves) -> tuple[ThinRow, ...]:
    """The rows that make most of one belief's variance, as far as it is linear in them."""
    slopes, rows_of = defaultdict[object, Any](float), dict[object, tuple[Rows, int]]()
    for variable, derivatives in curves.elasticities().items():
        for row in range(len(derivatives) if variable in tables else 0):
            rows_of.setdefault(key := _identity(tables[variable], row), (tables[variable], row))
            slopes[key] += derivatives[row]
    parts = {}
    for key, (rows, row) in rows_of.items():
        if seen := rows.written.seen[row]:
            # The root of each term of the variance, which unlike a derivative is never too large for a double.
            roots = (slopes[key] - rows.values[row] * slopes[key].sum()) / np.sqrt(rows.values[row].clip(1e-300))
            parts[key] = float(roots @ roots) / (max(1.0, seen) + 1)
    found, total = [], sum(parts.values())
    for key in sorted(parts, key=lambda each: -parts[each])[:_THINNEST]:
        if parts[key] > 0.01 * total:
            rows, row = rows_of[key]
            given, title = rows.given(network, row), written_name(network, rows.variable)
            figures = rows.place(row).line, rows.written.seen[row], curves.name, parts[key] / total
            found.append(ThinRow(title, given, rows.kind(given), *figures))
    return tuple(found)
