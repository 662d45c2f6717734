"""Replacing a file in one step, so that only its content changes, and not who may read or write it."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_ACCESS_LIST = "system.posix_acl_access"


def require_replaceable(path: Path) -> None:
    """A rename asks the folder alone, so the file's own permissions are looked at here. They bind root too."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only; make it writable, or choose another name")
    if path.parent.is_dir() and not os.access(path.parent, os.W_OK):
        raise PermissionError(errno.EACCES, f"the folder {path.parent} is read-only")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft beside the file, which takes its place unless there is an error. The path is no symbolic link."""
    require_replaceable(path)
    # Its name does not hold the file's, which may already be as long as a name can be.
    draft, mode = path.with_name(f".{os.urandom(6).hex()}.tmp"), 0o600 if path.exists() else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as held:
            with open(held.fileno(), "wb", closefd=False) as file:
                yield file
            if os.name == "posix" and path.exists():
                _copy_access(path, held.fileno())
            # Some file systems tell of a full disk only now.
            os.fsync(held.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(path: Path, draft: int) -> None:
    """As far as this user may. A group that cannot be kept does not hand its rights to another."""
    old = path.stat()
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.chown(draft, owner, group)
    if hasattr(os, "listxattr"):
        _copy_attributes(path, draft)
    mode = stat.S_IMODE(old.st_mode)
    if os.fstat(draft).st_gid != old.st_gid:
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    # A file system that has no permissions may refuse them.
    with suppress(PermissionError):
        os.chmod(draft, mode)


def _copy_attributes(path: Path, draft: int) -> None:
    """The file's access list is among them, and takes the place of any that the draft got from its folder."""
    with suppress(OSError):
        os.removexattr(draft, _ACCESS_LIST)
    with suppress(OSError):
        for name in os.listxattr(path):
            with suppress(OSError):
                os.setxattr(draft, name, os.getxattr(path, name))
