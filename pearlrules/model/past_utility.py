"""The utilities of the steps so far as one variable, so that a π can hand their expected sum on (after Cooper, 1988).

It turns from "neither" to "gain" or to "loss" for good, with a chance in proportion to each utility. Those chances are
so slight that they add up, to the last digit, however many steps there are.
"""

from dataclasses import replace

import numpy as np

from pearlrules.model.copies import Copy
from pearlrules.model.distribution import Table
from pearlrules.model.edits import with_variables
from pearlrules.model.network import Network, Utility, Variable, copy_of
from pearlrules.model.slices import Timeline

_SLIGHT = 2.0**-100
_STATES = ("gain", "loss", "neither")
_MARK = "\0so far "


def _stepped(network: Network) -> list[Utility]:
    utilities = [each for each in network.utilities.values() if copy_of(each).step is not None]
    return sorted(utilities, key=lambda each: copy_of(each).step or 0)


def _unit(network: Network) -> float:
    """What a certain gain would be worth."""
    return (max(float(np.abs(each.table()).max()) for each in _stepped(network)) or 1.0) / _SLIGHT


def with_past_utility(timeline: Timeline) -> Timeline:
    """Each utility with steps gains a variable, which follows the one before it."""
    network, added = timeline.network, list[Variable]()
    if not (utilities := _stepped(network)):
        return timeline
    unit = _unit(network)
    for utility in utilities:
        chances, copy = utility.table() / unit, copy_of(utility)
        table = np.tile(np.eye(3), (*chances.shape, 1, 1))
        table[..., 2, 0], table[..., 2, 1] = chances.clip(min=0), (-chances).clip(min=0)
        parents = (*utility.parents, *(each.name for each in added[-1:]))
        variable = Variable(_MARK + utility.name, _STATES, parents, Table(table if added else table[..., 2, :]))
        position = len(network.variables) + len(added)
        added.append(replace(variable, _position=position, _copy=Copy(((_MARK + copy.name, ""),), copy.step)))
    return timeline._replace(network=with_variables(network, added))


def is_past_utility(name: str) -> bool:
    return name.startswith(_MARK)


def worth_of(timeline: Timeline, name: str) -> Utility:
    """The utility that such a variable stands for."""
    return Utility(_MARK, (name,), np.array([1.0, -1.0, 0.0]) * _unit(timeline.network))
