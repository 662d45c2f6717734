"""What a command is handed, by the command line or by the shell. Nothing here needs the engine."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pearlrules.cli import screen
from pearlrules.errors import InputError
from pearlrules.formats.loading import load
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network

if TYPE_CHECKING:
    from pearlrules.inference.reasoner import Reasoner
    from pearlrules.questions.situation import Situations

_MAX_WARNINGS = 5


class KnowledgeBase:
    """A knowledge base, read when it is first wanted."""

    in_shell = False

    def __init__(self, source: Path) -> None:
        self.source = source

    @cached_property
    def network(self) -> Network:
        network = load(self.source)
        for warning in network.warnings[:_MAX_WARNINGS]:
            screen.note(str(warning))
        if (more := len(network.warnings) - _MAX_WARNINGS) > 0:
            screen.note(f"and {more} more warnings; `pearlrules check` lists them all")
        return network


class CommandSession(KnowledgeBase):
    """A knowledge base with a session on it. In the shell, `earlier` holds the findings before the last change.

    `given` are the findings as they were entered. Questions are asked of `reasoner` and `findings`.
    """

    def __init__(self, source: Path, situations: Situations, given: Findings) -> None:
        super().__init__(source)
        self.network = situations.base.network
        self.situations, self.given = situations, given
        self.earlier: Findings | None = None

    @property
    def reasoner(self) -> Reasoner:
        return self.situations.of(self.given)[0]

    @property
    def findings(self) -> Findings:
        return self.situations.settled(self.given)

    def tell_of_policies(self, command: str | None) -> None:
        """After a question whose answer took decisions to follow policies."""
        if not (open_ := self.situations.open(self.given)) or command in ("decide", "shell"):
            return
        from pearlrules.prose.results import following

        by_record = "A decision that a record leaves blank follows the best policy for that record."
        screen.aside(by_record if command in ("batch", "evaluate") else following(open_, held=command == "sensitivity"))


def records_of(kb: KnowledgeBase, path: Path) -> Path:
    if kb.in_shell and str(path) == "-":
        raise InputError("the shell is reading standard input; name a file")
    return path
