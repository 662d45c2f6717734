"""A knowledge base that is opened to have its numbers changed, and saved again."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from pearlrules.errors import InvalidNetwork
from pearlrules.formats.loading import load, locate, plain_name, read_source
from pearlrules.formats.saving import save
from pearlrules.formats.yaml.reader import Reader
from pearlrules.formats.yaml.rewriting import rewritten
from pearlrules.formats.yaml.tree import parse
from pearlrules.model.assembly import assemble
from pearlrules.model.drafts import Faults, Place
from pearlrules.model.network import Network, distribution_of
from pearlrules.system.files import written


class Manuscript:
    """In YAML, a variable may still lack its distribution, and then starts from equal chances."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.path = path = locate(source)
        self._text, reader = read_source(path, faults := Faults(str(path)))
        self._is_yaml, self._unfinished = reader == "yaml.reader", dict[str, Place]()
        self.network = self._read(self._text, faults, self._unfinished) if self._is_yaml else load(path)

    def _read(self, text: str, faults: Faults, unfinished: dict[str, Place] | None) -> Network:
        reader = Reader(faults, text)
        reader.unfinished = unfinished
        outline = reader.outline(parse(text, faults))
        outline.name = outline.name or plain_name(self.path).stem
        return assemble(outline, faults)

    def keeps_its_text_in(self, path: Path) -> bool:
        return self._is_yaml and plain_name(path).suffix.lower() in (
            ".yaml",
            ".yml",
            plain_name(self.path).suffix.lower(),
        )

    def save(self, network: Network, path: Path) -> list[str]:
        """Returns a note for each thing that could not be kept."""
        if not self.keeps_its_text_in(path):
            return save(network, path)
        text = rewritten(self._text, self.network, network, self._unfinished)
        with suppress(InvalidNetwork):
            if _agree(self._read(text, Faults(), None), network):
                with self.path.open("rb") as source:
                    ending = "\r\n" if b"\r\n" in source.read(10_000) else "\n"
                with written(path) as file:
                    file.write(text.replace("\n", ending))
                return []
        return [
            "the numbers could not be changed in place, so the layout and comments were not kept",
            *save(network, path),
        ]


def _agree(one: Network, other: Network) -> bool:
    pairs = zip(
        *(
            [block for each in network.variables.values() for block in distribution_of(each).numbers()]
            for network in (one, other)
        )
    )
    return all(np.allclose(a, b, rtol=1e-3, atol=1e-12) for a, b in pairs)
