"""The files of `drm_rx --streams`, which belong together."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mlcm.files.outputs import RawWriter, discard_draft, drafts_of, would_replace
from mlcm.systems.drm.signalling import MAX_STREAMS


class StreamFiles:
    """Writes NAME0.bin, NAME1.bin and so on, and never leaves files of two runs under those names.

    If any of them exists, all are written as drafts until the command ends well.
    """

    def __init__(self, name: str) -> None:
        self.paths = [Path(f"{name}{index}.bin") for index in range(MAX_STREAMS)]
        self._drafts: dict[Path, Path] = {}
        self._writers: dict[Path, RawWriter] = {}

    @property
    def sizes(self) -> dict[Path, int]:
        """These are the bytes written to each file that this run has made."""
        return {path: writer.items for path, writer in self._writers.items() if writer.is_open}

    def write(self, streams: list[bytes]) -> None:
        if not self._writers:
            # A named pipe or a device is written directly.
            files = [path for path in self.paths if path.is_file() or not path.exists()]
            if any(map(would_replace, files)):
                self._drafts = dict(zip(files, drafts_of(*files), strict=True))
            self._writers = {path: RawWriter(self._drafts.get(path, path)) for path in self.paths}
        for writer, content in zip(self._writers.values(), streams, strict=False):
            writer.write(np.frombuffer(content, np.uint8))

    def close(self) -> None:
        with contextlib.ExitStack() as closing:
            for path, writer in self._writers.items():
                if writer.is_open:
                    closing.callback(writer.close)
                elif path in self._drafts:
                    closing.callback(discard_draft, self._drafts[path])

    def set_older_aside(self) -> Iterator[tuple[Path, Path]]:
        """Renames the files of streams that this run did not have. It gives both names of each."""
        for path in self.paths:
            if path not in self.sizes and path.is_file():
                endings = itertools.chain([".old"], map(".old-{}".format, itertools.count(2)))
                names = (Path(f"{path}{ending}") for ending in endings)
                yield path, path.rename(next(itertools.filterfalse(os.path.lexists, names)))
