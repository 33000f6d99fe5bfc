"""The waveforms as the modem wants them. docs/waveforms.md describes what goes on the air."""

import functools
from collections.abc import Callable

import numpy as np

from mlcm import _core
from mlcm.codes.interleaver import Interleaver
from mlcm.modem.catalogue import burst_waveform, checked_waveform
from mlcm.modem.filters import root_raised_cosine
from mlcm.schemes.scheme import Scheme


def modem_format(waveform: str) -> _core.Waveform:
    if bursts := burst_waveform(waveform):
        return bursts.core.train(bursts.full_cells)
    return FORMATS[checked_waveform(waveform)]()


def framing_of(scheme: Scheme, waveform: str) -> _core.Framing:
    """Says how the scheme's frames sit in the waveform's."""
    return _core.Framing(scheme.symbols, modem_format(waveform).cells)


@functools.cache
def _iboc() -> _core.OfdmFormat:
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


@functools.cache
def _ofdm_512() -> _core.OfdmFormat:
    fft_size, prefix, subcarriers, data_symbols, band, rms = 640, 64, 512, 16, 64, 0.2
    # The window starts in the middle of the prefix, for echoes both sides of their mean delay.
    window = np.pad(np.ones(fft_size), prefix // 2)
    # The Slepian basis best holds any response whose echoes lie within 40 samples of that mean.
    offsets = np.subtract.outer(np.arange(band), np.arange(band))
    slepians = np.linalg.eigh(np.sinc(offsets * 80 / fft_size))[1].T[-11:]

    def preamble(seed: int) -> list[complex]:
        return (1j ** (Interleaver.random(subcarriers, seed).permutation % 4)).tolist()

    ofdm = _core.OfdmFormat()
    ofdm.fft_size = fft_size
    ofdm.origin = prefix
    ofdm.transmit_window = [rms / np.sqrt(subcarriers)] * (fft_size + prefix)
    ofdm.receive_window = window.tolist()
    ofdm.subcarriers = [*range(-subcarriers // 2, 0), *range(1, subcarriers // 2 + 1)]
    ofdm.bands = [_core.Band(slepians.tolist())] * (subcarriers // band)
    ofdm.data_symbols = data_symbols
    ofdm.places = list(range(subcarriers * data_symbols))
    ofdm.start_preamble = preamble(1)
    ofdm.other_preamble = preamble(2)
    ofdm.max_clock_error = 200e-6
    ofdm.max_cfo = fft_size // 8
    return ofdm


@functools.cache
def _single_carrier() -> _core.SingleCarrierFormat:
    steps, span, slots, rms = 256, 16, 1024, 0.2  # steps of the pulse for each symbol
    pulse = root_raised_cosine(np.linspace(-span / 2, span / 2, span * steps + 1), 0.35)
    pulse *= rms * np.sqrt(steps / np.sum(pulse**2))
    corner = (3 + 3j) / np.sqrt(10)
    start, other = (
        corner * 1j ** (Interleaver.random(slots, seed).permutation % 4) for seed in (1, 2)
    )
    other[32:-32] = start[32:-32]  # only the words differ
    return _core.SingleCarrierFormat(pulse.tolist(), [other.tolist(), start.tolist()], 2, 15)


FORMATS: dict[str, Callable[[], _core.Waveform]] = {
    "iboc": _iboc,
    "ofdm-512": _ofdm_512,
    "single-carrier": _single_carrier,
}
