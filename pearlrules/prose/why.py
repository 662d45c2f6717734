"""`why`, in sentences that can be read aloud."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, pairwise

from pearlrules.display.cells import shortened
from pearlrules.display.page import Cell, Folded, Grid, Page, Paragraph, SignedBar, warnings_of
from pearlrules.explain.chains import MUCH
from pearlrules.explain.common_cause import CommonCause
from pearlrules.explain.why import NOTHING, Share, Why
from pearlrules.model.decisions import with_known_links
from pearlrules.model.names import AFFIRMATIVE, listing
from pearlrules.model.network import Network, copy_of, followed
from pearlrules.prose.beliefs import about_the_twin
from pearlrules.prose.figures import from_log, likelier, probability, times
from pearlrules.prose.figures import share as signed
from pearlrules.prose.firings import table_of
from pearlrules.prose.paths import blocked_by, chain

# A finding is told of on its own if it has this part of all the shares together, and is among the weightiest few.
_NOTABLE_PART, _MAX_TOLD = 0.02, 7
_NOTABLE_CONFLICT = math.log(1.2)
_LONGEST_LABEL, _RANGE = 36, re.compile(r"(=.+) \(.+\)$")


def why_page(why: Why, network: Network, *, everything: bool = False) -> Page:
    yield Paragraph(_headline(network, why), style="bold")
    if not why.had and any(part.variable == why.variable and part.change != "taken back" for part in why.findings):
        advice = "To predict it, leave that one out: from a --record, with --ignore."
        yield Paragraph(f"{why.variable} is itself among the findings.", style="marked", hint=advice)
    if not why.findings:
        return
    told, numbers = list(why.findings) if everything else leading(why), {p: n for n, p in enumerate(why.findings)}
    yield from (Paragraph(), _chart(why, told)._replace(chains=[numbers[part] for part in told]), Paragraph())
    if steps := _steps_that_mattered(network, why):
        yield from (Paragraph(steps), Paragraph())
    accounts = (
        Paragraph(account(network, why, part), "    ", f"{place}. ".rjust(4), chain=numbers[part])
        for place, part in enumerate(dict.fromkeys([*told, *why.findings]), 1)
    )
    yield from islice(accounts, len(told))
    if rest := _folded(why, told):
        yield Folded(Paragraph(rest, "    ", hint="--all tells of each."), accounts)
    yield from (Paragraph(), Paragraph(f"{_formulas_used(network, told)} {_footnote(why)}".strip(), style="dim"))
    yield from about_the_twin(network, why.variable)
    yield from warnings_of([conflict(why)])


def _steps_that_mattered(network: Network, why: Why) -> str:
    totals = defaultdict[int, float](float)
    for part in why.findings:
        if (step := copy_of(network.variables[part.variable]).step) is not None:
            totals[step] += part.contribution
    least = max(_NOTABLE_PART * sum(map(abs, totals.values())), NOTHING * size(why))
    ranked = sorted(totals, key=lambda step: -abs(totals[step]))
    notable = [
        f"step {step} ({signed(totals[step], size(why))})" for step in ranked[:_MAX_TOLD] if abs(totals[step]) > least
    ]
    rest = sum(totals[step] for step in ranked[len(notable) :])
    others = f" The rest add up to {signed(rest, size(why))}." * (len(notable) < len(ranked))
    subject = "The findings that mattered came" if why.since is None else "The changes that mattered were"
    return f"{subject} at {listing(notable)}.{others}" if notable and ranked[1:] else ""


def _chart(why: Why, told: Sequence[Share]) -> Grid:
    """Bars on one scale, either side of an axis."""
    values, scale = [part.contribution for part in told], size(why)
    below = max(0.0, -min(values))
    span = max(below + max(0.0, *values), NOTHING * scale, 1e-300)
    rows: list[list[Cell]] = []
    for part, value in zip(told, values):
        bar = SignedBar(value / span, below / span)
        rows.append([_short_label(part), signed(value, scale), bar, probability(part.without)])
    first, last = ("finding", "belief without it") if why.since is None else ("change", "belief if not made")
    return Grid((first, "share", "", last), rows, "lrlr")


def label(share: Share) -> str:
    """'xray=yes', 'xray=no in place of xray=yes' or 'taking back xray=yes'."""
    return _as_change(share, share.finding)


def _as_change(share: Share, finding: str) -> str:
    if share.change == "changed":
        return f"{finding} in place of {share.was}"
    return f"taking back {finding}" if share.change == "taken back" else finding


def _short_label(share: Share) -> str:
    finding = _RANGE.sub(r"\1", share.finding)
    shortest = f"now {finding}" if share.change == "changed" else _as_change(share, finding)
    fitting = (each for each in (label(share), shortest) if len(each) <= _LONGEST_LABEL)
    return next(fitting, f"{shortest[: _LONGEST_LABEL - 3]}...")


def described(network: Network, name: str, spelling: str = "") -> str:
    """'"Smoker" (smoke=yes)' or '"Smoker": no (smoke=no)'; the spelling alone if the author gave no description."""
    spelling = spelling or name
    words = shortened(network.variables[name].description.split("\n")[0], 80).rstrip(".")
    if not words or words == name:
        return spelling
    words, rest = f'"{words}"', spelling.removeprefix(name)
    if rest.endswith(")") and rest[1:] not in network.variables[name].states and rest.startswith("="):
        return f"{words} ({name}) at {rest[1:]}"
    if rest.startswith("=") and rest[1:].lower() not in AFFIRMATIVE:
        words += f": {rest[1:]}"
    elif rest.startswith("!="):
        excluded = f" {spelling}".split(f" {name}!=")[1:]
        left = [state for state in network.variables[name].states if state not in excluded]
        words += f": {left[0]}" if len(left) == 1 else f": not {listing(excluded, 'or')}"
    return f"{words} ({spelling})"


def movement(network: Network, name: str, state: str, prior: float, posterior: float, setting: str = "") -> str:
    subject = f"The belief in {described(network, name, f'{name}={state}')}{setting}"
    subject += ", with the present policy held," * bool(followed(network))
    if math.isclose(prior, posterior, rel_tol=NOTHING):
        return f"{subject} stays at {probability(posterior)}."
    change = f"{'rose' if posterior > prior else 'fell'} from {probability(prior)} to {probability(posterior)}"
    return f"{subject} {', '.join(filter(None, [change, likelier(prior, posterior)]))}."


def _headline(network: Network, why: Why) -> str:
    setting = f" under {listing(why.interventions)}" if why.interventions else ""
    setting += f", if {listing(why.had)} had been so," * bool(why.had)
    subject = described(network, why.variable, f"{why.variable}={why.state}")
    if why.had and why.findings:
        figures = f"{probability(why.posterior)}. Without the findings it would be {probability(why.prior)}"
        return f"The belief in {subject}{setting} would be {figures}."
    if why.since is not None:
        return _headline_since(network, why, setting)
    if not why.findings:
        return f"The belief in {subject}{setting} is {probability(why.prior)}. There are no findings to have moved it."
    return movement(network, why.variable, why.state, why.prior, why.posterior, setting)


def _headline_since(network: Network, why: Why, setting: str) -> str:
    when = "the last change" if why.since == "last" else f'"{why.since}"'
    moved = movement(network, why.variable, why.state, why.prior, why.posterior, setting)
    if not why.findings:
        return f"The findings are the same as {'before' if why.since == 'last' else 'in'} {when}. {moved}"
    return f"Since {when}, the{moved.removeprefix('The')}"


def size(why: Why) -> float:
    return max(why.prior, why.posterior, *(part.without for part in why.findings))


def leading(why: Why) -> list[Share]:
    """The findings that matter: by their share, or by what they add to all the others."""
    least = max(_NOTABLE_PART * sum(abs(part.contribution) for part in why.findings), NOTHING * size(why))
    notable = [part for part in why.findings if max(abs(part.contribution), abs(why.posterior - part.without)) > least]
    return notable[:_MAX_TOLD] or list(why.findings[:1])


def _folded(why: Why, told: Collection[Share]) -> str:
    """One sentence for the findings that are not told of on their own."""
    rest = [part for part in why.findings if part not in told]
    blocked = [label(part) for part in rest if part.blocked and abs(part.contribution) <= NOTHING * size(why)]
    small = [part for part in rest if label(part) not in blocked]
    clauses = []
    if small:
        total = signed(sum(part.contribution for part in small), size(why))
        shares = f"has a share of {total}" if len(small) == 1 else f"have shares of {total} in all"
        clauses.append(f"{listing(map(label, small), most=4)} {shares}")
    if blocked:
        clauses.append(f"{listing(blocked, most=4)} {'is' if len(blocked) == 1 else 'are'} blocked")
    return f"The others matter less: {'; '.join(clauses)}." if rest else ""


def _subject(network: Network, share: Share) -> str:
    words = _as_change(share, described(network, share.variable, share.finding))
    return words.replace("taking", "Taking", 1) if share.change == "taken back" else words


def account(network: Network, why: Why, share: Share) -> str:
    subject, nothing = _subject(network, share), NOTHING * size(why)
    if share.blocked and abs(share.contribution) <= nothing:
        held = " while the policy is held, though it may have shaped that policy" * bool(why.following)
        return f"{subject} has no effect{held}: {blocked_by(share.blocks)}."
    if abs(share.contribution) <= nothing:
        return f"{subject} has no share, although this chain is open: {chain(with_known_links(network), share.path)}."
    amount = probability(abs(share.contribution)) + ("" if share.error is None else f" ± {probability(share.error)}")
    verb = "raises" if share.contribution > 0 else "lowers"
    sentences = [f"{subject} {verb} it by {amount} on average, {_route(network, share)}.", _carrying(why, share)]
    if cause := share.common_cause:
        sentences = [f"{subject} {verb} it by {amount} on average, {_by_way_of(network, why, cause)}"]
        sentences.append(
            f"The strongest single chain carries {_percent(share.carries or 0)}: {chain(network, share.path)}."
        )
    if share.through:
        sentences.append(f"That chain counts in the orders in which it comes before {listing(share.through)}.")
    last = why.posterior - share.without
    if share.blocked:
        sentences.append(
            "Given the other findings it adds nothing" + ("." if share.through else f": {blocked_by(share.blocks)}.")
        )
    elif abs(last) <= nothing:
        sentences.append("Given the other findings it adds nothing.")
    elif probability(why.posterior) == probability(share.without):
        sentences.append("Given the other findings it adds next to nothing.")
    elif last * share.contribution < 0:
        sentences.append("Given the other findings it works the other way.")
    return " ".join(filter(None, sentences))


def _percent(part: float) -> str:
    return "next to none" if abs(part) < 0.005 else f"{part:.0%}"


def _by_way_of(network: Network, why: Why, cause: CommonCause) -> str:
    name = described(network, cause.variable, f"{cause.variable}={cause.state}")
    known = [each.finding for each in why.findings if each.variable == cause.variable]
    if known and cause.before == cause.after:
        name = f"{cause.variable}, in the orders in which {known[0]} is not yet known"
    before, after = probability(cause.before), probability(cause.after)
    change = f"Given the other findings, it takes that from {before} to {after}. " * (before != after)
    limit = "; the limit on work left other causes untried" * (not cause.complete)
    extent = "mainly" if cause.carries >= 0.5 else "partly"
    carried = f"That cause carries {_percent(cause.carries)} of the share{limit}."
    return f"{extent} through a common cause, {name}. {change}{carried}"


def _carrying(why: Why, share: Share) -> str:
    if not share.other_chains or not share.path:
        return ""
    if share.carries is None and (why.displaced or any(part.intervenes for part in why.findings)):
        return "That chain is only the shortest, and others may carry more."
    if share.carries is None:
        return "That chain is only the shortest: testing which carries most would pass the limit on work."
    if share.carries < -0.005:
        return "That chain alone pulls the other way, and others outweigh it."
    if share.carries > 3:
        return f"That chain alone would do {times(share.carries)} times as much, but other chains pull the other way."
    others = "pull the other way" if share.carries > 1 + MUCH else "matter too"
    return f"That chain carries {_percent(share.carries)} of the share, and other chains {others}."


def _route(network: Network, share: Share) -> str:
    path = share.path
    if not path:
        return "only by way of old findings that give way in a clash"
    if len(path) == 1:
        return f"as {'an intervention' if share.intervenes else 'a finding'} on the variable itself"
    downhill = [a in network.variables[b].parents for a, b in zip(path, path[1:])]
    if share.intervenes and not downhill[0]:
        cutting = f"setting {share.variable} cuts what is known there or below off from its causes"
        return f"only because {cutting}: {chain(network, path)}"
    if share.explains_away:
        middle = path.index(share.explains_away[0])
        rivals = f"{path[middle - 1]} and {path[middle + 1]} both bear on the finding {share.opened_by[0]}"
        return f"by explaining away: {chain(network, path)}, where {rivals}"
    if not network.causal:
        return f"along {chain(network, path)}"
    if all(downhill) or not any(downhill):
        return f"as {'a cause' if downhill[0] else 'an effect'}: {chain(network, path)}"
    return f"through a common cause, {described(network, path[downhill.index(True)])}: {chain(network, path)}"


def _footnote(why: Why) -> str:
    noun = "finding" if why.since is None else "change"
    orders = f"in which the {noun}s could have come"
    if why.exact:
        note = f"A share is a {noun}'s effect, averaged over every order {orders} (its exact Shapley value)."
    else:
        note = f"Shares are estimates from {why.orders:,} sampled orders {orders}, each ± its standard error."
        note += " The beliefs are exact."
    clash = " Where a new finding clashes with an old one that is not yet taken back, the old ones give way."
    return note + clash * why.displaced


def conflict(why: Why) -> str:
    if why.conflict < _NOTABLE_CONFLICT:
        return ""
    return (
        f"the findings conflict{' a little' if why.conflict < math.log(2) else ''}: they are {from_log(why.conflict)} "
        f"times less likely together than if they were unrelated. "
        f"The most surprising, given the others, is {why.most_surprising}."
    )


def formulas(network: Network, names: Iterable[str]) -> str:
    """A sentence that quotes the first few formulas among these variables."""
    quoted = [table_of(network, name) for name in dict.fromkeys(names) if network.variables[name].formula]
    return f"This rests on {listing(quoted, most=2)}." if quoted else ""


def _formulas_used(network: Network, told: Iterable[Share]) -> str:
    steps = [pair for part in told for pair in pairwise(part.path)]
    return formulas(network, (b if a in network.variables[b].parents else a for a, b in steps))
