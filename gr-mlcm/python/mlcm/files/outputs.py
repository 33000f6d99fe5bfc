"""Every output is checked and written here, and an error names its file."""

import contextlib
import errno
import io
import json
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from mlcm.files.pipes import STANDARD, take_standard_output


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuses, before any work is done or any file is touched, what could not be written.

    Files are compared as files, so also through links, and through standard input and output.
    """
    taken = {_identity(path, 0): path for path in inputs if path}
    for path in filter(None, outputs):
        if path != STANDARD:
            _check_writable(path)
        if (identity := _identity(path, 1)) and (other := taken.get(identity)):
            name = "standard output" if path == STANDARD else path
            twice = "is named twice" if other == path != STANDARD else f"is also {_named(other)}"
            raise ValueError(f"{name} {twice}, and writing it would destroy the other")
        taken[identity] = path


def write_json(path: Path, content: object) -> None:
    write_bytes(path, json.dumps(content, indent=2).encode() + b"\n")


def write_bytes(path: Path, content: bytes) -> None:
    """Writes a whole file. If that fails, an older one is left as it was wherever possible."""
    with errors_of(path):
        if not _is_replaceable(path):
            path.write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".mlcm-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as file:
                if old := _status(target):
                    with contextlib.suppress(OSError):  # not every file system has owners
                        draft.chmod(stat.S_IMODE(old.st_mode))
                        os.chown(draft, -1, old.st_gid)
                file.write(content)
            try:
                draft.replace(target)
            except OSError:  # a file that is mounted by itself, as into a container
                target.write_bytes(content)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def errors_of(path: Path) -> Iterator[None]:
    """Gives any OSError the name of this output."""
    try:
        yield
    except OSError as error:
        raise _error(error.errno or errno.EIO, path) from None


class RawWriter:
    """Opens its file for the first items, so a run that finds nothing leaves an old file alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.items = 0
        standard = path == STANDARD or _is_standard_output(path)
        self._file: IO[bytes] | None = take_standard_output() if standard else None

    def write(self, items: NDArray[Any]) -> None:
        self.write_all(items.data.cast("B") if len(items) else b"")
        self.items += len(items)

    def write_all(self, content: bytes | memoryview) -> None:
        with errors_of(self.path):
            file, rest = self.opened(), memoryview(content)
            while rest:
                rest = rest[file.write(rest) :]

    def opened(self) -> IO[bytes]:
        if self._file is None:
            self._file = io.FileIO(self.path, "w")
        return self._file

    def close(self, final_header: bytes = b"") -> None:
        if self._file:
            with errors_of(self.path), self._file:
                if final_header and self._file.seekable():
                    self._file.seek(0)
                    self.write_all(final_header)


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise _error(errno.EISDIR, path)
    if not path.parent.is_dir():
        raise _error(errno.ENOENT, path)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise _error(errno.EACCES, path)


def _status(file: Path | int) -> os.stat_result | None:
    try:
        return os.stat(file)  # noqa: PTH116
    except (OSError, ValueError):
        return None


def _identity(path: Path, standard: int) -> object:
    """Returns what is equal for two names of one file, or None if writing could not harm it."""
    if not (status := _status(standard if path == STANDARD else path)):
        return os.path.realpath(path)
    # One socket may well be both standard input and standard output.
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return None
    return status.st_dev, status.st_ino


def _is_standard_output(path: Path) -> bool:
    identity = _identity(path, 1)
    return identity is not None and identity == _identity(STANDARD, 1)


def _is_replaceable(path: Path) -> bool:
    """Tells whether a new file under this name would be the same to everyone as the old one."""
    status = _status(path)
    plain = not status or (
        stat.S_ISREG(status.st_mode)
        and (status.st_nlink, status.st_uid) == (1, os.geteuid())
        and os.access(path, os.W_OK)
        and not any(os.path.samestat(status, each) for each in map(_status, (1, 2)) if each)
    )
    return plain and os.access(Path(os.path.realpath(path)).parent, os.W_OK)


def _named(path: Path) -> str:
    return "standard input or output" if path == STANDARD else str(path)


def _error(number: int, path: Path) -> OSError:
    return OSError(
        number, os.strerror(number), "standard output" if path == STANDARD else str(path)
    )
