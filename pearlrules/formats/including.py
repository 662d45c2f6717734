"""Where the files go that an edited knowledge base takes in by `from`. They are copied, and never changed."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from pearlrules.errors import Error
from pearlrules.formats.loading import plain_name
from pearlrules.formats.yaml.entries import Entries
from pearlrules.formats.yaml.rewriting import with_file_names
from pearlrules.formats.yaml.tree import parse, place_of
from pearlrules.model.drafts import Faults
from pearlrules.system.files import Decoded, read_text


class Inclusions:
    """The `files` that one knowledge base takes in, however deep, as far as they can be read.

    `edited` has, by real path, the texts that stand in for them.
    """

    def __init__(self, path: Path, text: str, edited: Mapping[str, Decoded] | None = None) -> None:
        entries = Entries(faults := Faults(), text, path)
        entries.unwritten = edited or {}
        with suppress(Error):
            entries.document(parse(text, faults))
        self._path, self._text = path, text
        self.files, self._from_nodes = entries.included, entries.from_nodes

    def moved_to(self, output: Path) -> tuple[str, dict[Path, Decoded]]:
        """The text for the `output`, and the copies that it needs, each after those that it takes in itself.

        No file is replaced: even an earlier copy may have been edited since, or be in use elsewhere.
        """
        placed, copies = dict[str, Path](), dict[Path, Decoded]()
        for real, file in self.files.items():
            own = output.parent / self._relative(file.path, real)
            text = self._renamed(file.content.text, str(file.path), own.parent, placed)
            taken = {_key(each) for each in (output, *placed.values())}
            for path in (each for each in self._names(own, output) if _key(each) not in taken):
                # A link may lead out of the folder, where `from` cannot follow it.
                held = None if os.path.islink(path) and os.path.realpath(path) != real else _text_in(path)
                if not os.path.lexists(path):
                    copies[path] = file.content._replace(text=text)
                if path in copies or held == text:
                    placed[real] = path
                    break
        return self._renamed(self._text, "", output.parent, placed), copies

    def _relative(self, path: Path, real: str) -> str:
        """A copy keeps its place among the folders, since `from` reaches only downwards."""
        relative = os.path.relpath(path, self._path.parent)
        return os.path.relpath(real, os.path.realpath(self._path.parent)) if ".." in Path(relative).parts else relative

    def _names(self, own: Path, output: Path) -> Iterator[Path]:
        """Its own, and then fitted.part.yaml, fitted.2.part.yaml and so on. Fitting again piles up no prefixes."""
        bare = re.sub(rf"^{re.escape(plain_name(self._path).stem)}\.(?:[0-9]+\.)?(?=.+\.)", "", own.name)
        stem = plain_name(output).stem
        yield from (own, own.with_name(f"{stem}.{bare}"))
        yield from (own.with_name(f"{stem}.{number}.{bare}") for number in count(2))

    def _renamed(self, text: str, file: str, folder: Path, placed: Mapping[str, Path]) -> str:
        """A file's text as it will stand in that folder. A `from` that still leads the right way stays as it is."""
        names = {
            node: Path(os.path.relpath(placed[real], folder)).as_posix()
            for node, real in self._from_nodes.items()
            if place_of(node).file == file and os.path.realpath(folder / node.value) != os.path.realpath(placed[real])
        }
        return with_file_names(text, names)


def _key(path: Path) -> str:
    """Some file systems take no heed of letter case."""
    return os.path.abspath(path).casefold()


def _text_in(path: Path) -> str | None:
    with suppress(Error):
        return read_text(path).text if os.path.isfile(path) else None
    return None
