"""A knowledge base as a reviewer needs it: each variable once, with its causes, numbers, claims and sources."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pearlrules.display.html import Displayable
from pearlrules.explain.audit.claims import ClaimOutcome, outcomes_of
from pearlrules.model.edits import Rows, written_name, written_parents
from pearlrules.model.gate import Gate
from pearlrules.model.network import (
    Network,
    Scenario,
    Variable,
    copy_of,
    distribution_of,
    exact_names,
    nodes_in,
    written_of,
)
from pearlrules.model.numbers import is_plain_number
from pearlrules.model.sources import source_of_row
from pearlrules.model.steps import with_every_form
from pearlrules.model.written import Given

MAX_ROWS = 2000


@dataclass(frozen=True)
class ReviewedRow:
    """A prior, row, strength, leak or utility, with its `numbers` by state and any `arithmetic` that gave them.

    A row that those above it leave nothing to has no numbers.
    """

    given: Given
    kind: str
    numbers: dict[str, float]
    arithmetic: str
    source: str


@dataclass(frozen=True)
class ReviewedVariable:
    """`variable` names all its `copies` that have these numbers. Its `kind` is table, noisy gate, formula, decision or
    utility. `rows` stop at 2,000, with `unlisted` more, and `source` is for those that have none of their own.
    """

    variable: str
    description: str
    kind: str
    states: tuple[str, ...]
    parents: tuple[str, ...]
    copies: int
    formula: str
    rows: tuple[ReviewedRow, ...]
    unlisted: int
    claims: tuple[ClaimOutcome, ...]
    source: str
    was: tuple[str, ...]
    _variable: Variable = field(repr=False, compare=False)
    _descriptions: Mapping[str, str] = field(repr=False, compare=False)


@dataclass(frozen=True)
class Review(Displayable):
    """The `constants` and `scenarios` are left out if only some variables were asked for."""

    name: str
    description: str
    source: str
    steps: int | None
    causal: bool
    variables: tuple[ReviewedVariable, ...]
    constants: dict[str, float]
    scenarios: dict[str, Scenario]


def review(network: Network, names: Sequence[str] = ()) -> Review:
    whole = with_every_form(network)
    nodes, own = nodes_in(whole), nodes_in(network)
    worths = {name: [each for each in network.utilities if name in (each, copy_of(own[each]).stem)] for name in names}
    asked = [each for name in names for each in worths[name] or exact_names(network, [name])]
    wanted = {copy_of(own[name]).name for name in asked}
    copies = defaultdict[str, dict[object, list[Variable]]](dict)
    for variable in (each for each in nodes.values() if not names or copy_of(each).name in wanted):
        copies[written_name(whole, variable)].setdefault(_meaning(whole, variable), []).append(variable)
    variables = [
        _reviewed(whole, nodes, _title(title, alike, is_all=len(kinds) == 1), alike)
        for title, kinds in copies.items()
        for alike in kinds.values()
    ]
    constants = {network._definitions[name].title: value for name, value in network.constants.items()}
    rest = ({}, {}) if names else (constants, dict(network.scenarios))
    about = network.name, network.description, network._source, network.steps, network.causal
    return Review(*about, tuple(variables), *rest)


def _meaning(network: Network, variable: Variable) -> object:
    """Equal for the copies that no `with` has set apart."""
    if variable._copy is None:
        return None
    form, arrays = distribution_of(variable).digest()
    return written_parents(network, variable), str(form), *(each.tobytes() for each in arrays)


def _title(title: str, alike: Sequence[Variable], *, is_all: bool) -> str:
    step = title.removeprefix(copy_of(alike[0]).stem)
    names = list(dict.fromkeys(copy_of(each).name + step for each in alike))
    return title if is_all and names[1:] else ", ".join(names)


def _reviewed(
    network: Network,
    nodes: Mapping[str, Variable],
    title: str,
    alike: Sequence[Variable],
) -> ReviewedVariable:
    variable, written = alike[-1], written_of(alike[-1])
    is_utility, rows = variable.name in network.utilities, Rows(variable)
    parents = written_parents(network, variable)
    # A decision's first steps may know fewer than it lists.
    described = zip(parents, variable.parents) if len(parents) == len(variable.parents) else ()
    return ReviewedVariable(
        variable=title,
        description=variable.description,
        kind="utility" if is_utility else distribution_of(variable).kind,
        states=() if is_utility else variable.states,
        parents=parents,
        copies=len({copy_of(each).name for each in alike}),
        formula=variable.formula,
        rows=tuple(_rows(network, rows, parents, is_utility=is_utility)),
        unlisted=max(0, len(rows.values) - MAX_ROWS),
        claims=tuple(outcomes_of(network, alike)),
        source=written.source,
        was=tuple(dict.fromkeys(each.stem for each in written.was)),
        _variable=variable,
        _descriptions={title: nodes[name].description for title, name in described},
    )


def _rows(network: Network, rows: Rows, parents: Sequence[str], *, is_utility: bool) -> Iterator[ReviewedRow]:
    variable, distribution = rows.variable, distribution_of(rows.variable)
    titles, said = dict(zip(variable.parents, parents)), set[object]()
    for row, values in enumerate(rows.values[:MAX_ROWS]):
        given = {titles.get(name, name): each for name, each in rows.given(network, row).items()}
        written = rows.written.rows[row] if rows.written.rows else None
        if isinstance(distribution, Gate):
            # A cause that means several copies has a row for each.
            case = repr(given)
            if case in said or (given and values[distribution.order[0]] == 1 and not written):
                continue
            said.add(case)
        is_used = values.any() or (is_utility and (rows.written.owners is None or row in rows.written.owners))
        numbers = dict(zip(("value",) if is_utility else variable.states, values.tolist())) if is_used else {}
        texts = [written.curve, *written.texts.values()] if written else []
        arithmetic = ", ".join(each for each in texts if each and not is_plain_number(each))
        kind = "utility" if is_utility else rows.kind(given)
        yield ReviewedRow(given, kind, numbers, arithmetic, source_of_row(variable, row))
