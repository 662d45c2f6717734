"""How results show in a notebook. They lie below the prose in the order of imports, and so learn it from here."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, partialmethod
from typing import Any

from pearlrules.data.evaluate import Evaluation
from pearlrules.data.fit import Fit
from pearlrules.explain.advice import Advice
from pearlrules.explain.check import Audit
from pearlrules.explain.how import How
from pearlrules.explain.sensitivity import Sensitivity
from pearlrules.explain.story import Story
from pearlrules.explain.why import Why
from pearlrules.inference.runner import Result
from pearlrules.prose import advice, notebook, records, sensitivity
from pearlrules.prose import next as observing
from pearlrules.prose.page import Page
from pearlrules.questions.joint import Joint
from pearlrules.questions.mpe import MostProbable
from pearlrules.questions.next import Ranking
from pearlrules.report.answers import html

_PAGES: dict[type, Callable[[Any], Page]] = {
    Advice: partial(advice.page, hints=False),
    Audit: notebook.audit_page,
    Evaluation: records.evaluation_page,
    Fit: records.fit_page,
    How: notebook.how_page,
    Joint: notebook.joint_page,
    MostProbable: notebook.mpe_page,
    Ranking: partial(observing.page, top=10, hints=False),
    Result: notebook.result_page,
    Sensitivity: partial(sensitivity.page, hints=False),
    Story: notebook.story_page,
    Why: notebook.why_page,
}


def _shown(result: object, page: Callable[[Any], Page]) -> str:
    return str(html(page(result)))


def show_in_notebooks() -> None:
    for kind, page in _PAGES.items():
        kind._repr_html_ = partialmethod(_shown, page)  # type: ignore[attr-defined]
