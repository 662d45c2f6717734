"""The firings that moved one belief, and what each means."""

from __future__ import annotations

from pearlrules.explain.story import Step, Story
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.prose.figures import likelier, probability, share, times
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.why import formulas, movement

_MAX_NAMED = 3


def headline(narrator: Narrator, story: Story) -> str:
    setting = f" under {listing(story.interventions)}" if story.interventions else ""
    return movement(narrator.network, story.variable, story.state, story.prior, story.posterior, setting)


def effect(story: Story, step: Step) -> str:
    return share(step.effect, max(story.prior, story.posterior))


def line(narrator: Narrator, story: Story, step: Step) -> str:
    firing, source = step.firing, listing(step.findings, most=_MAX_NAMED) or "no finding"
    if firing.rule == "rule out":
        return f"Given {source}, {table_of(narrator.network, firing.sender)} rules out {narrator.states_lost(firing)}."
    route = narrator.route(firing.sender, firing.receiver)
    return f"{SYMBOLS[firing.rule]} {route}, given {source}, {meaning(story, step)}."


def meaning(story: Story, step: Step) -> str:
    name, before, after = step.variable, step.before, step.after
    if name is None:
        return "passes that on"
    ratios = {state: after[state] / before[state] for state in before if before[state]}
    left = [state for state, ratio in ratios.items() if ratio]
    if len(left) == 1 < len(ratios):
        return f"says that {name}={left[0]}"
    best, worst = max(left, key=ratios.__getitem__), min(left, key=ratios.__getitem__)
    odds = ratios[best] / ratios[worst]
    pair = f"{name}={best}{f' over {worst}' if len(before) > 2 else ''}"
    favour = f"favours {pair}{' by' * pair[-1].isdigit()} {times(odds)} to 1"
    if step.firing.rule == "lambda" and len(left) < len(ratios):
        lost = listing((state for state in ratios if state not in left), "or", _MAX_NAMED)
        return f"rules out {name}={lost}" + f" and {favour}" * (odds >= 2)
    if odds < 1 + 1e-9 and len(left) == len(ratios):
        return f"leaves {name} as it was, taken alone"
    if step.firing.rule == "lambda":
        return favour
    yes = affirmative(list(before))
    state = max(before, key=lambda each: after[each] - before[each]) if yes is None else list(before)[yes]
    state = story.state if name == story.variable else state
    change = f"from {probability(before[state])} to {probability(after[state])}"
    verb = "raises" if after[state] > before[state] else "lowers"
    return f"{verb} {name}={state} {', '.join(filter(None, [change, likelier(before[state], after[state])]))}"


def remainder(narrator: Narrator, story: Story) -> list[str]:
    fired = [step.firing for step in story.steps if step.firing.rule != "rule out"]
    senders = [each.sender for each in fired if each.sender in narrator.network.variables]
    sentences = list(filter(None, [formulas(narrator.network, [*senders, story.variable] if fired else ())]))
    if story.direct:
        sentences.append(f"Acting with no firing: {listing(story.direct, most=_MAX_NAMED)}.")
    if story.unused:
        sentences.append(f"Cut off from {story.variable}: {listing(story.unused, most=_MAX_NAMED)}.")
    if rest := story.firings - len(story.steps):
        sentences.append(f"Not shown, as relaying these or doing less: {counted(rest, 'firing')}.")
    return sentences
