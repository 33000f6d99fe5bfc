"""Keeps a satellite receiver's account of what it has heard and lost."""

import math
from collections import Counter
from typing import Any


class Tally:
    """Counts frames, which on DVB-S are its Reed-Solomon words. Times are in samples."""

    def __init__(self) -> None:
        names = "frames", "frames_lost", "frames_dummy", "frames_unknown", "signal_losses"
        self.counts = dict.fromkeys([*names, "secondary_frames", "secondary_frames_lost"], 0)
        self.heard_until = 0.0
        self.signal: dict[str, Any] = dict.fromkeys(
            ["standard", "modcod", "roll_off", "recent_snr_db"]
        )
        self._modcods: Counter[str] = Counter()
        self._counted_until = self._frame_length = self._heard = self._snr_sum = 0.0

    def stats(self) -> dict[str, Any]:
        snr_db = self._snr_sum / self._heard if self._heard else None
        return self.counts | self.signal | {"snr_db": snr_db, "modcods": dict(self._modcods)}

    def hear(self, start: float, end: float, snr: float, acquired: bool) -> None:
        """Takes a stretch of signal. If it was `acquired`, the time before it has been lost."""
        # Even among dummy frames a gap may have held data, though its frames cannot be counted.
        self.counts["signal_losses"] += bool(acquired and self._heard)
        if acquired and self._frame_length:
            self.miss_until(start)
        self.heard_until = self._counted_until = end
        snr_db = 10 * math.log10(snr)
        self.signal["recent_snr_db"] = snr_db
        self._heard += end - start
        self._snr_sum += (end - start) * snr_db

    def miss_until(self, end: float) -> None:
        """Counts the frames since the last one as lost."""
        missed = max(round((end - self._counted_until) / self._frame_length), 0)
        self.counts["frames"] += missed
        self.counts["frames_lost"] += missed
        self._counted_until += missed * self._frame_length

    def count(self, modcod: str, frames: int, lost: int, frame_length: float) -> None:
        """Takes the frames with data in that stretch."""
        self.counts["frames"] += frames
        self.counts["frames_lost"] += lost
        self._modcods[modcod] += frames
        self.signal["modcod"], self._frame_length = modcod, frame_length
