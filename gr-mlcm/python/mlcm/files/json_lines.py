"""Writes JSON lines for a run that must never wait for their reader."""

import contextlib
import json
import logging
import queue
import threading
from pathlib import Path
from typing import IO, Any

from mlcm.files.outputs import is_standard_output
from mlcm.files.pipes import is_pipe, take_standard_output

# This many lines may wait for a slow reader. Then the oldest are dropped.
MOST_WAITING = 100

# At the end the reader has this long to take what waits.
CLOSING_SECONDS = 0.5


class JsonLines:
    """Appends to a file, or writes to standard output or a named pipe, from a thread of its own.

    A named pipe may have one reader after another, or none.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: queue.Queue[bytes] = queue.Queue(MOST_WAITING)
        file = None
        if is_standard_output(path):
            file = take_standard_output()
        elif not is_pipe(path):
            file = path.open("ab", buffering=0)
        self._writer = threading.Thread(target=self._write, args=(file,), daemon=True)
        self._writer.start()

    def write(self, content: dict[str, Any]) -> None:
        self._put(json.dumps(content).encode() + b"\n")

    def close(self) -> None:
        self._put(b"")
        self._writer.join(CLOSING_SECONDS)

    def _put(self, line: bytes) -> None:
        if self._lines.full():
            with contextlib.suppress(queue.Empty):
                self._lines.get_nowait()
        self._lines.put(line)

    def _write(self, file: IO[bytes] | None) -> None:
        line: bytes | None = None  # one that found its reader gone is kept for the next
        while True:
            try:
                # Opening a named pipe waits for its reader.
                with file or self._path.open("wb", buffering=0) as opened:
                    while rest := (line := line or self._lines.get()):
                        while rest:
                            rest = rest[opened.write(rest) :]
                        line = None
                return
            except OSError as error:
                if file or not isinstance(error, BrokenPipeError):
                    logging.getLogger("mlcm").warning("no more status is written: %s", error)
                    return
