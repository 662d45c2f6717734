"""Why a finding adds nothing to the others, in words."""

from collections.abc import Sequence

from pearlrules.explain.settled import Settled
from pearlrules.explain.why import Share, Why
from pearlrules.model.names import listing
from pearlrules.model.paths import Block
from pearlrules.prose.paths import blocked_by


def reason(share: Share) -> str:
    """What follows 'because'. Empty if none was found."""
    if share.settled and share.settled[0].by == (share.was, share.finding):
        return f"the old and new findings say the same of {share.variable}"
    if not share.blocked:
        return settled_by(share.settled)
    if known := _known(share):
        return f"{listing(known)} {'is' if len(known) == 1 else 'are'} known"
    if not share.intervenes and [each.reason for each in share.blocks] == ["intervention"]:
        return f"an intervention cuts {share.blocks[0].variable} off from its causes"
    return blocking(share)


def blocking(share: Share) -> str:
    blocks = [each for each in share.blocks if each != Block(share.variable, "intervention")]
    onward = blocked_by(blocks) if blocks else "no chain of links leads from there to this belief"
    if not share.intervenes or _known(share):
        return onward
    return f"an intervention acts only on what lies below it, and {onward}"


def _known(share: Share) -> list[str]:
    return [block.variable for block in share.blocks if block.reason == "known"]


def settled_by(reasons: Sequence[Settled]) -> str:
    return ", and ".join(map(_clause, reasons))


def _clause(settled: Settled) -> str:
    name, by = settled.variable, listing(settled.by)
    states = listing(f"{name}={state}" for state in settled.within)
    if settled.state is None and settled.parent:
        if not (by or states):
            return f"the table of {name} does not vary with {settled.parent}"
        subject = f"the chances of {states} do" if settled.within[1:] else f"the chance of {states} does"
        return f"{f'given {by}, ' if by else ''}{subject if states else f'{name} does'} not depend on {settled.parent}"
    if settled.state is None and not settled.within:
        return f"{by} holds the belief in {name} where it is"
    state = listing(settled.within, "or") if settled.state is None else settled.state
    whatever = f", whatever {settled.parent} is" if settled.parent else ""
    if not by:
        return f"{name} is always {state}{whatever}"
    return f"{by} {'together make' if settled.by[1:] else 'alone makes'} {name}={state}{whatever}"


def lacking(why: Why, share: Share) -> str:
    """What must be left out for a finding that adds nothing to have an effect."""
    others = [part for part in why.findings if part is not share]
    if why.since is not None:
        return "the other change" if len(others) == 1 else "some of the other changes"
    if share.blocked:
        others = [part for part in others if part.variable in _known(share)]
    elif others[1:]:
        # A reason at either end of the chains is enough with no help from the rest.
        ends = [each for each in share.settled if each.state and each.variable in (share.variable, why.variable)]
        others = [part for part in others if ends and part.finding in ends[0].by]
    return listing((part.finding for part in others), "or") or "some of the other findings"
