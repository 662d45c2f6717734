"""What to observe next."""

from __future__ import annotations

from pearlrules.model.names import counted
from pearlrules.model.network import Network
from pearlrules.prose.figures import amount, by_state, probability
from pearlrules.prose.page import Page, Paragraph
from pearlrules.prose.why import described
from pearlrules.questions.next import Candidate, Ranking


def page(ranking: Ranking, network: Network | None = None, top: int = 5, *, hints: bool = True) -> Page:
    def named(name: str) -> str:
        return described(network, name) if network else name

    if ranking.expected_utility is None:
        useful = [each for each in ranking.candidates if each.bits]
        subject = f"The belief in {named(ranking.variable)} is {by_state(ranking.belief)}"
        subject += f", which leaves {ranking.entropy:.3g} bits to learn."
        advice = "Best to observe next:" if useful else "Nothing that is left to observe would change it."
    else:
        useful = [each for each in ranking.candidates if each.value]
        subject = (
            f"On what {named(ranking.variable)} knows, the expected utility is {amount(ranking.expected_utility)}."
        )
        advice = "Best to observe first:" if useful and (useful[0].net or 0) > 0 else "Nothing is worth its cost:"
        advice = advice if useful else "No single further observation could change the decision."
    top = top or len(useful)
    yield Paragraph(f"{subject} {advice}")
    for number, candidate in enumerate(useful[:top], 1):
        yield Paragraph()
        yield Paragraph(f"{named(candidate.variable)}: {_worth(candidate)}", "    ", f"{number}. ".rjust(4), "bold")
        for outcome in candidate.outcomes:
            taken = [option for option, chance in outcome.belief.items() if chance]
            result = "the choice hangs on what else is seen" if taken[1:] else f"{ranking.variable}={taken[0]} is best"
            result = result if candidate.value else by_state(outcome.belief)
            yield Paragraph(
                f"if {outcome.state} (chance {probability(outcome.probability)}): {result}", " " * 8, " " * 4
            )
    if len(useful) > top:
        more = f"{counted(len(useful) - top, 'more variable')} would tell something{'; --top shows more' * hints}."
        yield from (Paragraph(), Paragraph(more, style="dim"))


def _worth(candidate: Candidate) -> str:
    if candidate.value is not None and candidate.net is not None:
        price = f", or {amount(candidate.net)} after its cost of {candidate.cost:g}" if candidate.cost else ""
        return f"worth {amount(candidate.value)}{price}"
    price = f" at a cost of {candidate.cost:g}, or {candidate.bits_per_cost:.3g} per unit" if candidate.cost else ""
    return f"{candidate.bits:.3g} bits{price}"
