from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import Reply, replying, top_option
from pearlrules.cli.session import finding_options, machine_options
from pearlrules.cli.standalone import chosen_options, loading_options
from pearlrules.explain.revision.diff import DEFAULT_TOP, diff
from pearlrules.formats.loading import locate
from pearlrules.inference.settings import checked_settings
from pearlrules.model.findings import Findings, parse_findings
from pearlrules.prose.diff import diff_page

if TYPE_CHECKING:
    from pearlrules.cli.shell.state import Shell


@click.command(
    "diff",
    epilog="""
    diff boiler-1.yaml boiler-2.yaml
    diff alarm.bif fitted.yaml -e BP=LOW --top 0
    """,
)
@click.argument("old", required=False)
@click.argument("new", required=False)
@top_option(DEFAULT_TOP, "Beliefs")
@click.option("--all", "everything", is_flag=True, help="Show every change, row and share.")
@replying
def command(
    shell: "Shell | None",
    old: str | None,
    new: str | None,
    top: int,
    everything: bool,
    evidence: Sequence[str],
    do: Sequence[str],
    constants: Sequence[str],
    steps: int | None,
    **machine: Any,
) -> Reply:
    """Say what a revision changed, and which beliefs that moved.

    The two may be in any formats, and the exit status is 1 if they differ. In the shell, one file is compared with the
    knowledge base that is open, and with none it shows what the last `reload` changed.
    """
    options = shell.options if shell and not (constants or steps) else chosen_options(constants, steps)
    networks = [KnowledgeBase(locate(each), options).network for each in (old, new) if each is not None]
    held = Findings()
    if shell and len(networks) < 2:
        networks, held = shell.versions(*networks)
    if len(networks) < 2:
        raise click.UsageError("name the old knowledge base, and then the new one")
    given = held.adding(parse_findings(networks[1], evidence, do).values())
    found = diff(networks[0], networks[1], given, checked_settings(networks[1], **machine), top)
    # A script in the shell stops at any other status.
    return Reply(found, diff_page(found, everything=everything), int(bool(found.changes) and not shell))


command.params += [
    *finding_options(),
    *loading_options(),
    *(each for each in machine_options() if each.name in ("seed", "memory")),
]
