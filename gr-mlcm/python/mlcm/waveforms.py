"""The waveforms as the modem wants them. docs/waveforms.md describes what goes on the air."""

import functools

import numpy as np

from mlcm import _blocks, arguments

IBOC_SAMPLE_RATE = 1488375 / 32


def ofdm_format(waveform: str) -> _blocks.OfdmFormat:
    return _FORMATS[arguments.choice("waveform", waveform, _FORMATS)]()


@functools.cache
def _iboc() -> _blocks.OfdmFormat:
    fft_size, taper, data_symbols, sideband = 256, 14, 16, 25
    rise = np.sin(np.pi / 2 * (np.arange(taper) + 0.5) / taper)
    window = np.concatenate([rise, np.ones(fft_size - taper), rise[::-1]])
    carrier_level = 10 ** (-30 / 20) * np.sqrt(len(window) / fft_size)
    index = np.arange(sideband)
    chirp = np.exp(-1j * np.pi * index * (index + 1) / sideband)
    cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, sideband), 4))[0].T
    cell = np.arange(2 * sideband * data_symbols)

    ofdm = _blocks.OfdmFormat()
    ofdm.fft_size = fft_size
    ofdm.origin = taper // 2
    ofdm.transmit_window = (carrier_level * window).tolist()
    ofdm.receive_window = window.tolist()
    ofdm.carriers = [*range(-81, -56), *range(57, 82)]
    ofdm.bands = [_blocks.Band(cubics.tolist())] * 2
    ofdm.data_symbols = data_symbols
    # Along time first, so that a Reed-Solomon symbol of eight cells stays on one carrier.
    ofdm.places = (cell % data_symbols * 2 * sideband + cell // data_symbols).tolist()
    ofdm.start_pilot = [*chirp, *chirp.conj()]
    ofdm.other_pilot = [*chirp.conj(), *chirp]
    # At 202 ppm the sidebands slip half a turn against each other in a frame, and the sign is lost.
    ofdm.max_clock_error = 190e-6
    return ofdm


_FORMATS = {"iboc": _iboc}
