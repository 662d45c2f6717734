"""A plan laid out for the rules: each node's ports, and each constraint in the order that settles a tree at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pearlrules.model.factors import Scope
from pearlrules.planning.contraction import Contraction, contraction_for
from pearlrules.planning.forest import root_forest
from pearlrules.planning.plan import Plan, entries
from pearlrules.planning.states import states_in


class Constraint(NamedTuple):
    """One direction of one link. It is computed at the sender's port `outlet` and heard at the receiver's `inlet`."""

    number: int
    link: int
    is_pi: bool
    sender: int
    outlet: int
    receiver: int
    inlet: int


class Home(NamedTuple):
    """The node that holds a variable, and the ports at which it hears that variable's table and finding."""

    node: int
    table_port: int
    finding_port: int


@dataclass(frozen=True, eq=False)
class Node:
    """Ports are the node's links, then for each variable that it holds a table and a finding."""

    contraction: Contraction
    variables: Scope
    outgoing: tuple[int, ...]
    incoming: tuple[int, ...]

    @property
    def ports(self) -> range:
        return range(len(self.contraction.outward))

    @cached_property
    def steps(self) -> list[tuple[int, int, Scope]]:
        """The contraction's steps, with real variables in place of bits."""
        variable, steps = self.variables.__getitem__, self.contraction.steps
        return [(left, right, tuple(map(variable, states_in(mask))) if mask else ()) for left, right, mask in steps]


class Wiring:
    """`constraints` run towards each root and then away; the first `collected` of them are those towards it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        structure, count = plan.structure, len(plan.tables)
        root = next((node for node, held in enumerate(plan.tables) if plan.root in held), 0)
        self.rooting = root_forest(count, [(tail, head) for tail, head, _ in plan.links], root)
        self.roots = [node for node in self.rooting.order if self.rooting.above[node] < 0]
        rank = {node: position for position, node in enumerate(self.rooting.order)}

        ports: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
        for number, (tail, head, _) in enumerate(plan.links):
            at_tail, at_head = len(ports[tail]), len(ports[head])
            ports[tail].append((number, head, at_head))
            ports[head].append((number, tail, at_tail))
        self.constraints: list[Constraint] = []
        outgoing = [[0] * len(links) for links in ports]
        for towards_root in (True, False):
            self.collected = len(self.constraints)
            for node in self.rooting.order[::-1] if towards_root else self.rooting.order:
                for outlet, (link, other, inlet) in enumerate(ports[node]):
                    if (rank[other] < rank[node]) == towards_root:
                        number = outgoing[node][outlet] = len(self.constraints)
                        is_pi = plan.links[link].tail == node
                        self.constraints.append(Constraint(number, link, is_pi, node, outlet, other, inlet))

        self.home = [Home(0, 0, 0)] * len(structure.sizes)
        self.nodes: list[Node] = []
        for node, held in enumerate(plan.tables):
            scopes = [plan.links[link].scope for link, _, _ in ports[node]]
            for variable in held:
                self.home[variable] = Home(node, len(scopes), len(scopes) + 1)
                scopes += [plan.free(structure.family(variable)), plan.free((variable,))]
            incoming = tuple([outgoing[other][inlet] for _, other, inlet in ports[node]])
            self.nodes.append(Node(*contraction_for(scopes, structure.sizes), tuple(outgoing[node]), incoming))

        # In a compound node, Eq. 9 on the smallest link that carries a variable is far cheaper than Eq. 8.
        self.carrier: dict[int, Constraint] = {}
        if not plan.on_authors_links:
            by_size = sorted(self.constraints[: self.collected], key=self.size, reverse=True)
            self.carrier = {variable: constraint for constraint in by_size for variable in self.scope(constraint)}
            if plan.root is not None:
                self.carrier.pop(plan.root, None)

    def scope(self, constraint: Constraint) -> Scope:
        return self.plan.links[constraint.link].scope

    def size(self, constraint: Constraint) -> int:
        return entries(self.plan.structure, self.scope(constraint))

    def reverse(self, constraint: Constraint) -> Constraint:
        return self.constraints[self.nodes[constraint.sender].incoming[constraint.outlet]]

    def towards(self, node: int) -> list[Constraint]:
        """One for each link: to this node in its own tree, and to the root in the others. Each follows its inputs."""
        turned = {}
        while (above := self.rooting.above[node]) >= 0:
            incoming = (self.constraints[number] for number in self.nodes[node].incoming)
            down, node = next(each for each in incoming if each.sender == above), above
            turned[down.link] = down
        inward = [each for each in self.constraints[: self.collected] if each.link not in turned]
        return inward + [*turned.values()][::-1]

    def needed_for(self, variables: Iterable[int]) -> list[Constraint]:
        """The constraints that log P(e) and these beliefs depend on: all towards the roots, and the ways back."""
        nodes = {self.carrier[each].sender if each in self.carrier else self.home[each].node for each in variables}
        back = []
        for constraint in reversed(self.constraints[self.collected :]):
            if constraint.receiver in nodes:
                nodes.add(constraint.sender)
                back.append(constraint)
        return self.constraints[: self.collected] + back[::-1]
