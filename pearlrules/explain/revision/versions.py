"""Two versions of a knowledge base, with the old one put in the new one's names and orders."""

from dataclasses import replace

from pearlrules.errors import InputError
from pearlrules.explain.revision.pairing import Pairing
from pearlrules.model.findings import Finding, Findings, carried_over
from pearlrules.model.network import Network, Utility, Variable, distribution_of, nodes_in
from pearlrules.model.scale import Scale
from pearlrules.model.written import Written


class Versions:
    """`before` means what `old` does, in the new names; a variable with the same states has them in the new order.

    `was` and `now` have the variables and utilities of `before` and of `new`, and `old_names` the old name of each that
    is in both. What only YAML can hold is compared if both `are_yaml`.
    """

    def __init__(self, old: Network, new: Network) -> None:
        self.old, self.new, self.pairing = old, new, Pairing(old, new)
        self.are_yaml = old._format == new._format == "yaml"
        self.old_names = {new_name: name for name, new_name in self.pairing.names.items()}
        self._orders = {name: self._order(name) for name in self.pairing.old}
        nodes = {self.name(name): self._restated(each) for name, each in self.pairing.old.items()}
        worths = {self.name(name): nodes.pop(self.name(name)) for name in old.utilities}
        utilities = {name: Utility(name, each.parents, each.table()[..., 0]) for name, each in worths.items()}
        self.before = Network(old.name, nodes, decisions=tuple(map(self.name, old.decisions)), utilities=utilities)
        self.was, self.now = nodes_in(self.before), self.pairing.new

    def name(self, old_name: str) -> str:
        return self.pairing.names.get(old_name, old_name)

    def state(self, old_name: str, state: str) -> str:
        return self.pairing.states.get(old_name, {}).get(state, state)

    def as_written(self, name: str) -> Variable:
        """The old variable, by the name that it has in `before`."""
        return self.pairing.old[self.old_names.get(name, name)]

    def _order(self, name: str) -> list[int]:
        states, paired = self.pairing.old[name].states, self.pairing.states.get(name, {})
        if paired and len(paired) == len(states) == len((new := self.pairing.new[self.name(name)]).states):
            places = {paired[state]: at for at, state in enumerate(states)}
            return [places[state] for state in new.states]
        return list(range(len(states)))

    def _restated(self, variable: Variable) -> Variable:
        name, distribution, scale = variable.name, distribution_of(variable), variable._scale
        orders = [self._orders[each] for each in (*variable.parents, name)]
        if any(order != sorted(order) for order in orders):
            distribution = distribution.reordered(orders)
            scale = scale and Scale(tuple(scale.ranges[at] for at in orders[-1]), scale.edges)
        return replace(
            variable,
            name=self.name(name),
            states=tuple(self.state(name, variable.states[at]) for at in orders[-1]),
            parents=tuple(map(self.name, variable.parents)),
            _distribution=distribution,
            _scale=scale,
            _written=Written(),
            _copy=None,
        )

    def restated(self, findings: Findings) -> Findings:
        """Findings on the old version, as findings on `before`."""
        return self.carried(Findings(map(self._renamed, findings.values())), self.before)

    def _renamed(self, finding: Finding) -> Finding:
        def states(names: tuple[str, ...] | list[str]) -> tuple[str, ...]:
            return tuple(self.state(finding.variable, each) for each in names)

        known = self.pairing.old[finding.variable].states
        said = ((sign, "|".join(states([rest] if rest in known else rest.split("|")))) for sign, rest in finding._said)
        renamed = replace(finding, states=states(finding.states), _over=states(finding._over), _said=tuple(said))
        return replace(renamed, variable=self.name(finding.variable))

    def carried(self, findings: Findings, network: Network) -> Findings:
        """From `before` or `new` to the other. Raises `InputError` if one has no meaning there."""
        return Findings(self._carried(each, network) for each in findings.values())

    def _carried(self, finding: Finding, network: Network) -> Finding:
        name = finding.variable
        version = f"the {'new' if network is self.new else 'old'} version"
        if name not in network.variables:
            raise InputError(f"{name!r} is not in {version}")
        try:
            return carried_over(finding, network)
        except InputError as error:
            # A format with no edges cannot read a number, but it has the state that the number meant.
            has_same_states = name in self.old_names and self.was[name].states == self.now[name].states
            if has_same_states and network.variables[name]._scale is None:
                return finding
            raise InputError(f"in {version}, {error}") from None
