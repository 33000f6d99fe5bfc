"""Puts one file or pipe together from whichever of its frames arrive, in any order."""

import hashlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from mlcm import _core
from mlcm.link.files.description import (
    LOOPED,
    MOST_REPAIR,
    MOST_WINDOWS,
    NUMBERS,
    SHORT,
    WINDOW_PERIOD,
    Description,
    DescriptionParts,
)
from mlcm.link.files.store import REPAIR, FrameStore
from mlcm.link.frames import COUNTER_PERIOD, Frame, Kind, unwrapped


class Incoming:
    """Stores a stream's frames, repairs each window that has enough, and gives the bytes in order.

    A `store` that has a path may come with the frames of earlier runs, and keeps all that it gets.
    """

    def __init__(self, stream: int, store: FrameStore) -> None:
        self.stream = stream
        self.description: Description | None = None
        self.total: int | None = None  # the bytes that an end frame gave
        self.looped = False
        self.heard_at = 0.0
        self.frames_repaired = self.bytes_given = 0
        self.store = store
        self._parts = DescriptionParts()
        self._counts: dict[int, int] = {}  # the frames of each window, until it has been given
        self._frames_held = self._cut = 0
        self._latest = 0  # the counter of the last data frame
        self._next = self._offset = self._window = 0  # up to here the data has been given
        self._has_gap, self._digest = False, hashlib.sha256()
        # This is the first stored frame that has not been given, as far as that is known.
        self._first_held = 0 if store.path else math.inf
        # Usually that is the only one and has just come, and the store need not be asked.
        self._only_held: tuple[int, bytes] | None = None

    @property
    def is_pipe(self) -> bool:
        """A pipe's frames are never sent again. Without a description that is not known."""
        return self.description is not None and self.description.stream != self.stream

    @property
    def size(self) -> int | None:
        known = self.description.size if self.description else None
        return self.total if known is None else known

    @property
    def share(self) -> float | None:
        """How much there is of what the whole needs."""
        frames = self._frames
        return None if frames is None else min(self._frames_held / frames, 1) if frames else 1

    @property
    def is_given(self) -> bool:
        """Its last byte has been given, right or wrong."""
        return self._frames is not None and self._next >= self._frames

    @property
    def is_whole(self) -> bool:
        described = self.description and (self.description.size, self.description.digest)
        return not self._has_gap and described == (self._offset, self._digest.digest())

    @property
    def can_be_finished(self) -> bool:
        """More frames may come another time. If all are there and the digest fails, none help."""
        is_file = self.description is not None and not self.is_pipe
        return is_file and (self._has_gap or not self.is_given)

    def take(self, frame: Frame, seconds: float) -> None:
        self.heard_at = seconds
        if frame.end:
            self.total = frame.total
        elif frame.kind == Kind.DESCRIPTION:
            self.looped = bool(frame.counter & LOOPED)
            self._describe(self._parts.take(frame.counter, frame.payload))
        elif frame.kind == Kind.REPAIR:
            self._add(REPAIR + frame.counter, frame.payload)
        else:
            key = unwrapped(frame.counter, self._latest, COUNTER_PERIOD)
            self._latest = key = frame.counter if key < 0 else key
            self._cut = max(self._cut, len(frame.payload))
            self._add(key, frame.payload)

    def pieces(self, give_up: bool = False) -> Iterator[tuple[int, bytes]]:
        """Yields the offset and the bytes of each frame that is next, and not those that lack.

        It waits for a frame that may yet come or be repaired, unless it is told to `give_up`.
        """
        description, hopeless = self.description, math.inf if give_up else 0
        if description and self.is_pipe and not give_up:
            hopeless = self._latest - self._latest % description.window
        if self._first_held > max(self._next, hopeless) or self._first_held == math.inf:
            return
        stop = REPAIR if self._frames is None else self._frames
        only, self._only_held, self._first_held = self._only_held, None, math.inf
        for counter, payload in [only] if only else self.store.rows(self._next, stop):
            if counter > max(self._next, hopeless) or counter >= stop:
                self._first_held = counter
                break
            if counter > self._next:
                self._has_gap = True
                self._offset = counter * (description.cut if description else self._cut)
            self._digest.update(payload)
            offset, self._next = self._offset, counter + 1
            self._offset += len(payload)
            self.bytes_given += len(payload)
            yield offset, payload
        self._forget_given_windows()

    @property
    def _frames(self) -> int | None:
        return self.description.frames if self.description else None

    def _describe(self, description: Description | None) -> None:
        known = self.description
        if not description or description == known or (known and known.size is not None):
            return
        if known and (known.cut, known.window) != (description.cut, description.window):
            return
        self.description, self._counts, self._frames_held = description, {}, 0
        keys = (key for key, _ in self.store.rows(0, REPAIR + COUNTER_PERIOD))
        for window in map(self._window_of, keys):
            if window is not None:
                self._counts[window] = self._counts.get(window, 0) + 1
        for window, count in [*self._counts.items()]:
            self._frames_held += min(count, description.frames_in(window))
            if count >= description.frames_in(window):
                self._repair(description, window)

    def _window_of(self, key: int) -> int | None:
        """Returns None for a frame that is of no use."""
        description = self.description
        assert description
        if key < REPAIR:
            window, number = divmod(key, description.window)
            fits = number < description.frames_in(window)
        else:
            number, latest = key % NUMBERS, self._latest // description.window
            window = unwrapped(key // NUMBERS, latest, WINDOW_PERIOD)
            fits = key - number == REPAIR + description.first_repair(window)
            fits &= number < MOST_REPAIR * description.frames_in(window)
        has_room = window in self._counts or len(self._counts) < MOST_WINDOWS
        return window if fits and has_room and window >= self._window else None

    def _add(self, key: int, payload: bytes) -> None:
        description = self.description
        window = self._window_of(key) if description else None
        if not description or window is None:
            # Until a pipe's size comes, the repair frames of its last window make no sense.
            if not description or (description.size is None and key >= REPAIR + SHORT):
                self._store(key, payload)
            return
        count, needed = self._counts.get(window, 0), description.frames_in(window)
        if count < needed and self._store(key, payload):
            self._counts[window] = count + 1
            self._frames_held += 1
            if count + 1 == needed:
                self._repair(description, window)

    def _store(self, key: int, payload: bytes) -> bool:
        is_new = self.store.add(key, payload)
        if is_new and self._next <= key < REPAIR:
            self._only_held = (key, payload) if self._first_held == math.inf else None
            self._first_held = min(self._first_held, key)
        return is_new

    def _repair(self, description: Description, window: int) -> None:
        cut, frames = description.cut, description.frames_in(window)
        first, base = window * description.window, REPAIR + description.first_repair(window)
        stored = itertools.islice(self.store.rows(base, base + MOST_REPAIR * frames), frames)
        if not (repairs := {key: payload[:cut].ljust(cut, b"\0") for key, payload in stored}):
            return
        data, present = bytearray(frames * cut), [False] * frames
        for key, payload in self.store.rows(first, first + frames):
            number = key - first
            data[number * cut : (number + 1) * cut] = payload[:cut].ljust(cut, b"\0")
            present[number] = True
        if (count := sum(present) + len(repairs)) < frames:
            self._counts[window] = count  # counters that leap can make two windows share numbers
            return
        padded = b"".join(repairs.values())
        rows, repair_rows = (np.frombuffer(x, np.uint8).reshape(-1, cut) for x in (data, padded))
        _core.recover_frames(rows, present, repair_rows, [key - base for key in repairs])
        if description.size is not None:
            data = data[: description.size - first * cut]
        for number in (number for number in range(frames) if not present[number]):
            self._store(first + number, bytes(data[number * cut : (number + 1) * cut]))
            self.frames_repaired += 1
        self.store.delete(base, base + NUMBERS)

    def _forget_given_windows(self) -> None:
        description = self.description
        if not description or self._next < (self._window + 1) * description.window:
            return
        self._window = self._next // description.window
        for window in [window for window in self._counts if window < self._window]:
            del self._counts[window]
            base = REPAIR + description.first_repair(window)
            if not self.store.path:
                self.store.delete(base, base + NUMBERS)
        if not self.store.path:
            self.store.delete(0, self._window * description.window)
