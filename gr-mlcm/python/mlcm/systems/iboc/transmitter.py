import math
from typing import Any

import numpy as np

from gnuradio import analog, blocks, gr
from gnuradio import filter as gr_filter
from mlcm import _blocks, checks
from mlcm.audio import opus
from mlcm.flowgraph.link_transmitter import LinkTransmitter
from mlcm.flowgraph.pace import DEFAULT_MARGIN
from mlcm.flowgraph.transmitter import (
    AUDIO_CHANNELS,
    WARM_UP_SECONDS,
    Transmitting,
)
from mlcm.link.audio.sender import AudioSender
from mlcm.link.audio.timetable import Timetable
from mlcm.link.senders import DataSender
from mlcm.link.timing import Link
from mlcm.modem.filters import high_pass, low_pass
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import DEFAULT_SCHEME, IBOC_SAMPLE_RATE, QUIET_SAMPLES
from mlcm.schemes.loading import SchemeSource

PEAK_MODULATION = 0.9

PROGRAMME_FILTER = low_pass(4750 / IBOC_SAMPLE_RATE, 401, 7)
RUMBLE_FILTER = high_pass(50 / opus.SAMPLE_RATE, 2401, 4)

# The host's filters work in blocks, and so need the audio up to this long before they send it.
HOST_READS_AHEAD_SECONDS = 0.2


def warm_up_frames(link: Link) -> int:
    return math.ceil(WARM_UP_SECONDS / link.frame_seconds)


class iboc_transmitter(Transmitting):
    """Transmits audio or bytes as the hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE.

    The inputs follow `payload`: "stereo" is two streams of floats at 48 kHz, "mono" is one, and
    "data" is bytes. With `analog_input`, one more stream at 48 kHz is the host's programme.
    Without it the host has the same audio, or silence. At an `analog_gain` of 1, full scale
    modulates 90%. The transmission ends after its payload, but not before `min_seconds`.
    `live` and `margin` are as for `transmitter`, but audio must not pause.
    """

    def __init__(
        self,
        scheme: SchemeSource = DEFAULT_SCHEME,
        payload: str = "stereo",
        *,
        analog_input: bool = False,
        analog_gain: float = 1.0,
        text: str = "",
        min_seconds: float = 0.0,
        live: bool = False,
        margin: float = DEFAULT_MARGIN,
    ) -> None:
        channels = AUDIO_CHANNELS[checks.choice("payload", payload, AUDIO_CHANNELS)]
        sizes = [gr.sizeof_float] * channels or [gr.sizeof_char]
        sizes += [gr.sizeof_float] * bool(analog_input)
        super().__init__("mlcm_iboc_transmitter", sizes, scheme, "iboc", text, margin)
        link = self._link
        min_seconds = checks.real("min_seconds", min_seconds, 0, 1e9)
        min_frames = link.lead_frames + 2 + math.ceil(min_seconds / link.frame_seconds)
        self._warm_up = warm_up_frames(link) * checks.flag("live", live)
        sidebands = self._sidebands(link, channels, text, min_frames)

        if analog_input:
            programme: Any = (self, len(sizes) - 1)
        else:
            programme = self._downmix(link, channels) if channels else blocks.vector_source_f([])
        host = self._host(programme, link, checks.real("analog_gain", analog_gain, 0, 1000))

        both = blocks.add_cc()
        self.connect(sidebands, (both, 0))
        self.connect(host, blocks.float_to_complex(), (both, 1))
        self._send(self._with_carrier(both))

    def _sidebands(self, link: Link, channels: int, text: str, min_frames: int) -> Any:
        if not channels:
            pace = self._keep_pace(IBOC_SAMPLE_RATE) if self._warm_up else None
            framed = LinkTransmitter(
                link, lambda: DataSender(link, text, min_frames), np.uint8, self._warm_up, pace
            )
            return self._modulated(framed, link.data_bit_rate)
        together = blocks.streams_to_vector(gr.sizeof_float, channels)
        framed = LinkTransmitter(
            link,
            lambda: AudioSender(Timetable(link), channels, text, min_frames),
            (np.float32, (channels,)),
            self._warm_up,
        )
        for port in range(channels):
            self.connect((self, port), (together, port))
        return self._modulated(framed, opus.bit_rate(Timetable(link).packet_bytes), together)

    def _downmix(self, link: Link, channels: int) -> Any:
        mono = blocks.multiply_matrix_ff([[1 / channels] * channels], gr.TPP_DONT)
        for port in range(channels):
            self.connect((self, port), (mono, port))
        # The digital path reads the audio some frames before the host sends it.
        mono.set_min_output_buffer(0, 4 * Timetable(link).audio_samples + opus.SAMPLE_RATE)
        return mono

    def _host(self, programme: Any, link: Link, gain: float) -> Any:
        """Returns the AM programme, delayed so that a receiver has it with the digital audio."""
        modem_samples = (
            QUIET_SAMPLES + len(HOSTS["iboc"].sideband_filter) // 2 - len(PROGRAMME_FILTER) // 2
        )
        seconds = (
            modem_samples / IBOC_SAMPLE_RATE
            + (self._warm_up + link.lead_frames + 1) * link.frame_seconds
        )
        band_limited = gr_filter.fir_filter_fff(1, PROGRAMME_FILTER)
        self.connect(
            programme,
            _blocks.Padder(1, round(seconds * opus.SAMPLE_RATE) - len(RUMBLE_FILTER) // 2, None),
            gr_filter.fft_filter_fff(1, [PEAK_MODULATION * gain * tap for tap in RUMBLE_FILTER]),
            # Limiting makes harmonics, so it comes before the last filter.
            analog.rail_ff(-PEAK_MODULATION, PEAK_MODULATION),
            _blocks.Resampler(opus.SAMPLE_RATE, IBOC_SAMPLE_RATE),
            band_limited,
        )
        return band_limited
