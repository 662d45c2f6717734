"""Finding a knowledge base, telling its format from its content, and reading it."""

from __future__ import annotations

import importlib
import os
import re
from pathlib import Path

from pearlrules.errors import InputError
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import NOWHERE, Faults, Outline
from pearlrules.model.names import fold, suggestion
from pearlrules.model.network import Network
from pearlrules.system.collector import collector_paused
from pearlrules.system.files import read_text

_COMMENTS = r"(?:\s+|//[^\n]*|/\*.*?\*/|[%#][^\n]*)*+"
_XML_PROLOGUE = r"(?:\s+|<\?.*?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\])?\s*>)*+"
# By extension, the formats that are not read: whose each is, what its text holds near the start, and the way out.
_FOREIGN = {
    ".dsl": ("GeNIe's old DSL format", r"^net \w+\s*\{\s*HEADER\s*=", "open it in GeNIe and save it as .xdsl"),
    ".pgmx": (
        "OpenMarkov's ProbModelXML",
        r"<ProbModelXML\b",
        "have OpenMarkov, or another tool that opens it, save it as XMLBIF",
    ),
    ".elv": (
        "Elvira's format",
        r"^//\s*Elvira format|^\s*kind-of-node\s*=",
        "open it in Elvira or OpenMarkov and save it as XMLBIF",
    ),
    ".neta": ("Netica's binary format", "", "open it in Netica and save it as .dne"),
    ".hkb": ("Hugin's binary format", "", "open it in Hugin and save it as .net"),
    **dict.fromkeys((".rda", ".rdata", ".rds"), ("R data", "", "load it in R and write it with bnlearn's write.bif()")),
}
_SIGNS = (
    ("dsc", r"belief\s+network\b"),
    ("bif", r"(?:network|variable|probability)\b[^:{]{0,300}?(?:\"[^\"]*\"\s*)?[{(]"),
    ("netica", r"(?:bnet|define)\s+\w+[\w\s]*+[{(]"),
    ("hugin", rf"(?:net|(?:class|(?:discrete\s+)?node)\s+\w+){_COMMENTS}\{{"),
    ("uai", rf"(?:BAYES|MARKOV)\b{_COMMENTS}\d"),
    ("xdsl", rf"{_XML_PROLOGUE}<smile\b"),
    ("xmlbif", r"<[?!a-z]"),
)
SUFFIXES = {
    ".bif": "bif",
    **dict.fromkeys((".xmlbif", ".bifxml", ".xml"), "xmlbif"),
    **dict.fromkeys((".net", ".oobn"), "hugin"),
    ".xdsl": "xdsl",
    **dict.fromkeys((".dne", ".dnet"), "netica"),
    ".uai": "uai",
    ".dsc": "dsc",
}


def examples() -> dict[str, Path]:
    """The bundled knowledge bases: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    folder = next(
        place for place in (package / "knowledge_bases", package.parent / "knowledge_bases") if place.is_dir()
    )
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
        what, _, remedy = _FOREIGN[suffix]
        faults.stop(NOWHERE, f"this is {what} ({suffix}), which pearlrules does not read; {remedy}")


def _format_of(text: str, path: Path, faults: Faults) -> str:
    for suffix, (_, sign, _) in _FOREIGN.items():
        if sign and re.search(sign, text[:2000], re.MULTILINE) and not re.search(r"(?m)^variables:", text):
            _refuse_foreign(suffix, faults)
    for name, sign in _SIGNS:
        if re.match(_COMMENTS + sign, text, re.DOTALL | re.IGNORECASE):
            return name
    if re.search(r"""^\s{0,80}\{?["']?variables["']?\s*:""", text, re.MULTILINE):
        return "yaml.reader"
    _refuse_foreign(plain_name(path).suffix.lower(), faults)
    return SUFFIXES.get(plain_name(path).suffix.lower(), "yaml.reader")


def read_source(path: Path, faults: Faults) -> tuple[str, str]:
    """The text, and the module that reads it."""
    try:
        text, guessed = read_text(path)
    except InputError:
        if os.access(path, os.R_OK):
            _refuse_foreign(plain_name(path).suffix.lower(), faults)
        raise
    if guessed:
        faults.warn(NOWHERE, "the file is not UTF-8, and was read as Windows-1252")
    if not text.strip():
        faults.stop(NOWHERE, "the file is empty")
    return text, _format_of(text, path, faults)


@collector_paused()
def read_outline(path: Path, faults: Faults) -> Outline:
    text, reader = read_source(path, faults)
    outline: Outline = importlib.import_module(f"pearlrules.formats.{reader}").read(text, faults)
    outline.name = outline.name or plain_name(path).stem
    return outline


@collector_paused()
def load(source: str | os.PathLike[str]) -> Network:
    path = locate(source)
    faults = Faults(str(path))
    return assemble(read_outline(path, faults), faults)
