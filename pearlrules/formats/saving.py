"""Writing a network in the format that a file's extension names."""

import importlib
from pathlib import Path

from pearlrules.errors import InputError
from pearlrules.formats.exporting import gate_of, has_arithmetic, rising_edges
from pearlrules.formats.loading import SUFFIXES, plain_name
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network, Utility, Variable, written_of
from pearlrules.model.scale import by_names
from pearlrules.system.files import written

_EXPORTED = (".bif", ".xmlbif", ".bifxml", ".xml", ".net", ".xdsl")
_WRITERS = {".yaml": "yaml.writer", ".yml": "yaml.writer", **{suffix: SUFFIXES[suffix] for suffix in _EXPORTED}}


def writer_for(path: Path) -> str:
    writer = _WRITERS.get(plain_name(path).suffix.lower())
    if writer is None:
        raise InputError(f"cannot write {path}: its name should end in {listing(_WRITERS, 'or')}")
    return writer


def save(network: Network, path: Path) -> list[str]:
    """Returns a note for each thing that the format could not hold as it was."""
    writer, notes = writer_for(path), list[str]()
    if writer == "bif" and (network.decisions or network.utilities):
        problem = "BIF has no decisions or utilities; choose .xmlbif, .net, .xdsl or .yaml"
        raise InputError(f"cannot write {path}: {problem}")
    with written(path) as file:
        lines = importlib.import_module(f"pearlrules.formats.{writer}").write(network, notes)
        file.writelines(f"{line}\n" for line in lines)
    variables = network.variables.values()
    nodes: list[Variable | Utility] = [*variables, *network.utilities.values()]
    if writer != "yaml.writer" and network.decisions[1:]:
        notes.append("each decision got links from what it needs to remember, as other tools may take it to forget")
    if writer != "yaml.writer" and any(each._copy for each in nodes):
        short = "steps" if network.steps else "groups and copies"
        notes.append(f"the {short} were expanded to {counted(len(variables), 'plain variable')}")
    gates = [repr(each.name) for each in variables if gate_of(each)]
    if gates and writer not in ("yaml.writer", "xdsl"):
        notes.append(f"this format has no noisy gates, so {listing(gates)} got tables")
    if writer != "yaml.writer" and (formulas := [repr(each.name) for each in variables if each.formula]):
        notes.append(f"this format has no formulas, so {listing(formulas)} got tables")
    kept = rising_edges if writer in ("hugin", "xdsl") else (lambda each: each.edges if writer == "yaml.writer" else ())
    scaled = [each for each in variables if each._scale and not kept(each)]
    if unscaled := [repr(each.name) for each in scaled if each._scale != by_names(each.states)]:
        notes.append(f"the numbers that the states of {listing(unscaled)} stand for were left out")
    if writer != "yaml.writer" and (network.constants or any(map(has_arithmetic, nodes))):
        notes.append("this format has no constants or arithmetic, so they were worked out")
    if writer != "yaml.writer" and any(row.source for each in nodes for row in written_of(each).rows):
        notes.append("this format has one source for each variable, so those of single rows were joined into it")
    extras = {
        "claims": any(written_of(each).claims for each in variables),
        "earlier names": any(written_of(each).was for each in nodes),
        "units": any(each.unit for each in variables),
        "scenarios": network.scenarios,
        "counts of records": any(each.seen for each in variables),
        "mark that the links are not causal": not network.causal,
        "marks of faults": any(each.fault for each in variables),
        "costs": any(each.cost is not None for each in variables),
        "marks of what is observable": not all(each.observable for each in variables),
    }
    if writer != "yaml.writer" and (lost := [what for what, present in extras.items() if present]):
        notes.append(f"the {listing(lost)} were left out, as only YAML holds them")
    return notes
