"""What each end of a two-way link tells the other. docs/link.md has the layout."""

import math
import struct
import threading
from typing import NamedTuple

from mlcm.link.frames import Arrival

_REPORT = struct.Struct(">hHH")
_NOTHING_HEARD = -32768


class Report(NamedTuple):
    """Says what one end has heard. The counts are of link frames since its last report."""

    snr_db: float | None
    arrived: int
    lost: int

    def pack(self) -> bytes:
        level = _NOTHING_HEARD if self.snr_db is None else round(100 * self.snr_db)
        return _REPORT.pack(level, min(self.arrived, 0xFFFF), min(self.lost, 0xFFFF))

    @staticmethod
    def unpack(payload: bytes) -> "Report | None":
        """Ignores what follows the known fields, so that later releases may add some."""
        if len(payload) < _REPORT.size:
            return None
        level, arrived, lost = _REPORT.unpack_from(payload)
        return Report(None if level == _NOTHING_HEARD else level / 100, arrived, lost)


class SnrReporter:
    """Sums up what a receiver hears, for another thread to report every `interval` seconds."""

    def __init__(self, interval: float, timeout: float) -> None:
        self._interval, self._timeout = interval, timeout
        self._lock = threading.Lock()
        self._heard_at = -math.inf
        self._decibels = self._weight = 0.0
        self._counts = self._reported = 0, 0

    def hear(self, arrival: Arrival, arrived: int, lost: int, now: float) -> None:
        """Takes every burst, decoded or not, with the counts of frames so far."""
        with self._lock:
            self._counts = arrived, lost
            if arrival.snr > 0:
                # A longer burst measures better, and the past fades within about two reports.
                kept = math.exp((self._heard_at - now) / (2 * self._interval))
                self._decibels *= kept
                self._decibels += arrival.size.duration * 10 * math.log10(arrival.snr)
                self._weight = kept * self._weight + arrival.size.duration
                self._heard_at = now

    def snr_db(self, now: float) -> float | None:
        with self._lock:
            recent = now - self._heard_at < self._timeout
            return self._decibels / self._weight if recent else None

    def report(self, now: float) -> Report:
        counts, (arrived, lost) = self._counts, self._reported
        self._reported = counts
        return Report(self.snr_db(now), max(counts[0] - arrived, 0), max(counts[1] - lost, 0))
