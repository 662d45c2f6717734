"""Cutting a network down to what matters to one question. docs/how-it-works.md lists the six steps."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from pearlrules.model.factors import Factors, Structure
from pearlrules.model.walks import reachable
from pearlrules.planning.families import Family, Key, Order, SlicedFamily, SlicedTable, Slicing, is_echo, name_of
from pearlrules.planning.forest import Components
from pearlrules.planning.states import Mask, every, is_single, states_in

# Past this many links into gates, the small ones are chained too: as tables they would tie distant causes together.
_FEW_GATE_LINKS = 40


class Reduction(NamedTuple):
    """`tables` are to be run, and `separate` ones bear on log P(e) alone. `possible` holds the sliced variables."""

    families: Mapping[str, Family]
    possible: Mapping[str, Mask]
    sliced: dict[str, SlicedFamily]
    tables: tuple[SlicedTable, ...]
    separate: tuple[SlicedTable, ...]
    log_constant: float
    slicing: Slicing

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
    slicing: Slicing = "pruned",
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
    orders = {name: order for name, order in _shared_order(families, masks).items() if name not in tabled}
    if slicing == "every number":
        orders = {name: orders.get(name) or tuple(range(len(each.parents))) for name, each in families.items()}
    sliced = {name: family.sliced(masks[name], orders.get(name), slicing) for name, family in families.items()}
    tables = {table.key: table for each in sliced.values() for table in each.tables}
    if any([each.idle for each in sliced.values()]):
        seeds = [key for key in (*wanted, *informed) if key in tables]
        needed = reachable([*seeds, *[k for k, each in tables.items() if each.weighted]], lambda k: tables[k].inputs)
        tables = {key: table for key, table in tables.items() if key in needed}
    aside = set() if separate == "keep" else _separate(tables, wanted, if_possible=separate != "drop")
    kept, dropped = ([table for key, table in tables.items() if (key in aside) == side] for side in (False, True))
    log_constant = sum([each.log_constant for each in sliced.values()])
    return Reduction(families, possible, sliced, tuple(kept), tuple(dropped), log_constant, slicing)


def _shared_order(families: Mapping[str, Family], masks: Mapping[str, Sequence[Mask]]) -> dict[str, Order]:
    """Gates take in their own causes first, and then those that they share, all in one order.

    A sweep along that order holds one helper for each gate, so p gates cost about 2^p times their links.
    """
    gates = [
        family
        for name, family in families.items()
        if (family.can_chain or family.declared)
        and not (is_single(own := masks[name][-1]) and family.distribution.observed(own.bit_length() - 1))
    ]
    if sum([len(gate.parents) for gate in gates]) <= _FEW_GATE_LINKS:
        gates = [gate for gate in gates if gate.declared]
    uses = Counter([parent for gate in gates for parent in gate.parents])
    rank = {parent: families[parent].position if count > 1 else -1 for parent, count in uses.items()}
    return {
        gate.name: tuple(sorted(range(len(gate.parents)), key=[rank[each] for each in gate.parents].__getitem__))
        for gate in gates
    }


def _separate(tables: Mapping[Key, SlicedTable], wanted: Collection[str], *, if_possible: bool) -> set[Key]:
    """The tables that no link joins to what is wanted.

    `if_possible` keeps those that could hide a clash: once nothing more can be ruled out, that takes a loop of tables
    that hold zeros.
    """
    joined, by_zeros, needed = Components(), Components(), list[Key](wanted)
    for key, table in tables.items():
        for above in table.inputs:
            joined.join(key, above)
            if if_possible and table.has_zeros and not by_zeros.join(key, above):
                needed.append(key)
    kept = set(map(joined.find, needed))
    return {key for key in tables if joined.find(key) not in kept}


def numbered(tables: Sequence[SlicedTable]) -> tuple[Factors, list[SlicedTable]]:
    """The tables as plans and rules take them, and in that order: the author's variables first."""
    own = [each for each in tables if isinstance(each.key, str)]
    ordered = own + [each for each in tables if not isinstance(each.key, str)]
    number = {each.key: at for at, each in enumerate(ordered)}
    structure = Structure(
        tuple([name_of(each.key) for each in ordered]),
        tuple([each.array.shape[-1] for each in ordered]),
        tuple([tuple([number[key] for key in each.inputs]) for each in ordered]),
        frozenset([at for at in range(len(own), len(ordered)) if not is_echo(ordered[at].key)]),
        frozenset([at for at in range(len(own), len(ordered)) if is_echo(ordered[at].key)]),
    )
    narrowed = {at: each for at, each in enumerate(ordered) if each.states[-1] != every(each.shape[-1])}
    factors = Factors(
        structure,
        tuple([each.array for each in ordered]),
        tuple([each.floor for each in ordered]),
        dict(zip(structure.names[: len(own)], range(len(own)))),
        {at: (states_in(each.states[-1]), each.shape[-1]) for at, each in narrowed.items()},
        {at: each.cut_by for at, each in enumerate(ordered) if each.cut_by},
    )
    return factors, ordered
