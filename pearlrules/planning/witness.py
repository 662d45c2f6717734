"""A quick look for states under which some findings can occur. Finding none proves nothing."""

from __future__ import annotations

from collections.abc import Mapping

from pearlrules.model.findings import Finding
from pearlrules.planning.families import Families, Family

_MAX_STEPS = 400


def has_witness(whole: Families, families: Mapping[str, Family], findings: Mapping[str, Finding]) -> bool:
    """Work upwards from the findings, through tables that hold zeros, choosing parents' states that give no zero.

    Whatever is left unchosen can always be filled in from parents to children.
    """
    chosen = {name: each.likelihood.index(max(each.likelihood)) for name, each in findings.items()}
    waiting = [name for name in chosen if name in families and families[name].has_zeros]
    steps = 0

    def extend(position: int) -> bool:
        nonlocal steps
        if position == len(waiting):
            return True
        family, length = families[waiting[position]], len(waiting)
        known = [(at, chosen[parent]) for at, parent in enumerate(family.parents) if parent in chosen]
        free = [(at, parent) for at, parent in enumerate(family.parents) if parent not in chosen]
        for row in family.rows_allowing(chosen[family.name], whole.usual(family.parents)):
            if known and not all([row[at] == state for at, state in known]):
                continue
            if (steps := steps + 1) > _MAX_STEPS:
                break
            for at, parent in free:
                chosen[parent] = row[at]
                if families[parent].has_zeros:
                    waiting.append(parent)
            if extend(position + 1):
                return True
            del waiting[length:]
        for _, parent in free:
            chosen.pop(parent, None)
        return False

    return all([any(each.likelihood) for each in findings.values()]) and extend(0)
