"""Changes to what stands beside the numbers: descriptions, sources, claims, marks and scenarios."""

import re
from collections.abc import Callable, Iterator

from pearlrules.errors import InputError
from pearlrules.explain.audit.claims import spelt
from pearlrules.explain.revision.versions import Versions
from pearlrules.model.findings import scenario_findings
from pearlrules.model.names import listing
from pearlrules.model.network import Scenario, Variable, written_of
from pearlrules.model.sources import sources_of


def _gist(versions: Versions, text: str) -> list[str]:
    """Other formats change some signs in a text, so there the words alone count."""
    return text.split() if versions.are_yaml else re.findall(r"[^\W_]+", text)


def _became(what: str, old: str, new: str) -> str:
    if old and new:
        return f'its {what} was "{old}", and is "{new}"'
    return f'it gained the {what} "{new}"' if new else f'it lost the {what} "{old}"'


def of_variable(versions: Versions, name: str) -> Iterator[str]:
    old, new = versions.as_written(name), versions.now[name]
    # A format that cannot spell a name keeps it as the description.
    names = [_gist(versions, each.name) for each in (old, new)]
    texts = ["" if _gist(versions, each.description) in names else each.description for each in (old, new)]
    if _gist(versions, texts[0]) != _gist(versions, texts[1]):
        yield _became("description", *texts)
    if versions.are_yaml:
        if _sources(old) != _sources(new):
            yield _became("source", sources_of(old), sources_of(new))
        yield from _marks(versions, old, new)
    elif _gist(versions, sources_of(old)) != _gist(versions, sources_of(new)):
        yield _became("source", sources_of(old), sources_of(new))


def _sources(variable: Variable) -> set[str]:
    written = written_of(variable)
    return {
        " ".join(each.split()) for each in [row.source or written.source for row in written.rows] or [written.source]
    }


def _marks(versions: Versions, old: Variable, new: Variable) -> Iterator[str]:
    costs = ["" if each.cost is None else f"{each.cost:.15g}" for each in (old, new)]
    faults = sorted(versions.state(old.name, each) for each in old.fault), sorted(new.fault)
    seen = [f"{sum(each.seen):.6g} records" * bool(each.seen) for each in (old, new)]
    marks = {"unit": [old.unit, new.unit], "cost": costs, "fault": list(map(", ".join, faults)), "`seen`": seen}
    yield from (_became(what, was, now) for what, (was, now) in marks.items() if was != now)
    if old.observable != new.observable:
        yield f"it is {'now' if new.observable else 'no longer'} observable"
    before = {
        (versions.name(parent), state and versions.state(parent, state), rises): text
        for (parent, state, rises), text in _claims(versions.pairing.old.__getitem__, old).items()
    }
    after = _claims(versions.now.__getitem__, new)
    for verb, one, other in (("now", after, before), ("no longer", before, after)):
        # The same words mean other parents where copies have come or gone, and other words the same after a rename.
        if texts := dict.fromkeys(text for key, text in one.items() if key not in other and text not in other.values()):
            yield f"the claim is {verb} made that it {listing(texts)}"


def _claims(named: Callable[[str], Variable], variable: Variable) -> dict[tuple[str, str | None, bool], str]:
    found = {}
    for claim in written_of(variable).claims:
        parent = named(variable.parents[claim.axis])
        found[parent.name, None if claim.state is None else parent.states[claim.state], claim.rises] = spelt(claim)
    return found


def of_the_file(versions: Versions) -> Iterator[str]:
    old, new = versions.old, versions.new
    if _gist(versions, old.description) != _gist(versions, new.description):
        yield _became("description", old.description, new.description)
    if not versions.are_yaml:
        return
    if old.causal != new.causal:
        yield f"its links are {'now' if new.causal else 'no longer'} taken to be causal"
    for name in dict.fromkeys([*new.scenarios, *old.scenarios]):
        if name not in old.scenarios or name not in new.scenarios:
            yield f"the scenario {name!r} was {'added' if name in new.scenarios else 'removed'}"
        elif parts := list(_of_scenario(versions, name)):
            yield f"in the scenario {name!r}, {'; '.join(parts)}"


def has_other_findings(versions: Versions, name: str) -> bool:
    """Whether a scenario is in both versions, and its findings do not mean the same."""
    if name not in versions.old.scenarios or name not in versions.new.scenarios:
        return False
    try:
        before = versions.carried(versions.restated(scenario_findings(versions.old, name)), versions.new)
        return before != scenario_findings(versions.new, name)
    except InputError:
        return set(versions.old.scenarios[name].findings) != set(versions.new.scenarios[name].findings)


def _of_scenario(versions: Versions, name: str) -> Iterator[str]:
    old, new = versions.old.scenarios[name], versions.new.scenarios[name]
    if has_other_findings(versions, name):
        was, now = (listing(each.findings) or "none" for each in (old, new))
        yield "the same findings now mean something else" if was == now else f"the findings were {was}, and are {now}"
    expected = _expected(old, versions.name, versions.state), _expected(new, str, lambda _, state: state)
    for verb, one, other in (("no longer", *expected), ("now", *expected[::-1])):
        if texts := [each for each in one if each not in other]:
            yield f"it {verb} expects {listing(texts, most=6)}"
    if old.description.split() != new.description.split():
        yield _became("description", old.description, new.description)


def _expected(scenario: Scenario, name: Callable[[str], str], state: Callable[[str, str], str]) -> dict[str, None]:
    def belief(variable: str, own: str | None) -> str:
        return name(variable) if own is None else f"{name(variable)}={state(variable, own)}"

    figures = ((variable, *each) for variable, expected in scenario.expect.items() for each in expected.items())
    texts = [f"{belief(variable, own)} to be {text.strip()}" for variable, own, text in figures]
    texts += [f"{belief(*each)} to be the likeliest" for each in scenario.likeliest.items()]
    texts += [f"{belief(*each)} to rise" for each in scenario.raises]
    return dict.fromkeys(texts + [f"{belief(*each)} to fall" for each in scenario.lowers])
