"""The link between a stream and the bits of scheme frames."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm.blocks.modem import framing
from mlcm.blocks.python_block import Output, PythonBlock, Tag
from mlcm.blocks.streams import roomy, side_by_side
from mlcm.link import opus
from mlcm.link.assembler import DataAssembler
from mlcm.link.frames import Frame, FrameFormat, Kind
from mlcm.link.player import Player
from mlcm.link.senders import Sender
from mlcm.link.tally import Arrival, Repeats, Tally
from mlcm.link.timing import Link
from mlcm.scheme import Scheme
from mlcm.waveforms import IBOC_SAMPLE_RATE, modem_format

FRAME_START = pmt.intern("frame_start")
MODEM_FRAME = pmt.intern("modem_frame")
SCHEME_INDEX = pmt.intern("scheme_index")


def fact(modem_frame: Tag, name: str) -> Any:
    value = pmt.dict_ref(modem_frame.value, pmt.intern(name), pmt.PMT_NIL)
    return pmt.to_bool(value) if pmt.is_bool(value) else pmt.to_double(value)


def link_of(scheme: Scheme, waveform: str) -> Link:
    """A link frame fills one modem frame, or one scheme frame where that is longer."""
    group = framing(scheme, waveform)
    samples = group.modem_frames * modem_format(waveform).frame_samples
    frames = FrameFormat(group.scheme_frames * scheme.info_bits)
    return Link(frames, samples / Fraction(IBOC_SAMPLE_RATE))


class LinkTransmitter(PythonBlock):
    """Items of the kind that the sender takes, to the bits of link frames."""

    def __init__(self, link: Link, new_sender: Callable[[], Sender], item: Any) -> None:
        super().__init__("mlcm_link_transmitter", [item], [np.uint8])
        self._format = link.frames
        self._new_sender = new_sender
        self.reset()

    def reset(self) -> None:
        self._sender = self._new_sender()
        self.frames = 0

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        return self._bits(self._sender.push(inputs[0]))

    def finish(self) -> Iterator[Output]:
        return self._bits(self._sender.finish())

    def _bits(self, frames: Iterable[Frame]) -> Iterator[Output]:
        for frame in frames:
            self.frames += 1
            yield Output(0, self._format.pack(frame))


class LinkReceiver(PythonBlock):
    """The bits of link frames and the analog programme at 48 kHz, to left, right and data.

    `delay` is how many samples later than in the analog programme the demodulator sees things.
    """

    def __init__(self, schemes: list[Scheme], waveform: str, delay: int) -> None:
        outputs: list[Any] = [np.float32, np.float32, np.uint8]
        super().__init__("mlcm_link_receiver", [np.uint8, np.float32], outputs)
        roomy(self)
        self.message_port_register_out(pmt.intern("status"))
        self._schemes = schemes
        self._links = [link_of(scheme, waveform) for scheme in schemes]
        self._delay = delay
        self._index = 0  # from one run to the next it stays, as the decoder's does
        self._counting = threading.Lock()
        self.reset()

    def reset(self) -> None:
        self._bits = np.zeros(0, np.uint8)
        self._offset = 0
        self._tags: deque[Tag] = deque()
        self._arrivals: deque[tuple[Arrival, Link]] = deque()
        self._player, self._assembler, self._tally = Player(), DataAssembler(), Tally()
        self._repeats = Repeats()
        self._expected = Arrival(None, 0, 0, False, 0, 0)

    def stats(self) -> dict[str, Any]:
        tally = self._tally
        with self._counting:
            return {
                "frames": tally.frames_good + tally.frames_lost,
                "frames_lost": tally.frames_lost,
                "scheme": self._schemes[self._index].name if tally.frames_good else None,
                "snr_db": tally.snr_db,
                "clock_error_ppm": round(tally.clock_error * 1e6, 1),
                "text": tally.text,
                "stream": tally.stream and tally.stream.name.lower(),
                "stream_frames_lost": tally.stream_frames_lost,
                "stream_ended": tally.ended,
                "streams_cut_short": tally.streams_cut_short,
                "audio_channels": self._player.channels,
                "data_bytes": self._assembler.length,
                "data_bytes_lost": self._assembler.bytes_lost,
                "data_gaps": [list(gap) for gap in self._assembler.gaps],
            }

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        self._bits = np.concatenate([self._bits, inputs[0]])
        self._tags.extend(tags)
        self._player.analog.push(inputs[1])
        self._unpack_frames()
        while self._arrivals:
            arrival = self._arrivals[0][0]
            if (arrival.seconds + arrival.duration) * opus.SAMPLE_RATE >= self._player.analog.end:
                break
            yield from self._deliver(*self._arrivals.popleft())
        self.publish_status(self._status)

    def finish(self) -> Iterator[Output]:
        while self._arrivals:
            yield from self._deliver(*self._arrivals.popleft())
        for samples in self._player.finish():
            yield from side_by_side(samples)
        self.publish_status(self._status, last=True)

    def _unpack_frames(self) -> None:
        while len(self._bits):
            for tag in self._tags:
                if tag.offset > self._offset:
                    break
                if pmt.eq(tag.key, SCHEME_INDEX):
                    self._index = pmt.to_long(tag.value)
            link = self._links[self._index]
            if len(self._bits) < link.frames.bits:
                return
            bits, self._bits = self._bits[: link.frames.bits], self._bits[link.frames.bits :]
            self._offset += len(bits)
            tags = []
            while self._tags and self._tags[0].offset < self._offset:
                tags.append(self._tags.popleft())
            frame = link.frames.unpack(bits)
            arrival = replace(
                self._expected,
                frame=frame,
                duration=float(link.frame_seconds),
                leads=link.leads(frame),
            )
            # lock() and unlock() lose the tags that are under way.
            if first := next((tag for tag in tags if pmt.eq(tag.key, MODEM_FRAME)), None):
                facts = {name: fact(first, name) for name in ("locked", "snr", "clock_error")}
                arrival = replace(
                    arrival,
                    seconds=(fact(first, "position") - self._delay) / IBOC_SAMPLE_RATE,
                    **facts,
                )
            self._expected = replace(arrival, seconds=arrival.seconds + arrival.duration)
            self._arrivals.append((arrival, link))

    def _deliver(self, arrival: Arrival, link: Link) -> Iterator[Output]:
        frame = arrival.frame
        repeated = self._repeats.seen_before(arrival)
        with self._counting:
            self._tally.count(arrival, repeated)
        if repeated:
            return
        for samples in self._player.take(arrival, link):
            yield from side_by_side(samples)
        if frame and frame.kind == Kind.DATA:
            for chunk in self._assembler.take(frame, link.frames.capacity):
                yield Output(2, np.frombuffer(chunk, np.uint8))

    def _status(self) -> dict[str, Any]:
        return {key: value for key, value in self.stats().items() if key != "data_gaps"}
