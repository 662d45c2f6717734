"""Beliefs as bars."""

from __future__ import annotations

from contextlib import suppress

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Finding
from pearlrules.model.network import Variable, scale_of
from pearlrules.model.scale import by_names
from pearlrules.prose.figures import from_log, likelier, probabilities, share
from pearlrules.prose.results import provenance

_VISIBLE = 0.00005


def show_beliefs(session: CommandSession, result: Result) -> None:
    """In the shell, with what the last change of findings moved."""
    reasoner, findings, before = session.reasoner, session.findings, {}
    with suppress(ImpossibleEvidence):
        if session.earlier is not None:
            then, earlier = session.situations.of(session.earlier)
            before = then.suppose(earlier, result.beliefs).beliefs
    labels = {name: _labels(reasoner.network.variables[name]) for name in result.beliefs}
    longest = max((len(label) for each in labels.values() for label in each.values()), default=0)
    room = min(longest, 30)
    cells = max(10, min(30, screen.width() - room - (35 if result.standard_errors else 50 if before else 26)))
    for name, belief in result.beliefs.items():
        variable = reasoner.network.variables[name]
        description = " ".join(variable.description.split())
        spare = screen.width() - len(name) - len(marked := mark(findings.get(name))) - 2
        description = description if len(description) <= spare else description[: max(0, spare - 3)] + "..."
        screen.say((name, "bold"), (marked, "yellow"), (f"  {description}", "dim") if description else "")
        rows: list[list[screen.Part]] = []
        for (state, value), figure in zip(belief.items(), probabilities([*belief.values()])):
            rows.append(
                [
                    labels[name][state].ljust(room),
                    " " + figure + _error(result, name, state),
                    (screen.bar(value, cells), "cyan"),
                ]
            )
            old = before.get(name, {}).get(state, value)
            if abs(value - old) >= _VISIBLE * min(1.0, 100 * max(value, old)) > 0:
                rows[-1] += [
                    (share(value - old, value), "green" if value > old else "red"),
                    (likelier(old, value), "dim"),
                ]
        screen.table(rows, "lllrl", "  ")
        if name in result.means and (scale := scale_of(variable)) and set(scale.values or (2,)) - {0, 1}:
            footing = "" if scale.values else ", taking each range at its middle"
            screen.say((f"  mean {result.means[name]:.4g} {variable.unit}".rstrip() + footing, "dim"))
    show_footing(result)


def _labels(variable: Variable) -> dict[str, str]:
    """A state that has a name of its own for a range shows the range too."""
    scale = scale_of(variable)
    if not scale or not variable.edges or by_names(variable.states):
        return {state: state for state in variable.states}
    return {
        state: f"{state} ({f'{span} {variable.unit}'.strip()})" for state, span in zip(variable.states, scale.ranges)
    }


def _error(result: Result, name: str, state: str) -> str:
    return f" ± {result.standard_errors[name][state]:.4f}" if result.standard_errors else ""


def mark(finding: Finding | None) -> str:
    if finding is None:
        return ""
    return (
        f" ({finding})"
        if not finding.states
        else {"observed": " (observed)", "intervention": " (set by do)"}.get(finding.kind, f" ({finding})")
    )


def show_footing(result: Result) -> None:
    log_evidence, sign = result.log_evidence if abs(result.log_evidence) > 1e-14 else 0.0, "=" if result.exact else "≈"
    screen.say()
    screen.say((f"P(e) {sign} {from_log(log_evidence)}, log P(e) {sign} {log_evidence:.6g}", "dim"))
    screen.paragraph(provenance(result), style="dim" if result.exact else "yellow")
