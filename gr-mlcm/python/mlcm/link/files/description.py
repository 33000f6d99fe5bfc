"""What a file is, and how it is cut into frames. docs/link-format.md has the layout."""

import functools
import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass

# The erasure code spans one window of data frames, which both ends hold in memory.
MOST_WINDOW_FRAMES, MOST_WINDOW_BYTES = 2**14, 2**24
MOST_WINDOWS = 2**14

# Decoding takes time by the highest number of a repair frame, so a window of k frames has 3k.
MOST_REPAIR = 3

# A repair frame's counter has its number in the low 16 bits, and then its window's. The top bit
# marks a window that is not full, which only the file's size makes sense of.
NUMBERS, WINDOW_PERIOD, SHORT = 2**16, 2**15, 2**31

MOST_NAME_BYTES = 255
_CUT, _CONTENT = struct.Struct(">HH"), struct.Struct(">Q32s")
_MOST_BYTES = _CUT.size + _CONTENT.size + MOST_NAME_BYTES

# The frames of a description begin with the ID of the transmission's next file, or of its first. So
# a receiver knows of a file of which it hears nothing. That is no part of the description itself.
NEXT = struct.Struct(">I")

# A description frame's counter has its part in the low byte, and then the number of parts.
LOOPED = 2**31


def longest_window(cut: int) -> int:
    return min(MOST_WINDOW_FRAMES, MOST_WINDOW_BYTES // cut)


@dataclass(frozen=True)
class Description:
    """Describes a file. That of a pipe has no name, and no size or digest until the pipe ends."""

    cut: int  # the bytes in each data frame but the last
    window: int  # the data frames in each window but the last
    size: int | None = None
    digest: bytes = b""  # SHA-256
    name: bytes = b""

    def pack(self) -> bytes:
        content = b"" if self.size is None else _CONTENT.pack(self.size, self.digest) + self.name
        return _CUT.pack(self.cut, self.window) + content

    @staticmethod
    def unpack(data: bytes) -> "Description | None":
        name_at = _CUT.size + _CONTENT.size
        if len(data) != _CUT.size and not name_at <= len(data) <= _MOST_BYTES:
            return None
        cut, window = _CUT.unpack_from(data)
        if not cut or cut % 2 or not 0 < window <= longest_window(cut):
            return None
        if len(data) == _CUT.size:
            return Description(cut, window)
        size, digest = _CONTENT.unpack_from(data, _CUT.size)
        return Description(cut, window, size, digest, data[name_at:]) if size < 2**62 else None

    def parts(self, next_stream: int, capacity: int) -> Iterator[tuple[int, bytes]]:
        """Yields the counter and the payload of each of its frames."""
        data = NEXT.pack(next_stream) + self.pack()
        starts = range(0, len(data), capacity)
        return ((len(starts) << 8 | i, data[at : at + capacity]) for i, at in enumerate(starts))

    @functools.cached_property
    def stream(self) -> int:
        """The ID under which a file with this description is sent."""
        return int.from_bytes(hashlib.sha256(self.pack()).digest()[:4], "big")

    @functools.cached_property
    def frames(self) -> int | None:
        return None if self.size is None else -(-self.size // self.cut)

    def frames_in(self, window: int) -> int:
        if self.frames is None:
            return self.window
        return max(min(self.frames - window * self.window, self.window), 0)

    def first_repair(self, window: int) -> int:
        """Returns the counter of a window's repair frame number 0."""
        is_short = self.size is not None and self.size < (window + 1) * self.window * self.cut
        return SHORT * is_short + window % WINDOW_PERIOD * NUMBERS


def next_stream(counter: int, payload: bytes) -> int | None:
    """Returns the ID that a frame of a description names, if it is the first part."""
    return (
        NEXT.unpack_from(payload)[0] if not counter & 0xFF and len(payload) >= NEXT.size else None
    )


class DescriptionParts:
    """Joins the frames of one stream's description."""

    def __init__(self) -> None:
        self._count = 0
        self._parts: dict[int, bytes] = {}

    def take(self, counter: int, payload: bytes) -> Description | None:
        count, part = counter >> 8 & 0xFF, counter & 0xFF
        if count != self._count:
            self._count, self._parts = count, {}
        if part < count and len(payload) <= NEXT.size + _MOST_BYTES:
            self._parts[part] = payload
        if len(self._parts) < count:
            return None
        data = b"".join(self._parts[part] for part in range(count))
        return Description.unpack(data[NEXT.size :])
