"""Putting the page together, and saving it or its picture."""

from __future__ import annotations

import base64
import hashlib
import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from string import Template

from pearlrules.errors import InputError
from pearlrules.explain.advice import decide
from pearlrules.explain.why import NOTHING, Why
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.network import Network
from pearlrules.prose import why as prose
from pearlrules.prose.advice import page as advice_page
from pearlrules.prose.figures import from_log, share
from pearlrules.prose.results import provenance
from pearlrules.questions.situation import Situations
from pearlrules.report.answers import html
from pearlrules.report.markup import Markup, asset, element, escaped
from pearlrules.report.picture import key, picture, placings
from pearlrules.report.recording import Recorder
from pearlrules.report.view import view_of
from pearlrules.system.files import written

# The page opens on the largest of these that its window can show legibly.
_FOCUS_SIZES = (12, 8, 5)
_LONG_DESCRIPTION = 300
_SCRIPTS = ("graph.js", "player.js", "page.js")


def save_report(situations: Situations, findings: Findings, path: Path, target: str | None, state: str | None) -> None:
    render = {".html": page, ".htm": page, ".svg": svg}.get(path.suffix.lower())
    if render is None:
        raise InputError(f"cannot write {path}: its name should end in .html for a page, or .svg for the picture")
    text = render(situations, findings, target, state)
    with written(path) as file:
        file.write(text)


def svg(situations: Situations, findings: Findings, target: str | None = None, state: str | None = None) -> str:
    return f"{picture(view_of(situations, findings, target, state), alone=True)}\n"


def page(situations: Situations, findings: Findings, target: str | None, state: str | None) -> str:
    view = view_of(situations, findings, target, state, for_page=True)
    recorder, foci = (
        Recorder(situations.of(findings)[0], view),
        dict.fromkeys(tuple(view.focus(most)) for most in _FOCUS_SIZES),
    )
    data = {
        "keyFirings": recorder.key_firings(),
        "firings": recorder.all_firings(),
        "hows": recorder.hows(),
        "chains": view.chains,
        "focus": [each for numbers in foci if len(numbers) < len(view.names) for each in placings(view, numbers)],
        "whole": placings(view, view.numbers.values()),
    }
    script = "\n".join(map(asset, _SCRIPTS))
    given = listing(map(str, view.findings.values()), most=20) or "none"
    return Template(asset("page.html")).substitute(
        title=escaped(view.network.name),
        description=_description(view.network.description),
        summary=escaped(f"Findings: {given}. P(e) = {from_log(view.result.log_evidence)}. {provenance(view.result)}"),
        notes=escaped(*(element("p", "note", note) for note in view.notes)),
        picture=picture(view, alone=False),
        key=key(view),
        decision=_decision(situations, findings),
        why=escaped(*_why(view.network, view.why)),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _description(text: str) -> Markup:
    """A long one is folded, so that the findings stay in sight."""
    whole, opening = element("p", "faint", text), textwrap.shorten(text, 120, placeholder="...")
    return (
        whole if len(text) <= _LONG_DESCRIPTION else element("details", "", element("summary", "faint", opening), whole)
    )


def _decision(situations: Situations, findings: Findings) -> Markup:
    if not situations.open(findings):
        return Markup()
    advice = html(advice_page(decide(situations, findings), hints=False))
    return element("section", "", element("h2", "", "What to do"), advice, id="decision")


def _why(network: Network, why: Why | None) -> Iterator[Markup]:
    if why is None:
        yield element("p", "", "No finding has moved another variable's belief, so there is nothing to explain.")
        return
    yield element("p", "headline", prose.headline(network, why))
    if warning := prose.conflict(why):
        yield element("p", "note", f"Take care: {warning}")
    told = prose.leading(why)
    values = [part.contribution for part in told]
    below = -min([0.0, *values])
    span = max(below + max([0.0, *values]), NOTHING * prose.size(why), 1e-300)
    rows = []
    for part in told:
        number = why.findings.index(part)
        place = f"left:{(below + min(0.0, part.contribution)) / span:.2%};width:{abs(part.contribution) / span:.2%}"
        bar = element("span", "lowers" if part.contribution < 0 else "raises", style=place)
        axis = element("span", "axis", style=f"left:{below / span:.2%}")
        cells = element("span", "label", part.finding), element("span", "plot", bar, axis)
        rows.append(
            element(
                "div",
                "share",
                *cells,
                element("span", "", share(part.contribution, prose.size(why))),
                data_chain=number,
            )
        )
    yield element("div", "chart", *rows)
    accounts = {
        part: element("li", "", prose.account(network, why, part), data_chain=number, tabindex=0)
        for number, part in enumerate(why.findings)
    }
    yield element("ol", "", *(accounts.pop(part) for part in told))
    if accounts:
        rest = element("ol", "", *accounts.values(), start=len(told) + 1)
        yield element("details", "", element("summary", "", prose.folded(why, told)), rest)
    yield element("p", "faint", f"{prose.formulas_used(network, told)} {prose.footnote(why)}" if why.findings else "")
