"""How each of the author's `rises_with` and `falls_with` fares."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pearlrules.errors import Fault, LimitExceeded
from pearlrules.model.claims import Breach, breach_of
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Faults
from pearlrules.model.edits import Rows
from pearlrules.model.gate import Gate
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Variable, copy_of, distribution_of, written_of
from pearlrules.model.sources import source_of_row
from pearlrules.model.steps import with_every_form
from pearlrules.model.written import Claim

_MAX_OTHERS = 8


@dataclass(frozen=True)
class ClaimOutcome:
    """One claim, such as "rises with age", for all the copies and steps of a variable.

    Unless it `holds`, `failure` shows two rows that break it. If it was too much work to test, `holds` is None, and
    `failure` is a warning that says so.
    """

    variable: str
    claim: str
    holds: bool | None
    failure: Fault | None = None


def spelt(claim: Claim) -> str:
    return f"{'rises' if claim.rises else 'falls'} with {claim.text}"


def claim_outcomes(network: Network, *, as_it_stands: bool = False) -> list[ClaimOutcome]:
    """A network with steps is taken over enough of them to have every table, unless it is wanted `as_it_stands`."""
    has_claims = network._template and any(
        form.claims for name in network._template.drafts for form in network._template.forms(name)
    )
    whole = with_every_form(network) if has_claims and not as_it_stands else network
    return outcomes_of(whole, whole.variables.values())


def outcomes_of(network: Network, variables: Iterable[Variable]) -> list[ClaimOutcome]:
    made = defaultdict[tuple[str, str], list[tuple[Variable, Claim]]](list)
    for variable in variables:
        for claim in written_of(variable).claims:
            made[copy_of(variable).stem, spelt(claim)].append((variable, claim))
    return [_outcome(network, *key, each) for key, each in made.items()]


def _outcome(network: Network, name: str, text: str, made: Sequence[tuple[Variable, Claim]]) -> ClaimOutcome:
    faults, outcome = Faults(network._file), ClaimOutcome(name, text, True)
    for variable, claim in made:
        try:
            if breach := breach_of(network, variable, claim):
                return ClaimOutcome(name, text, False, faults.at(claim.place, _told(network, variable, claim, breach)))
        except LimitExceeded as error:
            problem = f"the claim that {name!r} {text} was not tested, as {error}"
            outcome = ClaimOutcome(name, text, None, faults.at(claim.place, problem, warning=True))
    return outcome


def _told(network: Network, variable: Variable, claim: Claim, breach: Breach) -> str:
    parents = [network.variables[name] for name in variable.parents]
    sides = list(zip((breach.first, breach.second), _told_apart(*breach.chances)))
    (lower, was), (higher, now) = sides if claim.rises else sides[::-1]
    spelt_states = [f"{parent.name}={parent.states[state]}" for parent, state in zip(parents, lower)]
    others = spelt_states[: claim.axis] + spelt_states[claim.axis + 1 :]
    context = f"with {listing(others, most=len(others))}, " * bool(others)
    if len(others) > _MAX_OTHERS:
        context = f"with {_in_brief(parents, lower, claim.axis)}, "
    parent, high = parents[claim.axis], "|".join(variable.states[state] for state in breach.high)
    rows = [
        f"{chance} for {parent.name}={parent.states[states[claim.axis]]}{_origin(variable, states, claim.axis)}"
        for states, chance in ((lower, was), (higher, now))
    ]
    should, does = ("rise", "falls") if claim.rises else ("fall", "rises")
    change = f"P({variable.name}={high}) {does} from {rows[0]} to {rows[1]}"
    return f"{variable.name!r} should {should} with {claim.text}, but {context}{change}"


def _in_brief(parents: Sequence[Variable], states: Sequence[int], axis: int) -> str:
    """The states of many parents: the commonest is said once."""
    named = {each.name: each.states[state] for at, (each, state) in enumerate(zip(parents, states)) if at != axis}
    usual = max(dict.fromkeys(named.values()), key=list(named.values()).count)
    unusual = [f"{name}={state}" for name, state in named.items() if state != usual]
    return listing([*unusual, f"{len(named) - len(unusual)} other parents all {usual!r}"], most=len(unusual) + 1)


def _told_apart(one: float, other: float) -> list[str]:
    spellings = ([f"{each:.{digits}g}" for each in (one, other)] for digits in range(4, 18))
    return next((each for each in spellings if each[0] != each[1]), [f"{one:.4g}", f"{other:.4g}"])


def _origin(variable: Variable, states: Sequence[int], axis: int) -> str:
    """The line and the source of the row that these states pick; in a gate, of the cause's own strength."""
    distribution, rows = distribution_of(variable), Rows(variable)
    if isinstance(distribution, Gate):
        row = rows.strength(axis, states[axis])
    elif isinstance(distribution, Table):
        row = rows.owner(int(np.ravel_multi_index(states, distribution.shape[:-1])))
    else:
        row = None
    line = rows.place(row).line if row is not None else rows.written.lines or rows.written.place.line
    source = source_of_row(variable, row)
    parts = [f"line {line}"] * bool(line) + [f"source: {source}"] * bool(source)
    return f" ({'; '.join(parts)})" if parts else ""
