from __future__ import annotations

from pathlib import Path

import click

from pearlrules.checker.replay import verify
from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import json_option
from pearlrules.model.names import counted, listing


@click.command("verify", epilog="verify asia proof.jsonl")
@click.argument("trace", type=Path)
@json_option
@click.pass_obj
def command(kb: KnowledgeBase, trace: Path, as_json: bool) -> int:
    """Recheck a saved trace, without the rule engine.

    It recomputes each firing, the fixed point and the beliefs. The exit status is 1 if any of them fails.
    """
    verdict = verify(kb.network, trace)
    if as_json:
        screen.emit(vars(verdict))
    elif verdict.valid:
        given = listing(verdict.findings) or "no findings"
        screen.paragraph(
            f"Verified: {counted(verdict.firings, 'firing')}, the fixed point and the beliefs, given {given}."
        )
        if verdict.following:
            policies = f"That holds under the trace's own policy for {listing(verdict.following, most=4)}"
            screen.paragraph(f"{policies}, which was not checked to be the best.")
    if not verdict.valid:
        screen.complain(verdict.problem, f"{trace}:{verdict.line}: ")
    return 0 if verdict.valid else 1
