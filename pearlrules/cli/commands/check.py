import click

from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import Reply, replying
from pearlrules.errors import InputError
from pearlrules.explain.audit.check import check
from pearlrules.prose.check import audit_page


@click.command("check", epilog="check clinic.yaml")
@replying
def command(kb: KnowledgeBase) -> Reply:
    """Report every fault, then test the claims and scenarios.

    The exit status is 2 for a fault, 1 for a broken claim or a failed scenario, and 0 if there are only warnings.
    """
    audit = check(kb.source, kb.options)
    status = InputError.exit_status if any(not fault.warning for fault in audit.faults) else int(not audit.passed)
    return Reply({"passed": audit.passed, **vars(audit)}, audit_page(audit), status)
