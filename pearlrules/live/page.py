"""What the live page asks for. Its address holds all that a reader has done, so the server keeps nothing."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, urlencode

from pearlrules.display.markup import Markup, element, escaped
from pearlrules.errors import InputError
from pearlrules.model.events import parse_event
from pearlrules.model.findings import (
    Findings,
    Kind,
    latest_step,
    observed,
    parse_findings,
    safe_spellings,
    scenario_findings,
)
from pearlrules.model.network import Network, copy_of
from pearlrules.model.scale import reading_in
from pearlrules.questions.counterfactual import not_causal
from pearlrules.questions.situation import Situations
from pearlrules.report.nodes import choosing
from pearlrules.report.page import drawn, explained, page
from pearlrules.report.sections import choices
from pearlrules.report.view import Wanted, view_of

_HOW = "Click a variable's name to see why its belief is what it is, and to play the rules that fired."


def _changed(network: Network, findings: Findings, change: Mapping[str, str]) -> Findings:
    """A click on the state that is observed takes it back, and so does a variable's name alone."""
    if change.get("scenario"):
        return scenario_findings(network, change["scenario"])
    if "variable" not in change:
        return findings
    variable, state = network.variable(change["variable"]), change.get("state", change.get("reading"))
    if state is None or ("state" in change and choosing(findings, variable.name, state)["aria_pressed"] == "true"):
        return findings.without([variable.name])
    # What is typed as a reading is one, even if a state has that number for its name.
    reading = reading_in(state, variable.unit) if "reading" in change else None
    if "reading" in change and state not in variable.states and reading is None:
        raise InputError(f"a reading of {variable.name!r} should be a number, such as 12.5, and not {state!r}")
    kind: Kind = "intervention" if variable.name in network.decisions else "observed"
    return findings.adding([observed(variable, state if reading is None else reading, kind)])


def _in_address(network: Network, address: Mapping[str, list[str]], notes: list[str]) -> Findings:
    """What has no meaning, perhaps since the file was edited, is left out and noted."""
    kept: dict[str, list[str]] = {"do": [], "texts": []}
    for key, kind in (("do", "do"), ("e", "texts")):
        for text in address.get(key, ()):
            try:
                parse_findings(network, **{kind: [text]})
                kept[kind].append(text)
            except InputError as error:
                notes.append(f"Left out {text}: {error}")
    return parse_findings(network, **kept)


def _read(network: Network, body: Mapping[str, Any], notes: list[str]) -> tuple[Findings, Wanted, str]:
    """The findings and what is to be explained, once any change is made, and their address."""
    if not all(isinstance(each, str) for each in body.values()):
        raise InputError("the page's requests hold text alone")
    address = parse_qs(body.get("address", "").removeprefix("?"))
    held = _changed(network, _in_address(network, {} if "scenario" in body else address, notes), body)
    chosen, step = (body.get(name, address.get(name, [""])[-1]) for name in ("why", "step"))
    target = state = None
    # The variable that was being explained may have been renamed since.
    with suppress(InputError):
        target, state = parse_event(network, chosen)
    latest = latest_step(network, held, 0)
    at = min(int(step) if step.isdecimal() and len(step) < 9 else latest, (network.steps or 1) - 1)
    if target and (own := copy_of(network.variables[target])).step is not None:
        moved = f"{own.name}@{at}"
        target, at = (moved, at) if "step" in body and moved in network.variables else (target, own.step)
    pairs = [
        ("do" if each.kind == "intervention" else "e", text) for each in held.values() for text in safe_spellings(each)
    ]
    event = f"{target}" if state is None else f"{target}={state}"
    pairs += [("why", event)] * bool(target) + [("step", str(at))] * bool(at or latest)
    return held, Wanted(target, state, True, at), f"?{urlencode(pairs, safe='=@:')}" if pairs else ""


def _menu(name: str, label: str, options: Mapping[str, str], chosen: str) -> Markup:
    parts = (
        element("option", "", text, value=each, **{"selected": ""} if each == chosen else {})
        for each, text in options.items()
    )
    return element("select", "", *parts, data_change=name, aria_label=label)


def _chooser(network: Network, findings: Findings, wanted: Wanted) -> Iterator[Markup]:
    names = [name for name, each in network.variables.items() if copy_of(each).step in (None, wanted.step)]
    yield _menu("why", "Variable", {"": "Choose a variable"} | dict(zip(names, names)), wanted.target or "")
    if network.steps:
        yield _menu("step", "Step", {str(each): f"Step {each}" for each in range(network.steps)}, str(wanted.step))
    if network.scenarios:
        yield _menu("scenario", "Scenario", {"": "Scenarios"} | dict(zip(network.scenarios, network.scenarios)), "")
    yield element("button", "", "Clear findings", data_scenario="")
    yield element("button", "", "Save report", id="save")
    if wanted.target:
        yield choices(network.variables[wanted.target], findings)


def beliefs(situations: Situations, body: Mapping[str, Any]) -> dict[str, Any]:
    findings, wanted, address = _read(network := situations.base.network, body, notes := list[str]())
    view = view_of(situations, findings, wanted)
    view.notes.extend(filter(None, [*notes, not_causal(network, findings.interventions)]))
    parts, data = drawn(view)
    parts["chooser"] = escaped(*_chooser(network, findings, wanted))
    return {"parts": parts, "address": address, "chosen": wanted.target, **data}


def explanation(situations: Situations, body: Mapping[str, Any]) -> dict[str, Any]:
    findings, wanted, _ = _read(situations.base.network, body, [])
    view = view_of(situations, findings, wanted, for_page=True)
    parts, data, recorder = explained(situations, findings, view, wanted)
    del parts["notes"]
    how = recorder.how(view.why.variable) if view.why else element("p", "faint", _HOW)
    return {"parts": parts | {"how": how}, "chosen": wanted.target, **data}


def report(situations: Situations, body: Mapping[str, Any]) -> dict[str, Any]:
    findings, wanted, _ = _read(situations.base.network, body, [])
    return {"page": page(situations, findings, wanted._replace(is_live=False))}
