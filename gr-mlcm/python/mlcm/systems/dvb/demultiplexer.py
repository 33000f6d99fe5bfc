"""Sorts what a satellite receiver has decoded by its streams, and takes out what those carry."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mlcm.modem.resampling import Samples
from mlcm.systems.dvb import baseband
from mlcm.systems.dvb.baseband import BasebandFrame, Bytes
from mlcm.systems.dvb.gse import Datagram, GseReceiver
from mlcm.systems.dvb.transport import TransportReceiver


@dataclass
class Received:
    """Holds what some samples have completed."""

    packets: list[Bytes] = field(default_factory=list)  # rows of one transport stream
    datagrams: list[Datagram] = field(default_factory=list)
    frames: list[BasebandFrame] = field(default_factory=list)  # an empty one stands for a gap
    secondary: list[Bytes] = field(default_factory=list)  # the payloads of secondary frames
    cells: list[Samples] = field(default_factory=list)  # some symbols, to be shown


@dataclass
class _Stream:
    kind: int = 0
    frames: int = 0
    signalled: set[int] = field(default_factory=set)  # the PLS values of its frames
    lost: set[int] = field(default_factory=set)  # those of any frames lost since its last
    interrupted: bool = False
    transport: TransportReceiver = field(default_factory=TransportReceiver)


class Demultiplexer:
    """Gives only the stream with the `wanted` number.

    Without one it gives the datagrams and frames of all, and the first transport stream heard.
    """

    def __init__(self, wanted: int | None) -> None:
        self._wanted = self._transport_stream = wanted
        self._streams: dict[int, _Stream] = {}
        self._gse, self._several = GseReceiver(), False
        self._counts = dict.fromkeys(["packets", "datagrams", "frames_malformed"], 0)

    def stats(self) -> dict[str, Any]:
        streams = dict(self._streams)
        return self._counts | {
            "packets_damaged": sum(each.transport.packets_damaged for each in streams.values()),
            "datagrams_damaged": self._gse.datagrams_damaged,
            "transport_stream": self._transport_stream,
            "streams": [
                {"number": number, "content": self._content(number), "frames": stream.frames}
                for number, stream in sorted(streams.items())
            ],
        }

    def take_packets(self, packets: Bytes, out: Received) -> None:
        """Takes packets of DVB-S, which has one stream and no baseband frames."""
        stream = self._streams.setdefault(0, _Stream(baseband.TRANSPORT))
        stream.frames, self._several = stream.frames + len(packets), False
        if self._is_chosen(0):
            self._deliver(0, packets, out)

    def take(self, data: Bytes, pls: int, out: Received) -> BasebandFrame | None:
        """Takes an unscrambled frame that has decoded, and returns it unless it is malformed."""
        if not (frame := baseband.parse(data)):
            self._counts["frames_malformed"] += 1
            self.lose(pls)
            return None
        self._several = not frame.flags & baseband.SINGLE_STREAM
        stream = self._streams.get(frame.stream) or self._streams.setdefault(
            frame.stream, _Stream()
        )
        stream.kind, stream.frames = frame.flags & baseband.KIND, stream.frames + 1
        stream.signalled.add(pls)
        # A stream that has just changed its modcod may have lost the first frames in the new one.
        stream.interrupted |= pls in stream.lost
        stream.lost.clear()
        if self._wanted not in (None, frame.stream):
            return frame
        if stream.interrupted:
            stream.interrupted = False
            stream.transport.interrupt()
            out.frames.append(frame._replace(field=np.zeros(0, np.uint8)))
        if len(frame.field):
            out.frames.append(frame)
            self._counts["frames_malformed"] += not self._unpack(frame, stream, out)
        return frame

    def lose(self, pls: int | None) -> None:
        """Learns of a lost frame, or with None of a gap in the signal.

        Among several streams, a frame is taken to be of those that have used its modcod.
        """
        for stream in self._streams.values():
            stream.interrupted |= pls is None or not self._several or pls in stream.signalled
            stream.lost |= set() if pls is None else {pls}

    def _unpack(self, frame: BasebandFrame, stream: _Stream, out: Received) -> bool:
        """Returns False if the field does not hold what its header says."""
        if stream.kind == baseband.TRANSPORT and self._is_chosen(frame.stream):
            if (packets := stream.transport.take(frame)) is None:
                return False
            self._deliver(frame.stream, packets, out)
        elif stream.kind == baseband.CONTINUOUS:
            if (datagrams := self._gse.take(frame)) is None:
                return False
            self._counts["datagrams"] += len(datagrams)
            out.datagrams += datagrams
        return True

    def _is_chosen(self, number: int) -> bool:
        """A station with one stream may follow one with several, and is then given."""
        is_only = self._wanted is None and not self._several
        return is_only or self._transport_stream in (None, number)

    def _deliver(self, number: int, packets: Bytes, out: Received) -> None:
        self._transport_stream = number
        self._counts["packets"] += len(packets)
        out.packets.append(packets)

    def _content(self, number: int) -> str:
        if (kind := self._streams[number].kind) == baseband.CONTINUOUS:
            return "GSE" if self._gse.is_gse(number) else "continuous"
        return "transport stream" if kind == baseband.TRANSPORT else "generic packets"
