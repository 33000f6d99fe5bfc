"""Generic Stream Encapsulation: datagrams in continuous baseband frames. ETSI TS 102 606-1."""

import zlib
from collections import deque
from typing import NamedTuple

import numpy as np

from mlcm.link.recent import Recent
from mlcm.systems.dvb import baseband
from mlcm.systems.dvb.baseband import BasebandFrame

START, END, MOST_LENGTH = 0x8000, 0x4000, 0x0FFF
LABEL_BYTES, NO_LABEL, SAME_LABEL = (6, 3, 0, 0), 2, 3
CRC_BYTES, MOST_TOTAL = 4, 0xFFFF

# A datagram's fragments come within this many frames of its stream.
FRAMES_OF_DATAGRAM, DATAGRAMS_AT_ONCE = 255, 256

# The share of its recent frames that parse shows whether a continuous stream is GSE at all.
_MOST_TRUST, _LEAST_TRUST = 8, -2

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Datagram(NamedTuple):
    data: bytes
    protocol: int  # as in Ethernet
    label: bytes = b""
    stream: int = 0


def crc32(data: bytes) -> bytes:
    """Returns CRC-32/MPEG-2, which is zlib's with all bits in the other order, and not inverted."""
    remainder = zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return remainder.to_bytes(CRC_BYTES, "little").translate(_MIRRORED)


def _word(number: int) -> bytes:
    return number.to_bytes(2, "big")


class GseSender:
    """Fills data fields with datagrams, and cuts into fragments those that do not fit."""

    kind = baseband.CONTINUOUS

    def __init__(self) -> None:
        self.waiting = 0  # bytes
        self._queue: deque[Datagram] = deque()
        self._rest, self._fragment = b"", 0  # of the datagram that has been begun

    def put(self, datagram: Datagram) -> None:
        if len(datagram.data) > (most := MOST_TOTAL - 2 - len(datagram.label)):
            raise ValueError(f"GSE takes datagrams of up to {most} bytes, not {len(datagram.data)}")
        self._queue.append(datagram)
        self.waiting += 2 + len(datagram.data)

    def frame(self, flags: int, stream: int, capacity: int) -> BasebandFrame:
        field = b""
        while packet := self._packet(min(capacity - len(field) - 2, MOST_LENGTH)):
            field += packet
        return BasebandFrame(flags, stream, np.frombuffer(field, np.uint8))

    def _packet(self, room: int) -> bytes:
        """Returns the next GSE packet with at most `room` bytes after its length, if any fits."""
        if self._rest:
            ends = 1 + len(self._rest) <= room
            # The CRC is never cut.
            count = len(self._rest) if ends else min(room - 1, len(self._rest) - CRC_BYTES)
            if count < 1:
                return b""
            flags, body = END * ends | SAME_LABEL << 12, self._next_part(count)
        elif self._queue and room > 16:
            data, protocol, label, _ = self._queue.popleft()
            self.waiting -= 2 + len(data)
            flags, body = (
                START | LABEL_BYTES.index(len(label)) << 12,
                _word(protocol) + label + data,
            )
            if len(body) <= room:
                flags |= END
            else:
                body = _word(len(body)) + body
                self._rest, self._fragment = body + crc32(body), (self._fragment + 1) % 256
                self.waiting += len(self._rest)
                body = self._next_part(room - 1)
        else:
            return b""
        return _word(flags | len(body)) + body

    def _next_part(self, count: int) -> bytes:
        part, self._rest = self._rest[:count], self._rest[count:]
        self.waiting -= count
        return bytes([self._fragment]) + part


class _Packet(NamedTuple):
    starts: bool
    ends: bool
    label: bytes
    label_bytes: int  # that are in the body
    body: bytes


def _packets(field: bytes) -> list[_Packet] | None:
    """Cuts a field into GSE packets. Returns None unless they and zeros fill it exactly."""
    packets, at, label = [], 0, None
    while at < len(field) and field[at] >> 4:
        header = int.from_bytes(field[at : at + 2], "big")
        starts, ends, label_type = bool(header & START), bool(header & END), header >> 12 & 3
        first, at = at + 2, at + 2 + (header & MOST_LENGTH)
        body, label_bytes = field[first:at], LABEL_BYTES[label_type] * starts
        least = (2 if ends else 5) + label_bytes if starts else 1 + CRC_BYTES * ends
        if at > len(field) or len(body) < least:
            return None
        if starts and label_type != SAME_LABEL:
            label = body[least - label_bytes : least]
        if starts and label is None:
            return None
        packets.append(_Packet(starts, ends, label or b"", label_bytes, body))
    return None if field[at:].strip(b"\0") else packets


class _Begun(NamedTuple):
    frame: int
    first: _Packet
    data: bytearray  # from the total length on


class GseReceiver:
    """Takes the datagrams out of the frames of all continuous streams."""

    def __init__(self) -> None:
        self.datagrams_damaged = 0
        self._begun: Recent[tuple[int, int], _Begun] = Recent(DATAGRAMS_AT_ONCE)
        self._frames, self._trust = [0] * 256, [0] * 256

    def is_gse(self, stream: int) -> bool:
        return self._trust[stream] > 0

    def take(self, frame: BasebandFrame) -> list[Datagram] | None:
        """Returns the datagrams that a frame completes, or None if a frame of GSE is malformed."""
        stream, packets = frame.stream, _packets(frame.field.tobytes())
        trust = self._trust[stream]
        change = -1 if packets is None else bool(packets)
        self._trust[stream] = max(min(trust + change, _MOST_TRUST), -_MOST_TRUST)
        self._frames[stream] += 1
        if packets is None or trust < _LEAST_TRUST:
            return None if trust > 0 else []
        return [datagram for packet in packets if (datagram := self._join(packet, stream))]

    def _join(self, packet: _Packet, stream: int) -> Datagram | None:
        if packet.starts and packet.ends:
            return _datagram(packet, packet.body, stream)
        key, now = (stream, packet.body[0]), self._frames[stream]
        if packet.starts:
            self.datagrams_damaged += key in self._begun
            oldest = self._begun.keep(key, _Begun(now, packet, bytearray(packet.body[1:])))
            self.datagrams_damaged += oldest is not None
            return None
        if not (begun := self._begun.get(key)):
            return None  # its start came before the receiver did, or in a frame that counts as lost
        begun.data.extend(packet.body[1:])
        in_bounds = (
            now - begun.frame <= FRAMES_OF_DATAGRAM
            and len(begun.data) <= 2 + MOST_TOTAL + CRC_BYTES
        )
        if in_bounds and not packet.ends:
            return None
        del self._begun[key]
        # Some transmitters get the total length wrong, so only the CRC counts.
        whole, crc = bytes(begun.data[:-CRC_BYTES]), begun.data[-CRC_BYTES:]
        if in_bounds and crc32(whole) == crc:
            return _datagram(begun.first, whole[2:], stream)
        self.datagrams_damaged += 1
        return None


def _datagram(first: _Packet, content: bytes, stream: int) -> Datagram:
    protocol = int.from_bytes(content[:2], "big")
    return Datagram(content[2 + first.label_bytes :], protocol, first.label, stream)
