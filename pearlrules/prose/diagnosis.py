"""What is wrong, as an answer or an interview, and which faults matter."""

from collections.abc import Mapping, Sequence

from pearlrules.display.cells import shortened
from pearlrules.display.page import Bar, Cell, Grid, Page, Paragraph, Styled, warnings_of
from pearlrules.model.names import AFFIRMATIVE, counted, fold, listing
from pearlrules.model.network import Network, scale_of
from pearlrules.prose.figures import probability, share
from pearlrules.prose.why import described
from pearlrules.questions.diagnosis import Diagnosis, Suspect
from pearlrules.questions.importance import Importance, Measures
from pearlrules.questions.next import Candidate

_GUESSED = (
    "No variable is marked as a fault, so the rare states of those without parents were taken. "
    "To choose them, give each `fault: STATE`."
)
_LONGEST_WORDS = 44
_MEASURES = ("birnbaum", "criticality", "raw", "rrw")
_PROTECTS = "Below 0: the event is less likely with that fault than without it."
_NOT_FIGURES = {
    "no end": "the event cannot occur without that fault",
    "n/a": "that fault is certain or impossible, so there is nothing to compare",
    "tiny": "too small to tell from 0 in this arithmetic, and perhaps just 0",
    "huge": "past 1e308, the most that a float holds, but not without end",
}


def about(network: Network, name: str) -> Styled:
    words = network.variables[name].description.split("\n")[0].rstrip(".")
    return Styled("" if words == name else shortened(words, _LONGEST_WORDS), "dim")


def fault_name(suspect: Suspect) -> str:
    is_evident = all(fold(state) in AFFIRMATIVE for state in suspect.states)
    return suspect.variable if is_evident else f"{suspect.variable}={'|'.join(suspect.states)}"


def diagnosis_page(found: Diagnosis, network: Network) -> Page:
    yield from verdict_of(found, network)
    yield Paragraph()
    yield from _tests(found, network)
    if found.guessed:
        yield from (Paragraph(), Paragraph(_GUESSED, style="dim"))
    yield from warnings_of(found.warnings)


def verdict_of(found: Diagnosis, network: Network) -> Page:
    """What is wrong, without what to do next."""
    first = found.faults[0]
    now, prior = probability(first.probability), probability(first.prior)
    change = f"is {now}" + f", from {prior}" * (prior != now)
    words = about(network, first.variable).text
    subject = fault_name(first) + f' ("{words}")' * bool(words)
    if not first.probability and not any(each.faults for each in found.explanations):
        yield Paragraph("The findings rule out every fault.", style="bold")
    elif found.explanations and not (best := found.explanations[0]).faults:
        healthy = probability(best.probability)
        yield Paragraph(f"The likeliest explanation is no fault: its probability is {healthy}.", style="bold")
        yield Paragraph(f"Of the faults, the likeliest is {subject}: its probability {change}.")
    else:
        yield Paragraph(f"The likeliest fault is {subject}: its probability {change}.", style="bold")
    rows: list[list[Cell]] = [
        [fault_name(each), probability(each.prior), probability(each.probability), Bar(each.probability)]
        for each in found.faults
    ]
    yield from (Paragraph(), Grid(["fault", "prior", "now", ""], rows, "lrrl"))
    if more := found.count - len(found.faults):
        yield Paragraph(f"And {counted(more, 'less likely fault')}.", "  ", style="dim", hint="--top 0 lists all.")
    if found.explanations:
        yield from (Paragraph(), Paragraph("The likeliest explanations, each with no other fault:"))
    figures = [probability(each.probability) for each in found.explanations]
    for figure, each in zip(figures, found.explanations):
        opening = f"  {figure:{max(map(len, figures))}}  "
        yield Paragraph(listing(each.faults, most=30) or "no fault", " " * len(opening), opening)
    if found.explanations[1:]:
        earlier = "an earlier one" if all(each.faults for each in found.explanations) else "an earlier one's faults"
        yield Paragraph(f"Any that only adds a fault to {earlier} is left out.", "  ", style="dim")
    if found.unexplained:
        problem = f"The first leaves {listing(found.unexplained, most=4)} unexplained"
        guess = "a false reading, perhaps, or a cause that is not among these faults"
        yield Paragraph(f"{problem}: {guess}.", style="marked")


def _tests(found: Diagnosis, network: Network) -> Page:
    if not found.tests:
        subject = "No test that was tried" if found.warnings else "Nothing that is left to check"
        yield Paragraph(f"{subject} would tell the leading faults apart.")
        return
    has_costs = any(each.cost for each in found.tests)
    yield Paragraph(f"Best to check next, by what each tells of the leading faults{' for its cost' * has_costs}:")
    rows: list[list[Cell]] = [
        [each.variable, f"{each.bits:.3g}", *[f"{each.cost or 1:g}"] * has_costs, about(network, each.variable)]
        for each in found.tests
    ]
    yield Grid(["test", "bits", *["cost"] * has_costs, ""], rows, "lr" + "r" * has_costs + "l")


def importance_page(found: Importance, network: Network) -> Page:
    event = described(network, found.variable, f"{found.variable}={'|'.join(found.states)}")
    yield Paragraph(f"The probability of {event} is {probability(found.probability)}.", style="bold")
    if not found.faults:
        yield Paragraph("There is no other fault to rank.")
        return
    if found.last_step is not None:
        meaning = f"A fault with steps means at fault at any step up to {found.last_step}."
        yield Paragraph(meaning, hint="--each-step lists each.")
    rows: list[list[Cell]] = [
        [each.variable, probability(each.probability), *(_figure(each, name) for name in _MEASURES)]
        for each in found.faults
    ]
    figures = {cell for row in rows for cell in row[2:]}
    yield from (Paragraph(), Grid(["fault", "chance", "Birnbaum", "criticality", "RAW", "RRW"], rows, "lrrrrr"))
    if more := found.count - len(found.faults):
        yield Paragraph(f"And {counted(more, 'less critical fault')}.", "  ", style="dim", hint="--top 0 lists all.")
    yield Paragraph()
    for line in (
        "Birnbaum: the event's probability with the fault, less that without it.",
        "Criticality: the part of the event's probability that goes without the fault.",
        "RAW (risk achievement worth): how many times likelier it is with the fault.",
        "RRW (risk reduction worth): how many times less likely it is without the fault.",
        *[_PROTECTS] * any((each.birnbaum or 0) < 0 for each in found.faults),
        *(f"{word}: {meaning}." for word, meaning in _NOT_FIGURES.items() if word in figures),
        *[_GUESSED] * found.guessed,
    ):
        yield Paragraph(line, style="dim")


def _figure(fault: Measures, measure: str) -> str:
    value = getattr(fault, measure)
    if measure in fault.unresolved:
        return "huge" if value is None else "tiny"
    if value is None:
        return "no end" if fault.birnbaum is not None else "n/a"
    return f"{value:.4g}"


def leaders_page(leaders: Sequence[Suspect], before: Mapping[str, float]) -> Page:
    rows: list[list[Cell]] = []
    for each in leaders:
        old, new = before.get(each.variable, each.probability), each.probability
        moved = [Styled(share(new - old), "raises" if new > old else "lowers")] * (probability(old) != probability(new))
        rows.append([fault_name(each), probability(new), Bar(new), *moved])
    yield Grid((), rows, "lllr")


def question_page(network: Network, test: Candidate) -> Page:
    variable = network.variables[test.variable]
    scale, words = scale_of(variable), " ".join(variable.description.split()).rstrip(".?")
    number = f"a number in {variable.unit}" if variable.unit else "a number"
    answers = [*variable.states, *[number] * bool(scale and not scale.values)]
    about = ", ".join([*[variable.name] * bool(words), *[f"cost {variable.cost or 0:g}"] * bool(variable.cost)])
    yield Paragraph()
    yield Paragraph(f"{words or variable.name}{f' ({about})' * bool(about)}?", style="bold")
    yield Paragraph(f"{listing(answers, 'or')}; or skip, why or stop", "  ", style="dim")


def outcomes_page(test: Candidate) -> Page:
    price = " for its cost" * bool(test.cost)
    yield Paragraph(
        f"Of the tests that are left, it tells most{price} about the leading faults: {test.bits:#.3g} bits."
    )
    rows: list[list[Cell]] = [["chance of that answer", *(probability(each.probability) for each in test.outcomes)]]
    rows += [[name, *(probability(each.belief[name]) for each in test.outcomes)] for name in test.outcomes[0].belief]
    yield Grid(["", *(f"if {each.state}" for each in test.outcomes)], rows, "l" * (1 + len(test.outcomes)))
