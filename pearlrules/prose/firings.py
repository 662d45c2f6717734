"""Firings and parameters in the author's words."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence, Set

import numpy as np

from pearlrules.engine.firing import Cause, Firing
from pearlrules.explain.trace import excluded_states
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network, distribution_of
from pearlrules.prose.figures import assignment, numbered, vector

SYMBOLS = {"pi": "π", "lambda": "λ"}
MAX_CASES = 4
_MAX_QUOTED = 70


def table_of(network: Network, name: str) -> str:
    """'the table of a', or its formula, quoted."""
    if name in network.variables and (formula := network.variables[name].formula):
        return f"the formula of {name}, `{textwrap.shorten(formula.replace('`', ''), _MAX_QUOTED, placeholder=' ...')}`"
    return f"the table of {name}"


def reasons(network: Network, causes: Sequence[Cause]) -> str:
    wording = {"finding": "the finding {}", "retraction": "the retraction of {}", "prior": "the prior of {}"}
    phrases = [wording[cause.kind].format(cause.what) for cause in causes if cause.kind in wording]
    phrases += [table_of(network, str(cause.what)) for cause in causes if cause.kind == "table"]
    firings = [cause.what for cause in causes if cause.kind == "firing"]
    firings += [f"{cause.what} more" for cause in causes if cause.kind == "more"]
    return listing([*phrases, numbered("firing", firings)] if firings else phrases) or "the boundary conditions"


class Narrator:
    """Gives each compound node a short name, and never speaks of a case that the findings exclude."""

    def __init__(self, network: Network, excluded: Callable[[str], Set[str]]) -> None:
        self.network, self._excluded = network, excluded
        self._short: dict[str, str] = {}
        self._explained = 0

    def node(self, label: str) -> str:
        if label in self.network.variables or ", " not in label:
            return label
        return self._short.setdefault(label, f"node {len(self._short) + 1}")

    def legend(self, most: int = 50) -> Iterator[str]:
        """A sentence for each short name that has not had one."""
        news, self._explained = list(self._short.items())[self._explained :], len(self._short)
        return (
            f"{short.capitalize()} is the compound of {listing(label[1:-1].split(', '), most=most)}."
            for label, short in news
        )

    def route(self, sender: str, receiver: str) -> str:
        if sender == receiver and sender in self.network.variables:
            return f"inside the {distribution_of(self.network.variables[sender]).kind} of {sender}"
        if sender == receiver:
            return f"inside {self.node(sender)}"
        return f"from {self.node(sender)} to {self.node(receiver)}"

    def allows(self, case: Mapping[str, str]) -> bool:
        return not any(state in self._excluded(name) for name, state in case.items())

    def case(self, case: Mapping[str, str]) -> str:
        return f"case {assignment(case)}" if self.allows(case) else "a case that the findings exclude"

    def value(self, names: Sequence[str], value: Array, *, stacked: bool = True) -> str:
        """A parameter's value or, where it has several axes, what it ranges over."""
        if len(names) < 2:
            return vector(self.network.variables[names[0]].states, value.tolist()) if names else f"({float(value):g})"
        if stacked:
            return f"for {names[-1]}, by the cases of {listing(names[:-1], most=4)}"
        return f"over {listing(names, most=4)}"

    def states_lost(self, firing: Firing) -> str:
        """'lung=yes', or 'colour=red or green'."""
        assert firing.old is not None and firing.new is not None
        states = self.network.variables[firing.receiver].states
        lost = [state for state, old, new in zip(states, firing.old, firing.new) if old and not new]
        return f"{firing.receiver}={listing(lost, 'or', 6)}"

    def _ruling(self, firing: Firing) -> str:
        *premises, table = firing.because
        lost, source = self.states_lost(firing), reasons(self.network, [table])
        if not premises:
            return f"Rule out: {source} rules out {lost}."
        named = [str(each.what) if each.kind == "finding" else f"firing {each.what}" for each in premises]
        return f"Rule out: {listing(named)} {'rules' if len(named) == 1 else 'rule'} out {lost}, by {source}."

    def sentence(self, firing: Firing, twins: Sequence[int] = ()) -> str:
        """`twins` are the firings that do the same in all the other cases."""
        if firing.rule == "rule out":
            return self._ruling(firing)
        symbol = SYMBOLS[firing.rule]
        tags = [f"round {firing.round}"] if firing.round else []
        if firing.case:
            tags.append(f"every case (with {numbered('firing', twins)})" if twins else self.case(firing.case))
        heading = ", ".join([f"{symbol} rule (Eq. {firing.equation})", *tags])
        route = self.route(firing.sender, firing.receiver)
        return (
            f"{heading}: {symbol} {route} {self._change(firing)}, because of {reasons(self.network, firing.because)}."
        )

    def _change(self, firing: Firing) -> str:
        names, old, new = firing.variables, firing.old, firing.new
        if firing._inner or not self.allows(firing.case):
            return "changed"
        if old is None or new is None:
            return f"changed (its values, over {listing(names)}, were too large to keep)"
        if not names:
            return f"changed from {float(old):g} to {float(new):g}"
        ending = ""
        if len(names) > 1:
            if not self._stacks(firing) or (same := self._same_in_every_case(names, old, new)) is None:
                return f"changed {self.value(names, new, stacked=self._stacks(firing))}"
            (old, new), ending = same, f" in every case of {listing(names[:-1], most=4)}"
        states = self.network.variables[names[-1]].states
        before, after = vector(states, old.tolist()), vector(states, new.tolist())
        change = (
            f"changed {f'from {before}' if before != after else f'by {np.abs(new - old).max():.1g}'} to {after}{ending}"
        )
        return change if names[-1] in (firing.sender, firing.receiver) else f"for {names[-1]} {change}"

    def _stacks(self, firing: Firing) -> bool:
        return firing.sender in self.network.variables and not firing._inner and len(firing.variables) > 1

    def possible(self, names: Sequence[str], value: Array, only: Mapping[str, str] | None = None) -> list[int]:
        """The cases that a stacked parameter leaves possible, by their place in it."""
        wanted = np.array(value.any(axis=-1))
        for axis, name in enumerate(names[:-1]):
            excluded, sole = self._excluded(name), (only or {}).get(name)
            states = self.network.variables[name].states
            np.moveaxis(wanted, axis, 0)[[each in excluded or sole not in (None, each) for each in states]] = False
        return np.flatnonzero(wanted).tolist()

    def _same_in_every_case(self, names: Sequence[str], old: Array, new: Array) -> tuple[Array, Array] | None:
        cases = self.possible(names, new)
        before, after = (each.reshape(-1, each.shape[-1])[cases] for each in (old, new))
        if cases and all(np.allclose(rows, rows[0], rtol=1e-9, atol=0) for rows in (before, after)):
            return before[0] / (before[0].sum() or 1.0), after[0] / after[0].sum()
        return None

    def stacked(
        self, firing: Firing, only: Mapping[str, str] | None = None, most: int = MAX_CASES
    ) -> list[tuple[dict[str, str], str]]:
        """The cases that a firing's parameter carries, unless its sentence has said all."""
        names, old, new = firing.variables, firing.old, firing.new
        if old is None or new is None or not self._stacks(firing) or self._same_in_every_case(names, old, new):
            return []
        return self.by_case(names, new, only, most)

    def by_case(
        self, names: Sequence[str], value: Array, only: Mapping[str, str] | None = None, most: int = MAX_CASES
    ) -> list[tuple[dict[str, str], str]]:
        """A line for each of the largest cases, and one for the rest. A case's scale is its part of the whole value."""
        if len(names) < 2:
            return []
        states, scales = [self.network.variables[name].states for name in names], value.sum(axis=-1)
        cases, lines = self.possible(names, value, only), []
        for flat in sorted(sorted(cases, key=lambda each: -scales.item(each))[:most]):
            index = np.unravel_index(flat, scales.shape)
            case = {name: each[state] for name, each, state in zip(names, states, index)}
            row = vector(states[-1], (value[index] / scales[index]).tolist())
            lines.append((case, f"case {assignment(case)}: {row}, scale {scales[index]:.3g}"))
        return lines + ([({}, f"and {counted(len(cases) - most, 'more case')}")] if len(cases) > most else [])


def narrator_for(reasoner: Reasoner, findings: Findings) -> Narrator:
    return Narrator(reasoner.network, excluded_states(reasoner, findings))
