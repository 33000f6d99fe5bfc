"""A link frame is a header, a payload and a CRC, scrambled. docs/waveforms.md has the layout."""

import enum
import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.codes.sequences import shift_register

VERSION = 1
HEADER = struct.Struct(">BBIH")
CRC = struct.Struct(">I")
TOTAL = struct.Struct(">Q")
OVERHEAD = HEADER.size + CRC.size
COUNTER_PERIOD = 2**32
STEREO, END = 1, 2


class Kind(enum.IntEnum):
    IDLE = 0
    AUDIO = 1
    DATA = 2
    TEXT = 3
    PACKETS = 4
    PATTERN = 5
    REPORT = 6

    @property
    def is_stream(self) -> bool:
        return self not in (Kind.IDLE, Kind.TEXT, Kind.REPORT)


@dataclass(frozen=True)
class Frame:
    """Holds what a link frame says. With `end`, the counter is the stream's number of frames."""

    kind: Kind
    counter: int
    payload: bytes = b""
    stereo: bool = False
    end: bool = False

    @property
    def total(self) -> int:
        """An end frame says that its stream had so many bytes, packets or audio samples."""
        return TOTAL.unpack(self.payload)[0]


class FrameFormat:
    """Packs and unpacks link frames of so many bits. Bits past the last whole byte are not used."""

    LEAST_BITS = 8 * (OVERHEAD + TOTAL.size)

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self._body = bits // 8 - CRC.size
        self.capacity = min(self._body - HEADER.size, 0xFFFF)
        if bits < self.LEAST_BITS:
            raise ValueError(
                f"a link frame needs at least {self.LEAST_BITS} bits, but this scheme gives {bits}"
            )
        self._sequence = shift_register(bits, (5, 9), 0x1FF)
        self.scrambler = np.packbits(self._sequence)[: bits // 8]

    def pack(self, frame: Frame) -> NDArray[np.uint8]:
        flags = STEREO * frame.stereo | END * frame.end
        header = HEADER.pack(
            VERSION << 4 | frame.kind, flags, frame.counter % COUNTER_PERIOD, len(frame.payload)
        )
        body = (header + frame.payload).ljust(self._body, b"\0")
        whole = np.frombuffer(body + CRC.pack(zlib.crc32(body)), np.uint8)
        return np.unpackbits(whole, count=self.bits) ^ self._sequence

    def unchecked_payload(self, whole: bytes) -> NDArray[np.uint8]:
        """Returns the bits where a full payload would be, whatever the header and the CRC say."""
        return np.unpackbits(np.frombuffer(whole, np.uint8, self.capacity, HEADER.size))

    def unpack(self, whole: bytes) -> Frame | None:
        """Reads descrambled bytes. Returns None unless the CRC holds and the header makes sense."""
        if CRC.unpack_from(whole, self._body)[0] != zlib.crc32(whole[: self._body]):
            return None
        first, flags, counter, length = HEADER.unpack_from(whole)
        end = bool(flags & END)
        if first >> 4 != VERSION or first & 15 >= len(Kind) or length > self.capacity:
            return None
        if end and length != TOTAL.size:
            return None
        payload = whole[HEADER.size : HEADER.size + length]
        return Frame(Kind(first & 15), counter, payload, bool(flags & STEREO), end)
