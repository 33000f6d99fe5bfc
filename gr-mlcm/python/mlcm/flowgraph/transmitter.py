"""The ports around a `LinkTransmitter`."""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.flowgraph.pdus import PDUS, packet_in
from mlcm.flowgraph.python_block import PAUSE, Output, PythonBlock, Wait, Worker
from mlcm.link.files.senders import DEFAULT_REPAIR
from mlcm.link.transmitter import AUDIO_CHANNELS, Files, LinkTransmitter
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import WaveformSource
from mlcm.schemes.loading import SchemeSource

# The margins that a user may choose, in seconds.
MARGINS, DEFAULT_MARGIN = (0.001, 10.0), 0.02

# Whatever the margin, the samples that may wait for the reader lie between these two numbers.
LEAST_BACKLOG, MOST_BACKLOG = 512, 2**21

# A transmitter runs unhindered for this long before it says that it only guessed the sample rate.
UNHINDERED_SECONDS = 0.5

_SOB, _EOB, _LENGTH = map(pmt.intern, ["tx_sob", "tx_eob", "packet_len"])


class TransmitWorker(Worker):
    """Runs a transmitter or a station by the computer's clock.

    With packets or idle frames it makes no frame while more than `margin` seconds of samples wait
    for the reader. So a radio or a throttle sets the pace by its own clock.
    """

    def __init__(self, link: Any, margin: float) -> None:
        channels = AUDIO_CHANNELS.get(link.payload)
        self.inputs = (
            [(np.float32, (channels,))] if channels else [np.uint8] * (link.payload == "data")
        )
        self.outputs, self.message_inputs = [np.complex64], [PDUS] * (link.payload == "packets")
        self.works_without_input = link.fills_pauses
        self.link = link
        self.rate_is_guessed = False
        margin = checks.real("margin", margin, *MARGINS)
        self._idle_lead = margin * link.fills_pauses
        self._is_paced = link.fills_pauses or link.payload == "packets"
        self._backlog = min(max(round(margin * link.sample_rate), LEAST_BACKLOG), MOST_BACKLOG)

    def in_block(self) -> PythonBlock:
        """Makes the block, with a buffer that holds the margin."""
        block = PythonBlock("mlcm_link_transmitter", self)
        if self._is_paced:
            block.set_min_output_buffer(0, self._backlog + 8192)
        return block

    def reset(self) -> None:
        self.link.reset()
        self._told_to_end, self._hindered_at = False, time.monotonic()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output | Wait]:
        self.link.put(inputs[0])
        if self.link.fills_pauses and not self.link.has_frame:
            yield from self._next_frames()
        while self.link.has_frame:
            yield from self._next_frames()

    def finish(self) -> Iterator[Output | Wait]:
        while self._expects_more():
            yield from self._next_frames()
        yield from self._tagged(self.link.last_frames())

    def receive(self, message: Any) -> None:
        if pmt.is_eof_object(message):
            self._told_to_end = True
            return
        try:
            self._put(*packet_in(message))
        except ValueError as error:
            logging.getLogger("mlcm").warning("a message is not sent: %s", error)

    def _put(self, packet: bytes, scheme: object, code_rate: object) -> None:
        self.link.put(packet, time.monotonic(), scheme, code_rate)

    def _expects_more(self) -> bool:
        return bool(self.message_inputs) and not (self._told_to_end or self.block.messages_ended())

    def _next_frames(self) -> Iterator[Output | Wait]:
        """Yields a frame if one is due and has room, and otherwise a wait."""
        now = time.monotonic()
        if seconds := self.link.seconds_until_due(now + self._idle_lead):
            yield Wait(seconds)
        elif not self._is_paced:
            yield from self._tagged(self.link.next_frames(now))
        elif (backlog := self.block.backlog()) > self._backlog:
            yield Wait(math.inf, self._backlog)
        else:
            self._check_guess(now, hindered=backlog > 0)
            yield from self._tagged(self.link.next_frames(now))
            yield PAUSE

    def _tagged(self, frames: Iterable[Samples]) -> Iterator[Output]:
        """Marks each frame as a burst for gr-uhd and gr-soapy, if the signal may pause after it."""
        for samples in frames:
            length, tags = len(samples), []
            if length and self.link.phy.full.may_pause:
                tags = [(0, _SOB, pmt.PMT_T), (0, _LENGTH, pmt.from_long(length))]
                tags.append((length - 1, _EOB, pmt.PMT_T))
            yield Output(0, samples, tags)

    def _check_guess(self, now: float, hindered: bool) -> None:
        if hindered:
            self._hindered_at = now
        elif self.rate_is_guessed and now - self._hindered_at > UNHINDERED_SECONDS:
            self.rate_is_guessed = False
            logging.getLogger("mlcm").warning(
                "nothing holds the transmitter back, so it makes %g samples a second; if its "
                "output is played at another rate, give that as sample_rate",
                self.link.sample_rate,
            )


class Transmitting(gr.hier_block2):
    """Joins the inputs of a block to a `LinkTransmitter`. `more_inputs` are a subclass's sizes."""

    def __init__(
        self, name: str, link: LinkTransmitter, margin: float, more_inputs: Iterable[int] = ()
    ) -> None:
        self._worker, channels = TransmitWorker(link, margin), AUDIO_CHANNELS.get(link.payload, 0)
        sizes = [gr.sizeof_float] * channels + [gr.sizeof_char] * (link.payload == "data")
        sizes += more_inputs
        super().__init__(
            name,
            gr.io_signature.makev(len(sizes), len(sizes), sizes or [0]),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self._block = self._worker.in_block()
        if channels:
            together = blocks.streams_to_vector(gr.sizeof_float, channels)
            for port in range(channels):
                self.connect((self, port), (together, port))
            self.connect(together, self._block)
        elif self._worker.inputs:
            self.connect(self, self._block)
        for messages in self._worker.message_inputs:
            _blocks.expose_port(self.to_basic_block(), self._block, messages, is_input=True)

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far, as `LinkTransmitter.stats` does."""
        return self._worker.link.stats()

    def set_text(self, text: str, seconds: float = 0) -> None:
        """Changes the station text while it runs: at once, or after these `seconds` of sound."""
        self._worker.link.set_text(text, seconds)

    @property
    def most_text_bytes(self) -> int:
        """A station text has at most this many bytes in UTF-8."""
        return self._worker.link.text.most_bytes


class transmitter(Transmitting):
    """Transmits bytes, files, packets, audio or a test pattern, in any scheme and waveform.

    The `payload` is "data", a stream of bytes; "packets", PDUs on the message port "pdus"; "stereo"
    or "mono", floats at 48 kHz; "files", the paths in `files`; or "pattern", which lasts `seconds`,
    or for ever if that is None. The last two have no input. The output is to be played at
    `sample_rate`, by default the waveform's. `layers`, `repair`, `loop` and `seed` are those of
    `LinkTransmitter`.

    `live` is for a radio: a second of idle frames comes before a stream. Bursts have silence in any
    pause of the input. On the other waveforms idle frames fill those between packets, and if `live`
    those of data. The transmitter then stays `margin` seconds ahead of whatever takes its samples.

    A packet that the link has had no room for in `queue_seconds` is dropped, and counted. That is 2
    if `live`, and otherwise every packet waits its turn.
    """

    def __init__(
        self,
        scheme: SchemeSource | None = None,
        waveform: WaveformSource = "iboc",
        payload: str = "data",
        *,
        text: str = "",
        pattern_seed: int = 1,
        seconds: float | None = None,
        live: bool = False,
        sample_rate: float | None = None,
        margin: float = DEFAULT_MARGIN,
        queue_seconds: float | None = None,
        files: Files = (),
        layers: Mapping[str, Files] | None = None,
        repair: float = DEFAULT_REPAIR,
        loop: bool = False,
        seed: int | None = None,
    ) -> None:
        link = LinkTransmitter(
            waveform,
            scheme,
            payload,
            text=text,
            sample_rate=sample_rate,
            live=live,
            queue_seconds=queue_seconds,
            pattern_seed=pattern_seed,
            seconds=seconds,
            files=files,
            layers=layers,
            repair=repair,
            loop=loop,
            seed=seed,
        )
        super().__init__("mlcm_transmitter", link, margin)
        self._worker.rate_is_guessed = link.fills_pauses and not sample_rate
        self.connect(self._block, self)
