"""Networks that run through time: a template that every reader shares, and its unrolling to a plain network."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from pearlrules.errors import InputError
from pearlrules.model.assembly import assemble, variable_of
from pearlrules.model.copies import MAX_LINKS, MAX_VARIABLES, Copy
from pearlrules.model.drafts import LAST, Draft, Faults, Outline, Reference, declare
from pearlrules.model.network import Network
from pearlrules.model.sharing import spell_out
from pearlrules.model.walks import parents_first, reachable
from pearlrules.model.written import NOWHERE


@dataclass(frozen=True, eq=False)
class Template:
    """In the `outline`, a parent may be one of its `references`. The `stepped` variables have a copy for each step."""

    outline: Outline
    stepped: frozenset[str]
    steps: int

    @cached_property
    def drafts(self) -> Mapping[str, Draft]:
        return {draft.name: draft for draft in self.outline.drafts}

    def form(self, name: str, step: int) -> Draft | None:
        """What a variable is at one step. Another tool's file may leave it out of the first."""
        draft = self.drafts[name]
        return draft.first[step] if step < len(draft.first) else draft

    def at(self, name: str, step: int) -> str:
        """The unrolled network's name for what a row of that step calls so."""
        return f"{name}@{step}" if name in self.stepped else name

    def forms(self, name: str) -> list[Draft]:
        return [each for each in (*self.drafts[name].first, self.drafts[name]) if each]

    def reference(self, parent: str) -> Reference:
        return self.outline.references.get(parent) or Reference(parent)

    def references(self, name: str) -> list[Reference]:
        return [self.reference(parent) for form in self.forms(name) for parent in form.parents]

    def ancestors(self, names: Iterable[str], *, through_decisions: bool = True) -> set[str]:
        """These and all above them, at any step."""

        def above(name: str) -> list[str]:
            is_passed = through_decisions or self.drafts[name].kind != "decision"
            return [each.name for each in self.references(name) if is_passed]

        return set(reachable(names, above))

    @cached_property
    def steady(self) -> int:
        """From this step on, each is just like the one before, and so is what it reads of the earlier ones."""
        lag = max((each.lag for each in self.outline.references.values() if each.at is None), default=0)
        return max(1, lag + max(len(each.first) for each in self.outline.drafts))

    @cached_property
    def fewest(self) -> int:
        """The fewest steps in which every `x@3` is there."""
        fixed = [each for each in self.outline.references.values() if each.at is not None]
        return 1 + max((each.lag if each.at == LAST else each.at or 0 for each in fixed), default=0)

    def unrolled(self, faults: Faults) -> Outline:
        links = sum(len(self.drafts[name].parents) for name in self.stepped) * self.steps
        if (count := len(self.drafts) + len(self.stepped) * (self.steps - 1)) > MAX_VARIABLES or links > MAX_LINKS:
            size = f"{self.steps:,} steps make {count:,} variables and {links:,} links"
            limits = f"the limits are {MAX_VARIABLES:,} and {MAX_LINKS:,}"
            advice = "`batch` follows a history of any length, with few `steps`"
            faults.limit(self.outline.steps_place, f"{size}, and {limits}; {advice}")
        drafts = [each for draft in self.outline.drafts for each in self._copies(draft, faults)]
        declare(drafts, faults)
        faults.stop_if_any()
        decisions = [each for each in drafts if each.kind == "decision"]
        drafts = [each for each in drafts if each.kind != "decision"] + sorted(decisions, key=_timing(drafts))
        return replace(self.outline, drafts=drafts, template=self)

    def _copies(self, draft: Draft, faults: Faults) -> Iterator[Draft]:
        is_stepped = draft.name in self.stepped
        for step in range(self.steps if is_stepped else 1):
            if form := self.form(draft.name, step):
                copy = (draft.copy or Copy(((draft.name, ""),)))._replace(step=step if is_stepped else None)
                name, parents = self.at(draft.name, step), self._parents(form, step, faults)
                if len(set(parents)) < len(parents):
                    twice = next(each for each in parents if parents.count(each) > 1)
                    faults.error(form.place, f"{name!r} has the parent {twice!r} twice; give it a `first`, or name one")
                yield replace(form, name=name, parents=parents, copy=copy, first=[])

    def _parents(self, form: Draft, step: int, faults: Faults) -> tuple[str, ...]:
        """A decision just does not know what has no such step."""
        found = []
        for parent in form.parents:
            name, lag, at = self.reference(parent)
            when = (step if at is None else self.steps - 1 if at == LAST else at) - lag
            if name not in self.stepped:
                found.append(name)
            elif 0 <= when < self.steps and self.form(name, when):
                found.append(f"{name}@{when}")
            elif at is not None:
                faults.error(form.place, f"{form.name!r} uses {parent}, but the steps run from 0 to {self.steps - 1}")
            elif form.kind != "decision":
                faults.error(form.place, _no_such_step(self.drafts[form.name], form, parent, step))
        return tuple(found)


def _no_such_step(draft: Draft, form: Draft, parent: str, step: int) -> str:
    example = "{parents: [...], table: [...]}" if draft.kind == "utility" else f"{{prior: {draft.states[-1]}}}"
    remedy = f"say what stands in there, as in `first: {example}`"
    if draft.first:
        remedy = "give `first` one more entry" if form is draft else "leave it out of that `first`"
    return f"{draft.name!r} uses {parent}, which step {step} does not have; {remedy}"


def _timing(drafts: list[Draft]) -> Callable[[Draft], int]:
    """A decision is made at its own step, and a timeless one after those above it, once all it knows is there."""
    by_name, times = {each.name: each for each in drafts}, defaultdict[str, int](int)
    for name in parents_first({each.name: each.parents for each in drafts}):
        copy, latest = by_name[name].copy, max((times[parent] for parent in by_name[name].parents), default=0)
        times[name] = latest if copy is None or copy.step is None else copy.step
    timeless = [each.name for each in drafts if each.kind == "decision" and each.copy and each.copy.step is None]
    times.update(zip(timeless, accumulate([times[name] for name in timeless], max)))
    return lambda draft: times[draft.name]


def _stepped(outline: Outline) -> frozenset[str]:
    below, references = defaultdict[str, list[str]](list), outline.references
    marked = [each.name for each in outline.drafts if each.each_step or each.first]
    for draft in outline.drafts:
        for parent in draft.parents:
            below[parent].append(draft.name)
            marked += [draft.name] * (parent in references and references[parent].at is None)
    return frozenset(reachable(marked, below.__getitem__))


def in_steps(outline: Outline, steps: int | None, faults: Faults) -> Outline:
    """The outline unrolled, if anything in it has steps. `steps` takes the place of its own number."""
    if not (outline.references or any(each.each_step or each.first for each in outline.drafts)):
        if steps is not None and not faults.errors:
            raise InputError(f"nothing in {outline.name or 'this network'} has steps; use `previous` or `each_step`")
        if outline.steps and not faults.errors:
            faults.warn(outline.steps_place, "no variable has steps; use `previous(...)` or `each_step: yes`")
        return outline
    faults.stop_if_any()
    template = Template(outline, _stepped(outline), steps or outline.steps or 0)
    faults.stems |= {each.name: each.copy.stem if each.copy else each.name for each in outline.drafts}
    for draft in outline.drafts:
        _check(template, draft, faults)
        for step, form in enumerate(template.forms(draft.name)):
            if draft.name in template.stepped:
                spell_out(form, [template.drafts[template.reference(each).name] for each in form.parents], step)
    if not template.steps:
        faults.error(NOWHERE, "this runs through time, but does not say for how long; add `steps: 12`, or give --steps")
    faults.stop_if_any()
    # A fault that only more steps would show is one all the same, since a history may be of any length.
    if template.steps <= template.steady:
        replace(template, steps=max(template.steady + 1, template.fewest)).unrolled(faults)
    return template.unrolled(faults)


def _check(template: Template, draft: Draft, faults: Faults) -> None:
    if draft.each_step is False and draft.name in template.stepped:
        faults.error(draft.place, f"{draft.name!r} uses what has steps, so it has them too; or name one step, as x@0")
    for form in template.forms(draft.name):
        for parent in (each for each in form.parents if each in template.outline.references):
            if (name := template.reference(parent).name) not in template.stepped:
                problem = f"{draft.name!r} uses {parent}, but {name!r} is timeless"
                faults.error(form.place, f"{problem}; give it `each_step: yes`")
        for place, row in list(form.zero_rows.values())[: draft.name in template.stepped]:
            faults.error(place, f"{row} sums to 0, not 1")


def template_of(network: Network) -> Template:
    """Of a network that has steps."""
    assert network._template
    return network._template


def with_steps(network: Network, steps: int) -> Network:
    """The same knowledge base, over another number of steps."""
    if steps == network.steps:
        return network
    template, faults = replace(template_of(network), steps=steps), Faults(network._file)
    return replace(assemble(template.unrolled(faults), faults), warnings=network.warnings)


def with_every_form(network: Network) -> Network:
    """Over as few steps as show every table that the author wrote. A network with no steps stays as it is."""
    template = network._template
    return with_steps(network, max(template.steady + 1, template.fewest)) if template else network


def with_numbers_of(network: Network, changed: Network) -> Network:
    """After a change to the numbers of `with_every_form(network)`, the network itself with them."""
    if not (template := network._template):
        return changed
    at = template.at

    def renumbered(form: Draft, step: int) -> Draft:
        variable = changed.variables.get(at(form.name, step))
        return replace(form, distribution=variable._distribution, written=variable._written) if variable else form

    drafts = []
    for draft in template.outline.drafts:
        first = [form and renumbered(form, step) for step, form in enumerate(draft.first)]
        drafts.append(replace(renumbered(draft, template.steady), first=first))
    template = replace(template, outline=replace(template.outline, drafts=drafts), steps=0)
    return with_steps(replace(network, _template=template), network.steps or 0)


def one_step(network: Network) -> Network:
    """The variables as a row of a history names them, for their names and states alone."""
    if not network._template:
        return network
    drafts = [each for each in network._template.outline.drafts if each.kind != "utility"]
    variables = {each.name: variable_of(replace(each, parents=()), at) for at, each in enumerate(drafts)}
    return Network(network.name, variables, decisions=tuple(each.name for each in drafts if each.kind == "decision"))
