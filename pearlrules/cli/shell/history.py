"""The lines typed at the prompt, kept from one shell to the next."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from prompt_toolkit.history import FileHistory

from pearlrules.cli import screen
from pearlrules.system.files import reason_for


class PrivateHistory(FileHistory):
    """Findings may be confidential, so the file is its owner's alone."""

    def __init__(self) -> None:
        super().__init__("")
        self._failure, self._has_told = "", False

    def load_history_strings(self) -> Iterable[str]:
        with self._noting_failure():
            self._prepare()
            return super().load_history_strings()
        return ()

    def store_string(self, string: str) -> None:
        with self._noting_failure():
            self._prepare()
            super().store_string(string)

    def tell_of_failure(self) -> None:
        """Once, and apart from the failure itself, which comes while the prompt has the screen."""
        if self._failure and not self._has_told:
            screen.warn(f"the history is not being saved: {self._failure}")
            self._has_told = True

    def _prepare(self) -> None:
        """Before each use, since the file may have been deleted or replaced meanwhile."""
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "pearlrules"
        self.filename = path = folder / "history"
        folder.mkdir(parents=True, exist_ok=True)
        os.close(os.open(path, os.O_CREAT | os.O_APPEND | os.O_WRONLY, 0o600))
        # It may be a link to /dev/null.
        if stat.S_ISREG(mode := path.stat().st_mode) and mode & 0o077:
            path.chmod(0o600)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = f"cannot use {os.fsdecode(self.filename)}: {reason_for(error)}"
        except RuntimeError:
            self._failure = "there is no home folder; set XDG_STATE_HOME"
