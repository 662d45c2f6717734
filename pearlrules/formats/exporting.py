"""What the writers share: fitting names to a format, and spelling numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from pearlrules.model.decisions import knowing
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Kind
from pearlrules.model.gate import Gate
from pearlrules.model.names import listing
from pearlrules.model.network import Network, Utility, Variable, as_variable, copy_of, distribution_of, written_of
from pearlrules.model.stages import remembered
from pearlrules.system.files import printable

# From a name to the nearest one that a format can hold.
Fitter: TypeAlias = Callable[[str], str]


class Fitters(NamedTuple):
    """Each format that is written has a pair, as `FITTERS`."""

    variables: Fitter
    states: Fitter


_SIGNS = {">=": "ge_", "<=": "le_", ">": "gt_", "<": "lt_", "+": "_plus"}


def gate_of(variable: Variable) -> Gate | None:
    """For the formats that can write a gate as a gate."""
    distribution = distribution_of(variable)
    return distribution if isinstance(distribution, Gate) else None


def has_arithmetic(variable: Variable | Utility) -> bool:
    return not all(row.is_plain for row in written_of(variable).rows)


def rising_edges(variable: Variable) -> tuple[float, ...]:
    """Hugin and GeNIe have no others."""
    return variable.edges if variable.edges and variable.edges[0] < variable.edges[-1] else ()


def identifier(name: str) -> str:
    """An ASCII letter, then letters, digits and underscores."""
    plain = unicodedata.normalize("NFKD", re.sub(r"[<>]=?|\+", lambda sign: _SIGNS[sign[0]], name))
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", re.sub("[\u0300-\u036f]", "", plain))
    return plain if plain[:1].isalpha() else f"x{plain}"


def fitted_names(names: Iterable[str], fitter: Fitter) -> dict[str, str]:
    fitted = {name: fitter(name) for name in names}
    taken = {name for name, new in fitted.items() if name == new}
    repeats: dict[str, int] = {}
    for name, stem in fitted.items():
        if name != stem:
            while fitted[name] in taken:
                repeats[stem] = repeats.get(stem, 1) + 1
                fitted[name] = f"{stem}_{repeats[stem]}"
            taken.add(fitted[name])
    return fitted


def renamed(network: Network, notes: list[str], fitters: Fitters) -> Network:
    """The network in names that a format can hold, with a note of each change. Scenarios do not come along."""
    names, fitted = fitted_names([*network.variables, *network.utilities], fitters.variables), {}
    firsts: dict[str, str] = {}
    for name, variable in network.variables.items():
        labels = fitted_names(variable.states, fitters.states)
        # The first copy stands for the rest.
        is_first = firsts.setdefault(copy_of(variable).stem, name) == name
        if names[name] != name and is_first:
            copies = ", and so for its copies" if variable._copy else ""
            notes.append(f"the variable {name!r} became {names[name]!r}{copies}")
        if is_first and (changes := [f"{old!r} became {new!r}" for old, new in labels.items() if old != new]):
            notes.append(f"among the states of {name!r}, {listing(changes, most=len(changes))}")
        fitted[names[name]] = replace(
            variable,
            name=names[name],
            states=tuple(labels.values()),
            parents=tuple(names[parent] for parent in variable.parents),
            description=variable.description or (name if names[name] != name else ""),
        )
    utilities = {}
    for name, utility in network.utilities.items():
        if names[name] != name:
            notes.append(f"the utility {name!r} became {names[name]!r}")
        parents = tuple(names[each] for each in utility.parents)
        utilities[names[name]] = replace(utility, name=names[name], parents=parents)
    decisions = tuple(names[name] for name in network.decisions)
    return Network(network.name, fitted, network.description, decisions=decisions, utilities=utilities)


def nodes_of(network: Network) -> Iterator[tuple[Kind, Variable]]:
    """As other tools have them: a decision has links from the last and from what it recalls; a utility has a state."""
    before, recalled = dict(zip(network.decisions[1:], network.decisions)), remembered(network)
    for name, variable in network.variables.items():
        if name in before:
            variable = knowing(network, name, [*dict.fromkeys([*variable.parents, before[name], *recalled[name]])])
        yield "decision" if name in network.decisions else "chance", variable
    for each in network.utilities.values():
        yield "utility", as_variable(each)


def numbers(values: Array, separator: str = " ") -> str:
    """The shortest digits that read back as the same float, with a point before any exponent, as some readers need."""
    texts = (repr(value + 0.0) for value in values.ravel().tolist())
    return separator.join(text if "." in text else text.replace("e", ".0e") for text in texts)


def labelled_rows(network: Network, variable: Variable) -> Iterator[tuple[list[str], Array]]:
    table, states = variable.table(), [network.variables[parent].states for parent in variable.parents]
    for index in np.ndindex(table.shape[:-1]):
        yield [each[state] for each, state in zip(states, index)], table[index]


def quoted(text: str) -> str:
    """A string as the shared tokenizer reads it."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\t", "\\t") + '"'


def remark(text: str) -> str:
    """A description as a string. Other tools know no escape for a double quote, so it becomes a single one."""
    return quoted(printable(text).replace('"', "'"))


def warn_of_pyagrum(
    network: Network, notes: list[str], is_name: Callable[[str], object], is_state: Callable[[str], object]
) -> None:
    """For what the format allows and pyAgrum does not, and which could not be mended without loss."""
    variables = network.variables.values()
    odd = [each.name for each in variables if not is_name(each.name)]
    odd += [state for each in variables for state in each.states if not is_state(state)]
    troubles = [f"the names {listing(map(repr, dict.fromkeys(odd)), most=5)}"] * bool(odd)
    if single := [repr(each.name) for each in variables if len(each.states) == 1]:
        troubles.append(f"a variable of one state, as {listing(single, most=5)}")
    if troubles:
        notes.append(f"pyAgrum cannot read {' or '.join(troubles)} in this format; it can in XMLBIF")
