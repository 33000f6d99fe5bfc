"""The baseband frame of DVB-S2: a header of ten bytes, a data field, padding and scrambling."""

import functools
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.codes.sequences import shift_register

Bytes = NDArray[np.uint8]

# These are the flags, the stream, the lengths of a packet and of the field, the sync byte and the
# pointer. Lengths are in bits, and a CRC-8 follows.
_FIELDS = struct.Struct(">BBHHBH")
HEADER_BYTES = _FIELDS.size + 1

# The first byte has the kind of stream in its top two bits, and the roll-off in its lowest two.
KIND, CONTINUOUS, TRANSPORT = 0xC0, 0x40, 0xC0
SINGLE_STREAM, CONSTANT_MODCOD, ISSY, NULLS_DELETED, ROLL_OFF = 0x20, 0x10, 0x08, 0x04, 0x03

NO_POINTER = 0xFFFF

_SCRAMBLER = np.packbits(shift_register(64800, (14, 15), 0xA9))


def crc8(rows: Bytes) -> Bytes:
    return _core.dvbs2_crc8(rows)


class BasebandFrame(NamedTuple):
    flags: int
    stream: int  # its number, which is 0 if there is only one
    field: Bytes
    packet_bits: int = 0  # 0 in a continuous stream
    sync: int = 0
    pointer_bits: int = 0  # to the first packet that starts in the field

    def to_bytes(self) -> bytes:
        """Returns the header and the data field, with neither padding nor scrambling."""
        lengths = self.packet_bits, 8 * len(self.field)
        header = _FIELDS.pack(self.flags, self.stream, *lengths, self.sync, self.pointer_bits)
        return header + bytes([_header_crc(header)]) + self.field.tobytes()


@functools.lru_cache(1024)
def _header_crc(fields: bytes) -> int:
    return int(crc8(np.frombuffer(fields, np.uint8)[None])[0])


def parse(data: Bytes) -> BasebandFrame | None:
    """Reads an unscrambled frame. Returns None if its CRC fails or its field does not fit."""
    header = data[:HEADER_BYTES].tobytes()
    if len(header) < HEADER_BYTES or _header_crc(header[:-1]) != header[-1]:
        return None
    flags, stream, packet_bits, field_bits, sync, pointer_bits = _FIELDS.unpack_from(header)
    field = data[HEADER_BYTES : HEADER_BYTES + field_bits // 8]
    if 8 * len(field) != field_bits:
        return None
    number = 0 if flags & SINGLE_STREAM else stream
    return BasebandFrame(flags, number, field, packet_bits, sync, pointer_bits)


def scrambled(data: Bytes) -> Bytes:
    """Scrambles or descrambles a whole frame, or a row of bytes for each of several."""
    return data ^ _SCRAMBLER[: data.shape[-1]]


def frame_bits(frames: list[BasebandFrame], bits: int) -> NDArray[np.uint8]:
    """Pads and scrambles frames to rows of a scheme's information bits."""
    padded = b"".join(frame.to_bytes().ljust(bits // 8, b"\0") for frame in frames)
    return np.unpackbits(
        scrambled(np.frombuffer(padded, np.uint8).reshape(len(frames), -1)), axis=1
    )
