"""Cutting a network down to what matters to one question. docs/how-it-works.md lists the six steps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

from pearlrules.model.factors import Factors, Structure
from pearlrules.model.findings import Findings
from pearlrules.planning.families import Cut, Families, Family, Key, Order, Part, name_of
from pearlrules.planning.states import Mask, every, is_single, states_in

# Past this many links into gates, the small ones are chained too: as tables they would tie distant causes together.
_FEW_GATE_LINKS = 40


def relevant(families: Families, findings: Findings, wanted: Iterable[str]) -> dict[str, Family]:
    """The wanted variables, the observed ones and their ancestors, as declared. Every other variable is barren."""
    forced = findings.interventions
    reached = list(dict.fromkeys([*wanted, *[each.variable for each in findings.observations]]))
    seen, found = set(reached), []
    for name in reached:
        family = families.under(forced[name]) if forced and name in forced else families[name]
        found.append(family)
        for parent in family.parents:
            if parent not in seen:
                seen.add(parent)
                reached.append(parent)
    found.sort(key=attrgetter("position"))
    return {family.name: family for family in found}


def joined_to(families: Mapping[str, Family], known: Collection[str], wanted: Iterable[str]) -> set[str]:
    """The variables whose tables a chain of links joins to `wanted`, passing through no `known` variable."""
    tables: dict[str, list[Family]] = {name: [] for name in families}
    for family in families.values():
        for member in family.members:
            tables[member].append(family)
    reached = [name for name in wanted if name not in known]
    seen, joined = set(reached), set()
    for name in reached:
        for family in tables[name]:
            if family.name not in joined:
                joined.add(family.name)
                for member in family.members:
                    if member not in seen and member not in known:
                        seen.add(member)
                        reached.append(member)
    return joined


class Reduction(NamedTuple):
    """`parts` are to be run, and `separate` ones bear on log P(e) alone. `possible` holds the sliced variables."""

    families: Mapping[str, Family]
    possible: Mapping[str, Mask]
    cuts: dict[str, Cut]
    parts: tuple[Part, ...]
    separate: tuple[Part, ...]
    log_constant: float
    echoes: bool

    def fixed_state(self, name: str) -> int | None:
        mask = self.possible.get(name, self.families[name].full[-1])
        return mask.bit_length() - 1 if is_single(mask) else None


def reduce(
    families: Mapping[str, Family],
    possible: Mapping[str, Mask],
    wanted: Collection[str],
    informed: Iterable[str],
    *,
    separate: Literal["keep", "drop", "drop if possible"] = "keep",
    echoes: bool = False,
    tabled: Collection[str] = (),
) -> Reduction:
    """Slice each table, drop idle links and what they leave barren, and set apart what `wanted` is not joined to.

    `informed` variables have findings. `tabled` ones get a plain table, with no helper to sum out.
    """
    touched = possible.keys()
    masks = {
        name: family.full
        if touched.isdisjoint(family.members)
        else tuple([possible.get(member, full) for member, full in zip(family.members, family.full)])
        for name, family in families.items()
    }
    orders = {name: order for name, order in shared_order(families, masks).items() if name not in tabled}
    cuts = {name: family.cut(masks[name], orders.get(name), echoes=echoes) for name, family in families.items()}
    parts = {part.key: part for cut in cuts.values() for part in cut.parts}
    if any([cut.idle for cut in cuts.values()]):
        parts = _needed(parts, [*wanted, *informed, *[key for key, part in parts.items() if part.weighted]])
    kept, aside = tuple(parts.values()), list[Part]()
    if separate != "keep":
        for group in _joined(parts):
            if not any([part.key in wanted for part in group]) and (separate == "drop" or _surely_possible(group)):
                aside += group
        if aside:
            dropped = set(aside)
            kept = tuple([part for part in kept if part not in dropped])
    return Reduction(
        families, possible, cuts, kept, tuple(aside), sum([cut.log_constant for cut in cuts.values()]), echoes
    )


def shared_order(families: Mapping[str, Family], masks: Mapping[str, Sequence[Mask]]) -> dict[str, Order]:
    """Gates take in their own causes first, and then those that they share, all in one order.

    A sweep along that order holds one helper for each gate, so p gates cost about 2^p times their links.
    """
    gates = [
        family
        for name, family in families.items()
        if (family.can_chain or family.declared)
        and not (is_single(own := masks[name][-1]) and family.distribution.observed(own.bit_length() - 1))
    ]
    if not gates:
        return {}
    if sum([len(gate.parents) for gate in gates]) <= _FEW_GATE_LINKS:
        gates = [gate for gate in gates if gate.declared]
    uses = Counter([parent for gate in gates for parent in gate.parents])
    rank = {parent: families[parent].position if count > 1 else -1 for parent, count in uses.items()}
    return {
        gate.name: tuple(sorted(range(len(gate.parents)), key=[rank[each] for each in gate.parents].__getitem__))
        for gate in gates
    }


def _needed(parts: Mapping[Key, Part], seeds: Iterable[Key]) -> dict[Key, Part]:
    seen = {key for key in seeds if key in parts}
    for key in (reached := list(seen)):
        for above in parts[key].inputs:
            if above not in seen:
                seen.add(above)
                reached.append(above)
    return {key: part for key, part in parts.items() if key in seen}


def _joined(parts: Mapping[Key, Part]) -> Iterable[list[Part]]:
    """The connected groups. The smaller always joins the larger."""
    group_of = {key: [part] for key, part in parts.items()}
    for key, part in parts.items():
        for above in part.inputs:
            large, small = group_of[above], group_of[key]
            if large is not small:
                if len(large) < len(small):
                    large, small = small, large
                large += small
                for each in small:
                    group_of[each.key] = large
    return [group for key, group in group_of.items() if group[0].key == key]


def _surely_possible(group: Sequence[Part]) -> bool:
    """Once nothing more can be ruled out, only a loop of tables that hold zeros can hide a clash."""
    strict = [part for part in group if part.has_zeros and part.inputs]
    if len(strict) < 2:
        return True
    leader: dict[Key, Key] = {}
    for part in strict:
        for one in part.inputs:
            other = part.key
            while one in leader:
                one = leader[one]
            while other in leader:
                other = leader[other]
            if one == other:
                return False
            leader[other] = one
    return True


def numbered(parts: Sequence[Part]) -> tuple[Factors, list[Part]]:
    """The parts as a problem for plans and rules, and in its order: the author's variables first."""
    own = [part for part in parts if isinstance(part.key, str)]
    ordered = own + [part for part in parts if not isinstance(part.key, str)]
    number = {part.key: at for at, part in enumerate(ordered)}
    structure = Structure(
        tuple([name_of(part.key) for part in ordered]),
        tuple([part.table.shape[-1] for part in ordered]),
        tuple([tuple([number[key] for key in part.inputs]) for part in ordered]),
        frozenset(
            [at for at, part in enumerate(ordered) if not isinstance(part.key, str) and isinstance(part.key[1], int)]
        ),
    )
    factors = Factors(
        structure,
        tuple([part.table for part in ordered]),
        tuple([part.floor for part in ordered]),
        dict(zip(structure.names[: len(own)], range(len(own)))),
        {at: (states_in(part.states), part.size) for at, part in enumerate(ordered) if part.states != every(part.size)},
        {at: part.cut_by for at, part in enumerate(ordered) if part.cut_by},
    )
    return factors, ordered
