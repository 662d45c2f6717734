"""The words beside the picture. On a live page, they come with the means to answer."""

from collections.abc import Iterable, Iterator

from pearlrules.display.html import html
from pearlrules.display.markup import Markup, element, escaped
from pearlrules.display.page import Paragraph, Plot
from pearlrules.errors import LimitExceeded
from pearlrules.explain.advice import decide
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.network import Variable, followed, scale_of
from pearlrules.prose.advice import advice_page
from pearlrules.prose.beliefs import following, provenance, series_page, side_by_side
from pearlrules.prose.diagnosis import diagnosis_page
from pearlrules.prose.figures import from_log
from pearlrules.prose.why import why_page
from pearlrules.questions.diagnosis import diagnose
from pearlrules.questions.situation import Situations
from pearlrules.report.nodes import choosing
from pearlrules.report.supposing import Supposing
from pearlrules.report.view import View

_NOTHING_MOVED = "Nothing that was observed has moved another variable's belief, so there is nothing to explain."
_MAX_OFFERED, _ALL_TOLD = 3, 7


def findings_line(view: View) -> Markup:
    chips = [
        element("button", "chip", f"{each} ×", data_variable=name, aria_label=f"Take back {each}")
        if view.is_live
        else element("span", "chip", str(each))
        for name, each in view.findings.items()
    ]
    none = "none yet. Click a state to observe it." if view.is_live else "none"
    return escaped("Findings: ", escaped(*chips) or none)


def choices(variable: Variable, findings: Findings) -> Markup:
    """A button for each state, and a place to type a reading."""
    name, unit = variable.name, variable.unit or "a reading"
    parts = [element("button", "", each, type="button", **choosing(findings, name, each)) for each in variable.states]
    if scale_of(variable):
        parts.append(element("input", "", placeholder=unit, aria_label=f"{name}, {unit}", size=8, required=""))
    return element("form", "choices", element("b", "", name), *parts, data_variable=name)


def _section(name: str, title: str, *parts: Markup) -> Markup:
    return element("section", "", element("h2", "", title), *parts, id=name)


def _offered(view: View, names: Iterable[str]) -> list[Markup]:
    return [choices(view.network.variables[name], view.findings) for name in names if view.is_live][:_MAX_OFFERED]


def _decision(situations: Situations, findings: Findings, view: View) -> Iterator[Markup]:
    if situations.open(findings):
        advice = decide(situations, findings)
        offered = _offered(view, advice.waits_for or situations.open(findings)[:1])
        first, *rest = advice_page(advice)
        yield _section("decision", "What to do", html([first]), *offered, html(rest))


def _diagnosis(situations: Situations, findings: Findings, view: View) -> Iterator[Markup]:
    if any(each.fault for each in view.network.variables.values()):
        try:
            found = diagnose(*situations.of(findings, to_explain=True))
            tests = [each.variable for each in found.tests]
            parts = [html(diagnosis_page(found, view.network)), *_offered(view, tests)]
        except LimitExceeded as error:
            parts = [html([Paragraph(f"No diagnosis was made: {error}", style="warning")])]
        yield _section("diagnosis", "What is wrong", *parts)


def _why(view: View) -> Markup:
    if not view.why:
        return _section("why", "Why", html([Paragraph(_NOTHING_MOVED)]))
    steps = next(
        ([view.network.variables[name] for name in run] for run in view.series.values() if view.why.variable in run), []
    )
    is_plotted = steps[1:] and not view.had
    plots = [
        each
        for each in (series_page(view.result, steps, view.findings) if is_plotted else ())
        if isinstance(each, Plot)
    ]
    # The twin's variables are named in words here, and so need no key.
    told = why_page(view.why, view.reasoner.network, everything=len(view.why.findings) <= _ALL_TOLD, with_key=False)
    return _section("why", "Why", html([*plots, *told]))


def _might_have_been(view: View, supposing: Supposing, target: str) -> Markup:
    table = side_by_side({target: view.result.beliefs[target]}, view.prior, view.network)
    notes = [following(followed(view.network))]
    if (assumed := supposing.assumed_for([target])) != view.result.assumes:
        needs = f"needs that assumption only for {listing(assumed, most=6)}" if assumed else "needs no such assumption"
        notes.insert(0, f"This belief {needs}.")
    return _section("supposed", "What would have been", html([table]), html(Paragraph(each) for each in notes if each))


def answers(situations: Situations, findings: Findings, view: View, *, is_chosen: bool) -> Markup:
    """The decision, the diagnosis and then the target; but a target that was chosen comes before the diagnosis."""
    if view.supposing and view.why:
        # What to do and what is wrong are questions about the world as it is.
        return escaped(_might_have_been(view, view.supposing, view.why.variable), _why(view))
    rest = [*_diagnosis(situations, findings, view), _why(view)]
    return escaped(*_decision(situations, findings, view), *(reversed(rest) if is_chosen else rest))


def details(view: View, notes: Iterable[str]) -> Markup:
    lines = [
        f"The probability of the findings, P(e), is {from_log(view.result.log_evidence)}.",
        provenance(view.result) + " Those variables have dashed outlines." * bool(view.result.cutset),
        following(followed(view.network)),
        f"The tables that needed the assumption: {', '.join(view.result.assumes)}." if view.result.assumes else "",
        *notes,
    ]
    return escaped(
        element("summary", "", "Details of the computation"), *(element("p", "", each) for each in lines if each)
    )
