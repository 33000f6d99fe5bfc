"""Shares a link among IP flows, so that a ping or a keystroke passes a copy."""

import bisect
import zlib
from typing import NamedTuple

FLOWS = 1024

# Each packet is charged for its bookkeeping too, so that tiny ones cannot fill the memory.
BOOKKEEPING_BYTES = 32

_PROTOCOLS_WITH_PORTS = 6, 17, 132  # TCP, UDP and SCTP


def flow_of(packet: bytes) -> int:
    """Goes by the addresses, the protocol and the ports. All that is not IP is one flow."""
    version = packet[0] >> 4 if len(packet) >= 20 else 0
    if version == 4 and int.from_bytes(packet[2:4], "big") == len(packet):
        is_fragment = int.from_bytes(packet[6:8], "big") & 0x3FFF
        protocol, addresses, ports_at = packet[9], packet[12:20], 4 * (packet[0] & 15)
    elif version == 6 and int.from_bytes(packet[4:6], "big") == len(packet) - 40:
        is_fragment, protocol, addresses, ports_at = 0, packet[6], packet[8:40], 40
    else:
        return 0
    has_ports = protocol in _PROTOCOLS_WITH_PORTS and not is_fragment
    return zlib.crc32(addresses + packet[ports_at : ports_at + 4 * has_ports], protocol) % FLOWS


class _Waiting(NamedTuple):
    start: int
    order: int
    flow: int
    time: float
    packet: bytes


class FairQueue:
    """Does start-time fair queuing (Goyal, Vin and Cheng, 1996) within `most_bytes`.

    A packet's turn comes when as many bytes have been served as its own flow had before it. When
    the queue is full, the packet whose turn is last goes, which is one of the longest flow.
    """

    def __init__(self, most_bytes: float) -> None:
        self.bytes = self.dropped = 0
        self._most_bytes = most_bytes
        self._waiting: list[_Waiting] = []
        self._served = self._order = 0
        self._next_starts = [0] * FLOWS

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def first(self) -> bytes | None:
        """The packet whose turn it is."""
        return self._waiting[0].packet if self._waiting else None

    def backlog(self, flow: int) -> int:
        """Returns about how many bytes of a flow wait."""
        return max(self._next_starts[flow] - self._served, 0) if self._waiting else 0

    def add(self, packet: bytes, now: float, flow: int | None = None) -> None:
        """Without a `flow` below FLOWS, it goes by the packet's IP header."""
        flow = flow_of(packet) if flow is None else flow
        start = max(self._served, self._next_starts[flow])
        while self.bytes > self._most_bytes:
            self.dropped += 1
            if start >= self._waiting[-1].start:
                return
            last = self._removed(-1)
            self._next_starts[last.flow] = last.start
        self._order += 1
        bisect.insort(self._waiting, _Waiting(start, self._order, flow, now, packet))
        self._next_starts[flow] = start + len(packet) + BOOKKEEPING_BYTES
        self.bytes += len(packet) + BOOKKEEPING_BYTES

    def drop_older(self, time: float) -> None:
        """Drops the packets whose turn it is, as long as they came before that time."""
        while self._waiting and self._waiting[0].time < time:
            self.pop()
            self.dropped += 1

    def pop(self) -> bytes:
        first = self._removed(0)
        self._served = first.start
        return first.packet

    def _removed(self, place: int) -> _Waiting:
        waiting = self._waiting.pop(place)
        self.bytes -= len(waiting.packet) + BOOKKEEPING_BYTES
        return waiting
