"""Running a scenario: which of its expectations are not met, and by how much."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.model.claims import SAME, is_lower, low_to_high
from pearlrules.model.findings import Findings, scenario_findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Scenario, Variable, exact_names
from pearlrules.model.numbers import half_last_digit, parse_number
from pearlrules.questions.situation import Situations

_ROUNDING = 1e-12


class Unmet(NamedTuple):
    """The `belief` in a state would have to reach the `goal`. `problem` goes on from "the scenario".

    A figure is met within a `window` of some width. A claim has none, since it is met from the goal onwards.
    """

    variable: str
    state: str
    belief: float
    goal: float
    window: float | None
    problem: str


def expectations_in(scenario: Scenario) -> int:
    figures = sum(map(len, scenario.expect.values()))
    return figures + len(scenario.likeliest) + len(scenario.raises) + len(scenario.lowers)


def problems_of(situations: Situations, name: str) -> list[str]:
    """Each goes on from "the scenario"."""
    try:
        return [each.problem for each in unmet_in(situations, name)]
    except ImpossibleEvidence as error:
        return [f"has {error}"]
    except InputError as error:
        return [f"cannot be run: {error}"]


def unmet_in(situations: Situations, name: str) -> list[Unmet]:
    network = situations.base.network
    scenario = network.scenarios[name]
    moves = [(*each, True) for each in scenario.raises] + [(*each, False) for each in scenario.lowers]
    texts = [*scenario.expect, *scenario.likeliest, *(each[0] for each in moves)]
    meant = {text: [network.variables[each] for each in exact_names(network, [text])] for text in texts}
    names = exact_names(network, texts)
    reasoner, findings = situations.of(scenario_findings(network, name), names)
    now = reasoner.query(findings, names).beliefs
    before = situations.beliefs_under(Findings(), names).beliefs if moves else {}
    found: list[Unmet] = []
    for text, expected in scenario.expect.items():
        for variable, (state, figure) in product(meant[text], expected.items()):
            belief = now[variable.name]
            is_bound = figure[0] in "<>"
            found += (
                _bound(variable, state, figure, belief)
                if is_bound
                else _figure(network, variable, state, figure, belief)
            )
    for text, state in scenario.likeliest.items():
        for variable in meant[text]:
            found += _likeliest(variable, state, now[variable.name])
    for text, moved, rises in moves:
        for variable in meant[text]:
            found += _move(network, variable, moved, before[variable.name], now[variable.name], rises=rises)
    return found


def _figure(
    network: Network, variable: Variable, state: str, digits: str, belief: Mapping[str, float]
) -> Iterator[Unmet]:
    # To the digits given, a bare 1 would pass anything over 0.5. It means certain.
    slack, wanted = 0.0 if digits.strip() in ("0", "1") else half_last_digit(digits), parse_number(digits)
    if abs(belief[state] - wanted) > slack + _ROUNDING:
        problem = f"expects {variable.name}={state} to be {digits}, but it is {belief[state]:.10g}"
        if digits == "1" and variable.name not in network.decisions and not any(_likeliest(variable, state, belief)):
            problem += f"; that means certain, and `likeliest: {{{variable.name}: {state}}}` would pass"
        goal = wanted - slack if belief[state] < wanted else wanted + slack
        yield Unmet(variable.name, state, belief[state], goal, 2 * slack, problem)


def _bound(variable: Variable, state: str, text: str, belief: Mapping[str, float]) -> Iterator[Unmet]:
    sign, _, digits = text.partition(" ")
    bound, rest = parse_number(digits), sum(each for other, each in belief.items() if other != state)
    # Near 1, the other states have the digits.
    gap, scale = (belief[state] - bound, bound) if bound <= 0.5 else (1 - bound - rest, 1 - bound)
    is_met = "=" in sign if abs(gap) <= SAME * abs(scale) else (gap > 0) == (">" in sign)
    if not is_met:
        problem = f"expects {variable.name}={state} to be {text}, but it is {belief[state]:.10g}"
        yield Unmet(variable.name, state, belief[state], bound, None, problem)


def _likeliest(variable: Variable, state: str, belief: Mapping[str, float]) -> Iterator[Unmet]:
    own = belief[state]
    if rivals := {other: each for other, each in belief.items() if other != state and each >= own * (1 - SAME)}:
        others = listing((f"{other} has {each:.4g}" for other, each in rivals.items()), most=4)
        problem = f"expects {variable.name}={state} to be the likeliest, but it has {own:.4g} and {others}"
        # Where it would draw level, if the others kept their proportions.
        best = max(rivals.values())
        yield Unmet(variable.name, state, own, best / (1 - own + best), None, problem)


def _move(
    network: Network,
    variable: Variable,
    state: str | None,
    before: Mapping[str, float],
    now: Mapping[str, float],
    *,
    rises: bool,
) -> Iterator[Unmet]:
    """With no state, it is as for `rises_with`: no threshold moves the wrong way, and here one must move."""
    order = [variable.states[each] for each in low_to_high(network, variable)]
    order = order if state is None else [*(each for each in order if each != state), state]
    then, since = (np.array([belief[each] for each in order]) for belief in (before, now))
    wrong, right = (is_lower(then, since), is_lower(since, then))[:: 1 if rises else -1]
    wrong, right = (wrong, right) if state is None else (wrong[-1:], right[-1:])
    if wrong.any() or not right.any():
        high = order[int(wrong.argmax()) + 1 :] if state is None and wrong.any() else order[-1:]
        old, new = (sum(belief[each] for each in high) for belief in (before, now))
        subject = variable.name if state is None and order[2:] else f"{variable.name}={order[-1]}"
        which = "it" if "=" in subject[len(variable.name) :] else f"P({variable.name}={'|'.join(high)})"
        change = f"goes from {old:.6g} to {new:.6g}" if wrong.any() else f"stays at {new:.6g}"
        problem = f"expects its findings to {'raise' if rises else 'lower'} {subject}, but {which} {change}"
        yield Unmet(variable.name, high[0], now[high[0]], before[high[0]], None, problem)
