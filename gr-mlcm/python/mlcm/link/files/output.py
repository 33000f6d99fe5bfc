"""Lays the bytes of transmissions end to end, with zeros in the place of lost ones."""

from collections.abc import Iterator
from typing import Any

from mlcm.link.frames import DROPPED_SECONDS

# A receiver that tunes in later than this leaves out what it missed, so as not to fill a disk.
MAX_LATE_BYTES = 2**30
MAX_LISTED = 1000
_ZEROS = bytes(65536)

# This is a piece of the output, and whether it stands for lost bytes.
Piece = tuple[bytes, bool]


class DataOutput:
    """Puts bytes at their offsets. Each stream follows the one before.

    What was sent before the receiver tuned in is zeros if `from_start`. Apart from those, zeros
    never take the output past what the time so far and DROPPED_SECONDS more could have carried: a
    gap that would is left out.
    """

    def __init__(self, from_start: bool = True) -> None:
        self.length = self.bytes_lost = self.bytes_skipped = 0
        self.gaps: list[tuple[int, int]] = []  # the offset and length of the first ones
        self.parts: list[tuple[int, int]] = []  # each one's offset here and in its stream
        self._from_start = from_start
        self._stream: int | None = None
        self._reached = 0  # in that stream
        self._seconds: float | None = None
        self._limit = self._could_have_come = 0.0

    def stats(self) -> dict[str, Any]:
        return {
            "data_bytes": self.length,
            "data_bytes_lost": self.bytes_lost,
            "data_bytes_skipped": self.bytes_skipped,
            "data_gaps": [list(gap) for gap in self.gaps],
            "data_parts": [list(part) for part in self.parts],
        }

    def count_time(self, seconds: float, bytes_a_second: float) -> None:
        """Takes the time of each frame of data, and the rate of its scheme."""
        if self._seconds is None:
            self._seconds, self._limit = 0, DROPPED_SECONDS * bytes_a_second
        # A fast transmitter must not outrun the limit, so the clock is given 0.1% more.
        self._could_have_come = 1.001 * (seconds - self._seconds) * bytes_a_second
        self._seconds, self._limit = seconds, self._limit + self._could_have_come

    def put(self, stream: int, offset: int, payload: bytes) -> Iterator[Piece]:
        begins = stream != self._stream or offset < self._reached
        missing = offset if begins else offset - self._reached
        if self._stream is None:
            filled = not missing or (self._from_start and missing <= MAX_LATE_BYTES)
            self._limit += missing * filled
        elif begins and stream < 0 and missing > self._could_have_come:
            filled = False  # in format 1 this may as well be the same transmission, after a cut
        else:
            filled = not missing or self.length + missing + len(payload) <= self._limit
        self._stream, self._reached = stream, offset + len(payload)

        if (begins or not filled) and len(self.parts) < MAX_LISTED:
            self.parts.append((self.length, 0 if filled else offset))
        if not filled:
            self.bytes_skipped += missing
        elif missing:
            yield from self._gap(missing)
        if payload:
            self.length += len(payload)
            yield payload, False

    def _gap(self, length: int) -> Iterator[Piece]:
        if len(self.gaps) < MAX_LISTED:
            self.gaps.append((self.length, length))
        self.length += length
        self.bytes_lost += length
        for done in range(0, length, len(_ZEROS)):
            yield _ZEROS[: length - done], True
