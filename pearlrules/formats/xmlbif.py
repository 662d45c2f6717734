"""XMLBIF, version 0.3 and before, as JavaBayes, Weka, AIspace, BNJ, aGrUM and pgmpy write it."""

import re
from collections.abc import Iterator
from html import escape

from pearlrules.formats.bif import split_property
from pearlrules.formats.exporting import Fitters, labelled_rows, nodes_of, numbers, renamed
from pearlrules.formats.rows import Family, Row, linked, set_rows, set_words
from pearlrules.formats.xml_tree import Element, parse
from pearlrules.model.drafts import Draft, Faults, Layout, Outline, kind_of, refuse_node, save_finding
from pearlrules.model.network import Network
from pearlrules.model.sources import sources_of
from pearlrules.system.files import printable


def read(text: str, faults: Faults) -> Outline:
    root = parse(text, faults)
    networks = [root] if root.tag == "network" else root.all("network")
    if root.tag not in ("bif", "network"):
        faults.stop(root.place, f"this XML starts with <{root.tag}>, so it is neither XMLBIF nor GeNIe's XDSL")
    if len(networks) != 1:
        faults.stop(root.place, f"the file should hold one NETWORK, and holds {len(networks)}")
    (network,) = networks
    about = _properties(network)
    outline = Outline(name=network.text_of("name"), description=about.get("description") or about.get("detailed", ""))
    for element in network.all("variable"):
        _variable(element, outline, faults)
    faults.stop_if_any()
    distinct = {_wording(each): each for each in reversed(network.all("definition", "probability"))}
    tables = [(_family(each), each) for each in sorted(distinct.values(), key=lambda each: each.place)]
    recent = re.match(r"0\.[3-9]|[1-9]", root.attributes.get("version", ""))
    for draft, parents, element in linked(outline, tables, faults):
        order: Layout = "child slowest" if element.tag == "probability" and not recent else "usual"
        _table(element, draft, parents, faults, order)
    return outline


def _wording(element: Element) -> object:
    """Equal for a definition that is repeated word for word."""
    return element.tag, " ".join(element.text.split()), *map(_wording, element.children)


def _properties(element: Element) -> dict[str, str]:
    return dict(map(split_property, element.texts("property")))


def _variable(element: Element, outline: Outline, faults: Faults) -> None:
    about, name = _properties(element), element.text_of("name")
    kind = (element.attributes.get("type") or element.text_of("type") or "nature").strip().lower()
    if kind not in ("nature", "discrete", "chance", "decision", "utility"):
        refuse_node(element.place, name, kind, faults)
    draft = Draft(name, tuple(element.texts("outcome", "value")), element.place, kind=kind_of(kind))
    draft.description, draft.source = about.get("description", ""), about.get("source", "")
    outline.drafts.append(draft)
    if observed := about.get("observed") or element.text_of("observed"):
        save_finding(outline, draft, observed, faults)


def _words(element: Element) -> list[str]:
    return re.sub(r",\s", " ", element.text_of("table")).split()


def _family(element: Element) -> Family:
    return [(element.text_of("for"), element.place), *((given.text, given.place) for given in element.all("given"))]


def _table(element: Element, draft: Draft, parents: list[Draft], faults: Faults, order: Layout) -> None:
    pieces = element.all("entry") + element.all("default")[:1]
    if not pieces:
        set_words(draft, parents, _words(element), element.place_of("table"), faults, order)
    elif element.all("table"):
        faults.error(element.place, f"{draft.name!r} has both a table and labelled rows")
    else:
        rows = [Row(at, piece.texts("value", "outcome"), _words(piece)) for at, piece in enumerate(pieces)]
        default = rows.pop() if element.all("default") else None
        set_rows(draft, parents, rows, default, lambda at: pieces[at].place, element.place, faults)


def _trimmed(name: str) -> str:
    return printable(name.strip())


def _tag(tag: str, text: str) -> str:
    return f"<{tag}>{escape(printable(text), quote=False)}</{tag}>"


FITTERS = Fitters(_trimmed, _trimmed)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = renamed(network, notes, FITTERS)
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from ('<BIF VERSION="0.3">', "<NETWORK>", _tag("NAME", network.name))
    if network.description:
        yield _tag("PROPERTY", f"description = {network.description}")
    for kind, variable in nodes_of(network):
        yield from (f'<VARIABLE TYPE="{kind.replace("chance", "nature")}">', f"  {_tag('NAME', variable.name)}")
        yield from (f"  {_tag('OUTCOME', state)}" for state in variable.states)
        if variable.description:
            yield f"  {_tag('PROPERTY', f'description = {variable.description}')}"
        if source := sources_of(variable):
            yield f"  {_tag('PROPERTY', f'source = {source}')}"
        yield "</VARIABLE>"
    for kind, variable in nodes_of(network):
        yield from ("<DEFINITION>", f"  {_tag('FOR', variable.name)}")
        yield from (f"  {_tag('GIVEN', parent)}" for parent in variable.parents)
        if kind != "decision":
            yield "  <TABLE>"
            yield from (f"    {numbers(row)}" for _, row in labelled_rows(network, variable))
            yield "  </TABLE>"
        yield "</DEFINITION>"
    yield from ("</NETWORK>", "</BIF>")
