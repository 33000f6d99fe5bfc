"""Makes the headers of WAV files, which become RF64 (EBU Tech 3306) when they pass 4 GiB."""

import struct

from mlcm.files.sample_types import SampleType

SUFFIXES = (".wav", ".rf64")

# These are WAV's format tags, by the type of a channel's sample.
TAGS = {"i16_le": 1, "i32_le": 1, "u8": 1, "f32_le": 3, "f64_le": 3}

_UNKNOWN = 2**32 - 1


def header(stored: SampleType, rate: int, samples: int | None, is_rf64: bool = False) -> bytes:
    """Returns the header of one channel for a real type, or else of two.

    Its length does not depend on the number of `samples`, since a JUNK chunk keeps the room of
    RF64's sizes. With None it is the shorter header of a pipe, which states no length.
    """
    channels, block = 1 if stored.real else 2, stored.bytes
    form = struct.pack("<4sIHH", b"fmt ", 16, TAGS[stored.name[1:]], channels)
    form += struct.pack("<IIHH", rate, rate * block, block, 8 * stored.part_bytes)
    kind, total, size, sizes = b"RIFF", _UNKNOWN, _UNKNOWN, b""
    if samples is not None:
        total, size = samples * block + 72, samples * block
        is_rf64 |= total > _UNKNOWN
        sizes = struct.pack("<4sI3QI", b"ds64" if is_rf64 else b"JUNK", 28, total, size, samples, 0)
        if is_rf64:
            kind, total, size = b"RF64", _UNKNOWN, _UNKNOWN
    start, data = struct.pack("<4sI4s", kind, total, b"WAVE"), struct.pack("<4sI", b"data", size)
    return start + sizes + form + data
