"""Cuts files and pipes into data frames, with descriptions and repair frames among them."""

import hashlib
import itertools
import math
import os
import stat
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mlcm import _core, checks
from mlcm.link import layers
from mlcm.link.files.description import (
    LOOPED,
    MOST_NAME_BYTES,
    MOST_REPAIR,
    MOST_WINDOWS,
    Description,
    longest_window,
)
from mlcm.link.frames import Frame, Kind
from mlcm.link.senders import Lane, Sender, as_bytes

DEFAULT_REPAIR = 0.1

# A description comes again after this long, within these numbers of frames for each of its parts.
DESCRIPTION_SECONDS, DESCRIPTION_PERIODS = 5, (20, 100)

# Nothing is whole without a description, so this many more are spread among the last repair frames.
LAST_DESCRIPTIONS = 3

# A lost frame holds up a pipe until its window ends, which takes this long or this many frames.
PIPE_WINDOW_SECONDS, LEAST_PIPE_WINDOW = 10, 64

# This is the kind, the counter and the payload of a frame.
Content = tuple[Kind, int, bytes]


def checked_repair(share: float) -> float:
    return checks.real("repair", share, 0, MOST_REPAIR)


def _cut(lane: Lane) -> int:
    """The erasure code works on pairs of bytes."""
    return layers.capacity(lane.size, lane.layer) // 2 * 2


class SentFile:
    """Reads a file once for its description, and then by the window."""

    def __init__(self, path: Any, lane: Lane) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"a file is given by its path, not as {checks.shown(path)}")
        self.path, cut, digest = Path(path), _cut(lane), hashlib.sha256()
        # To open a pipe would wait for its writer, while a folder gets the system's own error.
        if stat.S_IFMT((status := self.path.stat()).st_mode) not in (stat.S_IFREG, stat.S_IFDIR):
            raise ValueError(f"{path} is no regular file")
        if status.st_size > (most := MOST_WINDOWS * longest_window(cut) * cut):
            raise ValueError(f"{path} is too large: this scheme sends up to {most} bytes a file")
        self._version = status.st_size, status.st_mtime_ns
        with self.path.open("rb") as file:
            while piece := file.read(2**20):
                digest.update(piece)
            size = file.tell()
        # Windows of one size are equally well protected.
        frames = max(math.ceil(size / cut), 1)
        self.windows = math.ceil(frames / longest_window(cut))
        window, name = math.ceil(frames / self.windows), os.fsencode(self.path.name)
        self.description = Description(cut, window, size, digest.digest(), name[:MOST_NAME_BYTES])

    def read(self, window: int) -> bytes:
        length = self.description.window * self.description.cut
        with self.path.open("rb") as file:
            file.seek(window * length)
            data, status = file.read(length), os.fstat(file.fileno())
        if (status.st_size, status.st_mtime_ns) != self._version:
            raise ValueError(f"{self.path} has changed while it was being sent")
        return data


class _RepairingSender(Sender):
    def __init__(self, lane: Lane, description: Description, stream: int, repair: float) -> None:
        super().__init__(lane, stream)
        self._description, self._repair, self._flags = description, repair, 0
        period = round(DESCRIPTION_SECONDS / lane.frame_seconds)
        self._period = int(np.clip(period, *DESCRIPTION_PERIODS))
        self._until_description, self._next_stream = 0, stream

    def _described(self) -> list[Content]:
        parts = [*self._description.parts(self._next_stream, self._capacity)]
        self._until_description = self._period * len(parts)
        return [(Kind.DESCRIPTION, self._flags | counter, part) for counter, part in parts]

    def _with_descriptions(self, contents: Iterable[Content]) -> Iterator[Content]:
        for content in contents:
            if self._until_description <= 0:
                yield from self._described()
            self._until_description -= 1
            yield content

    def _with_last_descriptions(self, contents: list[Content]) -> Iterator[Content]:
        for part in range(LAST_DESCRIPTIONS):
            first, stop = (len(contents) * each // LAST_DESCRIPTIONS for each in (part, part + 1))
            yield from self._described()
            yield from self._with_descriptions(contents[first:stop])

    def _repairs(self, window: int, data: bytes, round_: int = 0) -> list[Content]:
        """Round 0 has the share of repair frames, and each later one as many as the window."""
        cut, frames = self._description.cut, math.ceil(len(data) / self._description.cut)
        share = math.ceil(round(self._repair * frames, 6))
        first, stop = share + (round_ - 1) * frames if round_ else 0, share + round_ * frames
        if (count := min(stop, MOST_REPAIR * frames) - first) <= 0:
            return []
        rows = np.frombuffer(data.ljust(frames * cut, b"\0"), np.uint8).reshape(frames, cut)
        # Those of a single frame are copies of it, which need not have its padding.
        repairs = _core.repair_frames(rows, first, count)[:, : len(data)]
        numbered = enumerate(repairs, self._description.first_repair(window) + first)
        return [(Kind.REPAIR, counter, row.tobytes()) for counter, row in numbered]


class FileSender(_RepairingSender):
    """Sends files in turn, each as a stream of its own. A `loop` ends after `frames`, or never."""

    def __init__(
        self, lane: Lane, files: Sequence[SentFile], repair: float, loop: bool, frames: int | None
    ) -> None:
        super().__init__(lane, files[0].description, files[0].description.stream, repair)
        self._flags = LOOPED * loop
        rounds = itertools.cycle(range(1 + math.ceil(MOST_REPAIR - repair))) if loop else [0]
        turns = [*zip(files, [*files[1:], files[0]], strict=True)]
        contents = (each for r in rounds for turn in turns for each in self._round(*turn, r))
        self._contents = itertools.islice(contents, frames if loop else None)
        self._next: Content | None = None

    def put(self, payload: Any) -> None:
        raise ValueError("a transmitter of files takes nothing more to send")

    @property
    def has_frame(self) -> bool:
        self._next = self._next or next(self._contents, None)
        return self._next is not None

    def next_frames(self) -> Iterator[Frame]:
        if self.has_frame and (content := self._next):
            self._next = None
            yield from self._in_turn(*content)

    def finish(self) -> Iterator[Frame]:
        return self._ending(Kind.DATA)

    def _round(self, file: SentFile, following: SentFile, round_: int) -> Iterator[Content]:
        self._description = description = file.description
        self._next_stream = following.description.stream
        self.stream, self._total, self._counter = description.stream, description.size or 0, 0
        yield from self._described()
        for window in range(file.windows):
            data, cut = file.read(window), description.cut
            if not round_:
                starts = enumerate(range(0, len(data), cut), window * description.window)
                yield from self._with_descriptions(
                    (Kind.DATA, counter, data[at : at + cut]) for counter, at in starts
                )
            repairs = self._repairs(window, data, round_)
            if window == file.windows - 1 and not round_:
                yield from self._with_last_descriptions(repairs)
            else:
                yield from self._with_descriptions(repairs)


class PipeSender(_RepairingSender):
    """Sends bytes as they come. A frame goes when it is full, and the digest at the end."""

    def __init__(self, lane: Lane, stream: int, repair: float) -> None:
        window = max(round(PIPE_WINDOW_SECONDS / lane.frame_seconds), LEAST_PIPE_WINDOW)
        cut = _cut(lane)
        super().__init__(lane, Description(cut, min(window, longest_window(cut))), stream, repair)
        self._held, self._window = bytearray(), bytearray()
        self._due: deque[Content] = deque()
        self._digest, self._frames_cut = hashlib.sha256(), 0

    def put(self, payload: Any) -> None:
        data = as_bytes(payload)
        self._held += data
        self._total += len(data)
        self._digest.update(data)

    @property
    def has_frame(self) -> bool:
        return bool(self._due) or len(self._held) >= self._description.cut

    def next_frames(self) -> Iterator[Frame]:
        if self.has_frame:
            if not self._due:
                self._cut_frame()
            yield from self._in_turn(*self._due.popleft())

    def finish(self) -> Iterator[Frame]:
        while self.has_frame:
            yield from self.next_frames()
        if self._held:
            self._cut_frame()
        cut, window = self._description.cut, self._description.window
        self._description = Description(cut, window, self._total, self._digest.digest())
        repairs = self._repairs((self._frames_cut - 1) // window, bytes(self._window))
        self._due += [*self._with_last_descriptions(repairs), *self._described()]
        yield from self._ending(Kind.DATA)

    def _cut_frame(self) -> None:
        cut, window = self._description.cut, self._description.window
        payload = bytes(self._held[:cut])
        del self._held[:cut]
        self._window += payload
        contents = [(Kind.DATA, self._frames_cut, payload)]
        if len(self._window) == window * cut:
            contents += self._repairs(self._frames_cut // window, bytes(self._window))
            self._window.clear()
        self._frames_cut += 1
        self._due += self._with_descriptions(contents)
