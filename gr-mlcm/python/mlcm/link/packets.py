"""Cuts packets of any length into pieces that fill link frames, and joins them again."""

import logging
import struct
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from mlcm.link.burst_sizes import BurstSize
from mlcm.link.frames import COUNTER_PERIOD, Frame, Kind
from mlcm.link.senders import Sender
from mlcm.link.timing import Link

MAX_PACKET_BYTES = 2**20
MAX_WAITING_BYTES = 2**24
MAX_WAITING_PACKETS = 2**20
QUEUE_SECONDS = 2.0

PIECE = struct.Struct(">H")
FIRST, LAST, LENGTH = 0x8000, 0x4000, 0x3FFF


class _Waiting(NamedTuple):
    packet: bytes
    burst: BurstSize | None  # the longest in the scheme that it asks for
    airtime: float  # the seconds that had been sent when it came
    time: float


class PacketSender(Sender):
    """Queues packets and fills frames with them. A frame really lasts `frame_seconds`."""

    def __init__(
        self,
        link: Link,
        text: str = "",
        queue_seconds: float = QUEUE_SECONDS,
        frame_seconds: float | None = None,
    ) -> None:
        super().__init__(link, text)
        self.waiting: deque[_Waiting] = deque()
        self.dropped = 0
        self._waiting_bytes = 0
        self._sent_of_first = 0
        self._airtime = 0.0
        self._frame_seconds = frame_seconds or float(link.frame_seconds)
        self._queue_seconds = max(queue_seconds, self._frame_seconds)

    @property
    def waiting_bytes(self) -> int:
        return self._waiting_bytes - self._sent_of_first

    @property
    def fills_a_frame(self) -> bool:
        return self.waiting_bytes >= self._link.frames.capacity

    def add(self, packet: bytes, burst: BurstSize | None = None) -> None:
        if len(packet) > MAX_PACKET_BYTES:
            raise ValueError(f"it has {len(packet)} bytes, and the most is {MAX_PACKET_BYTES}")
        if self._waiting_bytes > MAX_WAITING_BYTES or len(self.waiting) >= MAX_WAITING_PACKETS:
            self._count_drop()
            return
        self.waiting.append(_Waiting(packet, burst, self._airtime, time.monotonic()))
        self._waiting_bytes += PIECE.size + len(packet)

    def drop_stale(self) -> None:
        """Drops the packets that have waited too long, but finishes one that is partly sent."""
        place = 1 if self._sent_of_first else 0
        while len(self.waiting) > place and self._is_stale(self.waiting[place]):
            self._waiting_bytes -= PIECE.size + len(self.waiting[place].packet)
            del self.waiting[place]
            self._count_drop()

    def _is_stale(self, waiting: _Waiting) -> bool:
        airtime = self._airtime - waiting.airtime
        # A flowgraph that runs at over twice real time is a simulation, in which delay is harmless.
        return airtime > self._queue_seconds and time.monotonic() - waiting.time > airtime / 2

    def _count_drop(self) -> None:
        self.dropped += 1
        if self.dropped == 1:
            logging.getLogger("mlcm").warning(
                "packets come faster than the link carries them, and some are dropped"
            )

    def next_frames(self) -> Iterator[Frame]:
        """Yields one frame of what is waiting, after any spare ones that are due."""
        self._airtime += self._frame_seconds
        return self._in_turn(Kind.PACKETS, self._take(self._link.frames.capacity))

    def _take(self, capacity: int) -> bytes:
        """Returns a payload of the first packets that wait, as far as they ask for one scheme."""
        payload, burst = bytearray(), self.waiting[0].burst
        while self.waiting and (room := capacity - len(payload) - PIECE.size) > 0:
            if self.waiting[0].burst != burst:
                break
            packet, start = self.waiting[0].packet, self._sent_of_first
            piece = packet[start : start + min(room, LENGTH)]
            last = start + len(piece) == len(packet)
            payload += PIECE.pack(FIRST * (start == 0) | LAST * last | len(piece)) + piece
            self._sent_of_first = 0 if last else start + len(piece)
            if last:
                self._waiting_bytes -= PIECE.size + len(self.waiting.popleft().packet)
                self._total += 1
        return bytes(payload)

    def finish(self) -> Iterator[Frame]:
        while self.waiting:
            yield from self.next_frames()
        yield from self._ending(Kind.PACKETS)


class PacketAssembler:
    """Gives the packets of which every piece arrived."""

    def __init__(self) -> None:
        self.packets = 0
        self._begun: bytearray | None = None
        self._expected = (0, 0)  # the transmission and the counter

    def take(self, frame: Frame, transmission: int) -> Iterator[bytes]:
        if frame.end or (transmission, frame.counter) != self._expected:
            self._begun = None
        self._expected = transmission, (frame.counter + 1) % COUNTER_PERIOD
        at = 0
        while not frame.end and at + PIECE.size <= len(frame.payload):
            [header] = PIECE.unpack_from(frame.payload, at)
            start, at = at + PIECE.size, at + PIECE.size + (header & LENGTH)
            if header & FIRST:
                self._begun = bytearray()
            if self._begun is None:
                continue
            self._begun += frame.payload[start:at]
            if at > len(frame.payload) or len(self._begun) > MAX_PACKET_BYTES:
                self._begun = None
            elif header & LAST:
                self.packets += 1
                yield bytes(self._begun)
                self._begun = None
