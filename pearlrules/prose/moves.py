"""What a change of findings did: the beliefs that moved most, and why."""

from collections.abc import Iterator
from shlex import quote

from pearlrules.display.page import Bar, Cell, Grid, Page, Paragraph, Styled
from pearlrules.explain.moves import Beliefs, moved, state_that_moved
from pearlrules.inference.result import Move, Result
from pearlrules.model.changes import Since, changes_between
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.network import Network
from pearlrules.prose.beliefs import footing, mark
from pearlrules.prose.figures import likelier, numbered, probability, share, situation
from pearlrules.prose.paths import chain
from pearlrules.prose.why import described

_MAX_SHARES, _MAX_FIRINGS = 3, 8


def moves_page(result: Result, network: Network, findings: Findings, since: Since, *, named: bool = False) -> Page:
    """Variables that were `named` are told of even if they have not moved."""
    assert result.before is not None
    changes, when = changes_between(since.findings, findings), f"since {situation(since.name)}"
    if not changes:
        yield Paragraph(f"No finding has changed {when}, so no belief has moved.", style="bold")
        return
    names = moved(result.before, result, findings)
    count = counted(len(names), "belief") if names else "no other belief"
    tally = "" if named else f" That moved {count}{_beyond_noise(result)}."
    opening = "The last change" if since.name == "last" else f"Changed {when}"
    yield Paragraph(f"{opening}: {listing(map(str, changes), most=8)}.{tally}", style="bold")
    yield from [Paragraph()] * bool(result.moved or named)
    for place, move in enumerate(result.moved, 1):
        old, new = (beliefs[move.variable][move.state] for beliefs in (result.before, result.beliefs))
        change = ", ".join(filter(None, [f"from {probability(old)} to {probability(new)}", likelier(old, new)]))
        subject = described(network, move.variable, f"{move.variable}={move.state}")
        yield Paragraph(f"{subject} {'rose' if new > old else 'fell'} {change}.", "    ", f"{place}. ".rjust(4))
        if move.shares:
            yield Paragraph(" ".join(_reasons(network, move, max(old, new))), "    ", style="dim")
    for name in (each for each in result.beliefs if named and each not in names):
        yield Paragraph(_unmoved(network, name, result, findings, since), "    ", "  ")
    if rest := len(names) - len(result.moved):
        yield from (Paragraph(), Paragraph(f"{rest:,} more moved less.", style="dim", hint="--top 0 shows all."))
    yield from footing(result)
    if result.moved:
        yield _advice(result, since)


def _beyond_noise(result: Result) -> str:
    return " by more than the sampling error" * bool(result.standard_errors)


def _reasons(network: Network, move: Move, size: float) -> Iterator[str]:
    others = len(move.shares) > 1
    if others:
        shares = (f"{label} {share(each, size)}" for label, each in move.shares.items())
        yield f"{'Shares' if move.exact else 'Estimated shares'}: {listing(shares, most=_MAX_SHARES)}."
    if move.path[1:]:
        firings = [*move.firings[:_MAX_FIRINGS], *["more"] * bool(move.firings[_MAX_FIRINGS:])]
        fired = f", by {numbered('firing', firings)}" * bool(firings)
        yield f"{'The first acts along' if others else 'Along'} {chain(network, move.path)}{fired}."
    elif move.path:
        yield f"{'The first is' if others else 'That is'} its own finding."
    if move.cut:
        links, parents = (f"{parent} → {child}" for parent, child in move.cut), dict(move.cut)
        yield f"Across {listing(links, most=3)} it goes by the cases of {listing(parents, most=3)}."


def _unmoved(network: Network, name: str, result: Result, findings: Findings, since: Since) -> str:
    before, now = result.before or {}, result.beliefs
    state = state_that_moved(network, name, before, now)
    old, new = probability(before[name][state]), probability(now[name][state])
    if result.standard_errors and name not in known_variables(findings.values()):
        return f"{name}={state} went from {old} to {new}, which is within the sampling error."
    if old != new:
        return f"{name}={state} went from {old} to {new}, by the finding {findings[name]}."
    return f"{name}={state} stays at {new}. `why {quote(name)} --since {quote(since.name)}` gives the reason."


def _advice(result: Result, since: Since) -> Paragraph:
    if not result.exact:
        return Paragraph("Shares and firings need an exact method.", style="dim")
    held = "Shares are with the present policy held. " * bool(result.following)
    flag = f"--since {quote(since.name)}"
    if not any(move.firings for move in result.moved):
        return Paragraph(held, style="dim", hint=f"`trace --for VAR {flag}` has the firings behind one belief.")
    aim = f"--for {quote(result.moved[0].variable)} " * (len(result.beliefs) == 1)
    hint = f"The firings that are named come from `trace {aim}{flag}`, which may cut loops at other links."
    return Paragraph(held, style="dim", hint=hint)


def screenful_page(result: Result, network: Network, findings: Findings, before: Beliefs, top: int) -> Page:
    """A line for each of the `top` beliefs, or of all for 0: those that moved most, then the rest as declared."""
    names = moved(before, result, findings)
    rest = sorted((each for each in result.beliefs if each not in names), key=findings.__contains__)
    rows: list[list[Cell]] = []
    for name in [*names, *rest][: top or None]:
        belief, yes = result.beliefs[name], affirmative(network.variables[name].states)
        state = max(belief, key=belief.__getitem__) if yes is None or name in findings else [*belief][yes]
        if name in names:
            state = state_that_moved(network, name, before, result.beliefs)
        change = belief[state] - before[name][state]
        moves = Styled(share(change, belief[state]), "raises" if change > 0 else "lowers")
        note = moves if name in names else Styled(mark(findings.get(name)).strip(), "marked")
        rows.append([f"{name}={state}", probability(belief[state]), Bar(belief[state]), note])
    yield from (Grid((), rows, "lllr"), Paragraph())
    shown = f"{len(rows):,} of {len(result.beliefs):,} beliefs" if len(rows) < len(result.beliefs) else "Every belief"
    count = f"{len(names):,}{_beyond_noise(result)}"
    order = f". The last change moved {count}, and those that moved most come first" * bool(names)
    hint = "--top 0 shows all, " * (len(rows) < len(result.beliefs)) + "`beliefs VAR` each state"
    yield Paragraph(
        f"{shown}{order}.", style="dim", hint=hint + ", and `--since last` why they moved" * bool(names) + "."
    )
    yield from (each for each in footing(result) if each != Paragraph())
