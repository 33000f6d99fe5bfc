"""Selective-repeat ARQ: sends again what a report shows to be lost, and delivers in order."""

import math
import struct
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mlcm.link.fair_queue import FairQueue
from mlcm.link.frames import unwrapped
from mlcm.link.packets import MAX_PACKET_BYTES
from mlcm.link.reports import ACKNOWLEDGED, PACKET_PERIOD, Report

# A piece has its packet's number, its offset in that with LAST for the end, and its length.
PIECE = struct.Struct(">HIH")
LAST = 2**31

# No more packets are under way, so that their numbers cannot be mistaken.
MOST_UNDER_WAY = PACKET_PERIOD // 4

# An acknowledgement is overdue after two round trips, a full burst and this long.
SLACK_SECONDS = 0.03
ROUND_TRIP_GAIN = 1 / 8

# However slow the link is, a piece gets about this many tries.
LEAST_TRIES = 4


@dataclass
class _Packet:
    data: bytes
    unacknowledged: int  # its bytes, and 1 for its end


class _Piece(NamedTuple):
    number: int
    start: int
    stop: int
    first_sent: float
    tries: int = 0


@dataclass
class _Sent:
    ends_at: float  # if the radio had nothing else to send
    pieces: list[_Piece]
    has_data: bool


class Outcomes(NamedTuple):
    """Lists for each frame that a report has settled whether it was lost."""

    data: list[bool]
    reports: list[bool]


class Outbox:
    """Cuts the packets of a queue into frames, and keeps each until it is acknowledged or stale."""

    def __init__(self, queue: FairQueue, lifetime: float) -> None:
        self.bytes_acknowledged = self.frames_resent = self.packets_given_up = 0
        self._queue, self._lifetime = queue, lifetime
        self._packets: OrderedDict[int, _Packet] = OrderedDict()
        self.restart()

    def restart(self) -> None:
        """Gives up what is under way, for a new session."""
        self.packets_given_up += len(self._packets)
        self._packets.clear()
        self._sent: OrderedDict[int, _Sent] = OrderedDict()
        self._awaited: deque[_Sent] = deque()  # those with pieces
        self._due: deque[_Piece] = deque()  # lost pieces, and the rest of a packet that is begun
        self._next_number = 0
        self._round_trip = self._longest_frame = 0.0

    @property
    def oldest(self) -> int:
        """The far end need wait for no packet before this one."""
        return next(iter(self._packets), self._next_number)

    @property
    def is_busy(self) -> bool:
        return bool(self._packets or self._queue)

    @property
    def is_reported(self) -> bool:
        """The far end has reported on the last frame that was sent."""
        return not self._sent

    @property
    def has_pieces(self) -> bool:
        return bool(self._due) or (bool(self._queue) and self._has_number)

    @property
    def waiting_bytes(self) -> int:
        return self._queue.bytes + sum(piece.stop - piece.start for piece in self._due)

    @property
    def tries(self) -> int:
        """How often the next piece has been sent."""
        return self._due[0].tries if self._due else 0

    @property
    def deadline(self) -> float:
        """When the oldest frame with pieces is taken for lost."""
        while self._awaited and not self._awaited[0].pieces:
            self._awaited.popleft()
        return self._awaited[0].ends_at + self._timeout if self._awaited else math.inf

    def expire(self, now: float) -> None:
        while self.deadline <= now:
            self._lose(self._awaited[0], now)

    def expire_all(self, now: float) -> None:
        """Takes every frame that is not acknowledged for lost, as after the far end's turn."""
        while self._awaited:
            self._lose(self._awaited.pop(), now)

    def fill(self, capacity: int, now: float) -> tuple[bytes, list[_Piece]]:
        """Returns a frame's content and its pieces, with the lost ones first."""
        content, pieces = bytearray(), []
        while self.has_pieces and (room := min(capacity - len(content) - PIECE.size, 0xFFFF)) > 0:
            piece = self._due.popleft() if self._due else self._next_packet(now)
            if packet := self._packets.get(piece.number):
                if piece.stop - piece.start > room:
                    self._due.appendleft(piece._replace(start=piece.start + room))
                    piece = piece._replace(stop=piece.start + room)
                number, start, stop, first_sent, tries = piece
                offset = start + LAST * (stop == len(packet.data))
                content += PIECE.pack(number % PACKET_PERIOD, offset, stop - start)
                content += packet.data[start:stop]
                pieces.append(_Piece(number, start, stop, first_sent if tries else now, tries + 1))
        return bytes(content), pieces

    def note_sent(self, counter: int, pieces: list[_Piece], now: float, seconds: float) -> None:
        self._sent[counter] = sent = _Sent(now + seconds, pieces, bool(pieces))
        self._longest_frame = max(
            self._longest_frame * (1 - ROUND_TRIP_GAIN * bool(pieces)), seconds
        )
        self._awaited += [sent] * bool(pieces)
        self.frames_resent += any(piece.tries > 1 for piece in pieces)

    def take(self, report: Report, now: float) -> Outcomes:
        """A link keeps its frames in order, so one that a later one has overtaken is lost."""
        outcomes = Outcomes([], [])
        while self._sent and (counter := next(iter(self._sent))) < report.frames:
            sent, age = self._sent.pop(counter), report.frames - 1 - counter
            lost = not report.arrived >> age & 1
            if age < ACKNOWLEDGED:
                (outcomes.data if sent.has_data else outcomes.reports).append(lost)
            if lost:
                self._lose(sent, now)
            elif sent.has_data:
                gain = ROUND_TRIP_GAIN if self._round_trip else 1
                self._round_trip += gain * (max(now - sent.ends_at, 1e-6) - self._round_trip)
                self._acknowledge(sent)
        return outcomes

    @property
    def _has_number(self) -> bool:
        return self._next_number - self.oldest < MOST_UNDER_WAY

    @property
    def _timeout(self) -> float:
        return 2 * self._round_trip + self._longest_frame + SLACK_SECONDS

    def _next_packet(self, now: float) -> _Piece:
        data, number = self._queue.pop(), self._next_number
        self._packets[number], self._next_number = _Packet(data, len(data) + 1), number + 1
        return _Piece(number, 0, len(data), now)

    def _acknowledge(self, sent: _Sent) -> None:
        for number, start, stop, _, _ in sent.pieces:
            if packet := self._packets.get(number):
                packet.unacknowledged -= stop - start + (stop == len(packet.data))
                if not packet.unacknowledged:
                    self.bytes_acknowledged += len(self._packets.pop(number).data)
        sent.pieces = []

    def _lose(self, sent: _Sent, now: float) -> None:
        for piece in reversed(sent.pieces):
            if now - piece.first_sent < self._lifetime or piece.tries < LEAST_TRIES:
                self._due.appendleft(piece)
            elif self._packets.pop(piece.number, None):
                self.packets_given_up += 1
        sent.pieces = []


@dataclass
class _Parts:
    pieces: dict[int, bytes] = field(default_factory=dict)  # by their offsets
    length: int | None = None

    def joined(self) -> bytes | None:
        """Pieces may overlap, since one that is sent again may be cut for another scheme."""
        if self.length is None or sum(map(len, self.pieces.values())) < self.length:
            return None
        data = bytearray()
        for offset in sorted(self.pieces):
            if offset <= len(data):
                data += self.pieces[offset][len(data) - offset :]
        return bytes(data) if len(data) == self.length else None


class Inbox:
    """Joins the pieces of one session, and gives each packet once and in its turn."""

    def __init__(self) -> None:
        self._parts: dict[int, _Parts] = {}
        self._next = 0

    def take(self, content: bytes, oldest: int) -> Iterator[bytes]:
        """Takes a frame's pieces, and the far end's word on the packets that it has given up."""
        at = 0
        while at + PIECE.size <= len(content):
            number, offset, length = PIECE.unpack_from(content, at)
            at += PIECE.size + length
            number, start = unwrapped(number, self._next, PACKET_PERIOD), offset % LAST
            if number >= self._next and at <= len(content) and start + length <= MAX_PACKET_BYTES:
                parts = self._parts.setdefault(number, _Parts())
                if length >= len(parts.pieces.get(start, b"")):
                    parts.pieces[start] = content[at - length : at]
                if offset >= LAST:
                    parts.length = start + length
        oldest = unwrapped(oldest, self._next, PACKET_PERIOD)
        while True:
            packet = self._parts[self._next].joined() if self._next in self._parts else None
            if packet is None and self._next >= oldest:
                return
            self._parts.pop(self._next, None)
            self._next += 1
            if packet is not None:
                yield packet
