"""What each frame of a two-way link tells the far end. docs/link-format.md has the layout."""

import math
import struct
from typing import NamedTuple

from mlcm.link.frames import Arrival

REPORT = struct.Struct(">hIQH")
ACKNOWLEDGED, PACKET_PERIOD = 64, 2**16
_NOTHING_HEARD = -32768


class Report(NamedTuple):
    """Says how one end hears the other, and which frames it has."""

    snr_db: float | None
    frames: int  # one more than the counter of the last that arrived
    arrived: int  # bit i is for the frame i before that one
    oldest: int  # the first packet that the reporting end itself has not finished with

    def pack(self) -> bytes:
        level = _NOTHING_HEARD if self.snr_db is None else round(100 * self.snr_db)
        return REPORT.pack(level, self.frames, self.arrived, self.oldest % PACKET_PERIOD)

    @staticmethod
    def unpack(content: bytes) -> "Report | None":
        if len(content) < REPORT.size:
            return None
        level, *others = REPORT.unpack_from(content)
        return Report(None if level == _NOTHING_HEARD else level / 100, *others)


class Reporter:
    """Sums up the frames of one session, of which a report goes at least every `interval`."""

    def __init__(self, interval: float) -> None:
        self.heard_at = -math.inf
        self._interval = interval
        self._decibels = self._weight = 0.0
        self._frames = self._arrived = 0

    @property
    def snr_db(self) -> float | None:
        return self._decibels / self._weight if self._weight else None

    def measure(self, arrival: Arrival, now: float) -> None:
        # A longer burst measures better, and the past fades within about two reports.
        kept = math.exp(min(self.heard_at - now, 0) / (2 * self._interval))
        decibels = 10 * math.log10(min(max(arrival.snr, 1e-10), 1e10))
        self._decibels = kept * self._decibels + arrival.size.duration * decibels
        self._weight, self.heard_at = kept * self._weight + arrival.size.duration, now

    def count(self, counter: int) -> int:
        """Takes a frame's counter, and returns how many frames were lost before it."""
        lost, self._frames = counter - self._frames, counter + 1
        self._arrived = (self._arrived << min(lost + 1, ACKNOWLEDGED) | 1) % 2**ACKNOWLEDGED
        return lost

    def report(self, oldest: int) -> Report:
        return Report(self.snr_db, self._frames, self._arrived, oldest)
