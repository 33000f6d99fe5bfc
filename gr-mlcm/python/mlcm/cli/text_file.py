"""Follows --text-file while a transmitter runs."""

import contextlib
from pathlib import Path

from mlcm.checks import blamed
from mlcm.checks.text import read_text
from mlcm.files.pipes import is_pipe

MOST_BYTES = 2**16


class TextFile:
    """Gives a file's words as one line. `text` is what it held last."""

    def __init__(self, path: Path) -> None:
        if is_pipe(path):
            raise ValueError(f"--text-file is read again and again, so {path} must be a file")
        self._path = path
        with blamed(path):
            self.text = self._seen = self._read()

    def has_changed(self) -> bool:
        """Reads it again. A change must be seen twice, since a writer first empties it."""
        with contextlib.suppress(OSError, ValueError):
            before, self._seen = self._seen, self._read()
            if before == self._seen != self.text:
                self.text = before
                return True
        return False

    def _read(self) -> str:
        return " ".join(read_text(self._path, MOST_BYTES).split())
