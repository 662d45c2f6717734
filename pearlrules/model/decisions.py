"""Decisions: what each knows, and the plain network that is left once they follow policies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pearlrules.model.distribution import Apart, Array, Factor, Table, WithoutNumbers
from pearlrules.model.edits import with_variables
from pearlrules.model.network import Network, Variable, followed


@dataclass(frozen=True, eq=False)
class Undecided(WithoutNumbers):
    """A decision before it has a policy: a fair draw, so that to observe an option is as good as to set it."""

    shape: tuple[int, ...]
    kind: ClassVar[str] = "decision"

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @property
    def is_wide(self) -> bool:
        return True

    def table(self) -> Array:
        return np.broadcast_to(1 / self.shape[-1], self.shape)

    def factors(self, order: Sequence[int]) -> list[Factor]:
        return [Factor((), np.full(self.shape[-1], 1 / self.shape[-1]))]

    def observed(self, state: int) -> Apart | None:
        return None

    def ignores(self, parent: int) -> bool:
        """A policy may come to use any of them."""
        return False

    def digest(self) -> tuple[object, Sequence[Array]]:
        return self.kind, ()


class Policy(NamedTuple):
    """`chosen` has an axis for each of `parents`, and then marks the options to take, which are equally likely."""

    parents: tuple[str, ...]
    chosen: Any


def first_known(network: Network) -> dict[str, int]:
    """For each variable that is ever known, the place of the first decision that knows it. Nothing is forgotten."""
    known: dict[str, int] = {}
    for place, name in enumerate(network.decisions):
        known |= {parent: place for parent in network.variables[name].parents if parent not in known}
        known[name] = place + 1
    return known


def knowing(network: Network, decision: str, parents: Sequence[str]) -> Variable:
    shape = tuple(len(network.variables[name].states) for name in (*parents, decision))
    return replace(network.variables[decision], parents=tuple(parents), _distribution=Undecided(shape))


def remembering(network: Network) -> Network:
    """With a link to each decision from all that it knows."""
    known = first_known(network)
    decisions = [
        knowing(network, decision, [name for name, first in known.items() if first <= place])
        for place, decision in enumerate(network.decisions)
    ]
    return with_variables(network, decisions) if decisions else network


def with_policies(network: Network, policies: Mapping[str, Policy]) -> Network:
    followers = [
        replace(network.variables[name], parents=parents, _distribution=Table(chosen / chosen.sum(-1, keepdims=True)))
        for name, (parents, chosen) in policies.items()
    ]
    return replace(with_variables(network, followers), _followed={name: network.variables[name] for name in policies})


def without_policies(network: Network) -> Network:
    return replace(with_variables(network, followed(network).values()), _followed={}) if followed(network) else network
