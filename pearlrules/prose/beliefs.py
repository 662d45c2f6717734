"""Beliefs as bars, alone or together, and how they were reached."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby, product

from pearlrules.display.page import Bar, Cell, Grid, Page, Paragraph, Plot, Styled, Title, warnings_of
from pearlrules.inference.result import Result
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.network import Network, Variable, copy_of, scale_of
from pearlrules.model.scale import by_names, shown
from pearlrules.model.twin import assumed_for
from pearlrules.model.written import number_name
from pearlrules.prose.figures import from_log, likelier, probabilities, probability, share
from pearlrules.questions.joint import Joint
from pearlrules.questions.mpe import MostProbable

_METHODS = {"local": "local conditioning", "loopy": "loopy propagation", "gibbs": "Gibbs sampling"}
_VISIBLE, _MAX_COLUMNS = 0.00005, 6


def beliefs_page(result: Result, network: Network, findings: Findings, before: Result | None = None) -> Page:
    """With how far each belief has moved from an earlier result."""
    if result.actual is not None:
        yield from _might_have_been(result, result.actual, network)
        return
    earlier = before.beliefs if before else {}
    for stepped, run in groupby(result.beliefs, lambda name: _series_of(network.variables[name])):
        names = list(run)
        if stepped and names[1:]:
            yield from series_page(result, [network.variables[name] for name in names], findings)
        else:
            rows = [_rows(result, network.variables[name], findings.get(name), earlier.get(name, {})) for name in names]
            yield Grid((), chain(*rows), "lllrl")
    yield from footing(result)


def _might_have_been(result: Result, actual: Mapping[str, Mapping[str, float]], network: Network) -> Page:
    yield Paragraph(f"If {listing(result.had)} had been so, given what did happen:", style="bold")
    yield from (Paragraph(), side_by_side(result.beliefs, actual, network), Paragraph())
    yield Paragraph(assumption(result.assumes))
    yield from footing(result)


def side_by_side(
    would_be: Mapping[str, Mapping[str, float]], actual: Mapping[str, Mapping[str, float]], network: Network
) -> Grid:
    rows: list[list[Cell] | Title] = []
    for name, belief in would_be.items():
        variable = network.variables[name]
        figures = [probabilities([*each.values()]) for each in (actual[name], belief)]
        rows.append(Title(name, "", " ".join(variable.description.split())))
        rows += [[*cells, Bar(value)] for *cells, value in zip(_labels(variable), *figures, belief.values())]
    return Grid(["", "as it is", "would be", ""], rows, "llll")


def assumption(names: Sequence[str]) -> str:
    if not names:
        return "This follows from the knowledge base, with no further assumption."
    return (
        f"A table does not say what would have happened, so {listing(names, most=6)} "
        f"{'are' if names[1:] else 'is'} taken to change as little as "
        f"{'their tables allow' if names[1:] else 'its table allows'}."
    )


def about_the_twin(network: Network, name: str) -> Page:
    """For an explanation, which shows the copies by their own names."""
    if network._twin:
        has_gates = len(network.variables) > len(network._twin.actual.variables) + len(network._twin.copies)
        key = f"x* is x as it would have been{', and y[x] is what x does to the noisy gate y' * has_gates}."
        yield from (Paragraph(), Paragraph(f"Here {key} {assumption(assumed_for(network, [name]))}", style="dim"))


def _series_of(variable: Variable) -> str:
    return "" if (copy := copy_of(variable)).step is None else copy.name


def series_page(result: Result, steps: Sequence[Variable], findings: Findings) -> Page:
    """One variable through time. Of two states, one says it all; of more, the bar is for the one that moves most."""
    states, beliefs = steps[0].states, [[*result.beliefs[each.name].values()] for each in steps]
    lines = dict(zip(states, zip(*beliefs)))
    barred = state_to_follow(steps[0], [*lines.values()])
    likeliest = sorted(range(len(states)), key=lambda at: -max(lines[states[at]]))[:_MAX_COLUMNS]
    shown = [barred] if len(states) == 2 else sorted(likeliest)
    rows: list[list[Cell]] = []
    for variable, belief in zip(steps, beliefs):
        cells = [probabilities(belief)[at] + _leeway(result, variable.name, states[at]) for at in shown]
        note = Styled(mark(findings.get(variable.name)).strip(), "marked")
        rows.append([str(copy_of(variable).step), *cells, Bar(belief[barred]), *[note] * bool(note.text)])
    yield Grid((), [Title(_series_of(steps[0]), "", " ".join(steps[0].description.split()))], "l")
    yield Plot({states[at]: lines[states[at]] for at in shown}, copy_of(steps[0]).step or 0)
    heading = ["step", *(states[at] for at in shown), *[f"bar: {states[barred]}"] * (len(shown) > 1)]
    yield Grid(heading, rows, "r" + "l" * (len(shown) + 2))


def state_to_follow(variable: Variable, lines: Sequence[Sequence[float]]) -> int:
    """Its fault, else its yes, else the state whose belief moves most from step to step."""
    if variable.fault:
        return variable.states.index(variable.fault[-1])
    moves = [round(max(each) - min(each), 12) for each in lines]
    return moves.index(max(moves)) if (yes := affirmative(variable.states)) is None else yes


def _rows(
    result: Result, variable: Variable, finding: Finding | None, before: Mapping[str, float]
) -> Iterator[list[Cell] | Title]:
    name, belief, scale = variable.name, result.beliefs[variable.name], scale_of(variable)
    yield Title(name, mark(finding), " ".join(variable.description.split()))
    for label, (state, value), figure in zip(_labels(variable), belief.items(), probabilities([*belief.values()])):
        row: list[Cell] = [f"{label} ", figure + _leeway(result, name, state), Bar(value)]
        old = before.get(state, value)
        if abs(value - old) >= _VISIBLE * min(1.0, 100 * max(value, old)) > 0:
            row += [Styled(share(value - old, value), "raises" if value > old else "lowers")]
            row += [Styled(likelier(old, value), "dim")]
        yield row
    is_read = finding is not None and finding.reading is not None
    if name in result.means and scale and not is_read and set(scale.values or (2,)) - {0, 1}:
        footing = "" if scale.values else ", taking each range at its middle"
        yield Title("", "", f"mean {result.means[name]:.4g} {variable.unit}".rstrip() + footing)


def _leeway(result: Result, name: str, state: str) -> str:
    if result.ranges and (ends := [*map(probability, result.ranges[name][state])])[0] != ends[1]:
        return f" ({ends[0]} to {ends[1]})"
    return f" ± {result.standard_errors[name][state]:.4f}" if result.standard_errors else ""


def _labels(variable: Variable) -> Sequence[str]:
    """A state that has a name of its own for a range shows the range too."""
    scale = scale_of(variable)
    if not scale or not variable.edges or by_names(variable.states):
        return variable.states
    return [f"{state} ({f'{span} {variable.unit}'.strip()})" for state, span in zip(variable.states, scale.ranges)]


def mark(finding: Finding | None) -> str:
    words = {"observed": "observed", "intervention": "set by do"} if finding and finding.states else {}
    if finding and finding.reading is not None:
        return f" ({words[finding.kind]}: {shown(finding.reading)} {finding._unit}".rstrip() + ")"
    return f" ({words.get(finding.kind, finding)})" if finding else ""


def joint_page(joint: Joint, result: Result) -> Page:
    pairs = zip(product(*joint.states), joint.probabilities.ravel().tolist())
    rows = (list[Cell]([*states, probability(value), Bar(value)]) for states, value in pairs)
    yield Grid(joint.variables, rows, "l" * len(joint.variables) + "ll")
    yield from footing(result)


def footing(result: Result) -> Page:
    log_evidence, sign = result.log_evidence if abs(result.log_evidence) > 1e-14 else 0.0, "=" if result.exact else "≈"
    yield Paragraph()
    if result.ranges:
        certain = f" Numbers of {listing(result.certain, most=6)} have no records in `seen`, and were taken as certain."
        meaning = "Each range is an estimate, and holds 90% of the beliefs that the records allow."
        yield Paragraph(meaning + certain * bool(result.certain))
        yield from [Paragraph(f"For {each.target}, more records would help most here:") for each in result.thinnest[:1]]
        for each in result.thinnest:
            row = number_name(each.variable, None, each.given, each.kind)
            yield Paragraph(
                f"{row}, on {counted(round(each.seen), 'record')}, makes {each.share:.0%} of the doubt", "    ", "  "
            )
        yield Paragraph()
    yield Paragraph(f"P(e) {sign} {from_log(log_evidence)}, log P(e) {sign} {log_evidence:.6g}", style="dim")
    yield Paragraph(provenance(result), style="dim" if result.exact else "marked")
    yield from warnings_of(result.warnings)


def provenance(result: Result) -> str:
    work = counted(result.firings, "firing") + (f" in {counted(result.rounds, 'round')}" if result.rounds else "")
    method = _METHODS.get(result.method, result.method)
    if not result.exact:
        diagnostic = "" if result.r_hat is None else f", R-hat {result.r_hat:.3f}"
        return f"Approximate, by {method}; {'converged' if result.converged else 'NOT converged'}{diagnostic}; {work}."
    if result.groups > 1:
        return f"Exact, in {result.groups:,} groups, since one plan would be too large; {work}."
    if result.cutset:
        return f"Exact, by {method} on {listing(result.cutset, most=4)}; {work}."
    return f"Exact, by {'propagation (no loops)' if method == 'conditioning' else method}; {work}."


def following(decisions: Iterable[str], *, held: bool = False) -> str:
    if not (names := list(decisions)):
        return ""
    subject = (
        "decisions {} are not yet made, so they follow" if names[1:] else "decision {} is not yet made, so it follows"
    )
    return (
        f"The {subject.format(listing(names, most=4))} the best policy for these findings{', held throughout' * held}."
    )


def mpe_page(answer: MostProbable, findings: Findings, log_evidence: float, top: int) -> Page:
    chosen = answer.assignment
    yield Grid((), ([n, Styled(s, "bold"), Styled(mark(findings.get(n)), "marked")] for n, s in chosen.items()), "lll")
    given, together = from_log(answer.log_probability - log_evidence), from_log(answer.log_probability)
    chances = f"{given} given the findings, and {together} together with them (log {answer.log_probability:.6g})"
    yield from (Paragraph(), Paragraph(f"Its probability is {chances}.", style="dim"))
    if top > 1:
        yield Paragraph()
        yield Paragraph("Next likeliest, by how each differs:" if answer.alternatives else "No other is possible.")
    for number, other in enumerate(answer.alternatives, 2):
        changes = [f"{name}={state}" for name, state in other.assignment.items() if state != chosen[name]]
        yield Paragraph(f"{probability(other.probability)}  {listing(changes)}", " " * 12, f"{number}. ".rjust(4))
