"""The firings and the `how` of each node, as the plain data that the page replays. The page computes nothing."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from pearlrules.display.html import html
from pearlrules.display.markup import Markup, element, escaped
from pearlrules.display.page import Page, Paragraph
from pearlrules.engine.firing import Firing
from pearlrules.errors import LimitExceeded
from pearlrules.explain.how import how
from pearlrules.explain.trace import Trace, excluded_states
from pearlrules.model.twin import would_be
from pearlrules.planning.budget import EXPENSIVE_WORK
from pearlrules.prose import story as story_prose
from pearlrules.prose.figures import assignment
from pearlrules.prose.firings import SYMBOLS, Narrator
from pearlrules.prose.how import Room, how_page
from pearlrules.report.view import View
from pearlrules.system import progress

MAX_FIRINGS = 3000
_MAX_STACKED = 24
_MAX_STATES = 12
_LISTED_CASES = 8


class Recorder:
    def __init__(self, view: View) -> None:
        reasoner = view.reasoner
        self._reasoner, self._view, self._excluded = reasoner, view, excluded_states(reasoner, view.findings)
        self.notes: list[str] = []
        self._whole: Trace | None = None
        if not reasoner.plans.is_dense and (whole := Trace(reasoner, view.findings)).problem.work <= EXPENSIVE_WORK:
            self._whole = whole

    def _narrator(self) -> Narrator:
        """Each text is read on its own, and so explains its own short names."""
        return Narrator(self._reasoner.network, self._excluded)

    def _places(self, names: Iterable[str]) -> list[int]:
        return [place for place in map(self._view.place, names) if place is not None]

    def _placed(self, firing: Firing, narrator: Narrator, text: str) -> dict[str, Any]:
        return {
            "symbol": SYMBOLS.get(firing.rule, "×"),
            "text": " ".join([text, *narrator.legend()]),
            "ends": self._places([firing.sender, firing.receiver]),
            "nodes": sorted(self._places(firing.involves)),
            **{"cases": [], "bars": [], "lines": []},
        }

    def key_firings(self) -> list[dict[str, Any]]:
        story, found = self._view.story, []
        for step in story.steps if story else ():
            assert story
            narrator = self._narrator()
            effect = f"Its effect on {story.variable}={story.state} is {story_prose.effect(story, step)}."
            text = f"{story_prose.line(narrator, story, step)} {effect}"
            bars = [[state, round(step.before[state], 4), round(new, 4)] for state, new in step.after.items()]
            found.append(self._placed(step.firing, narrator, text) | {"bars": bars[:_MAX_STATES]})
        return found

    def all_firings(self) -> list[dict[str, Any]]:
        view, allows = self._view, self._narrator().allows
        if self._whole is None:
            self.notes.append("The whole trace is too large to record.")
            return []
        on_links = self._whole.problem.program.plan.on_authors_links
        enough = all if on_links else any
        drawn = (each for each in self._whole if enough(view.place(name) is not None for name in each.involves))
        firings = [
            self._firing(each) for each in islice((each for each in drawn if allows(each.case)), MAX_FIRINGS + 1)
        ]
        if len(firings) > MAX_FIRINGS:
            self.notes.append(f"The player holds the first {MAX_FIRINGS:,} firings only.")
        return firings[:MAX_FIRINGS]

    def _firing(self, firing: Firing) -> dict[str, Any]:
        """`cases` are the choices of the page's filter that a firing, or one of its lines, belongs to."""
        assert firing.old is not None and firing.new is not None
        narrator, whole = self._narrator(), [assignment(firing.case)] if firing.case else []
        is_plain = len(firing.variables) == 1 and not firing._inner
        states = self._reasoner.network.variables[firing.variables[0]].states if is_plain else ()
        lines = [
            {"cases": whole + [f"{name}={state}" for name, state in case.items()], "text": text}
            for case, text in narrator.stacked(firing, most=_MAX_STACKED)
        ]
        return self._placed(firing, narrator, f"Firing {firing.n}. {narrator.sentence(firing)}") | {
            "cases": list(dict.fromkeys([*whole, *(case for line in lines for case in line["cases"])])),
            "bars": [
                [state, round(old, 4), round(new, 4)]
                for state, old, new in zip(states[:_MAX_STATES], firing.old.ravel(), firing.new.ravel())
            ],
            "lines": lines,
        }

    def hows(self) -> list[Markup]:
        hows = []
        for name in self._view.names:
            with progress.watched_by(None):
                hows.append(self.how(name))
            progress.report("Recording how", len(hows), len(self._view.names))
        return hows

    def how(self, name: str) -> Markup:
        name = would_be(self._reasoner.network, name)
        return escaped(element("h2", "", f"How: {name}"), html(self._how(name)))

    def _trace_for(self, name: str) -> Trace:
        """The player's own, so that firings have the same numbers, if that leaves the variable its own links."""
        if (whole := self._whole) and whole.problem.reduction.fixed_state(name) is None:
            plan, variable = whole.problem.program.plan, whole.problem.program.factors.index[name]
            if self._reasoner.settings.method != "auto" or (plan.on_authors_links and variable not in plan.cutset):
                return whole
        return Trace(self._reasoner, self._view.findings, name)

    def _how(self, name: str) -> Page:
        reasoner, view = self._reasoner, self._view
        with suppress(LimitExceeded):
            trace = self._trace_for(name)
            # Where cases run in turn, each `how` would run them all again.
            if not trace.problem.program.plan.in_turn or (view.why and view.owner(name) == view.why.variable):
                answer = how(trace, name, 3, 2)
                return how_page(answer, self._narrator(), reasoner.settings.method, Room(_LISTED_CASES))
        return iter([Paragraph("This network is too large to record how for every variable.")])
