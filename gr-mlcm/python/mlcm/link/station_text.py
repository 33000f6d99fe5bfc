"""A station's text, which may change while it sends. Sound carries a change in small pieces."""

from collections import deque

from mlcm import checks
from mlcm.link.frames import Frame

# The first byte of a piece says whether it begins the text, and whether it ends it.
FIRST, LAST = 0x80, 0x40

# A receiver keeps no longer text than a frame can hold.
MOST_BYTES = 0xFFFF


class StationText:
    """Holds the text that is being sent, as `current`, and the changes that are to come."""

    def __init__(self, text: str = "", most_bytes: int = MOST_BYTES) -> None:
        self.most_bytes = most_bytes
        # It is None until there has been a text. An empty one is sent, and clears a display.
        self.current = self._encoded(text) or None
        self._changes: deque[tuple[float, bytes]] = deque()

    def set(self, text: str, seconds: float) -> None:
        """Changes the text once that much sound has been sent. Any thread may call it."""
        self._changes.append((checks.real("seconds", seconds, 0, 1e12), self._encoded(text)))

    def advance(self, seconds: float) -> bool:
        """Makes the changes that are due, and returns whether the text is another now."""
        before = self.current
        while self._changes and self._changes[0][0] <= seconds:
            text = self._changes.popleft()[1]
            self.current = text if text or before is not None else None
        return self.current != before

    def _encoded(self, text: str) -> bytes:
        if not isinstance(text, str):
            raise ValueError(f"text must be a string, not {checks.shown(text)}")
        if len(encoded := text.encode(errors="replace")) > self.most_bytes:
            raise ValueError(
                f"the text has {len(encoded)} bytes, but a frame of this scheme holds "
                f"{self.most_bytes}. Shorten it."
            )
        return encoded


def pieces_of(text: bytes, size: int) -> deque[bytes]:
    """Cuts a text into pieces of at most `size` bytes, each with its first byte of flags."""
    starts = range(0, max(len(text), 1), size - 1)
    return deque(
        bytes([FIRST * (at == 0) | LAST * (at == starts[-1])]) + text[at : at + size - 1]
        for at in starts
    )


class TextAssembler:
    """Joins the pieces in frames that follow each other."""

    def __init__(self) -> None:
        self._text = b""
        self._next: tuple[int, int] | None = None  # the stream and the counter of the next piece

    def take(self, frame: Frame) -> bytes | None:
        """Returns the text if this frame's piece completes it."""
        flags, piece = frame.text_piece[0], frame.text_piece[1:]
        if flags & FIRST:
            self._text = b""
        elif self._next != (frame.stream, frame.counter) or len(self._text) > MOST_BYTES:
            return None
        self._text += piece
        self._next = None if flags & LAST else (frame.stream, frame.counter + 1)
        return self._text if flags & LAST else None
