"""Text messages, which ride in the last four bytes of each frame of an audio stream."""

from collections.abc import Callable

from mlcm.checks import plain_text
from mlcm.systems.drm.signalling import ends_in_crc16

_START = b"\xff" * 4
_TOGGLE, _FIRST, _LAST, _COMMAND = 0x80, 0x40, 0x20, 0x10
_CLEAR = 1

# This only marks where a display may break a long word.
_WORD_BREAK = "\x1f"


class TextReader:
    """Joins segments into messages. It tells `count` whether each segment passed its CRC.

    Stations repeat a message, so a segment that was lost may be made good by the next round.
    A message has at most 8 segments of 16 bytes. Its control characters are replaced.
    """

    def __init__(self, count: Callable[[bool], object]) -> None:
        self.message = ""  # what a display would show now
        self._count = count
        self.interrupt()

    def interrupt(self) -> None:
        self._segment: bytes | None = None
        self._begin_message(0)

    def take(self, piece: bytes) -> str | None:
        """Takes a frame's four bytes, and returns the message if they complete a new one."""
        if piece == _START:
            self._segment = b""
        elif self._segment is not None:
            self._segment += piece
            flags, field = self._segment[0] & 0xF0, self._segment[0] & 15
            size = 4 if flags & _COMMAND else 4 + field + 1
            if flags & _COMMAND and field != _CLEAR:
                self._segment = None
            elif len(self._segment) >= size:
                segment, self._segment = self._segment[:size], None
                self._count(ok := ends_in_crc16(segment))
                return self._take_segment(flags, segment) if ok else None
        return None

    def _begin_message(self, toggle: int) -> None:
        self._toggle = toggle
        self._bodies: dict[int, bytes] = {}
        self._last: int | None = None

    def _take_segment(self, flags: int, segment: bytes) -> str | None:
        toggle = flags & _TOGGLE
        if flags & _COMMAND:
            self.message = ""
            self._begin_message(toggle)
            return None
        number, body = 0 if flags & _FIRST else segment[1] >> 4 & 7, segment[2:-2]
        if toggle != self._toggle or self._bodies.get(number, body) != body:
            self._begin_message(toggle)
        self._bodies[number] = body
        if flags & _LAST:
            self._last = number
        if self._last is None or any(n not in self._bodies for n in range(self._last)):
            return None
        # A character may be cut between two segments, so they are joined before decoding.
        text = b"".join(self._bodies[n] for n in range(self._last + 1)).decode(errors="replace")
        self._begin_message(toggle)
        before = self.message
        self.message = plain_text(text.rstrip("\0").replace(_WORD_BREAK, "")).strip()
        return self.message if self.message not in ("", before) else None
