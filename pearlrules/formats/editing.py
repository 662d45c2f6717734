"""A knowledge base that is opened to have its numbers changed, and saved again."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from pearlrules.errors import InputError, InvalidNetwork
from pearlrules.formats.including import Inclusions
from pearlrules.formats.loading import LoadOptions, Source, locate, outline_of, plain_name, read_source
from pearlrules.formats.saving import save
from pearlrules.formats.yaml.rewriting import relinked, rewritten
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import Faults
from pearlrules.model.names import listing
from pearlrules.model.network import Network, distribution_of
from pearlrules.model.steps import with_every_form
from pearlrules.system.files import Decoded, write_together

# The most that a learnt row's largest number can take up, when the others are rounded.
_ROUNDING = 0.025


class EditableFile:
    """In YAML, a variable may still lack its distribution, and then starts from equal chances."""

    def __init__(self, source: str | os.PathLike[str], options: LoadOptions) -> None:
        self.path, self._options = locate(source), options
        self._source = read_source(self.path, faults := Faults(str(self.path)))
        self._text, self._is_yaml = self._source.text, self._source.reader == "yaml.reader"
        self.network = assemble(outline_of(self._source, self.path, faults, options, unfinished=True), faults)
        self._included = Inclusions(self.path, self._text).files if self.network._included else {}

    def keeps_its_text_in(self, path: Path) -> bool:
        suffixes = (".yaml", ".yml", plain_name(self.path).suffix.lower())
        return self._is_yaml and plain_name(path).suffix.lower() in suffixes

    def save(self, network: Network, path: Path) -> list[str]:
        """Returns a note for each thing that could not be kept, and for any other files that were written."""
        if not self.keeps_its_text_in(path):
            return save(network, path)
        constants = self._options.constants
        notes = ["--set held for this run alone, and the output has the file's own constants"] if constants else []
        old, new = with_every_form(self.network), with_every_form(network)
        included = {
            real: content._replace(text=rewritten(content.text, old, new, str(file)))
            for real, (file, content, _) in self._included.items()
        }
        if files := self._checked(rewritten(self._text, old, new), included, network, path):
            return notes + _written(files, path)
        if notes and network._short_form:
            plain = outline_of(self._source, self.path, Faults(), self._options._replace(constants={}), unfinished=True)
            network = replace(network, _short_form=plain.short_form)
        notes = notes if network._short_form else []
        notes.append("the numbers could not be changed in place, so the layout and comments were not kept")
        return notes + save(network, path)

    def save_links(self, network: Network, tables: Mapping[str, Iterable[str]], path: Path) -> list[str]:
        """The same, where the variables in `tables` have new parents, and these lines."""
        files, included = None, {real: each.content for real, each in self._included.items()}
        with suppress(yaml.YAMLError, LookupError, TypeError, AttributeError, InvalidNetwork):
            if self.keeps_its_text_in(path):
                files = self._checked(relinked(self._text, tables), included, network, path, _ROUNDING)
        if files:
            return _written(files, path)
        if network._short_form and self.keeps_its_text_in(path):
            problem = f"the tables of {listing(map(repr, tables), most=4)} could not be rewritten in place"
            remedy = "without -o the links are listed, to add by hand and then `fit`"
            raise InputError(f"{problem}, as one is in a group or shares an anchor; {remedy}")
        return ["the layout and comments were not kept"] * self._is_yaml + save(network, path)

    def _checked(
        self, text: str, included: Mapping[str, Decoded], network: Network, path: Path, slack: float = 1e-12
    ) -> dict[Path, Decoded] | None:
        """The files to write, the main one last, if they will read as that network from where they will stand."""
        text, copies = Inclusions(self.path, text, included).moved_to(path) if included else (text, {})
        source = Source(text, unwritten={os.path.realpath(each): content for each, content in copies.items()})
        with suppress(InvalidNetwork):
            faults = Faults()
            if _agree(assemble(outline_of(source, path, faults, self._options), faults), network, slack):
                return {**copies, path: Decoded(text, False, self._source.line_end)}
        return None


def _written(files: Mapping[Path, Decoded], main: Path) -> list[str]:
    """Returns a note of those beside the main one."""
    write_together({path: each.text.replace("\n", each.line_end) for path, each in files.items()})
    if not (copies := [str(each) for each in files if each != main]):
        return []
    what, them = ("copies of included files", "them") if copies[1:] else ("a copy of an included file", "it")
    return [f"also wrote {listing(copies, most=len(copies))}, {what}; keep {them} with {main}"]


def _agree(one: Network, other: Network, slack: float) -> bool:
    forms = [with_every_form(network).variables.values() for network in (one, other)]
    blocks = [[block for each in variables for block in distribution_of(each).numbers()] for variables in forms]
    seen = [[count for each in network.variables.values() for count in each.seen] for network in (one, other)]
    return (
        one.variables.keys() == other.variables.keys()
        and len(seen[0]) == len(seen[1])
        and np.allclose(seen[0], seen[1], atol=0.01)
        and all(a.shape == b.shape and np.allclose(a, b, rtol=1e-3, atol=slack) for a, b in zip(*blocks))
    )
