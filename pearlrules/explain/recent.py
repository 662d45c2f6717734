"""A trace follows the chains of the very answers that are then shown beside it, so it shares them."""

from weakref import WeakKeyDictionary

from pearlrules.explain.why import Why, why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Since
from pearlrules.model.events import named_event
from pearlrules.model.findings import Findings

_MAX_KEPT = 16
_kept = WeakKeyDictionary[Reasoner, dict[object, Why]]()


def recent_why(reasoner: Reasoner, findings: Findings, name: str, state: str | None, since: Since | None) -> Why:
    """An answer for the default state also serves whoever names that state."""
    kept = _kept.get(reasoner, {})
    question = name, _as_given(findings), since and (since.name, _as_given(since.findings))
    states = None if state is None else named_event(reasoner.network.variable(name), state).states
    if (answer := kept.get((question, states))) is None:
        answer = why(reasoner, findings, name, state, since).why
        kept = kept | {(question, states): answer, (question, answer.states): answer}
        _kept[reasoner] = dict([*kept.items()][-_MAX_KEPT:])
    return answer


def _as_given(findings: Findings) -> object:
    """An answer quotes the findings, so their order and spelling count."""
    return tuple((each, str(each)) for each in findings.values())
