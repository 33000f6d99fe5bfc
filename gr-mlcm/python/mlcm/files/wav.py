"""Makes the headers of WAV files, which become RF64 (EBU Tech 3306) when they pass 4 GiB."""

import mmap
import os
import struct
from pathlib import Path

from mlcm.files.sample_types import SampleType

SUFFIXES = (".wav", ".rf64")

# These are WAV's format tags, by the type of a channel's sample.
TAGS = {"i16_le": 1, "i32_le": 1, "u8": 1, "f32_le": 3, "f64_le": 3}

_UNKNOWN = 2**32 - 1

# A WAV file holds up to this many bytes of samples. RF64's header is longer by the second number.
MOST_BYTES, ROOM_BYTES = _UNKNOWN - 72, 36


def header(
    stored: SampleType, rate: int, samples: int | None, is_rf64: bool, keeps_room: bool = False
) -> bytes:
    """Returns the header of one channel for a real type, or else of two.

    With None for the number of `samples` it states no length, as in a pipe. If it `keeps_room`, a
    JUNK chunk makes it as long as RF64's.
    """
    channels, block = 1 if stored.real else 2, stored.bytes
    form = struct.pack("<4sIHH", b"fmt ", 16, TAGS[stored.name[1:]], channels)
    form += struct.pack("<IIHH", rate, rate * block, block, 8 * stored.part_bytes)
    kind, total, size, sizes = b"RIFF", _UNKNOWN, _UNKNOWN, b""
    if samples is not None:
        size = samples * block
        is_rf64 |= size > MOST_BYTES
        total = size + 36
        if is_rf64 or keeps_room:
            total += ROOM_BYTES
            name = b"ds64" if is_rf64 else b"JUNK"
            sizes = struct.pack("<4sI3QI", name, ROOM_BYTES - 8, total, size, samples, 0)
        if is_rf64:
            kind, total, size = b"RF64", _UNKNOWN, _UNKNOWN
    start, data = struct.pack("<4sI4s", kind, total, b"WAVE"), struct.pack("<4sI", b"data", size)
    return start + sizes + form + data


def make_room(path: Path) -> None:
    """Moves a whole file up, so that RF64's header can replace a plain one."""
    with path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.write(bytes(ROOM_BYTES))
        file.flush()
        with mmap.mmap(file.fileno(), 0) as content:
            content.move(ROOM_BYTES, 0, size)
