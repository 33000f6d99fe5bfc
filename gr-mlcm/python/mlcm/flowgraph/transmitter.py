import math
from fractions import Fraction
from typing import Any

import numpy as np

from gnuradio import blocks, gr
from gnuradio import filter as gr_filter
from mlcm import _blocks, checks
from mlcm.flowgraph.link import link_of
from mlcm.flowgraph.link_transmitter import LinkTransmitter, PacketTransmitter
from mlcm.flowgraph.modem import framer
from mlcm.flowgraph.pace import MARGINS, Pace
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.link.packets import QUEUE_SECONDS, PacketSender
from mlcm.link.pattern import PatternSender
from mlcm.link.senders import DataSender
from mlcm.link.timing import Link
from mlcm.modem.formats import modem_format
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import DEFAULT_SCHEME, QUIET_SAMPLES, SIZES
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme

# For amplifiers and gain controls to settle.
WARM_UP_SECONDS = 1

DEFAULT_MARGIN = 0.02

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
        self._waveform = checks.choice("waveform", waveform, SIZES)
        self._link: Link = link_of(self._scheme, self._waveform)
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
        usual_rate = SIZES[self._waveform].sample_rate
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
        # By these the later blocks find their frames again when lock() has emptied the buffers.
        self._first.tag_frames(self._link.frames.bits)
        if framed.inputs:
            self.connect(source or self, self._first)
        for port in framed.message_inputs:
            _blocks.expose_port(self.to_basic_block(), self._first, port, is_input=True)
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
    """Transmits bytes, packets or a test pattern, in any scheme and on any waveform.

    The `payload` is "data", a stream of bytes; "packets", PDUs on the message port "pdus"; or
    "pattern", which has no input and lasts `seconds`, or for ever if that is None.

    `live` is for a radio: a second of idle frames comes first, and more fill any pause of the
    input. Pauses between packets are always filled. The transmitter then stays `margin` seconds
    ahead of whatever takes its samples, and a packet goes in the next frame. It idles no faster
    than `sample_rate`, at which the output will be played; by default that is the waveform's.

    A packet that the link has had no room for in `queue_seconds` is dropped, and counted.
    """

    def __init__(
        self,
        scheme: SchemeSource = DEFAULT_SCHEME,
        waveform: str = "iboc",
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
        payload = checks.choice("payload", payload, ["data", "packets", "pattern"])
        sizes = [gr.sizeof_char] * (payload == "data")
        super().__init__("mlcm_transmitter", sizes, scheme, waveform, text, margin)
        link, usual_rate = self._link, SIZES[self._waveform].sample_rate
        rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        frame_seconds = float(link.frame_seconds) * usual_rate / rate
        warm_up = math.ceil(WARM_UP_SECONDS / frame_seconds) * checks.flag("live", live)
        queue_seconds = checks.real("queue_seconds", queue_seconds, 0, 1e9)

        if payload == "packets":
            framed: LinkTransmitter = PacketTransmitter(
                link,
                lambda: PacketSender(link, text, queue_seconds, frame_seconds),
                warm_up,
                self._keep_pace(sample_rate),
            )
        elif payload == "pattern":
            length = None if seconds is None else checks.real("seconds", seconds, 0, 1e9)
            frames = None if length is None else math.ceil(length / frame_seconds)
            framed = LinkTransmitter(
                link, lambda: PatternSender(link, pattern_seed, frames, text), None, warm_up
            )
        else:
            pace = self._keep_pace(sample_rate) if live else None
            framed = LinkTransmitter(link, lambda: DataSender(link, text), np.uint8, warm_up, pace)

        samples = self._modulated(framed, 8 * link.frames.capacity / frame_seconds)
        self._send(self._with_carrier(samples) if self._waveform in HOSTS else samples)
