"""Putting the page together, and saving it or its picture."""

import base64
import hashlib
import json
from pathlib import Path
from string import Template
from typing import Any

from pearlrules.display.cells import shortened
from pearlrules.display.markup import Markup, asset, element, escaped
from pearlrules.errors import InputError
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.questions.situation import Situations
from pearlrules.report.picture import key, picture, placings, supposition
from pearlrules.report.recording import Recorder
from pearlrules.report.sections import answers, details, findings_line
from pearlrules.report.view import View, Wanted, view_of
from pearlrules.system.files import written

# The page opens on the largest of these that its window can show legibly.
_FOCUS_SIZES = (20, 12, 8, 5)
_LONG_DESCRIPTION = 300
_PARTS = ("heading", "findings", "notes", "chooser", "answers", "details", "canvas", "key")


def save_report(situations: Situations, findings: Findings, path: Path, wanted: Wanted) -> None:
    render = {".html": page, ".htm": page, ".svg": svg}.get(path.suffix.lower())
    if render is None:
        raise InputError(f"cannot write {path}: its name should end in .html for a page, or .svg for the picture")
    text = render(situations, findings, wanted)
    with written(path) as file:
        file.write(text)


def svg(situations: Situations, findings: Findings, wanted: Wanted) -> str:
    return f"{picture(view_of(situations, findings, wanted), alone=True)}\n"


def page(situations: Situations, findings: Findings, wanted: Wanted) -> str:
    view = view_of(situations, findings, wanted, for_page=True)
    parts, data, recorder = explained(situations, findings, view, wanted)
    foci = dict.fromkeys(tuple(view.focus(most)) for most in _FOCUS_SIZES)
    data["focus"] = [each for numbers in foci if len(numbers) < len(view.names) for each in placings(view, numbers)]
    return document(view.network.name, parts, data | {"hows": recorder.hows()}, "report.js")


def drawn(view: View) -> tuple[dict[str, Markup], dict[str, Any]]:
    """The parts of the page that show the beliefs, by their ids, and what its scripts need."""
    parts = {
        "heading": escaped(_heading(view.network), *(element("p", "supposed", each) for each in supposition(view)[:1])),
        "findings": findings_line(view),
        "notes": escaped(*(element("p", "note", note) for note in (*supposition(view)[1:], *view.notes))),
        "canvas": picture(view, alone=False),
        "key": key(view),
    }
    return parts, {"whole": placings(view, view.numbers.values()), "focus": []}


def explained(
    situations: Situations, findings: Findings, view: View, wanted: Wanted
) -> tuple[dict[str, Markup], dict[str, Any], Recorder]:
    """The same, with the answers and the firings."""
    (parts, data), recorder = drawn(view), Recorder(view)
    data |= {"keyFirings": recorder.key_firings(), "firings": recorder.all_firings(), "chains": view.chains}
    parts["answers"] = answers(situations, findings, view, is_chosen=wanted.target is not None)
    return parts | {"details": details(view, recorder.notes)}, data, recorder


def document(title: str, parts: dict[str, Markup], data: dict[str, Any], last_script: str) -> str:
    script = "\n".join(map(asset, ("graph.js", "player.js", "page.js", last_script)))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(asset("page.html")).substitute(
        dict.fromkeys(_PARTS, "") | parts,
        title=escaped(title),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=asset("page.css") + asset("answer.css", "display"),
        script=script,
        policy=f"script-src 'sha256-{digest}'" + "; connect-src 'self'" * (not data),
    )


def _heading(network: Network) -> Markup:
    """A long description is folded, so that the findings stay in sight."""
    whole, opening = element("p", "faint", text := network.description), shortened(text, 120)
    folded = element("details", "", element("summary", "faint", opening), whole)
    return escaped(element("h1", "", network.name), whole if len(text) <= _LONG_DESCRIPTION else folded)
