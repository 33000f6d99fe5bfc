"""Chooses the scheme of one direction of a link, from what the far end reports of it."""

import math
import struct
import threading
from typing import NamedTuple

from mlcm.link.arrivals import Arrival


class Mcs(NamedTuple):
    scheme: str
    code_rate: str
    snr_db: float  # the Es/N0, as a receiver reports it, at which 1% of full bursts are lost


# `scripts/bench packets ladder` measures these.
MCS_TABLE = [
    Mcs("ldpc-qpsk", "1/3", 0.7),
    Mcs("ldpc-qpsk", "1/2", 1.1),
    Mcs("ldpc-qpsk", "3/5", 2.4),
    Mcs("ldpc-qpsk", "2/3", 3.1),
    Mcs("ldpc-qpsk", "3/4", 4.2),
    Mcs("ldpc-16qam", "2/5", 4.7),
    Mcs("ldpc-16qam", "1/2", 6.3),
    Mcs("ldpc-16qam", "3/5", 7.7),
    Mcs("ldpc-16qam", "2/3", 8.8),
    Mcs("ldpc-16qam", "3/4", 10.1),
    Mcs("ldpc-16qam", "5/6", 11.5),
    Mcs("ldpc-64qam", "3/5", 12.3),
    Mcs("ldpc-64qam", "2/3", 13.6),
    Mcs("ldpc-64qam", "3/4", 15.2),
    Mcs("ldpc-64qam", "5/6", 16.9),
    Mcs("ldpc-256qam", "2/3", 18.1),
    Mcs("ldpc-256qam", "3/4", 20.2),
    Mcs("ldpc-256qam", "5/6", 22.5),
    Mcs("ldpc-256qam", "8/9", 24.7),
]

# The margin over a rung's SNR rises with each frame lost and falls with each that arrives, and so
# settles where one in 200 is lost. That covers fading and phase noise, which a mean SNR hides.
LEAST_MARGIN_DB, MOST_MARGIN_DB = 0.4, 12.0
LOSS_STEP_DB, ARRIVAL_STEP_DB, MOST_LOSSES_COUNTED = 0.5, 0.0025, 3

# A large margin falls faster, so that losses which no rung cures cannot drive it to its limit.
DOUBLING_DB = 3.0

# A short code word needs more SNR, and a lower rung lengthens a short burst but little.
SHORT_BYTES, SHORT_MARGIN_DB = 400, 1.5

# After so many reports' time without one, or without any burst, the far end counts as gone.
PATIENCE_REPORTS = 10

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

    def __init__(self, interval: float) -> None:
        self._interval = interval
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
                self._decibels += arrival.duration * 10 * math.log10(arrival.snr)
                self._weight = kept * self._weight + arrival.duration
                self._heard_at = now

    def snr_db(self, now: float) -> float | None:
        with self._lock:
            recent = now - self._heard_at < PATIENCE_REPORTS * self._interval
            return self._decibels / self._weight if recent else None

    def report(self, now: float) -> Report:
        counts, (arrived, lost) = self._counts, self._reported
        self._reported = counts
        return Report(self.snr_db(now), max(counts[0] - arrived, 0), max(counts[1] - lost, 0))


class RateController:
    """Picks a rung from the far end's reports, which come every `interval` seconds."""

    def __init__(self, interval: float) -> None:
        self.frames_lost = 0
        self._interval = interval
        self._margin_db = LEAST_MARGIN_DB
        self._last: tuple[float, float | None] = -math.inf, None  # a report's time and SNR

    def take(self, report: Report, now: float) -> None:
        # What was lost while the link was down says nothing of the rungs.
        if self.snr_db(now) is None:
            self._margin_db = LEAST_MARGIN_DB
        elif self.rung(now) != MCS_TABLE[0] or not report.lost:
            change = LOSS_STEP_DB * min(report.lost, MOST_LOSSES_COUNTED)
            change -= ARRIVAL_STEP_DB * report.arrived * (1 + self._margin_db / DOUBLING_DB)
            self._margin_db = min(max(self._margin_db + change, LEAST_MARGIN_DB), MOST_MARGIN_DB)
        self.frames_lost += report.lost
        self._last = now, report.snr_db

    def snr_db(self, now: float) -> float | None:
        """Returns how the far end hears this one, or None if that is not known."""
        then, snr_db = self._last
        return snr_db if now - then < PATIENCE_REPORTS * self._interval else None

    def rung(self, now: float, waiting_bytes: int = SHORT_BYTES) -> Mcs:
        if (snr_db := self.snr_db(now)) is None:
            return MCS_TABLE[0]
        usable = snr_db - self._margin_db - SHORT_MARGIN_DB * (waiting_bytes < SHORT_BYTES)
        return next((rung for rung in reversed(MCS_TABLE) if rung.snr_db <= usable), MCS_TABLE[0])
