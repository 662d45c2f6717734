"""A knowledge base that follows its file. Only this reads from disk, and no request does."""

import os
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pearlrules.errors import Error, InputError
from pearlrules.explain.audit.check import check
from pearlrules.formats.loading import LoadOptions, load
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.model.network import Network
from pearlrules.questions.situation import Situations

_POLL, _RETRY = 0.2, 4


class Edition(NamedTuple):
    """`network` is the last that was good, and `error` says why the file as it stands is not."""

    stamp: str
    network: Network
    error: Error | None = None


def _marks(files: Iterable[str]) -> list[object]:
    found: list[object] = []
    for file in files:
        with suppress(OSError):
            found.append((file, (status := os.stat(file)).st_mtime_ns, status.st_size, status.st_ino))
    return found


class WatchedSource:
    def __init__(self, path: Path, options: LoadOptions, network: Network, settings: Settings) -> None:
        self._path, self._options, self._settings = path, options, settings
        self.edition, self._checked = Edition(str(time.time_ns()), network), ("", list[str]())
        self._files = {str(path), *network._included}
        threading.Thread(target=self._watch, args=[_marks(self._files)], daemon=True).start()
        threading.Thread(target=self._check, daemon=True).start()

    def situations(self, *, or_last_good: bool = False) -> Situations:
        """Each request has its own, so that none affects another."""
        _, network, error = self.edition
        if error and not or_last_good:
            raise InputError(str(error))
        return Situations(Reasoner(network, self._settings))

    def problems(self) -> list[str]:
        (stamp, _, error), (checked, found) = self.edition, self._checked
        if error:
            return [*str(error).splitlines(), "What is shown is the last version that had no faults."]
        return found if checked == stamp else []

    def _watch(self, marks: list[object]) -> None:
        """A fault may be mended in a file that was never read, so a faulty source is tried again now and then."""
        for turn in count():
            time.sleep(_POLL)
            if marks != (marks := _marks(self._files)) or (self.edition.error and not turn % _RETRY):
                try:
                    self.edition = Edition(str(time.time_ns()), load(self._path, self._options))
                    self._files |= {*self.edition.network._included}
                except Error as error:
                    self.edition = self.edition._replace(error=error)

    def _check(self) -> None:
        """Apart from reading, which slow scenarios would else hold up."""
        while True:
            if (stamp := self.edition.stamp) != self._checked[0]:
                try:
                    audit = check(self._path, self._options)
                    found = [*(fault for each in audit.scenarios for fault in each.failures), *audit.faults]
                    self._checked = stamp, list(map(str, found))
                except Error as error:
                    self._checked = stamp, [f"The scenarios were not run: {error}"]
            time.sleep(_POLL / 2)
