"""Cuts packets of any length into pieces that fill link frames, and joins them again."""

import logging
import math
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from mlcm import checks
from mlcm.link import layers
from mlcm.link.format2 import CRC
from mlcm.link.frames import COUNTER_PERIOD, STREAMS_KEPT, Frame, Kind
from mlcm.link.recent import Recent
from mlcm.link.senders import Lane, Sender, as_bytes
from mlcm.modem.phy import FrameSize

MAX_PACKET_BYTES = 2**20
LIVE_QUEUE_SECONDS = 2.0

# The bytes that may wait, on a radio and otherwise. Each packet is charged for its bookkeeping too.
MAX_LIVE_QUEUE_BYTES, MAX_QUEUE_BYTES, BOOKKEEPING_BYTES = 2**24, 2**31, 128

PIECE = struct.Struct(">H")
FIRST, LAST, LENGTH = 0x8000, 0x4000, 0x3FFF


def checked_packet(payload: Any) -> bytes:
    if len(packet := as_bytes(payload)) > MAX_PACKET_BYTES:
        raise ValueError(f"a packet has at most {MAX_PACKET_BYTES} bytes, not {len(packet)}")
    return packet


class _Waiting(NamedTuple):
    packet: bytes
    size: FrameSize | None  # the longest in the scheme that it asks for
    samples_sent: int  # when it came
    time: float


class PacketQueue:
    """Holds the packets that wait for a link, and cuts them into the payloads of its frames.

    Only a `live` link, or one that is given a limit in `seconds`, drops packets for their age.
    """

    def __init__(self, sample_rate: float, live: bool, seconds: float | None) -> None:
        usual_seconds = LIVE_QUEUE_SECONDS if live else math.inf
        limit = usual_seconds if seconds is None else checks.real("queue_seconds", seconds, 0, 1e9)
        self._sample_rate, self._most_samples = sample_rate, limit * sample_rate
        self._most_bytes = MAX_LIVE_QUEUE_BYTES if live else MAX_QUEUE_BYTES
        self.clear()

    def clear(self) -> None:
        self.waiting: deque[_Waiting] = deque()
        self.waiting_bytes = self.dropped = 0
        self._sent_of_first = self._samples_sent = self._longest_frame = 0

    def add(self, payload: Any, now: float, size: FrameSize | None = None) -> None:
        packet = checked_packet(payload)
        if self.waiting_bytes + BOOKKEEPING_BYTES * len(self.waiting) > self._most_bytes:
            self._count_drop()
            return
        self.waiting.append(_Waiting(packet, size, self._samples_sent, now))
        self.waiting_bytes += PIECE.size + len(packet)

    def take(self, capacity: int) -> tuple[bytes, int]:
        """Returns a payload of the first packets that ask for one scheme, and how many it ends."""
        payload, size, ended = bytearray(), self.waiting[0].size, 0
        while self.waiting and self.waiting[0].size == size:
            if (room := min(capacity - len(payload) - PIECE.size, LENGTH)) <= 0:
                break
            packet, start = self.waiting[0].packet, self._sent_of_first
            if not start and len(packet) > room:
                packet += CRC.pack(zlib.crc32(packet))
                self.waiting[0] = self.waiting[0]._replace(packet=packet)
                self.waiting_bytes += CRC.size
            piece = packet[start : start + room]
            last = start + len(piece) == len(packet)
            payload += PIECE.pack(FIRST * (start == 0) | LAST * last | len(piece)) + piece
            self._sent_of_first = 0 if last else start + len(piece)
            self.waiting_bytes -= len(piece) + PIECE.size * last
            if last:
                self.waiting.popleft()
                ended += 1
        return bytes(payload), ended

    def count_frame(self, size: FrameSize) -> None:
        """Counts the time on the air by which the packets that still wait have aged."""
        self._samples_sent += size.samples
        self._longest_frame = max(self._longest_frame, size.samples)

    def drop_stale(self, now: float) -> None:
        """Drops the packets that have waited too long, but finishes one that is partly sent."""
        place = 1 if self._sent_of_first else 0
        while len(self.waiting) > place and self._is_stale(self.waiting[place], now):
            self.waiting_bytes -= PIECE.size + len(self.waiting[place].packet)
            del self.waiting[place]
            self._count_drop()

    def _is_stale(self, waiting: _Waiting, now: float) -> bool:
        samples = self._samples_sent - waiting.samples_sent
        # A link that runs at over twice real time is a simulation, in which delay is harmless.
        in_real_time = now - waiting.time > samples / self._sample_rate / 2
        return in_real_time and samples > max(self._most_samples, self._longest_frame)

    def _count_drop(self) -> None:
        self.dropped += 1
        if self.dropped == 1:
            logging.getLogger("mlcm").warning(
                "packets come faster than the link carries them, and some are dropped"
            )


class PacketSender(Sender):
    """Fills frames from a queue."""

    def __init__(self, lane: Lane, stream: int, queue: PacketQueue) -> None:
        super().__init__(lane, stream)
        self._queue, self._asked_size = queue, lane.size

    def put(self, payload: Any) -> None:
        self._queue.add(payload, 0)

    @property
    def has_frame(self) -> bool:
        # Where the signal cannot pause, a frame that is not full waits for its turn.
        least = 1 if self._lane.size.may_pause else self._capacity
        return self._queue.waiting_bytes >= least

    def next_frames(self) -> Iterator[Frame]:
        if (queue := self._queue).waiting:
            self._asked_size = queue.waiting[0].size or self._lane.size
            payload, ended = queue.take(layers.capacity(self._asked_size))
            self._total += ended
            yield from self._in_turn(Kind.PACKETS, self._counter, payload)

    def finish(self) -> Iterator[Frame]:
        while self._queue.waiting:
            yield from self.next_frames()
        yield from self._ending(Kind.PACKETS)

    def full_size(self, frame: Frame) -> FrameSize:
        return self._asked_size if frame.kind == Kind.PACKETS and not frame.end else self._lane.size


class PacketAssembler:
    """Gives the packets of which every piece arrived, from any number of streams."""

    def __init__(self) -> None:
        self.packets = 0
        # By stream, this has a packet that is begun and the counter of the frame that it needs.
        self._begun: Recent[int, tuple[int, bytearray]] = Recent(STREAMS_KEPT)

    def take(self, frame: Frame) -> Iterator[bytes]:
        counter, begun = self._begun.pop(frame.stream, (None, None))
        payload, at = b"" if frame.end else frame.payload, 0
        if counter != frame.counter:
            begun = None
        while at + PIECE.size <= len(payload):
            [header] = PIECE.unpack_from(payload, at)
            start, at = at + PIECE.size, at + PIECE.size + (header & LENGTH)
            if header & FIRST:
                begun = bytearray()
            if begun is None:
                continue
            begun += payload[start:at]
            if at > len(payload) or len(begun) > MAX_PACKET_BYTES + CRC.size:
                begun = None
            elif header & LAST:
                packet, begun = bytes(begun), None
                if frame.is_named and not header & FIRST:
                    packet, crc = packet[: -CRC.size], packet[-CRC.size :]
                    if crc != CRC.pack(zlib.crc32(packet)):
                        continue
                self.packets += 1
                yield packet
        if begun is not None and not frame.end:
            self._begun.keep(frame.stream, ((frame.counter + 1) % COUNTER_PERIOD, begun))
