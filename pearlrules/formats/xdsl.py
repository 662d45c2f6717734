"""GeNIe's and SMILE's XDSL: tables, deterministic nodes, noisy-MAX gates, decisions and weighted utilities."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape

import numpy as np

from pearlrules.formats.exporting import Fitters, gate_of, identifier, nodes_of, numbers, renamed, rising_edges
from pearlrules.formats.rows import numbers_in, set_function, set_words, state_names
from pearlrules.formats.xml_tree import Element, parse
from pearlrules.model import drafts, scale
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import LAST, Draft, Faults, Outline, Reference
from pearlrules.model.gate import Gate, least_shape
from pearlrules.model.names import counted
from pearlrules.model.network import Network, Scenario, Variable
from pearlrules.model.sources import sources_of
from pearlrules.model.walks import parents_first
from pearlrules.system.files import printable

_KINDS = {"maux": "utility expression", "equation": "continuous (equation)"}
_CHANCE_TAGS = ("cpt", "deterministic", "noisymax")
_TIMINGS = ("contemporal", "plate", "anchor", "terminal")


def read(text: str, faults: Faults) -> Outline:
    root, outline = parse(text, faults), Outline()
    nodes = [node for group in root.all("nodes") for node in group.children if node.tag != "mau"]
    for node in nodes:
        draft = _draft(node)
        is_misplaced = node.tag in ("decision", "utility") and root.all("dynamic")
        if is_misplaced or node.attributes.get("dynamic", "contemporal") not in _TIMINGS:
            drafts.refuse_node(node.place, draft.name, f"dynamic {node.tag}", faults)
        elif node.tag not in (*_CHANCE_TAGS, "decision", "utility"):
            drafts.refuse_node(node.place, draft.name, _KINDS.get(node.tag, node.tag), faults)
        draft.source = next((each.text.strip() for each in node.all("property") if _id(each) == "source"), "")
        outline.drafts.append(draft)
    faults.stop_if_any()
    if any(tests := [node.attributes.get("diagtype") == "observation" for node in nodes]):
        for draft, is_test in zip(outline.drafts, tests):
            draft.observable = is_test or draft.kind != "chance"
    declared = drafts.declare(outline.drafts, faults)
    # Every aGrUM that writes XDSL, which is 1.7 to 3.3 so far, has the first parent change fastest.
    by_agrum = any(genie.attributes.get("app", "").startswith("aGrUM") for genie in _models(root))
    for node, draft in zip(nodes, outline.drafts):
        _distribution(node, draft, node.text_of("parents").split(), declared, faults, by_agrum)
    _weigh([node for group in root.all("nodes") for node in group.all("mau")], declared, faults)
    outline.name = _id(root)
    _extensions(root, outline, declared)
    timings = {_id(node): node.attributes["dynamic"] for node in nodes if "dynamic" in node.attributes}
    if timings:
        _steps(root, timings, outline, declared, faults)
    else:
        _cases(root, outline, declared, faults)
    return outline


def _id(element: Element) -> str:
    return element.attributes.get("id", "")


def _distribution(
    node: Element, draft: Draft, named: list[str], declared: dict[str, Draft], faults: Faults, by_agrum: bool = False
) -> None:
    parents = drafts.link(draft, [(name, node.place_of("parents")) for name in named], declared, faults)
    if parents is None or node.tag == "decision":
        return
    if node.tag == "utility":
        set_words(draft, parents, node.text_of("utilities").split(), node.place_of("utilities"), faults)
    elif node.tag == "cpt":
        words, place = node.text_of("probabilities").split(), node.place_of("probabilities")
        set_words(draft, parents, words, place, faults, "first parent fastest" if by_agrum else "usual")
        if by_agrum and len(parents) > 1:
            reading = "the rows were read in the order of aGrUM, which wrote the file, and not GeNIe's"
            faults.warn_together(place, draft.name, reading)
    elif node.tag == "deterministic":
        set_function(draft, parents, node.text_of("resultingstates").split(), node.place, faults)
    else:
        _gate(node, draft, parents, faults)


def _steps(
    root: Element, timings: Mapping[str, str], outline: Outline, declared: dict[str, Draft], faults: Faults
) -> None:
    """At each step, a node of the plate has the table of its highest order that is not above that step."""
    faults.stop_if_any()
    orders: dict[str, dict[int, Element]] = {name: {} for name, timing in timings.items() if timing == "plate"}
    for dynamic in root.all("dynamic"):
        slices = dynamic.attributes.get("numslices", "")
        outline.steps, outline.steps_place = int(slices) if re.fullmatch("[0-9]{1,9}", slices) else None, dynamic.place
        for node in dynamic.children:
            name, order = _id(node), node.attributes.get("order", "")
            if name not in orders or not re.fullmatch("[1-9][0-9]?", order) or node.tag not in _CHANCE_TAGS:
                wanted = "a table for a node of the plate, with an order from 1 to 99"
                faults.stop(node.place, f"this should be {wanted}, but is for {name!r}")
            orders[name][int(order)] = node
    for at, draft in enumerate(outline.drafts):
        if draft.name not in orders:
            lasts = {up: outline.refer(Reference(up, at=LAST), declared) for up in draft.parents if up in orders}
            draft.parents = tuple(lasts.get(up, up) for up in draft.parents)
            continue
        forms, parents = [draft], [each for each in draft.parents if timings.get(each) != "anchor"]
        if len(parents) < len(draft.parents) and 1 not in orders[draft.name]:
            forms.append(_without_anchors(draft, parents, faults))
        for lag, node in sorted(orders[draft.name].items()):
            named = node.text_of("parents").split()
            parents += [outline.refer(Reference(up, lag), declared) if up in declared else up for up in named]
            forms += [*forms[-1:] * (lag - len(forms)), replace(draft, place=node.place, written=None, zero_rows={})]
            _distribution(node, forms[-1], parents, declared, faults)
        outline.drafts[at] = replace(forms[-1], each_step=True, first=list(forms[:-1]))


def _without_anchors(draft: Draft, parents: Sequence[str], faults: Faults) -> Draft:
    assert draft.distribution
    reading = "the steps after the first have the rows for an anchor's first state, as in GeNIe"
    faults.warn_together(draft.place, draft.name, f"{reading}; is a temporal table missing?")
    table = draft.distribution.table()[tuple(slice(None) if each in parents else 0 for each in draft.parents)]
    return replace(draft, parents=tuple(parents), distribution=Table(np.array(table)), written=None)


def _models(root: Element) -> list[Element]:
    return [genie for extensions in root.all("extensions") for genie in extensions.all("genie")]


def _draft(node: Element) -> Draft:
    states = tuple(_id(state) for state in node.all("state"))
    edges = node.text_of("intervals").split()
    numbers = edges or node.text_of("pointvalues").split()
    if numbers and not all(states):
        states = state_names(states, numbers, are_edges=bool(edges))
    draft = Draft(_id(node), states, node.place, kind=drafts.kind_of(node.tag))
    draft.scale = scale.declared(numbers, len(states))
    if node.attributes.get("diagtype") == "target":
        marks = [state.attributes.get("fault") for state in node.all("state")]
        draft.fault = tuple(state for state, mark in zip(states, marks) if mark == "true")
    return draft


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
    faults.reserve(place, draft.name, least_shape(counts, size))
    rows = drafts.normalise(values.reshape(-1, size), faults, lambda row: (place, f"row {row + 1} of {draft.name!r}"))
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
    sums, terms = {_id(node): node for node in nodes}, dict[str, dict[str, float]]()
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
            drafts.set_table(draft, parents_drafts, values * weights[name], draft.place, faults)


def _extensions(root: Element, outline: Outline, declared: Mapping[str, Draft]) -> None:
    models = _models(root)
    if models:
        outline.name = models[0].attributes.get("name") or outline.name
        outline.description = models[0].text_of("comment").replace("\\n", "\n")
    for model in models:
        models += model.all("submodel")
        for node in model.all("node"):
            if draft := declared.get(_id(node)):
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
        reason = "GeNIe's gates order their states otherwise"
        notes.append(f"the noisy gate of {variable.name!r} became a table, as {reason}")
    if edges := rising_edges(variable):
        yield f"  <intervals>{numbers(np.array(edges))}</intervals>"
    if source := sources_of(variable):
        yield f'  <property id="source">{escape(printable(source))}</property>'
    yield f"</{tag}>"


FITTERS = Fitters(identifier, identifier)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = renamed(network, notes, FITTERS)
    nodes = {variable.name: (kind, variable) for kind, variable in nodes_of(network)}
    order = parents_first({name: variable.parents for name, (_, variable) in nodes.items()})
    if any(len(each.parents) > 1 or gate_of(each) for each in network.variables.values()):
        warning = "pyAgrum misreads its gates and tables of several parents, so give that XMLBIF"
        notes.append(f"this is GeNIe's XDSL; {warning}")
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
        yield f'      <node id="{name}">'
        yield f"        <name>{escape(printable(variable.description or name))}</name>"
        yield '        <interior color="e5f6f7" /><outline color="000080" />'
        yield '        <font color="000000" name="Arial" size="8" />'
        yield from (f"        <position>{left} {top} {left + 120} {top + 50}</position>", "      </node>")
    yield from ("    </genie>", "  </extensions>", "</smile>")
