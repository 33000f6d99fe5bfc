"""Opens standard input and output, and reads pipes without blocking for ever."""

import os
import select
import stat
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

STANDARD = Path("-")
PATIENCE_SECONDS = 0.2

# A program that writes to a pipe puts the largest size that it dares in its header: this or more.
UNKNOWN_SIZE = 0x7FFF0000


def is_pipe(path: Path) -> bool:
    return path == STANDARD or (path.exists() and not (path.is_file() or path.is_dir()))


def open_input(path: Path) -> IO[bytes]:
    if path != STANDARD:
        return path.open("rb", buffering=0)
    if os.isatty(0):
        raise ValueError("standard input is a terminal. Pipe something in, or name a file.")
    return os.fdopen(os.dup(0), "rb", buffering=0)


def take_standard_output() -> IO[bytes]:
    """Returns standard output for data, and sends all that is printed later to standard error."""
    if os.isatty(1):
        raise ValueError("standard output is a terminal. Pipe it somewhere, or name a file.")
    sys.stdout.flush()
    taken = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    return taken


def size_of(file: IO[bytes]) -> int | None:
    """Returns a file's size in bytes, or None for a pipe or a device."""
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def read_exactly(file: IO[bytes], count: int) -> bytes:
    """Reads `count` bytes, or fewer only at the end of the file."""
    found = b""
    while len(found) < count and (more := file.read(min(count - len(found), 2**20))):
        found += more
    return found


def pieces(file: IO[bytes], size: int, waits: bool) -> Iterator[bytes]:
    """Yields a file's bytes and closes it. If it `waits`, an empty piece says that none came."""
    with file:
        yield from next_pieces(file, size, waits, None)


def next_pieces(
    file: IO[bytes], size: int, waits: bool, limit: int | None
) -> Generator[bytes, None, bool]:
    """Yields the next `limit` bytes as `pieces` does, and returns whether they were all there."""
    while limit != 0:
        if waits and not select.select([file], [], [], PATIENCE_SECONDS)[0]:
            yield b""
            continue
        if not (piece := file.read(size if limit is None else min(size, limit))):
            return limit is None
        limit = limit and limit - len(piece)
        yield piece
    return True


class Endable:
    """Reads a pipe. Any thread may `end` it, and then a read that waits finds the end of file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.ended = self.interrupted = False

    def read(self, count: int) -> bytes:
        try:
            while not self.ended:
                if select.select([self._file], [], [], PATIENCE_SECONDS)[0]:
                    return self._file.read(count)
        except KeyboardInterrupt:  # it would not pass through a C library that reads from us
            self.ended = self.interrupted = True
        return b""

    def end(self) -> None:
        self.ended = True

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._file.close()


def skip(file: IO[bytes], count: int) -> None:
    while count > 0 and (skipped := file.read(min(count, 2**20))):
        count -= len(skipped)
