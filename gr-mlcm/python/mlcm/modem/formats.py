"""The two general continuous waveforms. docs/waveforms.md describes what goes on the air."""

import numpy as np

from mlcm import _core
from mlcm.codes.interleaver import Interleaver
from mlcm.modem.continuous import ContinuousPhy
from mlcm.modem.filters import root_raised_cosine
from mlcm.modem.phy import WaveformSpec

SAMPLE_RATE, DEFAULT_SCHEME = 250e3, "rs256-conv-36"


def ofdm_512() -> ContinuousPhy:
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
    # Each band is fitted by itself, so a dead one spoils no other.
    ofdm.bands = [_core.Band(slepians.tolist())] * (subcarriers // band)
    ofdm.data_symbols = data_symbols
    ofdm.places = list(range(subcarriers * data_symbols))
    ofdm.start_preamble = preamble(1)
    ofdm.other_preamble = preamble(2)
    ofdm.max_clock_error = 200e-6
    ofdm.max_cfo = fft_size // 8
    spec = WaveformSpec(SAMPLE_RATE, 0.81, cell_energy=rms**2 * fft_size / subcarriers)
    return ContinuousPhy(spec, ofdm, DEFAULT_SCHEME)


def single_carrier() -> ContinuousPhy:
    steps, span, slots, rms = 256, 16, 1024, 0.2  # steps of the pulse for each symbol
    pulse = root_raised_cosine(np.linspace(-span / 2, span / 2, span * steps + 1), 0.35)
    pulse *= rms * np.sqrt(steps / np.sum(pulse**2))
    corner = (3 + 3j) / np.sqrt(10)
    start, other = (
        corner * 1j ** (Interleaver.random(slots, seed).permutation % 4) for seed in (1, 2)
    )
    other[32:-32] = start[32:-32]  # only the words differ
    modem = _core.SingleCarrierFormat(pulse.tolist(), [other.tolist(), start.tolist()], 2, 15)
    spec = WaveformSpec(SAMPLE_RATE, 0.68, cell_energy=rms**2 * 2, roll_off=0.35)
    return ContinuousPhy(spec, modem, DEFAULT_SCHEME)
