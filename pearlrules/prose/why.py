"""`why`, in sentences that can be read aloud."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Collection, Iterable
from itertools import pairwise

from pearlrules.explain.chains import MUCH
from pearlrules.explain.why import NOTHING, Share, Why
from pearlrules.model.names import AFFIRMATIVE, listing
from pearlrules.model.network import Network, followed
from pearlrules.prose.figures import from_log, likelier, probability
from pearlrules.prose.figures import share as signed
from pearlrules.prose.firings import table_of
from pearlrules.prose.paths import blocked_by, chain

# A finding is told of on its own if it has this part of all the shares together, and is among the weightiest few.
_NOTABLE_PART, _MAX_TOLD = 0.02, 7
_NOTABLE_CONFLICT = math.log(1.2)


def described(network: Network, name: str, spelling: str = "") -> str:
    """'"Smoker" (smoke=yes)' or '"Smoker": no (smoke=no)'; the spelling alone if the author gave no description."""
    spelling = spelling or name
    words = textwrap.shorten(network.variables[name].description.split("\n")[0], 80, placeholder="...").rstrip(".")
    if not words or words == name:
        return spelling
    words, rest = f'"{words}"', spelling.removeprefix(name)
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


def headline(network: Network, why: Why) -> str:
    setting = f" under {listing(why.interventions)}" if why.interventions else ""
    if not why.findings:
        subject = described(network, why.variable, f"{why.variable}={why.state}")
        return f"The belief in {subject}{setting} is {probability(why.prior)}. There are no findings to have moved it."
    return movement(network, why.variable, why.state, why.prior, why.posterior, setting)


def size(why: Why) -> float:
    return max(why.prior, why.posterior, *(part.without for part in why.findings))


def leading(why: Why) -> list[Share]:
    """The findings that matter: by their share, or by what they add to all the others."""
    least = max(_NOTABLE_PART * sum(abs(part.contribution) for part in why.findings), NOTHING * size(why))
    notable = [part for part in why.findings if max(abs(part.contribution), abs(why.posterior - part.without)) > least]
    return notable[:_MAX_TOLD] or list(why.findings[:1])


def folded(why: Why, told: Collection[Share]) -> str:
    """One sentence for the findings that are not told of on their own."""
    rest = [part for part in why.findings if part not in told]
    blocked = [part.finding for part in rest if part.blocked and abs(part.contribution) <= NOTHING * size(why)]
    small = [part for part in rest if part.finding not in blocked]
    clauses = []
    if small:
        total = signed(sum(part.contribution for part in small), size(why))
        shares = f"has a share of {total}" if len(small) == 1 else f"have shares of {total} in all"
        clauses.append(f"{listing((part.finding for part in small), most=4)} {shares}")
    if blocked:
        clauses.append(f"{listing(blocked, most=4)} {'is' if len(blocked) == 1 else 'are'} blocked")
    return f"Of less account: {'; '.join(clauses)}." if rest else ""


def account(network: Network, why: Why, share: Share) -> str:
    subject, nothing = described(network, share.variable, share.finding), NOTHING * size(why)
    if share.blocked and abs(share.contribution) <= nothing:
        return f"{subject} has no effect: {blocked_by(share.blocks)}."
    if abs(share.contribution) <= nothing:
        return f"{subject} has no share, although this chain is open: {chain(network, share.path)}."
    amount = probability(abs(share.contribution)) + ("" if share.error is None else f" ± {probability(share.error)}")
    verb = "raises" if share.contribution > 0 else "lowers"
    sentences = [f"{subject} {verb} it by {amount} on average, {_route(network, share)}.", _carrying(share)]
    if share.through:
        sentences.append(
            f"That share was earned before {listing(share.through)} {'were' if share.through[1:] else 'was'} known."
        )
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


def _carrying(share: Share) -> str:
    if not share.other_chains:
        return ""
    if share.carries is None:
        return "That chain is only the shortest: testing which carries most would pass the limit on work."
    others = "pull the other way" if share.carries > 1 + MUCH else "carry much too"
    return f"That chain carries {share.carries:.0%} of the share, and others {others}."


def _route(network: Network, share: Share) -> str:
    path = share.path
    if len(path) == 1:
        return "as a finding on the variable itself"
    downhill = [a in network.variables[b].parents for a, b in zip(path, path[1:])]
    if share.explains_away:
        middle = path.index(share.explains_away[0])
        rivals = f"{path[middle - 1]} and {path[middle + 1]} both bear on the finding {share.opened_by[0]}"
        return f"by explaining away: {chain(network, path)}, where {rivals}"
    if all(downhill) or not any(downhill):
        return f"as {'a cause' if downhill[0] else 'an effect'}: {chain(network, path)}"
    return f"through a common cause, {described(network, path[downhill.index(True)])}: {chain(network, path)}"


def footnote(why: Why) -> str:
    if why.exact:
        return "A share is a finding's effect, averaged over every order of arrival (its exact Shapley value)."
    return (
        f"Shares are estimates from {why.orders:,} sampled orders of arrival, each ± its standard error. "
        "The beliefs are exact."
    )


def conflict(why: Why) -> str:
    if why.conflict < _NOTABLE_CONFLICT:
        return ""
    return (
        f"the findings conflict{' a little' if why.conflict < math.log(2) else ''}: they are {from_log(why.conflict)} "
        f"times less likely together than if they were unrelated (Jensen's measure is {why.conflict:.3g}). "
        f"The most surprising, given the others, is {why.most_surprising}."
    )


def formulas(network: Network, names: Iterable[str]) -> str:
    """A sentence that quotes the first few formulas among these variables."""
    quoted = [table_of(network, name) for name in dict.fromkeys(names) if network.variables[name].formula]
    return f"This rests on {listing(quoted, most=2)}." if quoted else ""


def formulas_used(network: Network, told: Iterable[Share]) -> str:
    steps = [pair for part in told for pair in pairwise(part.path)]
    return formulas(network, (b if a in network.variables[b].parents else a for a, b in steps))
