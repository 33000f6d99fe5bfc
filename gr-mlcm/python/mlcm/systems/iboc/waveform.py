"""The hybrid IBOC-AM waveform. docs/waveforms.md describes what goes on the air."""

import functools

import numpy as np

from mlcm import _core
from mlcm.audio import opus
from mlcm.modem.filters import high_pass, low_pass
from mlcm.modem.hybrid import AmHost, HybridPhy
from mlcm.modem.phy import WaveformSpec

IBOC_SAMPLE_RATE = 1488375 / 32
DEFAULT_SCHEME = "rs256-conv-36"
CARRIER, CARRIER_RANGE_HZ = 0.25, 7000


@functools.cache
def phy() -> HybridPhy:
    """Returns the waveform's PHY."""
    rate = IBOC_SAMPLE_RATE
    host = AmHost(
        carrier=CARRIER,
        sideband_filter=low_pass(15400 / rate, 129, 4),
        rejection_filter=high_pass(7400 / rate, 41, 6),
        max_cfo=CARRIER_RANGE_HZ / rate,
        phase_bandwidth=15 / rate,
        edge=81.5 / 256,
        audio_rate=opus.SAMPLE_RATE,
        peak_modulation=0.9,
        rumble_filter=high_pass(50 / opus.SAMPLE_RATE, 2401, 4),
        transmit_filter=low_pass(4750 / rate, 401, 7),
        receive_filter=low_pass(5400 / rate, 161, 7),
    )
    # A subcarrier is 30 dB below the carrier, and a symbol has 270 samples.
    energy = CARRIER**2 * 1e-3 * 270
    spec = WaveformSpec(rate, 0.64, fixed=True, cell_energy=energy, carrier_range=CARRIER_RANGE_HZ)
    return HybridPhy(spec, _sidebands(), DEFAULT_SCHEME, host)


def _sidebands() -> _core.OfdmFormat:
    fft_size, taper, data_symbols, sideband = 256, 14, 16, 25
    rise = np.sin(np.pi / 2 * (np.arange(taper) + 0.5) / taper)
    window = np.concatenate([rise, np.ones(fft_size - taper), rise[::-1]])
    subcarrier_level = 10 ** (-30 / 20) * np.sqrt(len(window) / fft_size)
    index = np.arange(sideband)
    chirp = np.exp(-1j * np.pi * index * (index + 1) / sideband)
    cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, sideband), 4))[0].T
    cell = np.arange(2 * sideband * data_symbols)

    ofdm = _core.OfdmFormat()
    ofdm.fft_size = fft_size
    ofdm.origin = taper // 2
    ofdm.transmit_window = (subcarrier_level * window).tolist()
    ofdm.receive_window = window.tolist()
    ofdm.subcarriers = [*range(-81, -56), *range(57, 82)]
    ofdm.bands = [_core.Band(cubics.tolist())] * 2
    ofdm.data_symbols = data_symbols
    # Along time first, so that a Reed-Solomon symbol of eight cells stays on one subcarrier.
    ofdm.places = (cell % data_symbols * 2 * sideband + cell // data_symbols).tolist()
    ofdm.start_preamble = [*chirp, *chirp.conj()]
    ofdm.other_preamble = [*chirp.conj(), *chirp]
    # At 202 ppm the sidebands drift half a turn apart in a frame, and the drift's sign is lost.
    ofdm.max_clock_error = 190e-6
    return ofdm
