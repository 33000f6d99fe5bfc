"""Puts a file together from its frames."""

from collections.abc import Iterator
from typing import Any

from mlcm.link import format1
from mlcm.link.frames import DROPPED_SECONDS, Arrival, Frame

# A receiver that tunes in later than this leaves out what it missed, so as not to fill a disk.
MAX_LATE_BYTES = 2**30
MAX_LISTED = 1000
_ZEROS = bytes(65536)


class DataAssembler:
    """Puts the payloads of data frames at their offsets, with zeros for those that were lost.

    Each transmission follows the one before. What was sent before the receiver tuned in is zeros if
    `from_start`. Apart from those, the output never exceeds what the time so far and
    DROPPED_SECONDS more could have carried: a gap that would pass that is left out.
    """

    def __init__(self, from_start: bool = True) -> None:
        self.length = self.bytes_lost = self.bytes_skipped = 0
        self.gaps: list[tuple[int, int]] = []  # the offset and length of the first ones
        self.parts: list[tuple[int, int]] = []  # each one's offset here and in its transmission
        self._from_start = from_start
        self._transmission: int | None = None
        self._reached = 0  # in the transmission
        self._seconds = 0.0
        self._limit = 0.0

    def stats(self) -> dict[str, Any]:
        return {
            "data_bytes": self.length,
            "data_bytes_lost": self.bytes_lost,
            "data_bytes_skipped": self.bytes_skipped,
            "data_gaps": [list(gap) for gap in self.gaps],
            "data_parts": [list(part) for part in self.parts],
        }

    def take(
        self, frame: Frame, arrival: Arrival, transmission: int
    ) -> Iterator[tuple[bytes, bool]]:
        """Yields the next pieces of the output, each with whether it stands for lost bytes."""
        capacity = format1.capacity(arrival.size)
        offset = frame.total if frame.end else frame.counter * capacity
        bytes_a_second = capacity / arrival.size.duration
        # A fast transmitter must not outrun the limit, so the clock is given 0.1% more.
        could_have_come = 1.001 * (arrival.seconds - self._seconds) * bytes_a_second
        self._seconds = arrival.seconds
        self._limit += could_have_come

        begins = transmission != self._transmission or offset < self._reached
        missing = offset if begins else offset - self._reached
        if self._transmission is None:
            filled = self._from_start and missing <= MAX_LATE_BYTES
            self._limit += DROPPED_SECONDS * bytes_a_second + missing * filled
        elif begins and missing > could_have_come:
            filled = False
        else:
            filled = not missing or self.length + missing + capacity <= self._limit
        self._transmission, self._reached = transmission, offset

        if (begins or not filled) and len(self.parts) < MAX_LISTED:
            self.parts.append((self.length, 0 if filled else offset))
        if filled:
            yield from ((zeros, True) for zeros in self._gap(missing))
        else:
            self.bytes_skipped += missing
        if not frame.end:
            self.length += len(frame.payload)
            self._reached += len(frame.payload)
            yield frame.payload, False

    def _gap(self, length: int) -> Iterator[bytes]:
        if length and len(self.gaps) < MAX_LISTED:
            self.gaps.append((self.length, length))
        self.length += length
        self.bytes_lost += length
        for done in range(0, length, len(_ZEROS)):
            yield _ZEROS[: length - done]
