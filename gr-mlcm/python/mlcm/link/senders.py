"""A sender makes the frames of a transmission: a lead, the stream and station text, and an end."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from mlcm.link.frames import TOTAL, Frame, Kind
from mlcm.link.timing import END_REPEATS, Link

FRAMES_BETWEEN_TEXTS = 75


class Sender:
    """Puts a stream's frames in order. End frames go on until it has sent `min_frames` in all."""

    def __init__(self, link: Link, text: str = "", min_frames: int = 0) -> None:
        self._link = link
        self._text = text.encode(errors="replace")
        if len(self._text) > link.frames.capacity:
            raise ValueError(
                f"the text has {len(self._text)} bytes, but a frame of this scheme holds "
                f"{link.frames.capacity}. Shorten it."
            )
        self._min_frames = min_frames
        self._spare_frames = 0
        self._stream_frames = 0
        self._total = 0

    def push(self, items: NDArray[Any]) -> Iterator[Frame]:
        raise NotImplementedError

    def finish(self) -> Iterator[Frame]:
        raise NotImplementedError

    def spare(self) -> Frame:
        """Returns an idle or text frame, for a time in which the stream has nothing."""
        self._spare_frames += 1
        return Frame(Kind.TEXT if self._text else Kind.IDLE, self._spare_frames - 1, self._text)

    def _spares_until(self, slot: int) -> Iterator[Frame]:
        while self._spare_frames + self._stream_frames < self._link.lead_frames + slot:
            yield self.spare()

    def _in_turn(self, kind: Kind, payload: bytes) -> Iterator[Frame]:
        texts = self._stream_frames // FRAMES_BETWEEN_TEXTS if self._text else 0
        yield from self._spares_until(self._stream_frames + texts)
        self._stream_frames += 1
        yield Frame(kind, self._stream_frames - 1, payload)

    def _ending(self, kind: Kind, stereo: bool = False) -> Iterator[Frame]:
        yield from self._spares_until(0)
        sent = self._spare_frames + self._stream_frames
        for _ in range(max(END_REPEATS, self._min_frames - sent)):
            yield Frame(kind, self._stream_frames, TOTAL.pack(self._total), stereo, end=True)


class DataSender(Sender):
    """Sends bytes. Every frame but the last is full, so a frame's counter gives its offset."""

    def __init__(self, link: Link, text: str = "", min_frames: int = 0) -> None:
        super().__init__(link, text, min_frames)
        self._held = bytearray()

    def push(self, items: NDArray[Any]) -> Iterator[Frame]:
        self._held += items.tobytes()
        self._total += len(items)
        while len(self._held) >= self._link.frames.capacity:
            yield from self._next_frame()

    def finish(self) -> Iterator[Frame]:
        if self._held:
            yield from self._next_frame()
        yield from self._ending(Kind.DATA)

    def _next_frame(self) -> Iterator[Frame]:
        payload = bytes(self._held[: self._link.frames.capacity])
        del self._held[: len(payload)]
        return self._in_turn(Kind.DATA, payload)
