import math
from dataclasses import dataclass
from fractions import Fraction

from mlcm.link.frames import Frame, FrameFormat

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

    @property
    def data_bit_rate(self) -> int:
        return round(8 * self.frames.capacity / self.frame_seconds)

    @property
    def lead_frames(self) -> int:
        return math.ceil(LEAD_SECONDS / self.frame_seconds)

    def leads(self, frame: Frame | None) -> bool:
        """Says whether a frame is one of the spare ones before a stream."""
        return bool(frame and not frame.kind.is_stream and frame.counter < self.lead_frames)
