"""Chains of links, and what blocks them, in words."""

from collections.abc import Iterable, Sequence

from pearlrules.display.page import Page, Paragraph
from pearlrules.model.decisions import remembering
from pearlrules.model.findings import Finding
from pearlrules.model.names import listing
from pearlrules.model.network import Network, exact_names
from pearlrules.model.paths import Block, Independence

_LONGEST = 14


def chain(network: Network, path: Sequence[str]) -> str:
    """'asia → tub → either ← lung', with each arrow as the author drew it."""
    steps = [f"{'→' if a in network.variables[b].parents else '←'} {b}" for a, b in zip(path, path[1:])]
    if len(steps) > _LONGEST:
        steps[_LONGEST // 2 : -_LONGEST // 2] = [f"... {len(steps) - _LONGEST:,} more links ..."]
    return " ".join([path[0], *steps])


def blocked_by(blocks: Sequence[Block]) -> str:
    known, meetings, forced = (
        [block.variable for block in blocks if block.reason == each]
        for each in ("known", "head to head", "intervention")
    )
    clauses = [f"by {listing(known)}, {'which is' if len(known) == 1 else 'which are'} known"] if known else []
    if meetings:
        clauses.append(f"at {listing(meetings)}, where links meet head to head with nothing known there or below")
    if forced:
        cut = "interventions cut off from their" if forced[1:] else "an intervention cuts off from its"
        clauses.append(f"at {listing(forced)}, which {cut} causes")
    return f"every chain is blocked {', or '.join(clauses)}" if clauses else "no chain of links joins them"


def independence_page(
    answer: Independence, network: Network, pair: Sequence[str], given: Sequence[str], findings: Iterable[Finding] = ()
) -> Page:
    known = [*exact_names(network, given), *map(str, findings)]
    both, setting = " and ".join(exact_names(network, pair)), listing(known) or "nothing"
    if answer.independent:
        yield Paragraph(f"{both} are independent given {setting}: {blocked_by(answer.blocks)}.")
        return
    yield Paragraph(f"{both} may depend on each other given {setting}. This path is open:")
    yield Paragraph(chain(remembering(network), answer.path), "  ")
    if meetings := listing(answer.head_to_head):
        yield Paragraph(f"It meets head to head at {meetings}, opened by what is known there or below.")
