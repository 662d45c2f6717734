"""What to observe next."""

import math
from collections.abc import Mapping
from functools import partial

from pearlrules.display.page import Page, Paragraph
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network
from pearlrules.prose.figures import amount, by_state, percent, probability
from pearlrules.prose.why import described
from pearlrules.questions.next import Candidate, Ranking


def next_page(ranking: Ranking, network: Network, top: int = 5) -> Page:
    named = partial(described, network)

    if ranking.expected_utility is None:
        useful = [each for each in ranking.candidates if each.bits]
        subject = f"The belief in {named(ranking.variable)} is {by_state(ranking.belief)}"
        subject += f", which leaves {ranking.entropy:.3g} bits to learn."
        advice = "Best to observe next:" if useful else "Nothing that is left to observe would change it."
    else:
        useful = [each for each in ranking.candidates if each.value]
        subject = f"As {named(ranking.variable)} stands, the expected utility is {amount(ranking.expected_utility)}."
        advice = "Best to observe first:" if useful and (useful[0].net or 0) > 0 else "Nothing is worth its cost:"
        advice = advice if useful else "No single further observation could change the decision."
    top = top or len(useful)
    yield Paragraph(f"{subject} {advice}")
    for number, candidate in enumerate(useful[:top], 1):
        yield Paragraph()
        yield Paragraph(f"{named(candidate.variable)}: {_worth(candidate)}", "    ", f"{number}. ".rjust(4), "bold")
        for outcome in candidate.outcomes:
            result = _best(ranking.variable, outcome.belief) if candidate.value else by_state(outcome.belief)
            yield Paragraph(
                f"if {outcome.state} (chance {probability(outcome.probability)}): {result}", " " * 8, " " * 4
            )
    if any(each.value and max(one.belief.values()) < 1 - 1e-9 for each in useful[:top] for one in each.outcomes):
        when = f"when {ranking.variable} is decided"
        note = f"Where several options are listed, the best depends on what else is known {when}."
        yield from (Paragraph(), Paragraph(note, style="dim"))
    if len(useful) > top:
        more = f"{counted(len(useful) - top, 'more variable')} would tell something."
        yield from (Paragraph(), Paragraph(more, style="dim", hint="--top shows more."))


def _best(decision: str, chances: Mapping[str, float]) -> str:
    taken = sorted((option for option, chance in chances.items() if chance), key=lambda option: -chances[option])
    if not taken[1:]:
        return f"{decision}={taken[0]} is best"
    return f"{decision}={taken[0]} is best {percent(chances[taken[0]])} of the time, else {listing(taken[1:], 'or', 3)}"


def _worth(candidate: Candidate) -> str:
    if candidate.value is not None and candidate.net is not None:
        price = f", or {amount(candidate.net)} after its cost of {candidate.cost:g}" if candidate.cost else ""
        return f"worth {amount(candidate.value)}{price}"
    rate = f"{candidate.bits_per_cost:.3g}" if candidate.bits_per_cost < math.inf else "over 1e+308"
    price = f" at a cost of {candidate.cost:g}, or {rate} per unit" if candidate.cost else ""
    return f"{candidate.bits:.3g} bits{price}"
