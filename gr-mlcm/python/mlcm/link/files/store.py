"""Keeps the frames of one file on disk, so that memory does not grow with the file."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

# A data frame's key is its counter, and a repair frame's has this added.
REPAIR = 2**62

_PART = -1


class FrameStore:
    """Holds payloads by their keys. With a `path` it lasts, for a later run to go on from."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        with self._errors():
            self._db = sqlite3.connect(path or "", check_same_thread=False)
            self._db.executescript(
                "PRAGMA page_size = 32768; PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF;"
                "CREATE TABLE IF NOT EXISTS frames (key INTEGER PRIMARY KEY, payload BLOB)"
            )

    def is_sound(self) -> bool:
        return self._run("PRAGMA quick_check").fetchone() == ("ok",)

    def add(self, key: int, payload: bytes) -> bool:
        """Returns False if it has that frame already."""
        return self._run("INSERT OR IGNORE INTO frames VALUES (?, ?)", key, payload).rowcount > 0

    def rows(self, first: int, stop: int) -> Iterable[tuple[int, bytes]]:
        """Gives the keys in a range, each with its payload, as they are asked for."""
        return self._run(
            "SELECT * FROM frames WHERE key >= ? AND key < ? ORDER BY key", first, stop
        )

    def delete(self, first: int, stop: int) -> None:
        self._run("DELETE FROM frames WHERE key >= ? AND key < ?", first, stop)

    def note_part(self, part: Path) -> None:
        """Remembers the file that shows these frames, which a later run will make anew."""
        self.add(_PART, json.dumps([part.name, *_version(part)]).encode())

    def remove_part(self, folder: Path) -> None:
        """Deletes that file, unless somebody has changed or replaced it."""
        for _, note in [*self.rows(_PART, 0)]:
            name, *version = json.loads(note)
            with contextlib.suppress(FileNotFoundError):
                if _version(part := folder / Path(name).name) == version:
                    part.unlink()
        self.delete(_PART, 0)

    def close(self) -> None:
        with self._errors(), contextlib.closing(self._db):
            if self.path:
                self._db.commit()

    def _run(self, query: str, *values: Any) -> sqlite3.Cursor:
        try:
            return self._db.execute(query, values)
        except sqlite3.Error as error:
            raise self._failure(error) from None

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> OSError:
        return OSError(f"{self.path or 'the temporary store of frames'}: {error}")


def _version(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
