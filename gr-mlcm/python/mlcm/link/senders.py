"""A sender makes the frames of a transmission: a lead, the stream and station text, and an end."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from mlcm import checks
from mlcm.link import format1
from mlcm.link.frames import END_REPEATS, TOTAL, Frame, Kind, lead_frames
from mlcm.modem.phy import FrameSize

FRAMES_BETWEEN_TEXTS = 75


class Sender(ABC):
    """Puts a stream's frames in order. End frames go on until it has sent `min_frames` in all."""

    def __init__(self, size: FrameSize, text: str = "", min_frames: int = 0) -> None:
        self.size, self._capacity = size, format1.capacity(size)
        self._text = text.encode(errors="replace")
        if len(self._text) > self._capacity:
            raise ValueError(
                f"the text has {len(self._text)} bytes, but a frame of this scheme holds "
                f"{self._capacity}. Shorten it."
            )
        self._lead, self._min_frames = lead_frames(size), min_frames
        self._spare_frames = self._stream_frames = self._total = 0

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

    def size_of(self, frame: Frame) -> FrameSize:
        """Returns the size for the frame that this sender has just made."""
        return self.size

    def spare(self) -> Frame:
        """Returns an idle or text frame, for a time in which the stream has nothing."""
        self._spare_frames += 1
        return Frame(Kind.TEXT if self._text else Kind.IDLE, self._spare_frames - 1, self._text)

    def _spares_until(self, slot: int) -> Iterator[Frame]:
        while self._spare_frames + self._stream_frames < self._lead + slot:
            yield self.spare()

    def _in_turn(self, kind: Kind, payload: bytes) -> Iterator[Frame]:
        texts = self._stream_frames // FRAMES_BETWEEN_TEXTS if self._text else 0
        yield from self._spares_until(self._stream_frames + texts)
        self._stream_frames += 1
        yield Frame(kind, self._stream_frames - 1, payload)

    def _ending(self, kind: Kind, stereo: bool = False) -> Iterator[Frame]:
        while self.has_frame:
            yield from self.next_frames()
        yield from self._spares_until(0)
        sent = self._spare_frames + self._stream_frames
        for _ in range(max(END_REPEATS, self._min_frames - sent)):
            yield Frame(kind, self._stream_frames, TOTAL.pack(self._total), stereo, end=True)


class DataSender(Sender):
    """Sends bytes. Every frame but the last is full, so a frame's counter gives its offset."""

    def __init__(self, size: FrameSize, text: str = "", min_frames: int = 0) -> None:
        super().__init__(size, text, min_frames)
        self._held = bytearray()
        self._least = self._capacity  # for a frame to go

    def put(self, payload: Any) -> None:
        data = as_bytes(payload)
        self._held += data
        self._total += len(data)

    @property
    def has_frame(self) -> bool:
        return len(self._held) >= self._least

    def next_frames(self) -> Iterator[Frame]:
        if self.has_frame:
            payload = bytes(self._held[: self._capacity])
            del self._held[: self._capacity]
            yield from self._in_turn(Kind.DATA, payload)

    def finish(self) -> Iterator[Frame]:
        self._least = 1
        return self._ending(Kind.DATA)


def as_bytes(payload: Any) -> bytes:
    """Takes bytes, or an array of them, and refuses anything else."""
    try:
        if (view := memoryview(payload)).itemsize == 1:
            return view.tobytes()
    except TypeError:
        pass
    raise ValueError(f"a link sends bytes, not {checks.shown(payload)}")
