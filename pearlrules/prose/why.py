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
from pearlrules.prose.figures import from_log, likelier, probability, situation, times
from pearlrules.prose.figures import share as signed
from pearlrules.prose.firings import table_of
from pearlrules.prose.paths import chain
from pearlrules.prose.why_not import blocking, lacking, reason

# A finding is told of on its own if it has this part of all the shares together, and is among the weightiest few.
_NOTABLE_PART, _MAX_TOLD = 0.02, 7
_MAX_REASONS, _SHORT_REASON = 2, 70
_NOTABLE_CONFLICT = math.log(1.2)
_LONGEST_LABEL, _RANGE = 36, re.compile(r"(=.+) \(.+\)$")


def why_page(why: Why, network: Network, *, everything: bool = False, with_key: bool = True) -> Page:
    yield Paragraph(_headline(network, why), style="bold")
    if standstill := _standstill(why):
        yield Paragraph(standstill)
    if not why.had and why.since is None and any(part.variable == why.variable for part in why.findings):
        advice = "To predict it, leave that one out. If it comes from a --record, --ignore does that."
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
    yield from about_the_twin(network, why.variable) if with_key else ()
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
    states, several = network.variables[name].states, rest[1:].split("|")
    if rest.startswith("=") and rest[1:] not in states and {*several} <= {*states}:
        return f"{words}: {listing(several, 'or')} ({spelling})"
    if rest.endswith(")") and rest[1:] not in states and rest.startswith("="):
        return f"{words} ({name}) at {rest[1:]}"
    if rest.startswith("=") and rest[1:].lower() not in AFFIRMATIVE:
        words += f": {rest[1:]}"
    elif rest.startswith("!="):
        excluded = f" {spelling}".split(f" {name}!=")[1:]
        left = [state for state in states if state not in excluded]
        words += f": {left[0]}" if len(left) == 1 else f": not {listing(excluded, 'or')}"
    return f"{words} ({spelling})"


def movement(
    network: Network, name: str, state: str, prior: float, posterior: float, setting: str = "", since: str | None = None
) -> str:
    opening = "The" if since is None else f"Since {situation(since)}, the"
    subject = f"{opening} belief in {described(network, name, f'{name}={state}')}{setting}"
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
        return _headline_since(network, why, setting, why.since)
    if not why.findings:
        return f"The belief in {subject}{setting} is {probability(why.prior)}. There are no findings to have moved it."
    return movement(network, why.variable, why.state, why.prior, why.posterior, setting)


def _headline_since(network: Network, why: Why, setting: str, since: str) -> str:
    figures = network, why.variable, why.state, why.prior, why.posterior, setting
    if why.findings:
        return movement(*figures, since)
    return f"No finding has changed since {situation(since)}. {movement(*figures)}"


def _standstill(why: Why) -> str:
    """Why the belief stays where it was, although chains are open."""
    if not math.isclose(why.prior, why.posterior, rel_tol=NOTHING):
        return ""
    sentences = []
    for because, parts in islice(_by_reason(part for part in why.findings if part.settled).items(), _MAX_REASONS):
        verb = _agreeing(parts, "tell", "nothing of") if _only_tell(parts) else _agreeing(parts, "do", "nothing to")
        opening = because.replace("given", "Given", 1) if because.startswith("given ") else because
        opening = opening.replace("the", "The", 1) if opening.startswith("the ") else opening
        sentences.append(f"{opening}, so {listing(map(label, parts), most=4)} {verb} {why.variable}.")
    if sentences and any(_has_share(why, part) for part in why.findings):
        sentences.append("The shares below cancel out.")
    return " ".join(sentences)


def _by_reason(parts: Iterable[Share]) -> dict[str, list[Share]]:
    groups = defaultdict[str, list[Share]](list)
    for part in parts:
        groups[reason(part)].append(part)
    return groups


def _only_tell(parts: Iterable[Share]) -> bool:
    """Whether these are new observations. The words for those do not suit any other change."""
    return all(part.change == "added" and not part.intervenes for part in parts)


def _agreeing(parts: Sequence[Share], verb: str, rest: str) -> str:
    return f"{verb if parts[1:] else 'does' if verb == 'do' else f'{verb}s'} {rest}"


def _nothing(parts: Sequence[Share]) -> str:
    return _agreeing(parts, "add", "nothing") if _only_tell(parts) else _agreeing(parts, "make", "no difference")


def _has_share(why: Why, share: Share) -> bool:
    return abs(share.contribution) > NOTHING * size(why)


def _adds_nothing(why: Why, share: Share) -> bool:
    return share.blocked or abs(why.posterior - share.without) <= NOTHING * size(why)


def _others(why: Why) -> str:
    return "the other findings" if why.since is None else "the findings as they are now"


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
    small = [part for part in rest if not _adds_nothing(why, part)]
    groups = _by_reason(part for part in rest if _adds_nothing(why, part))
    short = [each for each in groups if 0 < len(each) <= _SHORT_REASON][:_MAX_REASONS]
    clauses = [f"{listing(map(label, small), most=4)} {_shares_of(why, small)}"] if small else []
    clauses += [_idle_clause(why, groups[each], f", because {each}") for each in short]
    if unexplained := [part for each, parts in groups.items() if each not in short for part in parts]:
        clauses.append(_idle_clause(why, unexplained, f" given {_others(why)}"))
    return f"The others matter less: {'; '.join(clauses)}." if rest else ""


def _shares_of(why: Why, parts: Sequence[Share]) -> str:
    total = signed(sum(part.contribution for part in parts), size(why))
    return f"have shares of {total} in all" if parts[1:] else f"has a share of {total}"


def _idle_clause(why: Why, parts: Sequence[Share], because: str) -> str:
    shares = f", but {_shares_of(why, parts)}" * any(_has_share(why, part) for part in parts)
    return f"{listing(map(label, parts), most=4)} {_nothing(parts)}{because}{shares}"


def _subject(network: Network, share: Share) -> str:
    words = _as_change(share, described(network, share.variable, share.finding))
    return words.replace("taking", "Taking", 1) if share.change == "taken back" else words


def account(network: Network, why: Why, share: Share) -> str:
    subject = _subject(network, share)
    if not _has_share(why, share):
        return f"{subject} {_without_share(network, why, share)}."
    error = "" if share.error is None else f" ± {probability(share.error)}"
    if _adds_nothing(why, share):
        because = f", because {reason(share)}" if reason(share) else f" given {_others(why)}"
        credit = f"credit for what it would {'tell' if _only_tell([share]) else 'do'} without {lacking(why, share)}"
        amount = signed(share.contribution, size(why)) + error
        lead = f"{subject} {_nothing([share])}{because}. Its share, {amount}, is {credit}"
    else:
        verb = "raises" if share.contribution > 0 else "lowers"
        lead = f"{subject} {verb} it by {probability(abs(share.contribution))}{error} on average"
    return " ".join(filter(None, [f"{lead}, {_how(network, why, share)}", _through(why, share), _at_last(why, share)]))


def _without_share(network: Network, why: Why, share: Share) -> str:
    held = " while the policy is held, though it may have shaped that policy" * bool(why.following)
    if share.blocked:
        return f"has no effect{held}: {blocking(share)}"
    if share.settled:
        return f"has no effect{held}: {reason(share)}"
    return f"has no share, although this chain is open: {chain(with_known_links(network), share.path)}"


def _how(network: Network, why: Why, share: Share) -> str:
    if cause := share.common_cause:
        carried = _percent(share.carries or 0, share.carries_error)
        strongest = f"The strongest single chain carries {carried}: {chain(network, share.path)}."
        return f"{_by_way_of(network, why, cause)} {strongest}"
    return f"{_route(network, share)}. {_carrying(why, share)}".rstrip()


def _through(why: Why, share: Share) -> str:
    is_said = _adds_nothing(why, share) and listing(share.through) == lacking(why, share)
    return f"That chain counts only without {listing(share.through)}." if share.through and not is_said else ""


def _at_last(why: Why, share: Share) -> str:
    """What it adds to all the others, where its share would mislead."""
    if _adds_nothing(why, share):
        return ""
    if probability(why.posterior) == probability(share.without):
        return f"Given {_others(why)} it {'adds next to nothing' if _only_tell([share]) else 'hardly matters'}."
    is_opposite = (why.posterior - share.without) * share.contribution < 0
    return f"Given {_others(why)} it works the other way." if is_opposite else ""


def _percent(part: float, error: float | None) -> str:
    if error is not None and error >= 0.005:
        return f"{round(100 * part)}% ± {error:.0%}"
    return "next to none" if abs(part) < 0.005 else f"{part:.0%}"


def _by_way_of(network: Network, why: Why, cause: CommonCause) -> str:
    name = described(network, cause.variable, f"{cause.variable}={cause.state}")
    known = [each.finding for each in why.findings if each.variable == cause.variable and each.change != "taken back"]
    if known and cause.before == cause.after:
        name = f"{cause.variable}, which would be in doubt without {known[0]}"
    before, after = probability(cause.before), probability(cause.after)
    change = f"Given the other findings, it takes that from {before} to {after}. " * (before != after)
    limit = "; the limit on work left other causes untried" * (not cause.complete)
    extent = "mainly" if cause.carries >= 0.5 else "partly"
    carried = f"That cause carries {_percent(cause.carries, cause.error)} of the share{limit}."
    return f"{extent} through a common cause, {name}. {change}{carried}"


def _carrying(why: Why, share: Share) -> str:
    if not share.other_chains or not share.path:
        return ""
    if share.carries is None and (why.displaced or any(part.intervenes for part in why.findings)):
        return "That chain is only the shortest, and others may carry more."
    if share.carries is None:
        return "That chain is only the shortest: testing which carries most would pass the limit on work."
    if (share.carries_error or 0.0) > MUCH:
        carried = _percent(share.carries, share.carries_error)
        return f"That chain carries {carried} of the share, which is too rough to be sure that it is the strongest."
    if share.carries < -0.005:
        return "That chain alone pulls the other way, and others outweigh it."
    if share.carries > 3:
        return f"That chain alone would do {times(share.carries)} times as much, but other chains pull the other way."
    others = "pull the other way" if share.carries > 1 + MUCH else "matter too"
    return f"That chain carries {_percent(share.carries, share.carries_error)} of the share, and other chains {others}."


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
        note += f" What a chain carries is estimated from {why.chain_orders:,} orders." * bool(why.chain_orders)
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
