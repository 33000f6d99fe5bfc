"""Link frames of format 2, which transmitters send. docs/link-format.md has the layout."""

import struct
import zlib

from mlcm.link.frames import COUNTER_PERIOD, STREAM_KINDS, TOTAL_BYTES, Frame, Kind

VERSION = 2
HEADER = struct.Struct(">BII")
CRC = struct.Struct(">I")

# This byte follows the payload, and zeros follow it. That takes less room than a length would.
MARK = b"\x80"
OVERHEAD = HEADER.size + len(MARK) + CRC.size
LEAST_BYTES = OVERHEAD + 1 + TOTAL_BYTES

_MONO_WITH_TEXT, _STEREO_WITH_TEXT, _STEREO, _END = 12, 13, 14, 15
_KINDS = {kind.value: kind for kind in Kind if kind != Kind.REPORT} | {_STEREO: Kind.AUDIO}


def pack(frame: Frame, length: int) -> bytes:
    number, payload = _STEREO if frame.stereo else frame.kind, frame.payload
    if piece := frame.text_piece:
        number, payload = _MONO_WITH_TEXT + frame.stereo, bytes([len(piece)]) + piece + payload
    if frame.end:
        number, payload = _END, bytes([number]) + payload
    header = HEADER.pack(VERSION << 4 | number, frame.stream, frame.counter % COUNTER_PERIOD)
    body = (header + payload + MARK).ljust(length - CRC.size, b"\0")
    return body + CRC.pack(zlib.crc32(body))


def length_of(frame: Frame) -> int:
    """Returns the fewest bytes that hold the frame."""
    text = len(frame.text_piece) + bool(frame.text_piece)
    return max(OVERHEAD + frame.end + text + len(frame.payload), LEAST_BYTES)


def unpack(data: bytes) -> Frame | None:
    """Returns None unless the CRC holds and the frame makes sense."""
    if len(data) < LEAST_BYTES or data[0] >> 4 != VERSION:
        return None
    body = data[: -CRC.size]
    marked = body[HEADER.size :].rstrip(b"\0")
    if CRC.pack(zlib.crc32(body)) != data[-CRC.size :] or not marked.endswith(MARK):
        return None
    first, stream, counter = HEADER.unpack_from(data)
    number, payload = first & 15, marked[:-1]
    if number in (_MONO_WITH_TEXT, _STEREO_WITH_TEXT):
        if not payload or not 0 < payload[0] < len(payload):
            return None
        piece, sound = payload[1 : 1 + payload[0]], payload[1 + payload[0] :]
        return Frame(Kind.AUDIO, stream, counter, sound, number == _STEREO_WITH_TEXT, False, piece)
    if end := number == _END:
        if len(payload) != 1 + TOTAL_BYTES or _KINDS.get(payload[0]) not in STREAM_KINDS:
            return None
        number, payload = payload[0], payload[1:]
    if number not in _KINDS:
        return None
    return Frame(_KINDS[number], stream, counter, payload, number == _STEREO, end)
