"""Bringing findings over to the knowledge base as it now stands, with a word for each that does not stay as it was."""

from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.model.findings import Findings, carried_over
from pearlrules.model.names import listing
from pearlrules.model.stages import require_in_order
from pearlrules.questions.situation import Situations


def carried(situations: Situations, findings: Findings) -> tuple[Findings, list[str]]:
    """Those that have a meaning and are possible, and the warnings."""
    network, kept, warnings = situations.base.network, [], []
    for finding in findings.values():
        try:
            kept.append(now := carried_over(finding, network))
        except InputError as error:
            warnings.append(f"dropped {finding}: {error}")
            continue
        if (set(now.states), now._unit) != (set(finding.states), finding._unit) and str(now) != str(finding):
            warnings.append(f"{finding} is now {now}")
        elif set(now.states) != set(finding.states):
            before, after = (listing(each.states) or "nothing" for each in (finding, now))
            warnings.append(f"{finding} now rules out {after}, where it ruled out {before}")
    return _possible(situations, _in_order(situations, Findings(kept), warnings), warnings), warnings


def _in_order(situations: Situations, findings: Findings, warnings: list[str]) -> Findings:
    """Without those that wait for a decision."""
    network, made, waiting = situations.base.network, findings.interventions, []
    for finding in findings.observations if network.decisions else ():
        try:
            require_in_order(network, made.adding([finding]))
        except InputError as error:
            waiting.append(finding.variable)
            warnings.append(f"dropped {finding}: {error}")
    return findings.without(waiting)


def _possible(situations: Situations, findings: Findings, warnings: list[str]) -> Findings:
    """Of findings that clash, the latest goes. All are tried together, as a part may be far harder than the whole."""
    while True:
        try:
            situations.require_possible(findings)
            return findings
        except LimitExceeded as error:
            warnings.append(f"could not tell whether the findings are still possible: {error}")
            return findings
        except ImpossibleEvidence as error:
            if not (clash := [each for each in findings.observations if str(each) in error.findings]):
                raise
            warnings.append(f"dropped {clash[-1]}: {error}")
            findings = findings.without([clash[-1].variable])
