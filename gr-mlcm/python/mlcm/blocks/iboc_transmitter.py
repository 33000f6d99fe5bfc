import math
from typing import Any

import numpy as np

from gnuradio import analog, blocks, gr
from gnuradio import filter as gr_filter
from mlcm import arguments
from mlcm.blocks.coding import multilevel_encoder
from mlcm.blocks.filters import high_pass, low_pass
from mlcm.blocks.link import LinkTransmitter, link_of
from mlcm.blocks.modem import framer, ofdm_modulator
from mlcm.blocks.streams import Padded, Resampler
from mlcm.link import opus
from mlcm.link.senders import AudioSender, DataSender
from mlcm.link.timing import Link
from mlcm.scheme import Scheme
from mlcm.scheme_files import SchemeSource, load
from mlcm.waveforms import IBOC_SAMPLE_RATE

DEFAULT_SCHEME = "rs256-conv-36"
AUDIO_CHANNELS = {"stereo": 2, "mono": 1, "data": 0}
CARRIER = 0.25
PEAK_MODULATION = 0.9

# The carrier alone at both ends, until a receiver's estimate of its phase has settled.
CARRIER_ONLY_SAMPLES = 2048

SIDEBAND_FILTER = low_pass(15400 / IBOC_SAMPLE_RATE, 129, 4)
PROGRAMME_FILTER = low_pass(4750 / IBOC_SAMPLE_RATE, 401, 7)
RUMBLE_FILTER = high_pass(50 / opus.SAMPLE_RATE, 2401, 4)


class iboc_transmitter(gr.hier_block2):
    """Audio or bytes to the hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE.

    The inputs follow `payload`: "stereo" is two streams of floats at 48 kHz, "mono" is one, and
    "data" is bytes. With `analog_input`, one more stream at 48 kHz is the host's programme.
    Without it the host has the same audio, or silence. At an `analog_gain` of 1, full scale
    modulates 90%. The transmission ends after its payload, but not before `min_seconds`.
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
    ) -> None:
        channels = AUDIO_CHANNELS[arguments.choice("payload", payload, AUDIO_CHANNELS)]
        sizes = [gr.sizeof_float] * channels or [gr.sizeof_char]
        sizes += [gr.sizeof_float] * bool(analog_input)
        super().__init__(
            "mlcm_iboc_transmitter",
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        if not isinstance(text, str):
            raise ValueError(f"text must be a string, not {arguments.shown(text)}")
        min_seconds = arguments.real("min_seconds", min_seconds, 0, 1e9)
        loaded = load(scheme)
        link = link_of(loaded, "iboc")
        min_frames = link.lead_frames + 2 + math.ceil(min_seconds / link.frame_seconds)
        sidebands = self._sidebands(loaded, link, channels, text, min_frames)

        rate = opus.bit_rate(link.packet_bytes) if channels else link.data_bit_rate
        self._settings = {"scheme": loaded.name, "payload_bit_rate": rate}

        if analog_input:
            programme: Any = (self, len(sizes) - 1)
        else:
            programme = self._downmix(link, channels) if channels else blocks.vector_source_f([])
        host = self._host(programme, link, arguments.real("analog_gain", analog_gain, 0, 1000))

        both = blocks.add_cc()
        self.connect(sidebands, (both, 0))
        self.connect(host, blocks.add_const_ff(1), blocks.float_to_complex(), (both, 1))
        self.connect(both, blocks.multiply_const_cc(CARRIER), self)

    def stats(self) -> dict[str, Any]:
        """What has been sent so far. The keys that a receiver has too are there for comparing."""
        return {"frames": self._framed.frames, "frames_lost": 0, "snr_db": None} | self._settings

    def _sidebands(
        self, scheme: Scheme, link: Link, channels: int, text: str, min_frames: int
    ) -> Any:
        if channels:
            first = blocks.streams_to_vector(gr.sizeof_float, channels)
            framed = LinkTransmitter(
                link,
                lambda: AudioSender(link, channels, text, min_frames),
                (np.float32, (channels,)),
            )
            self.connect(first, framed)
        else:
            first = framed = LinkTransmitter(
                link, lambda: DataSender(link, text, min_frames), np.uint8
            )
        for port in range(max(channels, 1)):
            self.connect((self, port), (first, port))
        self._framed = framed
        masked = gr_filter.fir_filter_ccf(1, SIDEBAND_FILTER)
        padded = Padded(np.complex64, CARRIER_ONLY_SAMPLES, CARRIER_ONLY_SAMPLES)
        self.connect(
            framed, multilevel_encoder(scheme), framer(scheme), ofdm_modulator(), padded, masked
        )
        return masked

    def _downmix(self, link: Link, channels: int) -> Any:
        mono = blocks.multiply_matrix_ff([[1 / channels] * channels], gr.TPP_DONT)
        for port in range(channels):
            self.connect((self, port), (mono, port))
        # The digital path reads the audio some frames before the host sends it.
        mono.set_min_output_buffer(0, 4 * link.audio_samples + opus.SAMPLE_RATE)
        return mono

    def _host(self, programme: Any, link: Link, gain: float) -> Any:
        """The modulation, so late that a receiver has it together with the digital audio."""
        modem_samples = (
            CARRIER_ONLY_SAMPLES + len(SIDEBAND_FILTER) // 2 - len(PROGRAMME_FILTER) // 2
        )
        seconds = modem_samples / IBOC_SAMPLE_RATE + (link.lead_frames + 1) * link.frame_seconds
        band_limited = gr_filter.fir_filter_fff(1, PROGRAMME_FILTER)
        self.connect(
            programme,
            Padded(np.float32, round(seconds * opus.SAMPLE_RATE) - len(RUMBLE_FILTER) // 2, None),
            gr_filter.fft_filter_fff(1, [PEAK_MODULATION * gain * tap for tap in RUMBLE_FILTER]),
            # Limiting makes harmonics, so it comes before the last filter.
            analog.rail_ff(-PEAK_MODULATION, PEAK_MODULATION),
            Resampler(opus.SAMPLE_RATE, IBOC_SAMPLE_RATE),
            band_limited,
        )
        return band_limited
