"""What a link frame says, whatever its format."""

import enum
import struct
from dataclasses import dataclass

from mlcm.modem import phy

TOTAL = struct.Struct(">Q")

# End frames tell a receiver the length of the stream, and so are repeated.
END_REPEATS = 4

# A recording may lack this many seconds in all, and still have its gaps filled to their length.
DROPPED_SECONDS = 10


class Kind(enum.IntEnum):
    IDLE = 0
    AUDIO = 1
    DATA = 2
    TEXT = 3
    PACKETS = 4
    PATTERN = 5
    REPORT = 6

    @property
    def is_stream(self) -> bool:
        return self not in (Kind.IDLE, Kind.TEXT, Kind.REPORT)


@dataclass(frozen=True)
class Frame:
    """Holds what a link frame says. With `end`, the counter is the stream's number of frames."""

    kind: Kind
    counter: int
    payload: bytes = b""
    stereo: bool = False
    end: bool = False

    @property
    def total(self) -> int:
        """The number of bytes, packets or audio samples that an end frame gives for its stream."""
        return TOTAL.unpack(self.payload)[0]


Arrival = phy.Arrival[Frame]


def lead_frames(size: phy.FrameSize) -> int:
    """Returns how many spare frames go before a stream, to mark its start and for locking on."""
    return max(size.acquisition_frames, 1)


def leads(arrival: Arrival) -> bool:
    """Returns whether a frame is one of the spare ones before a stream."""
    frame = arrival.frame
    is_spare = frame is not None and frame.kind in (Kind.IDLE, Kind.TEXT)
    return bool(frame and is_spare and frame.counter < lead_frames(arrival.size))
