import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm.flowgraph.link import PDUS, link_of
from mlcm.flowgraph.link_decoder import DecodedFrame, frames_in
from mlcm.flowgraph.python_block import STATUS, Output, Worker
from mlcm.link.arrivals import Arrival, Transmissions
from mlcm.link.assembler import DataAssembler
from mlcm.link.frames import Kind
from mlcm.link.packets import PacketAssembler
from mlcm.link.pattern import PatternMeter, checked_seed
from mlcm.link.tally import Tally
from mlcm.modem.sizes import SIZES
from mlcm.schemes.scheme import Scheme

# Waking the blocks of a receiver costs more than a short frame does. So while a file or a pattern
# comes without a pause, its frames are handed on together, this often.
BULK_SECONDS = 0.25


class LinkReceiver(Worker):
    """Turns the items of a `LinkDecoder` into data and PDUs, and keeps the link's account.

    It calls `set_patience` with the seconds for which the frames of the present stream may wait.
    """

    def __init__(
        self,
        item: np.dtype[Any],
        schemes: list[Scheme],
        waveform: str,
        pattern_seed: int | None,
        from_start: bool,
        set_patience: Callable[[float], None],
    ) -> None:
        self.inputs, self.outputs = [item], [np.uint8]
        self.message_outputs = [STATUS, PDUS]
        self._sample_rate = SIZES[waveform].sample_rate
        self._pattern_seed = None if pattern_seed is None else checked_seed(pattern_seed)
        self._from_start = from_start
        self._set_patience = set_patience
        self._schemes = schemes
        self._links = [link_of(scheme, waveform) for scheme in schemes]
        self._counting = threading.Lock()
        self.reset()

    def reset(self) -> None:
        self._index = 0
        self._arrivals: deque[tuple[Arrival, bytes]] = deque()
        self._uncounted: tuple[Arrival, bytes] | None = None
        self._tally, self._transmissions = Tally(), Transmissions(self._sample_rate)
        self._assembler, self._packets = DataAssembler(self._from_start), PacketAssembler()
        self._meter = PatternMeter(self._pattern_seed) if self._pattern_seed else None

    def stats(self) -> dict[str, Any]:
        tally = self._tally
        with self._counting:
            frames = tally.frames_good + tally.frames_lost
            return {
                "frames": frames,
                "frames_lost": tally.frames_lost,
                "fer": tally.frames_lost / frames if frames else None,
                "scheme": self._schemes[self._index].name if tally.frames_good else None,
                "snr_db": tally.snr_db,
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
            } | (self._meter.stats() if self._meter else {})

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        self._arrivals.extend(map(self._unpack, frames_in(inputs[0])))
        while self._arrivals and self._is_due(self._arrivals[0][0]):
            yield from self._deliver(*self._arrivals.popleft())
        self.publish_status(self._status)

    def finish(self) -> Iterator[Output]:
        while self._arrivals:
            yield from self._deliver(*self._arrivals.popleft())
        self.publish_status(self._status, last=True)

    def _unpack(self, decoded: DecodedFrame) -> tuple[Arrival, bytes]:
        self._index, link = decoded.scheme, self._links[decoded.scheme]
        arrival = Arrival(
            link.frames.unpack(decoded.content),
            link,
            decoded.position / self._sample_rate,
            decoded.locked,
            decoded.acquired,
            decoded.snr,
            decoded.clock_error,
        )
        return arrival, decoded.content

    def _count(self, arrival: Arrival, content: bytes) -> bool:
        """Returns whether the frame is new, and no repeat."""
        is_new = self._transmissions.follow(arrival)
        with self._counting:
            self._tally.count(arrival, self._transmissions.number, repeated=not is_new)
            if self._meter and arrival.locked:
                self._meter.count(arrival.frame, content, arrival.link.frames)
        return is_new

    def _deliver(self, arrival: Arrival, content: bytes) -> Iterator[Output]:
        # A frame that fails counts once another follows, because the stop may have cut the last.
        if self._uncounted:
            self._count(*self._uncounted)
        frame = arrival.frame
        self._uncounted = None if frame else (arrival, content)
        if frame:
            bulk = frame.kind in (Kind.DATA, Kind.PATTERN) and not frame.end
            self._set_patience(BULK_SECONDS if bulk else 0)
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
                self.block.publish(PDUS, pmt.cons(pmt.make_dict(), vector))

    def _is_due(self, arrival: Arrival) -> bool:
        """Lets a subclass hold a frame back until its other inputs have caught up."""
        return True

    def _play(self, arrival: Arrival) -> Iterable[Output]:
        """Lets a subclass make more output of every frame that is no repeat."""
        return ()

    def _status(self) -> dict[str, Any]:
        return {key: value for key, value in self.stats().items() if not isinstance(value, list)}
