"""Findings, and the one spelling that serves the command line, the shell and scenarios."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Literal, TypeAlias

from pearlrules.errors import InputError
from pearlrules.model.labels import in_state_order
from pearlrules.model.names import listing, resolve
from pearlrules.model.network import Network, Variable, copies_named, copy_of, is_name, scale_of, state_index
from pearlrules.model.numbers import as_plain, parse_number
from pearlrules.model.scale import range_in, reading_in, shown
from pearlrules.system import notes

if TYPE_CHECKING:
    from pandas import Series

Kind = Literal["observed", "ruled out", "likelihood", "belief", "intervention"]
Weights: TypeAlias = "Sequence[float] | Mapping[str, float] | Series"
_SLACK = 1e-5


@dataclass(frozen=True)
class Finding:
    """What is known of one variable. `likelihood` is the λ of the paper's dummy son, in state order.

    For an intervention it is the distribution that is set. A finding of the kind "belief" says what the `belief` is to
    end up as, by Jeffrey's rule, and its λ is worked out afresh from the other findings. `reading` is the number
    that was given for a state with a range.
    """

    variable: str
    kind: Kind
    likelihood: tuple[float, ...]
    states: tuple[str, ...] = ()
    belief: tuple[float, ...] = ()
    # Each sign with the names or numbers that were given after it, which an edited network may read otherwise.
    _said: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)
    reading: float | None = None
    _unit: str = field(default="", compare=False, repr=False)
    # The states that a list of numbers was given for.
    _over: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __str__(self) -> str:
        if self.reading is not None:
            text = f"{self.variable}={shown(self.reading)} {self._unit}".rstrip() + f" ({self.states[0]})"
        else:
            are_bounds = self._said and all(sign[0] in "<>" for sign, _ in self._said)
            text = " ".join(self.variable + sign + rest for sign, rest in (self._said if are_bounds else _meant(self)))
        return f"do({text})" if self.kind == "intervention" else text


class Findings(dict[str, Finding]):
    """At most one finding for each variable, in the order given. Nothing changes it once it is made."""

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        super().__init__({finding.variable: finding for finding in findings})

    def adding(self, findings: Iterable[Finding]) -> Findings:
        """Each replaces any other on its variable."""
        return Findings([*self.values(), *findings])

    def without(self, names: Collection[str]) -> Findings:
        return Findings([each for each in self.values() if each.variable not in names])

    @property
    def interventions(self) -> Findings:
        return Findings([each for each in self.values() if each.kind == "intervention"])

    @property
    def observations(self) -> list[Finding]:
        """All but the interventions."""
        return [each for each in self.values() if each.kind != "intervention"]


def known_variables(findings: Iterable[Finding]) -> set[str]:
    """Those that a finding of any kind leaves with a single state."""
    return {each.variable for each in findings if sum(map(bool, each.likelihood)) == 1}


def latest_step(network: Network, findings: Findings, default: int) -> int:
    """The latest that has a finding or a row."""
    steps = (network._now, *(copy_of(network.variables[name]).step for name in findings))
    return max((step for step in steps if step is not None), default=default)


def is_soft(finding: Finding) -> bool:
    """Whether its numbers may be other than 0 and 1."""
    return not finding.states and finding.kind != "ruled out"


def _meant(finding: Finding) -> list[tuple[str, str]]:
    """The signs, each with what follows it, that say what a finding comes to in its own network."""
    if is_soft(finding):
        return [(":=" if finding.belief else "~", ":".join(map(shown, finding.belief or finding.likelihood)))]
    return [("!=" if finding.kind == "ruled out" else "=", state) for state in finding.states]


def spellings(finding: Finding, gap: str = "") -> list[str]:
    """The words that `parse_findings` reads back as this finding. A `gap` round the sign settles any ambiguity."""
    return [gap.join([finding.variable, sign, rest]) for sign, rest in finding._said or _meant(finding)]


def safe_spellings(finding: Finding) -> list[str]:
    names = [finding.variable, *(rest for _, rest in finding._said)]
    return spellings(finding, " " if re.search("[=!~<>:]", "".join(names)) else "")


def _number_given(variable: Variable, state: object) -> float | None:
    """None where the state was given by its name."""
    return reading_in(str(state), variable.unit) if scale_of(variable) and not is_name(variable, state) else None


def _term(variable: Variable, state: object) -> str:
    """A state's name or, where it was given by a number, that number in a spelling that is no state's name."""
    index = state_index(variable, state)
    if (number := _number_given(variable, state)) is None or math.isinf(number):
        is_range = isinstance(state, str) and range_in(state) and not is_name(variable, state)
        return str(state).strip() if is_range and scale_of(variable) else variable.states[index]
    digits, e, exponent = repr(number).partition("e")
    while is_name(variable, digits + e + exponent):
        digits += "0" if "." in digits else ".0"
    return digits + e + exponent


def observed(variable: Variable, state: str | float, kind: Kind = "observed") -> Finding:
    """A reading may be followed by its state in brackets, as it is shown."""
    scale, state = scale_of(variable), as_plain(state)
    if isinstance(state, str) and state not in variable.states and scale:
        bare = next((state[: -len(end)] for each in variable.states if state.endswith(end := f" ({each})")), state)
        state = bare if bare == state or (number := reading_in(bare, variable.unit)) is None else number
    index, reading = state_index(variable, state), _number_given(variable, state)
    if reading is not None and scale and (math.isinf(reading) or scale.ranges[index].low == scale.ranges[index].high):
        reading = None
    likelihood = tuple(float(at == index) for at in range(len(variable.states)))
    said = (("=", _term(variable, state)),)
    return Finding(variable.name, kind, likelihood, (variable.states[index],), (), said, reading, variable.unit)


def ruled_out(variable: Variable, states: Iterable[str | float]) -> Finding:
    terms = {_term(variable, state): state_index(variable, state) for state in states}
    excluded = {variable.states[index] for index in terms.values()}
    if not excluded:
        raise InputError(f"that leaves every state open; name at least one state of {variable.name!r} to rule out")
    likelihood = tuple(float(state not in excluded) for state in variable.states)
    in_order = tuple(state for state in variable.states if state in excluded)
    return Finding(variable.name, "ruled out", likelihood, in_order, _said=tuple(("!=", term) for term in terms))


def _one_of(variable: Variable, states: Iterable[str]) -> Finding:
    terms = [_term(variable, state) for state in states]
    possible = {state_index(variable, term) for term in terms}
    finding = ruled_out(variable, [each for at, each in enumerate(variable.states) if at not in possible])
    return replace(finding, _said=(("=", "|".join(terms)),))


def bounded(variable: Variable, sign: str, number: str) -> Finding:
    """The states on the other side of a bound are ruled out."""
    scale, bound = scale_of(variable), reading_in(number, variable.unit)
    if scale is None:
        raise InputError(f"{variable.name!r} has no numbers to compare; name one of {listing(variable.states, 'or')}")
    if bound is None:
        example = f"{variable.name}{sign}{shown(scale.ranges[-1].low)}"
        raise InputError(f"{number.strip()!r} is not a number; write one such as {example}")
    holds = scale.satisfying(sign, bound, variable.name)
    excluded = tuple(state for state, kept in zip(variable.states, holds) if not kept)
    return Finding(variable.name, "ruled out", tuple(map(float, holds)), excluded, _said=((sign, shown(bound)),))


def distributed(variable: Variable, chances: Weights, kind: Kind) -> Finding:
    """A belief by Jeffrey's rule, or an intervention that sets a distribution."""
    what = "belief in" if kind == "belief" else "distribution set for"
    values = weighed(variable, chances, what).likelihood
    if abs((total := math.fsum(values)) - 1) > _SLACK:
        problem = f"the {what} {variable.name!r} sums to {total:g}, not 1"
        advice = f"; for how likely some observation is under each state, write {variable.name}~..."
        raise InputError(problem + advice if kind == "belief" else problem)
    values = values if abs(total - 1) < 1e-14 else tuple(value / total for value in values)
    if kind == "belief":
        return Finding(
            variable.name, kind, tuple(float(value > 0) for value in values), (), values, _over=variable.states
        )
    if values.count(0) == len(values) - 1:
        return observed(variable, variable.states[values.index(max(values))], kind)
    return Finding(variable.name, kind, values, _over=variable.states)


def weighed(variable: Variable, likelihood: Weights, what: str = "likelihood for") -> Finding:
    listed = in_state_order(variable, likelihood, f"the {what} {variable.name!r}")
    try:
        if isinstance(listed, str | bytes | Set) or getattr(listed, "ndim", 1) != 1:
            raise TypeError
        values = tuple(float(as_plain(value)) for value in listed)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} {variable.name!r} must be a list of numbers") from None
    if len(values) != len(variable.states):
        needed = f"one number for each of its {len(variable.states)} states ({':'.join(variable.states)})"
        raise InputError(f"the {what} {variable.name!r} needs {needed}, not {len(values)}")
    if not all(0 <= value < math.inf for value in values):
        raise InputError(f"the {what} {variable.name!r} must be finite and not negative")
    return Finding(variable.name, "likelihood", values, _over=variable.states)


def _reading(variable: Variable, sign: str, rest: str, *, by_name: bool) -> Finding:
    if sign in ("~", ":="):
        numbers = [parse_number(number) for number in rest.split(":")]
        return weighed(variable, numbers) if sign == "~" else distributed(variable, numbers, "belief")
    if sign[0] in "<>":
        return bounded(variable, sign, rest)
    if by_name and rest not in variable.states:
        resolve(rest, variable.states, f"a state of {variable.name!r}")
    if sign == "=" and "|" in rest and rest not in variable.states:
        return _one_of(variable, rest.split("|"))
    return observed(variable, rest) if sign == "=" else ruled_out(variable, [rest])


def parse_finding(network: Network, text: str) -> Finding:
    """Where just one variable can stand."""
    return _parsed(text, lambda name: [network.variable(name)])[0]


def _parsed(text: str, named: Callable[[str], Sequence[Variable]]) -> list[Finding]:
    """A finding for each variable that is `named`.

    Names may hold the signs themselves, so each split is tried in turn, and a state's own name wins.
    """
    if not isinstance(text, str):
        raise InputError(f'{text!r} is not a finding; pass each as an argument of its own, such as "xray=yes"')
    unknown, failures = list[InputError](), list[InputError]()
    for signs, by_name in (("!=|=|~", True), ("!=|:=|[<>]=?|=", False)):
        readings, unknown = [], unknown if "~" in text else []
        for sign in re.finditer(signs, text):
            try:
                variables = named(text[: sign.start()])
            except InputError as error:
                unknown.append(error)
                continue
            try:
                readings.append([_reading(each, sign[0], text[sign.end() :], by_name=by_name) for each in variables])
            except InputError as error:
                failures.insert(0, error)
        if len(readings) > 1:
            choices = listing((repr(spellings(each[0], " ")[0]) for each in readings), "or")
            raise InputError(f"{text!r} can be read in more than one way; write {choices}")
        if readings:
            return readings[0]
    if failures or unknown:
        raise (failures + unknown)[0]
    raise InputError(f"{text!r} is not a finding; write VAR=STATE, VAR!=STATE, VAR>=90 or VAR~0.8:0.2")


def _intervention(network: Network, finding: Finding, text: str) -> Finding:
    variable = network.variables[finding.variable]
    if finding.kind == "ruled out":
        advice = f"write VAR=STATE or VAR~0.3:0.7, not {text!r}"
        raise InputError(f"an intervention sets one state or a distribution: {advice}")
    if finding.kind == "observed":
        return replace(finding, kind="intervention")
    return distributed(variable, finding.belief or finding.likelihood, "intervention")


def merge(network: Network, findings: Iterable[Finding]) -> Findings:
    """Findings that were given together. States ruled out add up; any other repeat must say the same."""
    merged: dict[str, Finding] = {}
    for finding in findings:
        earlier = merged.get(finding.variable, finding)
        if earlier.kind == finding.kind == "ruled out":
            both, said = earlier.states + finding.states, tuple(dict.fromkeys(earlier._said + finding._said))
            finding = replace(ruled_out(network.variables[finding.variable], both) if both else finding, _said=said)
        elif replace(earlier, reading=None) != replace(finding, reading=None):
            is_both = {earlier.kind, finding.kind} == {"intervention", "observed"}
            advice = ", or use --had to ask what would have happened" * is_both
            raise InputError(f"{finding.variable!r} is given twice, as {earlier} and as {finding}; keep one{advice}")
        merged[finding.variable] = finding
    return Findings(merged.values())


def merge_copies(network: Network, given: Sequence[Sequence[Finding]]) -> Findings:
    """As `merge`, where each that was given is on one or more copies. One on just some of another's copies wins."""
    reach = [frozenset(each.variable for each in copies) for copies in given]
    by_variable = defaultdict[str, dict[int, Finding]](dict)
    for number, copies in enumerate(given):
        for finding in copies:
            by_variable[finding.variable][number] = finding

    @cache
    def is_narrower(one: int, other: int) -> bool:
        return reach[one] < reach[other]

    kept: list[Finding] = []
    for rivals in by_variable.values():
        narrowest = {number: each for number, each in rivals.items() if not any(is_narrower(n, number) for n in rivals)}
        kept += (rivals if _stand_together([*rivals.values()], narrowest.values()) else narrowest).values()
    return merge(network, kept)


def _stand_together(rivals: Sequence[Finding], narrowest: Iterable[Finding]) -> bool:
    """`!=` and bounds add to what is ruled out, for as long as some state is left.

    An intervention and an observation are of different worlds, so neither gives way, and `merge` refuses them.
    """
    if len({each.kind == "intervention" for each in rivals}) > 1:
        return True
    only_exclude = all(each.kind == "ruled out" for each in rivals) and all(
        each._said[0][0] != "=" for each in narrowest
    )
    return only_exclude and any(map(all, zip(*(each.likelihood for each in rivals))))


def parse_findings(network: Network, texts: Iterable[str] = (), do: Iterable[str] = ()) -> Findings:
    """A name with a label or its step left out, or with a run of steps, gives a finding on each of those copies."""
    named = partial(copies_named, network)
    forced = [[_intervention(network, each, text) for each in _parsed(text, named)] for text in do]
    return merge_copies(network, [*forced, *(_parsed(text, named) for text in texts)])


def scenario_findings(network: Network, name: str) -> Findings:
    if not network.scenarios:
        raise InputError(f"{network.name} has no scenarios")
    scenario = network.scenarios[resolve(name, network.scenarios, f"a scenario of {network.name}")]
    # Any earlier name in it was pointed out when the file was read.
    with notes.gathered():
        given = parse_findings(network, scenario.findings)
    # A scenario has no other way to make a decision.
    made = [each for each in given.values() if each.variable in network.decisions and each.kind == "observed"]
    return given.adding(replace(each, kind="intervention") for each in made)


def parse_target(network: Network, text: str) -> tuple[str, str | None]:
    """Read `VAR` or `VAR=STATE`."""
    if "=" not in text or text in network.variables:
        return network.variable(text).name, None
    finding = parse_finding(network, text)
    if finding.kind != "observed":
        raise InputError(f"write VAR or VAR=STATE, not {text!r}")
    return finding.variable, finding.states[0]


def carried_over(finding: Finding, network: Network) -> Finding:
    """What the same words and numbers mean in an edited network, or `InputError` if they have no meaning there."""
    variable = network.variable(finding.variable)
    if is_soft(finding):
        weights = dict(zip(finding._over, finding.belief or finding.likelihood))
        if finding.kind == "likelihood":
            return weighed(variable, weights)
        return distributed(variable, weights, finding.kind)
    if finding.kind == "ruled out":
        parts = (_reading(variable, sign, rest, by_name=False) for sign, rest in finding._said)
        return merge(network, parts)[variable.name]
    return observed(variable, finding._said[0][1] if finding.reading is None else finding.reading, finding.kind)
