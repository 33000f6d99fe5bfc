"""What a link frame says, whatever its format."""

import enum
from typing import NamedTuple

from mlcm.modem import phy

# End frames tell a receiver the length of the stream, and so are repeated.
END_REPEATS = 4
TOTAL_BYTES = 5

# A recording may lack this many seconds in all, and still have its gaps filled to their length.
DROPPED_SECONDS = 10

COUNTER_PERIOD = 2**32

# A receiver keeps its state for the streams that it has heard last.
STREAMS_KEPT = 64


class Kind(enum.IntEnum):
    IDLE = 0
    AUDIO = 1
    DATA = 2
    TEXT = 3
    PACKETS = 4
    PATTERN = 5
    REPORT = 6  # of the two-way link of format 1
    REPAIR = 7
    DESCRIPTION = 8
    GREETING = 9
    SEALED = 10
    SIGNED = 11


SPARE_KINDS = frozenset([Kind.IDLE, Kind.TEXT])
FILE_KINDS = frozenset([Kind.DATA, Kind.REPAIR, Kind.DESCRIPTION])
STREAM_KINDS = FILE_KINDS | {Kind.AUDIO, Kind.PACKETS, Kind.PATTERN}


class Frame(NamedTuple):
    """Holds what a link frame says. With `end`, the counter is the stream's number of frames."""

    kind: Kind
    stream: int  # its ID; format 1 has none, and its transmissions get negative numbers instead
    counter: int
    payload: bytes = b""
    stereo: bool = False
    end: bool = False
    text_piece: bytes = b""  # of a new station text, in a frame of sound

    @property
    def is_named(self) -> bool:
        """The frame itself says which stream it belongs to, as in format 2."""
        return self.stream >= 0

    @property
    def total(self) -> int:
        """The number of bytes, packets or audio samples that an end frame gives for its stream."""
        return int.from_bytes(self.payload, "big")


Arrival = phy.Arrival[Frame]


def leads(arrival: Arrival) -> bool:
    """Returns whether a frame is one of the spare ones before a stream."""
    frame, lead = arrival.frame, max(arrival.size.acquisition_frames, 1)
    return frame is not None and frame.kind in SPARE_KINDS and frame.counter < lead


def unwrapped(value: int, near: int, period: int) -> int:
    """Returns the number nearest to `near` that leaves `value` as its remainder."""
    return near + (value - near + period // 2) % period - period // 2
