from __future__ import annotations

from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import json_option
from pearlrules.errors import InputError
from pearlrules.explain.check import check
from pearlrules.model.names import counted
from pearlrules.prose.sensitivity import mend_sentence


@click.command("check", epilog="check clinic.yaml")
@json_option
@click.pass_obj
def command(kb: KnowledgeBase, as_json: bool) -> int:
    """Report every fault in the file, then run its scenarios.

    The exit status is 2 for a fault, 1 for a failed scenario, and 0 if there are only warnings.
    """
    result = check(kb.source)
    errors = sum(not fault.warning for fault in result.faults)
    if as_json:
        screen.emit({"passed": result.passed, **asdict(result)})
    else:
        for fault in result.faults:
            screen.note(str(fault))
        for outcome in result.scenarios:
            verdict = ("FAILED", "bold red") if outcome.failures else ("ok    ", "green")
            screen.say(verdict, f"  {outcome.name} ({counted(outcome.expectations, 'expectation')})")
            for fault in outcome.failures:
                screen.note(str(fault))
            if outcome.failures:
                screen.note(mend_sentence(outcome.mend, str(kb.source)))
        tally = f"{counted(errors, 'error')}, {counted(len(result.faults) - errors, 'warning')}"
        passed = sum(not outcome.failures for outcome in result.scenarios)
        scenarios = f"; {passed} of {counted(len(result.scenarios), 'scenario')} passed" if result.scenarios else ""
        screen.say(f"{tally}{scenarios}.")
    return InputError.exit_status if errors else int(not result.passed)
