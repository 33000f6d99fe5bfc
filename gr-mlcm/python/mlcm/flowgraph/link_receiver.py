import threading
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm.flowgraph.frame_readers import FrameReader
from mlcm.flowgraph.link import PDUS
from mlcm.flowgraph.pdus import metadata_of
from mlcm.flowgraph.python_block import STATUS, Output, Worker
from mlcm.link.arrivals import Arrival, Transmissions
from mlcm.link.assembler import DataAssembler
from mlcm.link.frames import Kind
from mlcm.link.packets import PacketAssembler
from mlcm.link.pattern import PatternMeter, checked_seed
from mlcm.link.tally import Tally

# Waking the blocks of a receiver costs more than a short frame does. So while a file or a pattern
# comes without a pause, its frames are handed on together, this often.
BULK_SECONDS = 0.25


class LinkReceiver(Worker):
    """Turns the items of a reader into data and PDUs, and keeps the link's account."""

    def __init__(
        self, reader: FrameReader, sample_rate: float, pattern_seed: int | None, from_start: bool
    ) -> None:
        self.inputs, self.outputs = [reader.item], [np.uint8]
        self.message_outputs = [STATUS, PDUS]
        self._reader, self._sample_rate = reader, sample_rate
        self._pattern_seed = None if pattern_seed is None else checked_seed(pattern_seed)
        self._from_start = from_start
        self._counting = threading.Lock()
        self.reset()

    def reset(self) -> None:
        self._reader.reset()
        self._arrivals: deque[tuple[Arrival, bytes]] = deque()
        self._uncounted: tuple[Arrival, bytes] | None = None
        self._tally, self._transmissions = Tally(), Transmissions(self._reader.waveform_rate)
        self._assembler, self._packets = DataAssembler(self._from_start), PacketAssembler()
        self._meter = PatternMeter(self._pattern_seed) if self._pattern_seed else None

    def stats(self) -> dict[str, Any]:
        tally = self._tally
        with self._counting:
            frames, last = tally.frames_good + tally.frames_lost, tally.last_good
            return (
                {
                    "frames": frames,
                    "frames_lost": tally.frames_lost,
                    "fer": tally.frames_lost / frames if frames else None,
                    "scheme": last and last.scheme,
                    "snr_db": tally.snr_db,
                    "frequency_offset_hz": last and round(last.cfo * self._sample_rate, 1),
                    "clock_error_ppm": round(tally.clock_error * 1e6, 1),
                    "text": tally.text,
                    "stream": tally.stream and tally.stream.name.lower(),
                    "stream_frames_lost": tally.stream_frames_lost,
                    "stream_ended": tally.ended,
                    "streams_cut_short": tally.streams_cut_short,
                    "stray_frames": tally.strays.frames,
                    "data_bytes": self._assembler.length,
                    "data_bytes_lost": self._assembler.bytes_lost,
                    "data_bytes_skipped": self._assembler.bytes_skipped,
                    "data_gaps": [list(gap) for gap in self._assembler.gaps],
                    "data_parts": [list(part) for part in self._assembler.parts],
                    "packets": self._packets.packets,
                }
                | tally.signal.stats(self._reader.waveform_rate, self._sample_rate)
                | self._reader.stats()
                | (self._meter.stats() if self._meter else {})
            )

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        self._arrivals.extend(map(self._reader.read, inputs[0]))
        while self._arrivals and self._is_due(self._arrivals[0][0]):
            yield from self._deliver(*self._arrivals.popleft())
        self.publish_status(self._status)

    def finish(self) -> Iterator[Output]:
        while self._arrivals:
            yield from self._deliver(*self._arrivals.popleft())
        self.publish_status(self._status, last=True)

    def _count(self, arrival: Arrival, content: bytes) -> bool:
        """Returns whether the frame is new, and no repeat."""
        is_new = self._transmissions.follow(arrival)
        with self._counting:
            self._tally.count(arrival, self._transmissions.number, repeated=not is_new)
            if self._meter and arrival.locked and content:
                self._meter.count(arrival.frame, content, arrival.link.frames)
        return is_new

    def _deliver(self, arrival: Arrival, content: bytes) -> Iterator[Output]:
        # A frame that fails counts once another follows, because the stop may have cut the last.
        # After a burst, none need follow.
        if self._uncounted:
            self._count(*self._uncounted)
        frame = arrival.frame
        self._uncounted = None if frame or arrival.link.bursts else (arrival, content)
        if not frame and arrival.link.bursts:
            self._count(arrival, content)
        if frame:
            bulk = frame.kind in (Kind.DATA, Kind.PATTERN) and not frame.end
            self._reader.set_patience(BULK_SECONDS if bulk else 0)
            if not self._count(arrival, content):
                return
        yield from self._play(arrival)
        transmission = self._transmissions.number
        if frame and frame.kind == Kind.DATA:
            for chunk in self._assembler.take(frame, arrival, transmission):
                yield Output(0, np.frombuffer(chunk, np.uint8))
        if frame and frame.kind == Kind.PACKETS:
            for packet in self._packets.take(frame, transmission):
                vector = pmt.init_u8vector(len(packet), list(packet))
                metadata = metadata_of(arrival, self._reader.waveform_rate, self._sample_rate)
                self.block.publish(PDUS, pmt.cons(metadata, vector))

    def _is_due(self, arrival: Arrival) -> bool:
        """Lets a subclass hold a frame back until its other inputs have caught up."""
        return True

    def _play(self, arrival: Arrival) -> Iterable[Output]:
        """Lets a subclass make more output of every frame that is no repeat."""
        return ()

    def _status(self) -> dict[str, Any]:
        return {key: value for key, value in self.stats().items() if not isinstance(value, list)}
