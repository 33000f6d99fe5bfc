import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from gnuradio import blocks, gr
from gnuradio import filter as gr_filter
from mlcm import _blocks, checks
from mlcm.audio import opus
from mlcm.flowgraph.burst_transmitter import BurstPacketTransmitter, BurstStreamTransmitter
from mlcm.flowgraph.link import link_of
from mlcm.flowgraph.link_transmitter import LinkTransmitter, PacketTransmitter
from mlcm.flowgraph.modem import framer
from mlcm.flowgraph.pace import DEFAULT_MARGIN, MARGINS, Pace
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.link.audio.sender import AudioSender
from mlcm.link.audio.timetable import Timetable
from mlcm.link.burst_packets import BurstPacketSender
from mlcm.link.burst_sizes import BurstSizes
from mlcm.link.packets import QUEUE_SECONDS, PacketSender
from mlcm.link.pattern import PatternSender
from mlcm.link.senders import DataSender, Sender
from mlcm.link.timing import Link
from mlcm.modem.burst_schemes import BurstSchemes, number_of
from mlcm.modem.catalogue import (
    WaveformSource,
    burst_waveform,
    checked_waveform,
    default_scheme,
    size_of,
)
from mlcm.modem.formats import modem_format
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import QUIET_SAMPLES
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme

# For amplifiers and gain controls to settle.
WARM_UP_SECONDS = 1

AUDIO_CHANNELS = {"stereo": 2, "mono": 1, "data": 0}

# What waits as bits, symbols and cells is lost at lock(), so these buffers are kept small.
_FRAME_BUFFERS = (8192, 2048, 2048)


class Transmitting(gr.hier_block2):
    """Wires the path from link frames to samples: encoder, framer and modulator."""

    def __init__(
        self,
        name: str,
        input_sizes: list[int],
        scheme: SchemeSource,
        waveform: str,
        text: str,
        margin: float,
    ) -> None:
        count = len(input_sizes)
        super().__init__(
            name,
            gr.io_signature.makev(count, count, input_sizes or [0]),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        if not isinstance(text, str):
            raise ValueError(f"text must be a string, not {checks.shown(text)}")
        self._scheme: Scheme = load(scheme)
        self._waveform = waveform
        self._sizes: BurstSizes | None = None
        if bursts := burst_waveform(waveform):
            self._sizes = BurstSizes(bursts, BurstSchemes([self._scheme]))
            self._full = self._sizes.full(number_of(self._scheme), self._scheme.symbols)
        self._link: Link = self._full.link if bursts else link_of(self._scheme, waveform)
        self._margin = checks.real("margin", margin, *MARGINS)
        self._pace: Pace | None = None

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far. The keys that a receiver has too are there for comparing."""
        framed = self._framed
        return {
            "frames": framed.frames,
            "frames_lost": 0,
            "snr_db": None,
            "scheme": self._scheme.name,
            "payload_bit_rate": self._bit_rate,
        } | (
            {"packets_dropped": framed.packets_dropped}
            if isinstance(framed, PacketTransmitter)
            else {}
        )

    def _keep_pace(self, sample_rate: float | None) -> Pace:
        """Makes this a transmitter that fills its pauses. The rate may be unknown."""
        usual_rate = size_of(self._waveform).sample_rate
        frame_samples = round(self._link.frame_seconds * Fraction(usual_rate))
        self._pace = Pace(
            sample_rate or usual_rate, frame_samples, QUIET_SAMPLES, self._margin, not sample_rate
        )
        return self._pace

    def _modulated(self, framed: LinkTransmitter, bit_rate: float, source: Any = None) -> Any:
        """Returns the block with the samples, or on a hybrid waveform with the sidebands.

        If `framed` takes a stream, that comes from `source`, or else from the first input.
        """
        self._framed, self._bit_rate = framed, round(bit_rate)
        self._first = PythonBlock("mlcm_link_transmitter", framed)
        if framed.inputs:
            self.connect(source or self, self._first)
        for port in framed.message_inputs:
            _blocks.expose_port(self.to_basic_block(), self._first, port, is_input=True)
        if self._sizes:
            sender = _blocks.BurstSender(self._sizes.waveform.core, self._sizes.schemes.core)
            self.connect(self._first, sender)
            return sender
        # By these the later blocks find their frames again when lock() has emptied the buffers.
        self._first.tag_frames(self._link.frames.bits)
        chain: list[Any] = [
            self._first,
            _blocks.Encoder(self._scheme.structure.core, False),
            framer(self._scheme, self._waveform),
            _blocks.Modulator(modem_format(self._waveform)),
            _blocks.Padder(2, QUIET_SAMPLES, QUIET_SAMPLES),
        ]
        for block, items in zip(chain, _FRAME_BUFFERS, strict=False):
            block.set_max_output_buffer(0, items)
        if host := HOSTS.get(self._waveform):
            chain.append(gr_filter.fir_filter_ccf(1, host.sideband_filter))
        self.connect(*chain)
        return chain[-1]

    def _with_carrier(self, last: Any) -> Any:
        scaled = blocks.multiply_const_cc(HOSTS[self._waveform].carrier)
        self.connect(last, blocks.add_const_cc(1), scaled)
        return scaled

    def _send(self, last: Any) -> None:
        self.connect(last, *([self._pace.gauge] if self._pace else []), self)


class transmitter(Transmitting):
    """Transmits bytes, packets, audio or a test pattern, in any scheme and on any waveform.

    The `payload` is "data", a stream of bytes; "packets", PDUs on the message port "pdus"; "stereo"
    or "mono", floats at 48 kHz, on all waveforms but "iboc"; or "pattern", which has no input and
    lasts `seconds`, or for ever if that is None. The output is to be played at `sample_rate`, by
    default the waveform's.

    `live` is for a radio: a second of idle frames comes before a stream. Bursts have silence in any
    pause of the input. On the other waveforms idle frames fill those between packets, and if `live`
    those of data. The transmitter then stays `margin` seconds ahead of whatever takes its samples.

    A packet that the link has had no room for in `queue_seconds` is dropped, and counted.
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
        queue_seconds: float = QUEUE_SECONDS,
    ) -> None:
        payload = checks.choice(
            "payload", payload, ["data", "packets", "pattern", "stereo", "mono"]
        )
        name, channels = checked_waveform(waveform), AUDIO_CHANNELS.get(payload, 0)
        if channels and name in HOSTS:
            raise ValueError(
                f"on {name}, audio goes with its analog host. Use iboc_tx or iboc_transmitter, "
                "or another waveform."
            )
        sizes = [gr.sizeof_float] * channels + [gr.sizeof_char] * (payload == "data")
        scheme = default_scheme(name) if scheme is None else scheme
        super().__init__("mlcm_transmitter", sizes, scheme, name, text, margin)
        link, usual_rate = self._link, size_of(name).sample_rate
        rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        stretch = Fraction(usual_rate) / Fraction(rate)
        frame_seconds = float(link.frame_seconds * stretch)
        self._warm_up = math.ceil(WARM_UP_SECONDS / frame_seconds) * checks.flag("live", live)
        queue_seconds = checks.real("queue_seconds", queue_seconds, 0, 1e9)
        bit_rate, source = 8 * link.frames.capacity / frame_seconds, None

        if payload == "packets":
            framed = self._packets(text, queue_seconds, float(stretch), sample_rate)
        elif payload == "pattern":
            length = None if seconds is None else checks.real("seconds", seconds, 0, 1e9)
            frames = None if length is None else math.ceil(length / frame_seconds)
            framed = self._stream(lambda: PatternSender(link, pattern_seed, frames, text), None)
        elif channels:
            timetable = Timetable(link, stretch, counted=True)
            item = np.float32, (channels,)
            framed = self._stream(lambda: AudioSender(timetable, channels, text), item)
            bit_rate = opus.bit_rate(timetable.packet_bytes)
            source = blocks.streams_to_vector(gr.sizeof_float, channels)
            for port in range(channels):
                self.connect((self, port), (source, port))
        else:
            pace = self._keep_pace(sample_rate) if live and not self._sizes else None
            framed = self._stream(lambda: DataSender(link, text), np.uint8, pace)

        samples = self._modulated(framed, bit_rate, source)
        self._send(self._with_carrier(samples) if name in HOSTS else samples)

    def _stream(
        self, new_sender: Callable[[], Sender], item: Any, pace: Pace | None = None
    ) -> LinkTransmitter:
        if self._sizes:
            return BurstStreamTransmitter(self._full, new_sender, item, self._warm_up)
        return LinkTransmitter(self._link, new_sender, item, self._warm_up, pace)

    def _packets(
        self, text: str, queue_seconds: float, stretch: float, sample_rate: float | None
    ) -> LinkTransmitter:
        link = self._link
        if not (sizes := self._sizes):
            frame_seconds = stretch * float(link.frame_seconds)
            return PacketTransmitter(
                link,
                lambda: PacketSender(link, text, queue_seconds, frame_seconds),
                self._warm_up,
                self._keep_pace(sample_rate),
            )
        full, rate = self._full, sizes.waveform.size.sample_rate / stretch
        self._pace = Pace(rate, 0, 0, self._margin, False)
        return BurstPacketTransmitter(
            sizes,
            full,
            lambda: BurstPacketSender(sizes, full, text, queue_seconds, stretch),
            self._pace,
        )
