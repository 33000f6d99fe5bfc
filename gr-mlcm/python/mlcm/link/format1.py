"""Link frames of format 1: a header, a payload and a CRC-32. docs/waveforms.md has the layout."""

import struct
import zlib

from mlcm.link.frames import TOTAL, Frame, Kind
from mlcm.modem.phy import FrameSize

VERSION = 1
HEADER = struct.Struct(">BBIH")
CRC = struct.Struct(">I")
OVERHEAD = HEADER.size + CRC.size
COUNTER_PERIOD = 2**32
STEREO, END = 1, 2

LEAST_BITS = 8 * (OVERHEAD + TOTAL.size)


def capacity(size: FrameSize) -> int:
    """Returns the bytes of payload in a frame. Bits past the last whole byte are not used."""
    if size.bits < LEAST_BITS:
        raise ValueError(
            f"a link frame needs at least {LEAST_BITS} bits, but this scheme gives {size.bits}"
        )
    return min(size.bits // 8 - OVERHEAD, 0xFFFF)


def pack(frame: Frame, size: FrameSize) -> bytes:
    flags = STEREO * frame.stereo | END * frame.end
    header = HEADER.pack(
        VERSION << 4 | frame.kind, flags, frame.counter % COUNTER_PERIOD, len(frame.payload)
    )
    body = (header + frame.payload).ljust(size.bits // 8 - CRC.size, b"\0")
    return body + CRC.pack(zlib.crc32(body))


def unpack(data: bytes) -> Frame | None:
    """Returns None unless the CRC holds and the header makes sense."""
    if CRC.pack(zlib.crc32(data[: -CRC.size])) != data[-CRC.size :]:
        return None
    first, flags, counter, length = HEADER.unpack_from(data)
    end = bool(flags & END)
    if first >> 4 != VERSION or first & 15 >= len(Kind) or length > len(data) - OVERHEAD:
        return None
    if end and length != TOTAL.size:
        return None
    payload = data[HEADER.size : HEADER.size + length]
    return Frame(Kind(first & 15), counter, payload, bool(flags & STEREO), end)


def unchecked_payload(data: bytes, size: FrameSize) -> bytes:
    """Returns the bytes where a full payload would be, whatever the header and the CRC say."""
    return data[HEADER.size : HEADER.size + capacity(size)]
