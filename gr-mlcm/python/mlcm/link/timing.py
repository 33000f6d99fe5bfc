import math
from dataclasses import dataclass
from fractions import Fraction

from mlcm.link.frames import Frame, FrameFormat, Kind

# Spare frames lead a stream so that a receiver can lock, and end frames tell it the length.
LEAD_SECONDS = Fraction(1, 4)
END_REPEATS = 4

# A recording may lack so many seconds in all, and still have its gaps filled to their true length.
DROPPED_SECONDS = 10


@dataclass(frozen=True)
class Link:
    """Describes the size and the duration of link frames."""

    frames: FrameFormat
    frame_seconds: Fraction
    bursts: bool = False  # then each frame stands by itself, and silence may come between any two

    @property
    def data_bit_rate(self) -> int:
        return round(8 * self.frames.capacity / self.frame_seconds)

    @property
    def lead_frames(self) -> int:
        return 1 if self.bursts else math.ceil(LEAD_SECONDS / self.frame_seconds)

    def leads(self, frame: Frame | None) -> bool:
        """Says whether a frame is one of the spare ones before a stream."""
        return bool(
            frame and frame.kind in (Kind.IDLE, Kind.TEXT) and frame.counter < self.lead_frames
        )
