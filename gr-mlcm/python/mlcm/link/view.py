"""Puts a receiver's counts into words, for the status panel and for a terminal."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from mlcm.checks import plain_text

SEARCHING, LOCKED, SILENT = "searching", "locked", "silent"

# The present loss is that of these seconds, and a link is silent once a frame is that overdue.
RECENT_SECONDS = 3


@dataclass(frozen=True)
class Reading:
    """Holds what is shown of a link at one moment. A text is empty where nothing is known."""

    state: str
    losing: bool  # whether frames were lost lately
    scheme: str
    snr: str
    cfo: str
    loss: str
    ber: str

    def line(self) -> str:
        labels = {"": self.scheme, "SNR ": self.snr, "CFO ": self.cfo, "lost ": self.loss}
        labels["BER "] = self.ber
        return ", ".join([self.state, *(label + text for label, text in labels.items() if text)])


class LinkView:
    """Follows the `stats()` of a receiver over time. Any key may be missing."""

    def __init__(self) -> None:
        self._counts: deque[tuple[float, int, int]] = deque()  # the time, frames and frames lost

    def read(self, stats: dict[str, Any], now: float) -> Reading:
        """Takes the latest counts, whether they are new or not, and the time in seconds."""
        frames, lost = stats.get("frames") or 0, stats.get("frames_lost") or 0
        window = RECENT_SECONDS + (stats.get("frame_seconds") or 0)
        new_frames, newly_lost, whole_window = self._recent(frames, lost, now, window)

        snr_db = stats.get("recent_snr_db", stats.get("snr_db"))
        locked = stats.get("locked", snr_db is not None)
        state = SEARCHING if not locked else LOCKED if new_frames or not whole_window else SILENT
        cfo_hz, ber = stats.get("recent_cfo_hz", stats.get("frequency_offset_hz")), stats.get("ber")
        share = f" ({newly_lost / new_frames:.0%} now)" if newly_lost and locked else ""
        return Reading(
            state,
            newly_lost > 0,
            plain_text(str(stats.get("scheme") or "")),
            f"{snr_db:.1f} dB" if locked and snr_db is not None else "",
            f"{round(cfo_hz):+} Hz" if locked and cfo_hz is not None else "",
            f"{lost} of {frames}{share}" if frames else "",
            "" if ber is None else f"{ber:.2g}",
        )

    def _recent(self, frames: int, lost: int, now: float, window: float) -> tuple[int, int, bool]:
        """Returns the frames and the losses within the window, and whether all of it has passed."""
        counts = self._counts
        if counts and frames < counts[-1][1]:
            counts.clear()  # another run has begun
        counts.append((now, frames, lost))
        while len(counts) > 1 and counts[1][0] <= now - window:
            counts.popleft()
        then, frames_then, lost_then = counts[0]
        new_frames = frames - frames_then
        return new_frames, min(max(lost - lost_then, 0), new_frames), then <= now - window
