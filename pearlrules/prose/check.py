"""What `check` found in a knowledge base."""

from pearlrules.display.page import Page, Paragraph
from pearlrules.explain.audit.check import Audit, ScenarioOutcome
from pearlrules.explain.audit.mending import MODEST
from pearlrules.model.names import counted
from pearlrules.prose.sensitivity import mend_sentence


def audit_page(audit: Audit) -> Page:
    yield from (Paragraph(str(fault), style="note") for fault in audit.faults)
    for claim in (each for each in audit.claims if each.failure):
        yield Paragraph(f"{claim.variable} {claim.claim}", " " * 8, "FAILED  " if claim.holds is False else "skipped ")
        yield Paragraph(str(claim.failure), style="note")
    for outcome in audit.scenarios:
        verdict = f"{outcome.name} ({counted(outcome.expectations, 'expectation')})"
        yield Paragraph(verdict, " " * 8, "FAILED  " if outcome.failures else "ok      ")
        yield from (Paragraph(str(fault), style="note") for fault in outcome.failures)
        if outcome.failures:
            yield Paragraph(_advice(outcome), style="note")
    errors, passed = sum(not each.warning for each in audit.faults), sum(not each.failures for each in audit.scenarios)
    parts = [f"{counted(errors, 'error')}, {counted(len(audit.faults) - errors, 'warning')}"]
    if audit.claims:
        held, untested = (sum(each.holds is value for each in audit.claims) for value in (True, None))
        ending = f", {untested} not tested" * bool(untested)
        parts.append(f"{held} of {counted(len(audit.claims), 'claim')} held{ending}")
    if audit.scenarios:
        parts.append(f"{passed} of {counted(len(audit.scenarios), 'scenario')} passed")
    yield Paragraph(f"{'; '.join(parts)}.")


def _advice(outcome: ScenarioOutcome) -> str:
    if outcome.slip:
        return str(outcome.slip)
    if outcome.mend:
        return mend_sentence(outcome.mend, outcome.failures[0].file)
    if outcome._unsearched:
        return f"  No change was looked for: {outcome._unsearched}."
    tried = f"The likeliest slips were tried, and up to {MODEST}-fold changes in the odds that matter most."
    return f"  No small change will do, so look again at the links, or at the scenario. {tried}"
