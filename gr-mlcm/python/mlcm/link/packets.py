"""Cuts packets of any length into pieces that fill link frames, and joins them again."""

import logging
import math
import struct
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from mlcm import checks
from mlcm.link import format1
from mlcm.link.frames import Frame, Kind
from mlcm.link.senders import Sender, as_bytes
from mlcm.modem.phy import FrameSize, PhyTransmitter

MAX_PACKET_BYTES = 2**20
LIVE_QUEUE_SECONDS = 2.0

# The bytes that may wait, on a radio and otherwise. Each packet is charged for its bookkeeping too.
MAX_LIVE_QUEUE_BYTES, MAX_QUEUE_BYTES, BOOKKEEPING_BYTES = 2**24, 2**31, 128

PIECE = struct.Struct(">H")
FIRST, LAST, LENGTH = 0x8000, 0x4000, 0x3FFF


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
        self.usual_size: FrameSize | None = None  # for packets that ask for no scheme
        self.clear()

    def clear(self) -> None:
        self.waiting: deque[_Waiting] = deque()
        self.waiting_bytes = self.dropped = 0
        self._sent_of_first = self._samples_sent = self._longest_frame = 0

    def add(self, payload: Any, now: float, size: FrameSize | None = None) -> None:
        if len(packet := as_bytes(payload)) > MAX_PACKET_BYTES:
            raise ValueError(f"a packet has at most {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        if self.waiting_bytes + BOOKKEEPING_BYTES * len(self.waiting) > self._most_bytes:
            self._count_drop()
            return
        self.waiting.append(_Waiting(packet, size, self._samples_sent, now))
        self.waiting_bytes += PIECE.size + len(packet)

    def take(self, capacity: int) -> tuple[bytes, int]:
        """Returns a payload of the first packets that ask for one scheme, and how many it ends."""
        payload, size, ended = bytearray(), self.waiting[0].size, 0
        while self.waiting and self.waiting[0].size == size:
            if (room := capacity - len(payload) - PIECE.size) <= 0:
                break
            packet, start = self.waiting[0].packet, self._sent_of_first
            piece = packet[start : start + min(room, LENGTH)]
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
    """Fills frames from a queue. Each is as short as its payload and the PHY allow."""

    def __init__(self, phy: PhyTransmitter, queue: PacketQueue, text: str = "") -> None:
        super().__init__(phy.full, text)
        self._phy, self._queue, self._stream_size = phy, queue, phy.full
        if not text:
            self._lead = phy.full.acquisition_frames  # packets need no mark at their start

    def put(self, payload: Any) -> None:
        self._queue.add(payload, 0)

    @property
    def has_frame(self) -> bool:
        # Where the signal cannot pause, a frame that is not full waits for its turn.
        return self._queue.waiting_bytes >= (1 if self.size.may_pause else self._capacity)

    def next_frames(self) -> Iterator[Frame]:
        if (queue := self._queue).waiting:
            full = queue.waiting[0].size or queue.usual_size or self.size
            payload, ended = queue.take(format1.capacity(full))
            self._total += ended
            self._stream_size = self._phy.shortest(full, format1.OVERHEAD + len(payload))
            queue.count_frame(self._stream_size)
            yield from self._in_turn(Kind.PACKETS, payload)

    def finish(self) -> Iterator[Frame]:
        while self._queue.waiting:
            yield from self.next_frames()
        yield from self._ending(Kind.PACKETS)

    def size_of(self, frame: Frame) -> FrameSize:
        if frame.kind.is_stream and not frame.end:
            return self._stream_size
        usual = self._queue.usual_size or self.size
        return self._phy.shortest(usual, format1.OVERHEAD + len(frame.payload))


class PacketAssembler:
    """Gives the packets of which every piece arrived."""

    def __init__(self) -> None:
        self.packets = 0
        self._begun: bytearray | None = None
        self._expected = (0, 0)  # the transmission and the counter

    def take(self, frame: Frame, transmission: int) -> Iterator[bytes]:
        if frame.end or (transmission, frame.counter) != self._expected:
            self._begun = None
        self._expected = transmission, (frame.counter + 1) % format1.COUNTER_PERIOD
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
