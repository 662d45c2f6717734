"""GeNIe's and SMILE's XDSL: tables, deterministic nodes, noisy-MAX gates, decisions and weighted utilities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from pearlrules.formats.exporting import gate_of, identifier, nodes_of, numbers, renamed, rising_edges
from pearlrules.formats.rows import set_function, state_names
from pearlrules.formats.scanner import numbers_in, set_words
from pearlrules.formats.xml_tree import Element, parse
from pearlrules.model import scale
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Draft, Faults, Outline, declare, kind_of, link, normalise, refuse_node, set_table
from pearlrules.model.gate import Gate
from pearlrules.model.names import counted, printable
from pearlrules.model.network import Network, Scenario, Variable, parents_first

_KINDS = {"maux": "utility expression", "equation": "continuous (equation)"}


def read(text: str, faults: Faults) -> Outline:
    root, outline = parse(text, faults), Outline()
    nodes = [node for group in root.all("nodes") for node in group.children if node.tag != "mau"]
    for node in nodes:
        name = node.attributes.get("id", "")
        if "dynamic" in node.attributes:
            refuse_node(node.place, name, "dynamic", faults)
        elif node.tag not in ("cpt", "deterministic", "noisymax", "decision", "utility"):
            refuse_node(node.place, name, _KINDS.get(node.tag, node.tag), faults)
        outline.drafts.append(_draft(name, node))
    faults.stop_if_any()
    declared = declare(outline.drafts, faults)
    # Every aGrUM that writes XDSL, which is 1.7 to 3.3 so far, has the first parent change fastest.
    by_agrum = any(genie.attributes.get("app", "").startswith("aGrUM") for genie in _models(root))
    for node, draft in zip(nodes, outline.drafts):
        place = node.place_of("parents")
        parents = link(draft, [(name, place) for name in node.text_of("parents").split()], declared, faults)
        if parents is None or node.tag == "decision":
            continue
        if node.tag == "utility":
            set_words(draft, parents, node.text_of("utilities").split(), node.place_of("utilities"), faults)
        elif node.tag == "cpt":
            words, place = node.text_of("probabilities").split(), node.place_of("probabilities")
            set_words(draft, parents, words, place, faults, "first parent fastest" if by_agrum else "usual")
            if by_agrum and len(parents) > 1:
                faults.liberty(
                    place, draft.name, "the rows were read in the order of aGrUM, which wrote the file, and not GeNIe's"
                )
        elif node.tag == "deterministic":
            set_function(draft, parents, node.text_of("resultingstates").split(), node.place, faults)
        else:
            _gate(node, draft, parents, faults)
    _weigh([node for group in root.all("nodes") for node in group.all("mau")], declared, faults)
    outline.name = root.attributes.get("id", "")
    _extensions(root, outline, declared)
    _cases(root, outline, declared, faults)
    return outline


def _models(root: Element) -> list[Element]:
    return [genie for extensions in root.all("extensions") for genie in extensions.all("genie")]


def _draft(name: str, node: Element) -> Draft:
    states = tuple(state.attributes.get("id", "") for state in node.all("state"))
    edges = node.text_of("intervals").split()
    numbers = edges or node.text_of("pointvalues").split()
    if numbers and not all(states):
        states = state_names(states, numbers, are_edges=bool(edges))
    return Draft(name, states, node.place, scale=scale.declared(numbers, len(states)), kind=kind_of(node.tag))


def _gate(node: Element, draft: Draft, parents: Sequence[Draft], faults: Faults) -> None:
    """Each parent's distributions come in the order of its `strengths`, and then the leak's."""
    place, size = node.place_of("parameters"), len(draft.states)
    values = numbers_in(node.text_of("parameters").split(), place, draft.name, faults)
    counts = [len(parent.states) for parent in parents]
    if values is None:
        return
    if len(values) != (needed := (sum(counts) + 1) * size):
        faults.error(place, f"the gate of {draft.name!r} has {counted(len(values), 'parameter')}, but needs {needed:,}")
        return
    faults.reserve(place, draft.name, (size, sum(counts), size))
    rows = normalise(values.reshape(-1, size), faults, lambda row: (place, f"row {row + 1} of {draft.name!r}"))
    strengths = node.text_of("strengths").split() or [str(state) for count in counts for state in range(count)]
    effects, start = [], 0
    for parent, count in zip(parents, counts):
        order = strengths[start : start + count]
        if len(strengths) != sum(counts) or set(order) != set(map(str, range(count))):
            problem = f"the strengths of {draft.name!r} should list each state of {parent.name!r} once, from 0"
            faults.error(node.place_of("strengths"), problem)
        elif rows is not None:
            effects.append(rows[start : start + count][np.argsort(list(map(int, order)))])
        start += count
    if rows is not None and len(effects) == len(parents):
        draft.distribution = Gate(tuple(range(size))[::-1], rows[-1], tuple(effects)) if parents else Table(rows[-1])


def _weigh(nodes: Sequence[Element], declared: Mapping[str, Draft], faults: Faults) -> None:
    """A `mau` is a weighted sum of utilities and other sums, which count only through it. Each utility is scaled."""
    sums, terms = {node.attributes.get("id", ""): node for node in nodes}, dict[str, dict[str, float]]()
    utilities = {name: draft for name, draft in declared.items() if draft.kind == "utility"}
    for name, node in sums.items():
        parents, place = node.text_of("parents").split(), node.place_of("weights")
        numbers = numbers_in(node.text_of("weights").split(), place, name, faults)
        if strays := [each for each in parents if each not in sums and each not in utilities]:
            faults.error(node.place_of("parents"), f"the sum {name!r} adds up {strays[0]!r}, which is not a utility")
        elif numbers is not None and not len(numbers) == len(parents) == len(set(parents)):
            faults.error(place, f"the sum {name!r} needs one weight for each of {counted(len(set(parents)), 'parent')}")
        elif numbers is not None:
            terms[name] = dict(zip(parents, numbers.tolist()))
    order = parents_first({name: tuple(terms.get(name, ())) for name in (*utilities, *sums)})
    if looped := [name for name in sums if name not in order]:
        faults.error(sums[looped[0]].place, f"the sum {looped[0]!r} depends on sums that form a cycle")
    weights: dict[str, float] = {}
    for name in reversed(order):
        for parent, weight in terms.get(name, {}).items():
            weights[parent] = weights.get(parent, 0.0) + weight * weights.get(name, 1.0)
    for name, draft in utilities.items():
        if draft.distribution and name in weights:
            parents_drafts, values = [declared[each] for each in draft.parents], draft.distribution.table().ravel()
            set_table(draft, parents_drafts, values * weights[name], draft.place, faults)


def _extensions(root: Element, outline: Outline, declared: Mapping[str, Draft]) -> None:
    models = _models(root)
    if models:
        outline.name = models[0].attributes.get("name") or outline.name
        outline.description = models[0].text_of("comment").replace("\\n", "\n")
    for model in models:
        models += model.all("submodel")
        for node in model.all("node"):
            if draft := declared.get(node.attributes.get("id", "")):
                title = node.text_of("name")
                draft.description = title if title != draft.name else node.text_of("comment").replace("\\n", "\n")


def _cases(root: Element, outline: Outline, declared: Mapping[str, Draft], faults: Faults) -> None:
    """GeNIe's saved cases become scenarios."""
    for case in (case for cases in root.all("cases") for case in cases.all("case")):
        name = case.attributes.get("name", "saved")
        pairs = {each.attributes.get("node", ""): each.attributes.get("state", "") for each in case.all("evidence")}
        if all(node in declared and state in declared[node].states for node, state in pairs.items()):
            outline.scenarios[name] = Scenario(tuple(f"{node}={state}" for node, state in pairs.items()))
        else:
            faults.warn(case.place, f"the saved case {name!r} names an unknown node or state, and was left out")


def _as_noisy_max(gate: Gate) -> tuple[list[int], str] | None:
    """GeNIe's gate has its strongest state first, and each parent needs a state that does nothing, listed last."""
    if gate.order != tuple(range(len(gate.order)))[::-1]:
        return None
    strengths, rows = [], []
    for effect in gate.effects:
        idle, order = np.flatnonzero(~effect[:, :-1].any(axis=1)), list(range(len(effect)))
        if not len(idle):
            return None
        order[idle[-1]], order[-1] = order[-1], order[idle[-1]]
        strengths += order
        rows.append(effect[order])
    return strengths, numbers(np.vstack([*rows, gate.leak]))


def _node(kind: str, variable: Variable, notes: list[str]) -> Iterator[str]:
    gate = gate_of(variable)
    noisy = _as_noisy_max(gate) if gate else None
    tag = "noisymax" if noisy else kind.replace("chance", "cpt")
    yield f'<{tag} id="{variable.name}">'
    yield from (f'  <state id="{state}" />' for state in variable.states if kind != "utility")
    if variable.parents:
        yield f"  <parents>{' '.join(variable.parents)}</parents>"
    if noisy:
        yield f"  <strengths>{' '.join(map(str, noisy[0]))}</strengths>"
        yield f"  <parameters>{noisy[1]}</parameters>"
    elif kind != "decision":
        holder = "utilities" if kind == "utility" else "probabilities"
        yield f"  <{holder}>{numbers(variable.table())}</{holder}>"
    if gate and not noisy:
        notes.append(
            f"the noisy gate of {variable.name!r} became a table, as GeNIe's gates order their states otherwise"
        )
    if edges := rising_edges(variable):
        yield f"  <intervals>{numbers(np.array(edges))}</intervals>"
    yield f"</{tag}>"


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = renamed(network, notes, identifier, identifier)
    nodes = {variable.name: (kind, variable) for kind, variable in nodes_of(network)}
    order = parents_first({name: variable.parents for name, (_, variable) in nodes.items()})
    if any(len(each.parents) > 1 or gate_of(each) for each in network.variables.values()):
        notes.append(
            "this is GeNIe's XDSL; pyAgrum misreads its gates and tables of several parents, so give that XMLBIF"
        )
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from (f'<smile version="1.0" id="{identifier(network.name)}">', "  <nodes>")
    yield from (f"    {line}" for name in order for line in _node(*nodes[name], notes))
    yield from ("  </nodes>", "  <extensions>")
    yield f'    <genie version="1.0" app="pearlrules" name="{escape(printable(network.name))}">'
    yield f"      <comment>{escape(printable(network.description))}</comment>"
    depth: dict[str, int] = {}
    filled: dict[int, int] = {}
    for name in order:
        _, variable = nodes[name]
        row = depth[name] = max((depth[parent] + 1 for parent in variable.parents), default=0)
        column = filled[row] = filled.get(row, -1) + 1
        left, top = 20 + 150 * column, 20 + 100 * row
        yield from (
            f'      <node id="{name}">',
            f"        <name>{escape(printable(variable.description or name))}</name>",
        )
        yield '        <interior color="e5f6f7" /><outline color="000080" />'
        yield '        <font color="000000" name="Arial" size="8" />'
        yield from (f"        <position>{left} {top} {left + 120} {top + 50}</position>", "      </node>")
    yield from ("    </genie>", "  </extensions>", "</smile>")
