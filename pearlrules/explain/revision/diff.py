"""`diff`: the edits between two versions, the beliefs that they moved, and which edit moved each."""

from contextlib import suppress
from dataclasses import dataclass, field

from pearlrules.display.html import Displayable
from pearlrules.errors import Error, Fault
from pearlrules.explain.audit.broken import broken_claims, broken_scenarios
from pearlrules.explain.revision.annotations import has_other_findings
from pearlrules.explain.revision.answers import Answers, BeliefChange, Comparison
from pearlrules.explain.revision.edits import Edit, Edited, edits_between
from pearlrules.explain.revision.players import players_of
from pearlrules.explain.revision.silent import silent_effects
from pearlrules.explain.revision.versions import Versions
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, copy_of
from pearlrules.model.numbers import require_whole
from pearlrules.model.steps import with_steps

DEFAULT_TOP = 4


@dataclass(frozen=True)
class Diff(Displayable):
    """`beliefs` are those that moved most in each situation, and took so many `firings`; `unlisted` more moved too.

    `warnings` tell of what an edit did in silence, and of claims and scenarios that no longer hold. `left_out` says, by
    situation, why it could not be compared. `joined` has, by an edit in the shares, those that count as one with it.
    """

    changes: tuple[Edit, ...]
    beliefs: tuple[BeliefChange, ...] = ()
    unlisted: int = 0
    warnings: tuple[Fault, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    joined: dict[str, tuple[str, ...]] = field(default_factory=dict)
    firings: int = 0
    _comparisons: tuple[Comparison, ...] = field(default=(), repr=False)
    _constants: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)
    _has_one_format: bool = field(default=True, repr=False)


def diff(
    old: Network, new: Network, given: Findings, settings: Settings, top: int, *, only_given: bool = False
) -> Diff:
    """The findings that are `given` are on the new version."""
    require_whole(top, "the number of beliefs to show")
    versions = as_written = Versions(old, new)
    has_other_steps = old.steps and new.steps and old.steps != new.steps
    if has_other_steps:
        with suppress(Error):
            versions = Versions(with_steps(old, new.steps or 0), new)
    edits = edits_between(versions)
    if has_other_steps:
        edits.append(Edited(Edit(None, "numbers", f"it had {old.steps} steps, and has {new.steps}"), []))
    if not edits:
        return Diff((), _has_one_format=old._format == new._format)
    players = players_of(versions, edits)
    answers = Answers(versions, as_written, players, settings, top)
    for scenario in () if only_given else dict.fromkeys([None, *new.scenarios, *old.scenarios]):
        if players or has_other_steps or (scenario and has_other_findings(versions, scenario)):
            answers.compare(scenario, None if scenario else Findings())
    if (players or has_other_steps) and (given or only_given):
        answers.compare(", ".join(map(str, given.values())) or None, given)
    stems = {
        copy_of(versions.pairing.old[a]).stem: copy_of(versions.now[b]).stem for a, b in versions.pairing.names.items()
    }
    warnings = [*silent_effects(versions, edits), *broken_claims(versions.old, new, stems)]
    warnings += () if only_given else broken_scenarios(old, new, settings)
    values = ((new._definitions[name].title, old.constants.get(name), now) for name, now in new.constants.items())
    return Diff(
        tuple(each.edit for each in edits),
        tuple(answers.beliefs),
        sum(each.moved for each in answers.comparisons) - len(answers.beliefs),
        tuple(warnings),
        {each.scenario or "no findings": each.problem for each in answers.comparisons if each.problem},
        {each.title: each.joined for each in players if each.joined},
        answers.firings,
        tuple(answers.comparisons),
        tuple(dict.fromkeys((name, was, now) for name, was, now in values if was is not None and was != now)),
        old._format == new._format,
    )
