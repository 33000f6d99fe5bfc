"""A sender makes the frames of a transmission: a lead, the stream and station text, and an end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from mlcm import checks
from mlcm.link import layers
from mlcm.link.frames import END_REPEATS, TOTAL_BYTES, Frame, Kind
from mlcm.link.station_text import StationText
from mlcm.modem.phy import FrameSize

FRAMES_BETWEEN_TEXTS = 75


class Lane(NamedTuple):
    """Describes the row of link frames that a sender fills: one layer of a scheme."""

    size: FrameSize
    frame_seconds: float  # at the true sample rate
    layer: int = 0
    text: StationText = StationText()
    min_frames: int = 0  # end frames go on until there have been this many in all


class Sender(ABC):
    """Puts the frames of the `stream` with this ID in order."""

    def __init__(self, lane: Lane, stream: int) -> None:
        self._lane, self._capacity = lane, layers.capacity(lane.size, lane.layer)
        self.stream, self._text = stream, lane.text
        self._lead = lane.size.acquisition_frames or int(bool(self._text.current))
        self._spare_frames = self._stream_frames = self._last_spare = 0
        self._counter = self._total = 0  # these two go into the end frames

    @abstractmethod
    def put(self, payload: Any) -> None:
        """Takes more of the stream."""

    @property
    @abstractmethod
    def has_frame(self) -> bool:
        """Whether the next frame of the stream should go now, and not wait for more."""

    @abstractmethod
    def next_frames(self) -> Iterator[Frame]:
        """Yields the stream's next frame if it can, after any spare ones that are due."""

    @abstractmethod
    def finish(self) -> Iterator[Frame]:
        """Yields all frames that are left."""

    def full_size(self, frame: Frame) -> FrameSize:
        """Returns the longest PHY frame in the scheme for the frame that was just made."""
        return self._lane.size

    def keeps_time(self, frame: Frame) -> bool:
        """Returns whether the frame that was just made must last its full length."""
        return False

    def spare(self) -> Frame:
        """Returns an idle or text frame, for a time in which the stream has nothing."""
        self._spare_frames += 1
        self._last_spare = self._stream_frames
        self._advance_text()
        kind = Kind.IDLE if self._text.current is None else Kind.TEXT
        return Frame(kind, self.stream, self._spare_frames - 1, self._text.current or b"")

    def _advance_text(self) -> bool:
        """Makes the changes of the text that are due, and returns whether there was one."""
        return self._text.advance(math.inf)

    def _spares_until(self, slot: int) -> Iterator[Frame]:
        while self._spare_frames + self._stream_frames < self._lead + slot:
            yield self.spare()

    def _sent(self, frame: Frame) -> Frame:
        self._stream_frames += 1
        if frame.kind not in (Kind.REPAIR, Kind.DESCRIPTION):
            self._counter = frame.counter + 1
        return frame

    def _in_turn(self, kind: Kind, counter: int, payload: bytes) -> Iterator[Frame]:
        yield from self._spares_until(self._stream_frames)
        is_due = self._stream_frames - self._last_spare >= FRAMES_BETWEEN_TEXTS
        if self._advance_text() or (is_due and self._text.current is not None):
            yield self.spare()
        yield self._sent(Frame(kind, self.stream, counter, payload))

    def _ending(self, kind: Kind, stereo: bool = False) -> Iterator[Frame]:
        while self.has_frame:
            yield from self.next_frames()
        yield from self._spares_until(0)
        sent = self._spare_frames + self._stream_frames
        total = (self._total % 256**TOTAL_BYTES).to_bytes(TOTAL_BYTES, "big")
        for _ in range(max(END_REPEATS, self._lane.min_frames - sent)):
            yield Frame(kind, self.stream, self._counter, total, stereo, end=True)


def as_bytes(payload: Any) -> bytes:
    """Takes bytes, or an array of them, and refuses anything else."""
    try:
        if (view := memoryview(payload)).itemsize == 1:
            return view.tobytes()
    except TypeError:
        pass
    raise ValueError(f"a link sends bytes, not {checks.shown(payload)}")
