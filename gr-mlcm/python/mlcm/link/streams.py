"""Sorts the link frames of one layer by their streams, and delivers what those carry."""

from collections.abc import Iterator
from typing import Any

from mlcm.link import format1
from mlcm.link.files.collector import Collector
from mlcm.link.files.output import DataOutput, Piece
from mlcm.link.frames import FILE_KINDS, Arrival, Frame, Kind
from mlcm.link.packets import PacketAssembler
from mlcm.link.pattern import PatternMeter
from mlcm.link.recent import Recent
from mlcm.link.tally import Tally

# A repeat, as from a stretch that was recorded twice, is known within this number of frames.
FRAMES_REMEMBERED = 4096

# These are the kinds and the bytes of what a receiver gives.
Delivery = Iterator[tuple[str, bytes]]


class Streams:
    """Keeps the account of a layer, and joins its packets and files."""

    def __init__(
        self, sample_rate: float, output: DataOutput, files: Collector, pattern_seed: int | None
    ) -> None:
        self.tally, self.files = Tally(), files
        self._sample_rate, self._output, self._packets = sample_rate, output, PacketAssembler()
        self._meter = PatternMeter(pattern_seed) if pattern_seed else None
        self._unnamed = format1.Transmissions(sample_rate)
        self._recent: Recent[int, None] = Recent(FRAMES_REMEMBERED)
        self._uncounted: Arrival | None = None
        self._finished = False

    def stats(self, true_rate: float) -> dict[str, Any]:
        stats, files = self.tally.stats(self._sample_rate, true_rate), self.files
        stats["streams_cut_short"] += files.cut_short
        # A loop has no end, and a file whose digest has matched needs none.
        if stats["stream"] == "data" and files.has_all and (files.looped or self._finished):
            stats["stream_ended"] = True
        stats |= self._output.stats() | files.stats() | {"packets": self._packets.packets}
        return stats | (self._meter.stats() if self._meter else {})

    def count(self, arrival: Arrival) -> bool:
        """Takes every arrival. Returns False for a frame that has arrived before."""
        # A frame that fails counts once another follows, because the stop may have cut the last.
        if self._uncounted:
            self._count(self._uncounted)
        self._uncounted = None if arrival.frame or arrival.size.may_pause else arrival
        return bool(self._uncounted) or self._count(arrival)

    def deliver(self, frame: Frame, arrival: Arrival) -> Delivery:
        """Takes each frame that has been counted and is new."""
        if frame.kind == Kind.PACKETS:
            yield from (("packet", packet) for packet in self._packets.take(frame))
        elif frame.kind in FILE_KINDS:
            self._output.count_time(arrival.seconds, len(arrival.data) / arrival.size.duration)
            if frame.is_named:
                yield from _labelled(self.files.take(frame, arrival.seconds))
            else:
                yield from _labelled(self._unnamed_data(frame, arrival))

    def advance(self, seconds: float, last: bool) -> Delivery:
        """Yields what has waited long enough."""
        yield from _labelled(self.files.finish() if last else self.files.advance(seconds))
        self._finished = last

    def _count(self, arrival: Arrival) -> bool:
        frame, is_new = arrival.frame, True
        if frame is None:
            self._unnamed.count_unread(arrival)
        elif not frame.is_named:
            is_new = self._unnamed.name(frame, arrival)
        elif frame.kind in (Kind.PACKETS, Kind.AUDIO) and not frame.end:
            is_new = (key := hash(frame)) not in self._recent
            self._recent.keep(key, None)
        self.tally.count(arrival, repeated=not is_new)
        if self._meter and arrival.locked and arrival.data:
            self._meter.count(arrival)
        return is_new

    def _unnamed_data(self, frame: Frame, arrival: Arrival) -> Iterator[Piece]:
        if frame.end:
            return self._output.put(frame.stream, frame.total, b"")
        offset = frame.counter * format1.capacity(arrival.size.bits)
        return self._output.put(frame.stream, offset, frame.payload)


def _labelled(pieces: Iterator[Piece]) -> Delivery:
    return (("gap" if is_gap else "data", data) for data, is_gap in pieces)
