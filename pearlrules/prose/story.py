"""The firings that moved one belief, and what each means."""

import math
from collections.abc import Iterator, Mapping, Sequence

from pearlrules.display.page import Page, Paragraph
from pearlrules.explain.leads import Supposition
from pearlrules.explain.story import Step, Story
from pearlrules.model.events import chance_of
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.prose.beliefs import about_the_twin
from pearlrules.prose.figures import assignment, likelier, numbered, probability, share, times
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.stacked import BY_CASE, chance_by_case, odds_by_case
from pearlrules.prose.why import formulas, movement

_MAX_NAMED = 3
_FEW_CASES = 4


def story_page(story: Story, narrator: Narrator, *, filtered: bool = False) -> Page:
    setting = f" under {listing(story.interventions)}" if story.interventions else ""
    headline = movement(
        narrator.network, story.variable, story.state, story.prior, story.posterior, setting, story.since
    )
    yield from (Paragraph(headline, style="bold"), Paragraph())
    effects, lines = [effect(story, step) for step in story.steps], [line(narrator, story, s) for s in story.steps]
    room, digits = max(map(len, ["effect", *effects])), len(str(max([0, *(step.firing.n for step in story.steps)])))
    if story.steps:
        yield Paragraph("effect  firing", " " * (room - len("effect")), style="dim")
    for figure, step, text in zip(effects, story.steps, lines):
        opening = f"{figure:>{room}}  {step.firing.n:>{digits}}. "
        yield Paragraph(text, " " * len(opening), opening)
    yield from [Paragraph()] * bool(story.steps)
    yield from _cases(narrator, story)
    rest = story.firings - sum(1 + len(step.twins) for step in story.steps)
    notes = [*narrator.legend(most=4), *_remainder(narrator, story)]
    if rest and filtered:
        notes.append(f"Not shown: {counted(rest, 'firing')}.")
    elif rest and story.steps:
        notes.append(f"The other firings ({rest:,}) only pass these on, or do less.")
    elif rest:
        notes.append(f"No firing of the {rest:,} has an effect.")
    if any(BY_CASE in text for text in lines):
        notes.append("An overall figure also counts how the findings weigh the cases, so it can lie outside theirs.")
    if story.steps:
        together = ", with those of its link in the other cases" * any(step.firing.case for step in story.steps)
        notes.append(f"An effect is how much of the belief rests on that firing{together}.")
    if story.steps and story._beliefs:
        held = listing(story._beliefs, most=_MAX_NAMED)
        notes.append(f"It holds the λ of {held} fixed, though := revises that to make up for other findings.")
    hint = "--top 0 shows all." * bool(rest and not filtered)
    yield Paragraph(" ".join(notes).strip() or "No rule needs to fire.", style="dim", hint=hint)
    yield from about_the_twin(narrator.network, story.variable)


def effect(story: Story, step: Step) -> str:
    return share(step.effect, max(story.prior, story.posterior))


def line(narrator: Narrator, story: Story, step: Step) -> str:
    firing, named = step.firing, listing(step.findings, most=_MAX_NAMED)
    if firing.rule == "rule out":
        table = table_of(narrator.network, firing.sender)
        return f"Given {named or 'no finding'}, {table} rules out {narrator.states_lost(firing)}."
    subject = f"{SYMBOLS[firing.rule]} {narrator.route(firing.sender, firing.receiver)}"
    if firing.case:
        twins = numbered("firing", [*step.twins[:_FEW_CASES], *["more"] * bool(step.twins[_FEW_CASES:])])
        subject += f" in every case (with {twins})" if step.twins else f" in {narrator.case(firing.case)}"
    if step.revised_by:
        return f"{subject} is set for now, until firing {step.revised_by} revises it."
    if not narrator.allows(firing.case):
        return f"{subject} counts for nothing itself."
    source = f"given {named or 'no finding'}" if story.since is None else f"after {named or 'no change'}"
    return f"{subject}, {source}, {_meaning(narrator, story, step)}"


def _meaning(narrator: Narrator, story: Story, step: Step) -> str:
    """A parameter of one variable on the author's link is read as it stands. Any other is told of by what it does."""
    firing, name, states = step.firing, step.variable, list(step.after)
    if name is None or firing.new is None:
        return "passes that on."
    is_authors = firing.sender in narrator.network.variables
    if is_authors and firing.variables == (name,):
        return f"{_as_it_stands(story, step, dict(zip(states, firing.new.tolist())))}."
    is_stacked, ending = is_authors and name == firing.variables[-1], "."
    if is_authors and not is_stacked:
        ending = f". This link is on a loop, so it carries one {SYMBOLS[firing.rule]} for each state of {name}."
    if story.since is not None or firing.rule == "pi":
        told = _states_to_tell(story, step)
        if is_stacked and firing.rule == "pi":
            ending = chance_by_case(narrator, firing, [*map(states.index, told)], chance_of(told, step.after))
        return (_sure(step, step.after) or _moves(step, told)) + ending
    ratios = {state: step.after[state] / before for state, before in step.before.items() if before}
    if is_stacked and all(ratios.values()):
        best, worst = _ends(ratios)
        ending = odds_by_case(narrator, firing, states.index(best), states.index(worst), ratios[best] / ratios[worst])
    return _favours(step, ratios) + ending


def _ends(support: Mapping[str, float]) -> tuple[str, str]:
    """The states with the most support and the least, of those that have any."""
    ranked = sorted((state for state, each in support.items() if each), key=lambda state: -support[state])
    return ranked[0], ranked[-1]


def _as_it_stands(story: Story, step: Step, value: Mapping[str, float]) -> str:
    if step.firing.rule == "lambda":
        return _favours(step, value)
    if sure := _sure(step, value):
        return sure
    told = _states_to_tell(story, step)
    chance = chance_of(told, value)
    if step.findings and story.since is None and math.isclose(chance_of(told, step.after), chance, rel_tol=1e-9):
        return _moves(step, told)
    return f"puts {step.variable}={'|'.join(told)} at {probability(chance)}"


def _sure(step: Step, value: Mapping[str, float]) -> str:
    left = [f"{step.variable}={state}" for state, each in value.items() if each]
    if len(left) != 1 or len(value) == 1:
        return ""
    return "passes that finding on" if step.findings == (left[0],) else f"says that {left[0]}"


def _states_to_tell(story: Story, step: Step) -> Sequence[str]:
    if step.variable == story.variable:
        return story.states
    if (yes := affirmative(states := list(step.before))) is not None:
        return [states[yes]]
    return [max(states, key=lambda each: round(step.after[each] - step.before[each], 12))]


def _moves(step: Step, states: Sequence[str]) -> str:
    name, state = step.variable, "|".join(states)
    before, after = chance_of(states, step.before), chance_of(states, step.after)
    if math.isclose(before, after, rel_tol=1e-9):
        return f"leaves {name}={state} at {probability(after)}"
    change = [f"from {probability(before)} to {probability(after)}", likelier(before, after)]
    return f"{'raises' if after > before else 'lowers'} {name}={state} {', '.join(filter(None, change))}"


def _favours(step: Step, support: Mapping[str, float]) -> str:
    name, left = step.variable, [state for state, each in support.items() if each]
    if not left:
        return f"rules out every state of {name}"
    if sure := _sure(step, support):
        return sure
    best, worst = _ends(support)
    odds = support[best] / support[worst]
    pair = f"{name}={best}{f' over {worst}' if len(step.before) > 2 else ''}"
    favour = f"favours {pair}{' by' * pair[-1].isdigit()} {times(odds)} to 1"
    if len(left) < len(support):
        lost = listing((state for state in support if state not in left), "or", _MAX_NAMED)
        return f"rules out {name}={lost}" + f" and {favour}" * (odds >= 2)
    return f"favours no state of {name}" if odds < 1 + 1e-9 else favour


def _cases(narrator: Narrator, story: Story) -> Page:
    if not (story.cut or story.cases):
        return
    links, names = (
        (f"{parent} → {child}" for parent, child in story.cut),
        list(story.cases[0].case if story.cases else ()),
    )
    if any(step.firing.sender not in narrator.network.variables for step in story.steps):
        opening = f"These firings pass between groups of variables, and not along {listing(links, most=_MAX_NAMED)}."
    elif story.cut:
        subject = f"links {listing(links, most=_MAX_NAMED)} are" if story.cut[1:] else f"link {listing(links)} is"
        opening = f"The {subject} cut to break a loop, so no firing shows what passes there."
    else:
        opening = "The rules ran once for each case, to break the loops."
    yield Paragraph(opening + f" The belief is an average over the cases of {listing(names)}:" * bool(story.cases[1:]))
    shown = story.cases[:_FEW_CASES] if story.cases[1:] else ()
    yield from (Paragraph(_supposing(story, each), "    ", "  ") for each in shown)
    if rest := story.cases[_FEW_CASES:]:
        weight = probability(sum(each.weight for each in rest))
        yield Paragraph(f"And {counted(len(rest), 'lighter case')}, with a chance of {weight} in all.", "    ", "  ")
    yield Paragraph()


def _supposing(story: Story, case: Supposition) -> str:
    def change(before: float | None, after: float) -> str:
        if before is None or math.isclose(before, after, rel_tol=1e-9):
            return f"{'is' if before is None else 'stays at'} {probability(after)}"
        return f"goes from {probability(before)} to {probability(after)}"

    chance = change(case.weight_before, case.weight)
    if case.belief is None or story.variable in case.case:
        return f"The chance of {assignment(case.case)} {chance}."
    belief = change(case.belief_before, case.belief)
    return f"Supposing {assignment(case.case)}, whose chance {chance}, the belief {belief}."


def _remainder(narrator: Narrator, story: Story) -> Iterator[str]:
    fired = [step.firing for step in story.steps if step.firing.rule != "rule out"]
    senders = [each.sender for each in fired if each.sender in narrator.network.variables]
    if quoted := formulas(narrator.network, [*senders, story.variable] if fired else ()):
        yield quoted
    if story.direct:
        yield f"No rule needs to fire for {listing(story.direct, most=_MAX_NAMED)}."
    if story.unused:
        yield f"Cut off from {story.variable}: {listing(story.unused, most=_MAX_NAMED)}."
