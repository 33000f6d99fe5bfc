from collections.abc import Iterator

from mlcm.link.frames import Frame

# A counter that jumps further than this is no loss on a radio link, and must not fill a disk.
MAX_GAP_BYTES = 2**30
MAX_GAPS_LISTED = 1000
_ZEROS = bytes(65536)


class DataAssembler:
    """Puts the payloads of data frames at their offsets, with zeros for those that were lost.

    A stream that starts again is appended to the one before. What was sent before the receiver
    tuned in is left out unless `from_start`, and also if it is too much to fill.
    """

    def __init__(self, from_start: bool = True) -> None:
        self.bytes_skipped = 0
        self._from_start = from_start
        self._tuning_in = True
        self.length = 0
        self.bytes_lost = 0
        self.gaps: list[tuple[int, int]] = []  # offset and length of the first ones
        self._stream_start = 0
        self._ended = False

    def take(self, frame: Frame, capacity: int) -> Iterator[bytes]:
        offset = frame.total if frame.end else frame.counter * capacity
        if self._tuning_in and (offset > MAX_GAP_BYTES or not self._from_start):
            self.bytes_skipped, self._stream_start = offset, -offset
        self._tuning_in = False
        reached = self.length - self._stream_start
        repeated_end = frame.end and offset == reached
        if not repeated_end and (self._ended or offset < reached):
            self._stream_start, reached = self.length, 0
        self._ended = frame.end
        yield from self._gap(offset - reached)
        if not frame.end:
            self.length += len(frame.payload)
            yield frame.payload

    def _gap(self, length: int) -> Iterator[bytes]:
        if length > MAX_GAP_BYTES:
            raise ValueError(
                f"the data resumes {length} bytes further on, and at most {MAX_GAP_BYTES} are "
                "filled with zeros"
            )
        if length and len(self.gaps) < MAX_GAPS_LISTED:
            self.gaps.append((self.length, length))
        self.length += length
        self.bytes_lost += length
        for done in range(0, length, len(_ZEROS)):
            yield _ZEROS[: length - done]
