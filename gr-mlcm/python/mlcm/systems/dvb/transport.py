"""MPEG transport streams, and how DVB-S2 puts their packets into baseband frames."""

import numpy as np

from mlcm.systems.dvb import baseband
from mlcm.systems.dvb.baseband import NO_POINTER, BasebandFrame, Bytes, crc8

PACKET, SYNC = 188, 0x47
NO_PACKETS = np.zeros((0, PACKET), np.uint8)
NULL_PACKET = np.frombuffer(bytes([SYNC, 0x1F, 0xFF, 0x10]).ljust(PACKET, b"\xff"), np.uint8)

_NO_BYTES = np.zeros(0, np.uint8)

# After damage the stream goes on where this many sync bytes stand a packet apart.
_SYNCS_TO_LOCK = 4

# The standard asks for a clock reference every 0.1 s, but one picture a second may get only one. A
# step of more seconds than this is a cut.
_PCR_HZ, _LONGEST_PCR_STEP = 90_000, 2


def other_packet_length(start: bytes) -> int | None:
    """Returns the length of a file's packets, if they have time stamps (M2TS) or parity bytes."""
    for length, first in (192, 4), (204, 0):
        if start[first::length].startswith(bytes([SYNC] * _SYNCS_TO_LOCK)):
            return length
    return None


class PacketAligner:
    """Cuts bytes into transport packets, and skips what is none."""

    def __init__(self) -> None:
        self.packets = self.bytes_skipped = 0
        self._held, self._in_step = _NO_BYTES, False

    def push(self, data: Bytes, last: bool = False) -> Bytes:
        held, found = np.concatenate([self._held, data]), [NO_PACKETS]
        while len(held) >= PACKET:
            if not self._in_step:
                held = self._skip(held, self._next_start(held, last))
                if not self._in_step:
                    break
            count = len(held) // PACKET
            # A packet that no sync byte follows has been cut short, or has grown.
            if broken := np.flatnonzero(held[::PACKET] != SYNC)[:1].tolist():
                count, self._in_step = max(broken[0] - 1, 0), False
            found.append(held[: count * PACKET].reshape(count, PACKET))
            held = self._skip(held[count * PACKET :], len(broken))
        self._held = self._skip(held, len(held) * last)
        packets = np.concatenate(found)
        self.packets += len(packets)
        return packets

    def _skip(self, held: Bytes, count: int) -> Bytes:
        self.bytes_skipped += count
        return held[count:]

    def _next_start(self, held: Bytes, last: bool) -> int:
        """Returns how many bytes cannot be the start of a packet, and notes whether one follows."""
        reach = (_SYNCS_TO_LOCK - 1) * PACKET
        is_sync = np.pad(held == SYNC, (0, reach * last), constant_values=True)
        places = max(len(is_sync) - reach, 0)
        starts = np.logical_and.reduce([is_sync[i:][:places] for i in range(0, reach + 1, PACKET)])
        if last:
            # Near the end, the only proof is that whole packets fill the rest.
            near_end = np.arange(max(places - reach, 0), places)
            starts[near_end] &= (places - near_end) % PACKET == 0
            # One file in 256 has that by chance, so it must have been a transport stream so far.
            if not self.packets:
                starts[near_end] &= near_end + self.bytes_skipped < PACKET
        self._in_step = bool(starts.any())
        return int(starts.argmax()) if self._in_step else places


class ProgrammeClock:
    """Counts the `seconds` that packets span, by the first PID that has clock references (PCR)."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._pid: int | None = None
        self._last: int | None = None

    def take(self, packets: Bytes) -> None:
        # ISO/IEC 13818-1, 2.4.3.4: an adaptation field of 7 bytes or more, with the PCR's flag.
        has_pcr = (packets[:, 3] & 0x20 > 0) & (packets[:, 4] >= 7) & (packets[:, 5] & 0x10 > 0)
        for head in map(bytes, packets[has_pcr, :11]):
            pid = int.from_bytes(head[1:3], "big") & 0x1FFF
            ticks = int.from_bytes(head[6:], "big") >> 7
            if self._pid not in (None, pid):
                continue
            step = 0 if self._last is None else (ticks - self._last) % 2**33 / _PCR_HZ
            self.seconds += step if step <= _LONGEST_PCR_STEP else 0
            self._pid, self._last = pid, ticks


class TransportSender:
    """Fills data fields with packets, each with the CRC-8 of the one before as its first byte."""

    kind = baseband.TRANSPORT

    def __init__(self) -> None:
        self._held, self._crc = _NO_BYTES, np.zeros(1, np.uint8)

    @property
    def waiting(self) -> int:
        return len(self._held)

    def put(self, packets: Bytes) -> None:
        crcs = np.concatenate([self._crc, crc8(packets[:, 1:])])
        self._held = np.concatenate([self._held, packets.ravel()])
        self._held[len(self._held) - packets.size :: PACKET], self._crc = crcs[:-1], crcs[-1:]

    def frame(self, flags: int, stream: int, capacity: int) -> BasebandFrame:
        pointer = len(self._held) % PACKET
        field, self._held = self._held[:capacity], self._held[capacity:]
        pointer_bits = 8 * pointer if pointer < len(field) else NO_POINTER
        return BasebandFrame(flags, stream, field, 8 * PACKET, SYNC, pointer_bits)


class TransportReceiver:
    """Takes the packets out of one stream's frames, and puts deleted null packets back."""

    def __init__(self) -> None:
        self.packets_damaged = 0
        self._partial = _NO_BYTES

    def interrupt(self) -> None:
        """Learns that a frame of this stream may have been lost."""
        self._partial = _NO_BYTES

    def take(self, frame: BasebandFrame) -> Bytes | None:
        """Returns the packets that a frame completes, or None if its header makes no sense."""
        partial, self._partial = self._partial, _NO_BYTES
        field, has_nulls = frame.field, bool(frame.flags & baseband.NULLS_DELETED)
        length = frame.packet_bits // 8
        pointer = len(field) if frame.pointer_bits == NO_POINTER else frame.pointer_bits / 8
        issy_lengths = (2, 3) if frame.flags & baseband.ISSY else (0,)
        if frame.packet_bits / 8 - PACKET - has_nulls not in issy_lengths:
            return None
        if pointer % 1 or pointer > len(field):
            return None
        if len(partial) and pointer == min(length - len(partial), len(field)) < length:
            data = np.concatenate([partial, field])
        else:
            data = field[int(pointer) :]
            self.packets_damaged += len(partial) > 0
        count = len(data) // length
        rows, self._partial = data[: count * length].reshape(count, length), data[count * length :]

        # The last packet need not wait for its CRC, since the codes have passed its frame.
        sent = data[length::length]
        wrong = np.flatnonzero(crc8(rows[:, 1:])[: len(sent)] != sent)
        if len(wrong):
            self.packets_damaged += len(wrong)
            rows = np.delete(rows, wrong, axis=0)
        packets = rows[:, :PACKET].copy()
        packets[:, 0] = SYNC
        if not (has_nulls and len(rows)):
            return packets
        places = np.cumsum(rows[:, -1].astype(int) + 1)
        with_nulls = np.tile(NULL_PACKET, (places[-1], 1))
        with_nulls[places - 1] = packets
        return with_nulls
