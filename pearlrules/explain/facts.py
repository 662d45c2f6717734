"""A look into working memory on the way to the fixed point, for the shell's `facts` and `agenda`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pearlrules.engine.equations import eq10_lambda, eq11_pi
from pearlrules.engine.facts import Parameter
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Labels
from pearlrules.model.distribution import Array
from pearlrules.model.network import Network


class Stored(NamedTuple):
    """A parameter fact. `required` is what its neighbours call for, where the constraint is violated."""

    fact: int
    rule: str
    sender: str
    receiver: str
    case: dict[str, str]
    variables: tuple[str, ...]
    value: Array
    firing: int
    involves: frozenset[str]
    required: Array | None
    inner: bool


def parameters(network: Network, live: LiveRelaxation) -> Iterator[Stored]:
    labels = Labels(network, live.program)
    return (_stored(labels, live, fact, None) for fact in live.engine.facts.values() if isinstance(fact, Parameter))


def violations(network: Network, live: LiveRelaxation) -> Iterator[Stored]:
    labels = Labels(network, live.program)
    for fact in live.violated():
        constraint = fact["constraint"]
        equation = eq11_pi if constraint.is_pi else eq10_lambda
        required = equation(live.inputs[fact["case"]][constraint.sender], constraint)
        yield _stored(labels, live, fact, labels.spread(constraint, required))


def _stored(labels: Labels, live: LiveRelaxation, fact: Parameter, required: Array | None) -> Stored:
    constraint = fact["constraint"]
    return Stored(
        fact=fact["__factid__"],
        rule="pi" if constraint.is_pi else "lambda",
        sender=labels.node(constraint.sender),
        receiver=labels.node(constraint.receiver),
        case=labels.case(live.cases[fact["case"]]),
        variables=labels.variables(constraint),
        value=labels.spread(constraint, fact["value"]),
        firing=fact["firing"],
        involves=labels.ends(constraint),
        required=required,
        inner=labels.is_inner(constraint),
    )
