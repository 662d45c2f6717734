"""Finding a knowledge base, telling its format from its content, and reading it."""

import importlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pearlrules.errors import InputError
from pearlrules.formats.pairs import pair_up
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import Faults, Outline
from pearlrules.model.names import fold, suggestion
from pearlrules.model.network import Network
from pearlrules.model.numbers import require_whole
from pearlrules.model.steps import in_steps
from pearlrules.model.written import NOWHERE
from pearlrules.system.collector import collector_paused
from pearlrules.system.files import Decoded, read_text

_COMMENTS = r"(?:\s+|//[^\n]*|/\*.*?\*/|[%#][^\n]*)*+"
_XML_PROLOGUE = r"(?:\s+|<\?.*?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\])?\s*>)*+"
# By extension, the formats that are not read: whose each is, and the way out.
_FOREIGN = {
    ".dsl": ("GeNIe's old DSL format", "open it in GeNIe and save it as .xdsl"),
    ".pgmx": ("OpenMarkov's ProbModelXML", "have OpenMarkov, or another tool that opens it, save it as XMLBIF"),
    ".elv": ("Elvira's format", "open it in Elvira or OpenMarkov and save it as XMLBIF"),
    ".neta": ("Netica's binary format", "open it in Netica and save it as .dne"),
    ".hkb": ("Hugin's binary format", "open it in Hugin and save it as .net"),
    **dict.fromkeys((".rda", ".rdata", ".rds"), ("R data", "load it in R and write it with bnlearn's write.bif()")),
}
# What the text of each holds near its start.
_FOREIGN_SIGNS = {
    ".dsl": r"^net \w+\s*\{\s*HEADER\s*=",
    ".pgmx": r"<ProbModelXML\b",
    ".elv": r"^//\s*Elvira format|^\s*kind-of-node\s*=",
}
# By the module that reads it, how each format starts, in the order in which they are tried, and its extensions.
_FORMATS = {
    "dsc": (r"belief\s+network\b", [".dsc"]),
    "bif": (r"(?:network|variable|probability)\b[^:{]{0,300}?(?:\"[^\"]*\"\s*)?[{(]", [".bif"]),
    "netica": (r"(?:bnet|define)\s+\w+[\w\s]*+[{(]", [".dne", ".dnet"]),
    "hugin": (rf"(?:net|(?:class|(?:discrete\s+)?node)\s+\w+){_COMMENTS}\{{", [".net", ".oobn"]),
    "uai": (rf"(?:BAYES|MARKOV)\b{_COMMENTS}\d", [".uai"]),
    "xdsl": (rf"{_XML_PROLOGUE}<smile\b", [".xdsl"]),
    "xmlbif": (r"<[?!a-z]", [".xmlbif", ".bifxml", ".xml"]),
}
SUFFIXES = {suffix: name for name, (_, suffixes) in _FORMATS.items() for suffix in suffixes}


def examples() -> dict[str, Path]:
    """The bundled knowledge bases: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    folders = (package / "knowledge_bases", package.parent / "knowledge_bases")
    folder = next(filter(Path.is_dir, folders))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """A file, or else a bundled example."""
    path = Path(source)
    if os.path.exists(path) and not path.is_dir():
        return path
    bundled = examples()
    if fold(str(path)) in bundled:
        return bundled[fold(str(path))]
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, not a knowledge base")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no file {path}")
    raise InputError(f"{str(source)!r} is neither a file nor a bundled example{suggestion(str(source), bundled)}")


def plain_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _refuse_foreign(suffix: str, faults: Faults) -> None:
    if suffix in _FOREIGN:
        what, remedy = _FOREIGN[suffix]
        faults.stop(NOWHERE, f"this is {what} ({suffix}), which pearlrules does not read; {remedy}")


def _format_of(text: str, path: Path, faults: Faults) -> str:
    for suffix, sign in _FOREIGN_SIGNS.items():
        if re.search(sign, text[:2000], re.MULTILINE) and not re.search(r"(?m)^variables:", text):
            _refuse_foreign(suffix, faults)
    for name, (sign, _) in _FORMATS.items():
        if re.match(_COMMENTS + sign, text, re.DOTALL | re.IGNORECASE):
            return name
    if re.search(r"""^\s{0,80}\{?["']?variables["']?\s*:""", text, re.MULTILINE):
        return "yaml.reader"
    _refuse_foreign(plain_name(path).suffix.lower(), faults)
    return SUFFIXES.get(plain_name(path).suffix.lower(), "yaml.reader")


class Source(NamedTuple):
    """A file's text, the module that reads it, and the line ends that it had.

    `unwritten` has, by real path, the texts of included files that are not yet in place.
    """

    text: str
    reader: str = "yaml.reader"
    line_end: str = "\n"
    unwritten: Mapping[str, Decoded] = {}


def read_source(path: Path, faults: Faults) -> Source:
    try:
        text, guessed, line_end = read_text(path)
    except InputError:
        if os.access(path, os.R_OK):
            _refuse_foreign(plain_name(path).suffix.lower(), faults)
        raise
    if guessed:
        faults.warn(NOWHERE, "the file is not UTF-8, and was read as Windows-1252")
    if not text.strip():
        faults.stop(NOWHERE, "the file is empty")
    return Source(text, _format_of(text, path, faults), line_end)


class LoadOptions(NamedTuple):
    """The texts that replace some `constants`, and the number of `steps` in place of the file's own."""

    constants: Mapping[str, str] = {}
    steps: int | None = None


AS_WRITTEN = LoadOptions()


def load_options(constants: Mapping[str, object] | None, steps: int | None) -> LoadOptions:
    """From options as a user gives them."""
    require_whole(1 if steps is None else steps, "the number of steps", 1)
    if not isinstance(constants, Mapping | None):
        raise InputError('the constants should be a mapping, such as {"rate": 1e-4}')
    return LoadOptions({str(name).strip(): str(value) for name, value in (constants or {}).items()}, steps)


def read_outline(path: Path, faults: Faults, options: LoadOptions, *, text: str | None = None) -> Outline:
    """A YAML `text` is read as if it were in that file."""
    return outline_of(read_source(path, faults) if text is None else Source(text), path, faults, options)


@collector_paused()
def outline_of(
    source: Source, path: Path, faults: Faults, options: LoadOptions, *, unfinished: bool = False
) -> Outline:
    """Expanded to a plain network. YAML may be `unfinished`."""
    text, reader, _, unwritten = source
    read = importlib.import_module(f"pearlrules.formats.{reader}").read
    if reader == "yaml.reader":
        outline: Outline = read(
            text, faults, path, options.constants, options.steps, unwritten=unwritten, unfinished=unfinished
        )
    elif options.constants:
        raise InputError(f"{path} has no constants to set, as only YAML holds them")
    else:
        outline = read(text, faults)
        outline.format = reader
    outline.name = outline.name or plain_name(path).stem
    if options.steps and not outline.short_form and not any(each.each_step for each in outline.drafts):
        pair_up(outline, faults)
    return in_steps(outline, options.steps, faults)


@collector_paused()
def load(source: str | os.PathLike[str], options: LoadOptions = AS_WRITTEN) -> Network:
    path = locate(source)
    faults = Faults(str(path))
    return assemble(read_outline(path, faults, options), faults)
