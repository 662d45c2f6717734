"""What a command is handed, by the command line or by the shell. Nothing here needs the engine."""

from functools import cached_property
from pathlib import Path

from pearlrules.cli import screen
from pearlrules.errors import InputError
from pearlrules.formats.loading import LoadOptions, load
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.system.files import refuse_overwrite

_MAX_WARNINGS = 5


class KnowledgeBase:
    """A knowledge base, read when it is first wanted."""

    in_shell = False
    given = Findings()

    def __init__(self, source: Path, options: LoadOptions) -> None:
        self.source, self.options = source, options

    @cached_property
    def network(self) -> Network:
        network = load(self.source, self.options)
        for warning in network.warnings[:_MAX_WARNINGS]:
            screen.note(str(warning))
        if (more := len(network.warnings) - _MAX_WARNINGS) > 0:
            screen.note(f"and {more} more warnings; `pearlrules check` lists them all")
        return network

    def protect_from(self, output: Path) -> None:
        """Neither the knowledge base nor a file that it takes in is ever written over."""
        for source in (self.source, *map(Path, self.network._included)):
            refuse_overwrite(output, source)

    def add_notes(self, command: str | None) -> None:
        """What there is to say after a command's own answer."""


def records_of(kb: KnowledgeBase, path: Path) -> Path:
    if kb.in_shell and str(path) == "-":
        raise InputError("the shell is reading standard input; name a file")
    return path
