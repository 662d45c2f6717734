"""The one way in which files are decoded, and the one way in which they are written."""

import codecs
import errno
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TextIO

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.system.replacing import replacing, require_replaceable

MAX_FILE_BYTES = 200_000_000
LEGACY = "cp1252"
GZIP_MAGIC = b"\x1f\x8b"

_MAX_LINKS = 40
_BINARY = "this is a binary file, not text; export it in a text format"
_UNDECODED = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def printable(text: str) -> str:
    """Without the characters that XML forbids, or that a change of line ends would alter."""
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "_", text)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:1000:2].count(0), head[1:1000:2].count(0)
    if max(even, odd) > len(head[:1000]) // 8 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class Decoded(NamedTuple):
    """`guessed` says that the text is not UTF-8 and does not say what it is, and so was read as Windows-1252.

    `line_end` is the kind that most of its lines had.
    """

    text: str
    guessed: bool
    line_end: str = "\n"


def decode(data: bytes, name: str) -> Decoded:
    """Text with every kind of line end turned into a line feed."""
    guessed = False
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name}: byte {error.start} is not valid {encoding}; the file may be cut short") from None
        text, guessed, _ = _decode_legacy(data)
    if "\0" in text:
        raise InputError(f"{name}: {_BINARY}")
    line_end = "\n"
    if "\r" in text:
        both = text.count("\r\n")
        counts = {"\r\n": both, "\n": text.count("\n") - both, "\r": text.count("\r") - both}
        line_end = max(counts, key=counts.__getitem__)
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), guessed, line_end)


def _decode_legacy(data: bytes) -> Decoded:
    if declared := re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)", data, re.IGNORECASE):
        with suppress(LookupError, UnicodeError):
            encoding = codecs.lookup(declared[1].decode()).name
            if not encoding.startswith("utf"):
                return Decoded(data.decode(encoding), False)
    try:
        return Decoded(data.decode(LEGACY), True)
    except UnicodeDecodeError:
        return Decoded(data.decode("latin-1"), True)


def reason_for(error: Exception) -> str:
    """The end of an error message."""
    if getattr(error, "errno", None) == errno.EBADF:
        return "it is closed"
    words = getattr(error, "strerror", None) or str(error)
    return words[:1].lower() + words[1:]


@contextmanager
def explained(name: object, action: str) -> Iterator[None]:
    """Turn the system's refusals into our own errors."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot {action} {name}: {reason_for(error)}") from None


def read_text(path: Path) -> Decoded:
    """A whole file, gzipped or not."""
    with explained(path, "read"), path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if data.startswith(GZIP_MAGIC) and len(data) <= MAX_FILE_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: the gzip data is damaged ({error})") from None
    if len(data) > MAX_FILE_BYTES:
        raise LimitExceeded(f"{path} holds more than {MAX_FILE_BYTES // 10**6} MB of text, which is the limit")
    return decode(data, str(path))


class _Arrivals(io.BufferedIOBase):
    """Counts the line ends that have come through, and so the lines that can be read without waiting."""

    def __init__(self, source: Any) -> None:
        self._source, self.lines = source, 0

    def readable(self) -> bool:
        return True

    def read1(self, size: int = -1) -> bytes:
        data: bytes = self._source.read1(1 << 16)
        self.lines += data.count(b"\n")
        return data


class Stream:
    """The lines of a file of any length, with their line ends, decoded as `decode` would.

    A pipe that `is_live` gives the lines that have arrived, and waits only if there are none.
    """

    def __init__(self, binary: BinaryIO, name: object, *, live: bool = False) -> None:
        self.name, self.guessed, self._binary = name, False, binary
        source: Any = binary if hasattr(binary, "peek") else io.BufferedReader(binary)
        if source.peek(2).startswith(GZIP_MAGIC):
            source = gzip.GzipFile(fileobj=source)
        self._encoding = marked_encoding(source.peek(1000)[:1000])
        self.is_marked, self.zipped = bool(self._encoding), source if source.peek(4).startswith(b"PK\x03\x04") else None
        errors = "strict" if self._encoding else "surrogateescape"
        self.is_live = live and not binary.seekable()
        source = _Arrivals(source) if self.is_live else source
        self._arrivals: Any = source
        self._text = io.TextIOWrapper(source, self._encoding or "utf-8", errors, newline="")

    def __iter__(self) -> Iterator[str]:
        while lines := self.take(1):
            yield lines[0]

    def take(self, count: int) -> list[str]:
        try:
            every = iter(partial(self._text.readline, MAX_FILE_BYTES), "")
            lines = list(islice(every, min(count, 1) if self.is_live else count))
            if self.is_live:
                lines += islice(every, max(0, min(count, self._arrivals.lines) - 1))
                self._arrivals.lines -= len(lines)
        except UnicodeError:
            raise InputError(f"{self.name} is not valid {self._encoding}; the file may be cut short") from None
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot read {self.name}: {reason_for(error)}") from None
        text = "".join(lines)
        if "\0" in text:
            raise InputError(f"{self.name}: {_BINARY}")
        if len(text) >= MAX_FILE_BYTES:
            raise LimitExceeded(f"{self.name} has lines too long to read: over {MAX_FILE_BYTES // 10**6} MB at a time")
        if not text.isascii() and _UNDECODED.search(text):
            self.guessed = True
            for at, line in enumerate(lines):
                if _UNDECODED.search(line):
                    lines[at] = _decode_legacy(line.encode("utf-8", "surrogateescape")).text
        return lines

    def position(self) -> tuple[int, int | None]:
        """Bytes read and bytes in all, as far as they can be known."""
        with suppress(OSError):
            return self._binary.tell(), os.fstat(self._binary.fileno()).st_size or None
        return 0, None

    def release(self) -> None:
        """Leave the underlying file open, which matters for standard input."""
        self._text.detach()


def _standard(stream: TextIO | None) -> TextIO:
    """Python has None for a standard stream that was closed when it started."""
    if stream is None or stream.closed:
        raise OSError(errno.EBADF, os.strerror(errno.EBADF))
    return stream


@contextmanager
def streamed(path: Path, *, live: bool = False) -> Iterator[Stream]:
    """`-` is standard input."""
    name = "standard input" if str(path) == "-" else path
    with ExitStack() as stack:
        with explained(name, "read"):
            binary = _standard(sys.stdin).buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            stream = Stream(binary, name, live=live)
        stack.callback(stream.release)
        yield stream


def refuse_overwrite(output: Path, source: Path) -> None:
    """`-` is a standard stream, and the input may have been redirected from the very file."""
    with suppress(OSError):
        read = os.fstat(_standard(sys.stdin).fileno()) if str(source) == "-" else source.stat()
        if str(output) != "-" and output.is_file() and os.path.samestat(read, output.stat()):
            raise InputError(f"{output} is also an input; choose another name for the output")


def _destination(path: Path) -> Path | int:
    """Where symbolic links lead, or the open file that a name such as /dev/stdout stands for.

    To reopen that would lose what it already holds.
    """
    for _ in range(_MAX_LINKS):
        if path.name.isdigit() and re.fullmatch(r"/dev/fd|/proc/\d+(/task/\d+)?/fd", os.path.realpath(path.parent)):
            return int(path.name)
        if not path.is_symlink():
            return path
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _is_special(path: Path) -> bool:
    """A device or a pipe, which cannot be replaced; or a folder, which cannot be opened."""
    return path.exists() and not path.is_file()


def require_writable(path: Path) -> None:
    """For work that writes its file only at the end."""
    with explained(path, "write"):
        if isinstance(target := _destination(path), Path) and not _is_special(target):
            require_replaceable(target)


@contextmanager
def written_bytes(path: Path) -> Iterator[BinaryIO]:
    """A file that appears whole or not at all."""
    with explained(path, "write"):
        if isinstance(target := _destination(path), Path) and not _is_special(target):
            with replacing(target) as file:
                yield file
            return
        if sys.stdout:
            sys.stdout.flush()
        with open(target if isinstance(target, Path) else os.dup(target), "wb") as device:
            yield device


@contextmanager
def written(path: Path) -> Iterator[TextIO]:
    """The same for text, in UTF-8, and gzipped if the name ends in .gz."""
    with written_bytes(path) as file:
        binary: Any = gzip.GzipFile(path.stem, "wb", fileobj=file, mtime=0) if path.suffix.lower() == ".gz" else file
        with io.TextIOWrapper(binary, "utf-8", "backslashreplace", newline="") as text:
            yield text


def write_together(texts: Mapping[Path, str]) -> None:
    """All are drafted before any appears, and then they appear in order. Folders are made as they are needed."""
    with ExitStack() as stack:
        for path, text in reversed(list(texts.items())):
            with explained(path, "write"):
                path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(written(path))
            file.write(text)
            file.flush()


def print_utf8(text: str) -> None:
    with explained("the output", "write"):
        if not hasattr(stream := _standard(sys.stdout), "buffer"):
            stream.write(text)
            return
        stream.flush()
        rest = memoryview(text.encode("utf-8", "backslashreplace"))
        # An unbuffered stream may take only a part.
        while rest:
            rest = rest[stream.buffer.write(rest) :]
        stream.buffer.flush()
