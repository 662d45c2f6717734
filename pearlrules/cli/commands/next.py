from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession, json_option
from pearlrules.model.names import counted
from pearlrules.prose.figures import probability, vector
from pearlrules.prose.why import described
from pearlrules.questions.next import Candidate, rank


@click.command(
    "next",
    epilog="""
    next asia lung -e dysp=yes
    next outage bad_release --top 3 -e errors=yes
    """,
)
@click.argument("variable", metavar="VAR")
@click.option("--top", type=click.IntRange(1), default=5, metavar="N", help="Candidates to show (5); JSON has all.")
@json_option
@click.pass_obj
def command(session: CommandSession, variable: str, top: int, as_json: bool) -> None:
    """Rank what to observe next, to learn most about VAR.

    The ranking is by mutual information, divided by any cost that the knowledge base gives.
    """
    ranking = rank(session.reasoner, session.findings, variable)
    if as_json:
        screen.emit(asdict(ranking))
        return
    useful = [candidate for candidate in ranking.candidates if candidate.bits]
    subject = f"The belief in {described(session.network, ranking.variable)} is {_vector(ranking.belief)}"
    advice = "Best to observe next:" if useful else "Nothing that is left to observe would change it."
    screen.paragraph(f"{subject}, which leaves {ranking.entropy:.3g} bits to learn. {advice}")
    for number, candidate in enumerate(useful[:top], 1):
        screen.say()
        heading = f"{described(session.network, candidate.variable)}: {_worth(candidate)}"
        screen.paragraph(heading, "    ", f"{number}. ".rjust(4), style="bold")
        for outcome in candidate.outcomes:
            text = f"if {outcome.state} (chance {probability(outcome.probability)}): {_vector(outcome.belief)}"
            screen.paragraph(text, " " * 8, " " * 4)
    if len(useful) > top:
        screen.say()
        screen.say((f"{counted(len(useful) - top, 'more variable')} would tell something; --top shows more.", "dim"))


def _vector(belief: Mapping[str, float]) -> str:
    return vector(list(belief), belief.values())


def _worth(candidate: Candidate) -> str:
    price = f" at a cost of {candidate.cost:g}, or {candidate.bits_per_cost:.3g} per unit" if candidate.cost else ""
    return f"{candidate.bits:.3g} bits{price}"
