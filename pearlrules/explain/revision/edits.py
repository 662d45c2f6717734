"""The changes between two versions, in meaning and not in text."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from pearlrules.explain.revision.annotations import of_the_file, of_variable
from pearlrules.explain.revision.rows import EditedRow, compared
from pearlrules.explain.revision.versions import Versions
from pearlrules.model.decisions import known_to
from pearlrules.model.edits import written_name, written_parents
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Variable, copy_of, distribution_of

Kind: TypeAlias = Literal["added", "removed", "renamed", "states", "parents", "numbers", "text"]
# The kinds that can move a belief.
MOVING = ("added", "removed", "states", "parents", "numbers")


@dataclass(frozen=True)
class Edit:
    """One change, under the `variable`'s new name, which may mean all its copies; None is the file as a whole.

    `what` says it in words. `rows` has the numbers that changed with it, up to 1,000.
    """

    variable: str | None
    kind: Kind
    what: str
    rows: tuple[EditedRow, ...] = ()


class Edited(NamedTuple):
    """An edit, and all the copies that it was made to."""

    edit: Edit
    names: list[str]


def edits_between(versions: Versions) -> list[Edited]:
    """In the new file's order, and then what was removed."""
    found = defaultdict[tuple[str, Kind], list[Edit]](list)
    for name, variable in versions.now.items():
        is_kept = name in versions.old_names
        for edit in (
            _of_variable(versions, name) if is_kept else [Edit(name, "added", _in_brief(versions.new, variable))]
        ):
            found[written_name(versions.new, variable), edit.kind].append(edit)
    for name, variable in versions.pairing.old.items():
        if name not in versions.pairing.names:
            found[written_name(versions.old, variable), "removed"].append(Edit(name, "removed", variable.description))
    sides = (versions.new, versions.now), (versions.old, versions.pairing.old)
    counts = [Counter(written_name(network, each) for each in nodes.values()) for network, nodes in sides]
    edits: list[Edited] = []
    for (title, kind), own in found.items():
        side = kind == "removed"
        edits += _together(title, own, sides[side][1], is_all=len(own) == counts[side][title])
    return _with_first_steps(edits) + [Edited(Edit(None, "text", what), []) for what in of_the_file(versions)]


def _together(title: str, edits: list[Edit], nodes: Mapping[str, Variable], *, is_all: bool) -> Iterator[Edited]:
    """What was done alike to all the copies is said once. So is what was done to all the steps of one copy."""
    numbers = {repr([(row.old, row.new) for row in each.rows]) for each in edits}
    groups = defaultdict[str, list[Edit]](list)
    for edit in edits:
        copy = copy_of(nodes[edit.variable or ""])
        own = copy.name + title.removeprefix(copy.stem)
        groups[title if is_all and len(numbers) == 1 else own].append(edit)
    for name, (first, *_) in groups.items():
        yield Edited(Edit(name, first.kind, first.what, first.rows), [each.variable or "" for each in groups[name]])


def _with_first_steps(edits: list[Edited]) -> list[Edited]:
    """What is true of a variable as a whole is not said again for what stands in at its first steps."""

    def gist(edit: Edit) -> object:
        return edit.kind, edit.kind == "added" or edit.what

    said, kept = {(each.edit.variable, gist(each.edit)): each for each in edits}, []
    for each in edits:
        whole = said.get(((each.edit.variable or "").rpartition("@")[0], gist(each.edit)))
        if whole and not each.edit.rows:
            whole.names.extend(each.names)
        else:
            kept.append(each)
    return kept


def _in_brief(network: Network, variable: Variable) -> str:
    word = "utility" if variable.name in network.utilities else "decision" if variable.name in network.decisions else ""
    parents = listing(dict.fromkeys(written_parents(network, variable)), most=6)
    parts = [variable.description, f"a {word}" * bool(word), f"depends on {parents}" * bool(parents)]
    return "; ".join(filter(None, parts))


def _of_variable(versions: Versions, name: str) -> Iterator[Edit]:
    if name in versions.pairing.renamed:
        verb = "looks renamed from" if name in versions.pairing.guessed else "was"
        yield Edit(name, "renamed", f"{verb} {copy_of(versions.as_written(name)).stem}")
    said: list[tuple[Kind, str]] = [("states", _of_states(versions, name)), ("parents", _of_parents(versions, name))]
    said = [each for each in said if each[1]]
    how, rows = _of_numbers(versions, name)
    if said and how:
        said[-1] = said[-1][0], f"{said[-1][1]}; {how}"
    elif not said and how is not None:
        said = [("numbers", how)]
    yield from (Edit(name, kind, what, rows if kind == said[-1][0] else ()) for kind, what in said)
    if remarks := list(of_variable(versions, name)):
        yield Edit(name, "text", "; ".join(remarks))


def _gains_and_losses(gained: Collection[str], lost: Collection[str], gains: str, loses: str) -> list[str]:
    return [
        f"{verb} {listing(dict.fromkeys(names), most=6)}" for verb, names in ((gains, gained), (loses, lost)) if names
    ]


def _of_states(versions: Versions, name: str) -> str:
    old, new = versions.was[name], versions.now[name]
    olds, news = set(old.states), set(new.states)
    gained, lost = [each for each in new.states if each not in olds], [each for each in old.states if each not in news]
    parts = _gains_and_losses(gained, lost, "gains", "loses")
    parts += [f"{now} takes the place of {was}" for was, now in versions.pairing.replaced.get(name, ())[:6]]
    ranges = [dict(zip(each.states, each._scale.ranges)) if each._scale else {} for each in (old, new)]
    if (versions.are_yaml or all(ranges)) and any(ranges[0].get(each) != ranges[1].get(each) for each in olds & news):
        was, now = (", ".join(f"{edge:.15g}" for edge in each.edges) or "none" for each in (old, new))
        parts.append(f"its edges were {was}, and are {now}" if was != now else "its ranges went to other states")
    return "; ".join(parts)


def _of_parents(versions: Versions, name: str) -> str:
    old, new = versions.was[name], versions.now[name]
    if name in versions.before.decisions and name in versions.new.decisions:
        knew, knows = known_to(versions.before, name), known_to(versions.new, name)
        gained, lost = [each for each in knows if each not in knew], [each for each in knew if each not in knows]
        return "; ".join(_gains_and_losses(gained, lost, "now knows", "no longer knows"))
    olds, news = set(old.parents), set(new.parents)
    if olds == news:
        return ""
    gained = [title for title, each in zip(written_parents(versions.new, new), new.parents) if each not in olds]
    titles = written_parents(versions.old, versions.as_written(name))
    lost = [title for title, each in zip(titles, old.parents) if each not in news]
    return "; ".join(_gains_and_losses(gained, lost, "now depends on", "no longer depends on"))


def _of_numbers(versions: Versions, name: str) -> tuple[str | None, tuple[EditedRow, ...]]:
    """What there is to say beside the rows, or None if nothing changed."""
    old, new = versions.was[name], versions.now[name]
    was, now = distribution_of(old).kind, distribution_of(new).kind
    if "decision" in (was, now):
        return None if was == now else "is now a decision" if now == "decision" else "is no longer a decision", ()
    differs, rows, is_small = compared(versions, name)
    if not differs:
        return None, ()
    parts = [f"its {was} became a {now}"] * (was != now)
    if new.formula and new.formula != old.formula:
        parts.append(f"its formula was `{old.formula}`, and is `{new.formula}`" if was == now else f"`{new.formula}`")
    elif new.formula:
        parts.append("its formula is as it was, but the numbers that it reads are not")
    return "; ".join(parts + ["it is too wide to compare row by row"] * (not is_small)), tuple(rows)
