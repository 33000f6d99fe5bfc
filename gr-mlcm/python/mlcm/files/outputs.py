import errno
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from mlcm.files.pipes import STANDARD, take_standard_output


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuses, before any work is done or any file is touched, what could not be written."""
    taken = [path for path in inputs if path and path != STANDARD]
    for path in filter(None, outputs):
        if path.is_dir():
            raise _error(errno.EISDIR, path)
        if not path.parent.is_dir():
            raise _error(errno.ENOENT, path)
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise _error(errno.EACCES, path)
        if any(_same_file(path, other) for other in taken) and not path.is_char_device():
            raise ValueError(f"{path} is named twice, and writing it would destroy the other")
        taken.append(path)


def write_json(path: Path, content: object) -> None:
    write_bytes(path, json.dumps(content, indent=2).encode() + b"\n")


def write_bytes(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise _error(error.errno or errno.EIO, path) from None


def _same_file(one: Path, other: Path) -> bool:
    both_exist = one.exists() and other.exists()
    return one.samefile(other) if both_exist else one.resolve() == other.resolve()


def _error(number: int, path: Path) -> OSError:
    return OSError(number, os.strerror(number), str(path))


class RawWriter:
    """Opens its file for the first items, so a run that finds nothing leaves an old file alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.items = 0
        self._file: IO[bytes] | None = take_standard_output() if path == STANDARD else None

    def write(self, items: NDArray[Any]) -> None:
        try:
            self._file = self._file or self.path.open("wb", buffering=0)
            rest = items.data.cast("B") if len(items) else memoryview(b"")
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise _error(error.errno or errno.EIO, self.path) from None
        self.items += len(items)

    def close(self, final_header: bytes = b"") -> None:
        if self._file:
            with self._file:
                if final_header and self._file.seekable():
                    self._file.seek(0)
                    self._file.write(final_header)
