"""What a channel does to samples. Frequencies are in cycles a sample, and times in samples."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import analog, blocks, channels
from gnuradio import filter as gr_filter
from mlcm.modem.filters import low_pass
from mlcm.modem.resampling import Samples

LONGEST_ECHO = 2**16
NARROWEST_BAND = 1e-4
_SINC_SPAN = 16


def reference_power(samples: Samples) -> float:
    """That of the carrier if one line has half of the power, and otherwise that of the signal."""
    sounding = np.flatnonzero(samples)
    if not len(sounding):
        return 0.0
    samples = samples[sounding[0] : sounding[-1] + 1]
    power = float(np.mean(np.abs(samples) ** 2, dtype=float))
    size = min(len(samples), 2**14)
    pieces = samples[: len(samples) // size * size].reshape(-1, size) * np.hanning(size + 2)[1:-1]
    spectrum = (np.abs(np.fft.fft(pieces)) ** 2).sum(axis=0)
    share = np.roll(spectrum, 2 - spectrum.argmax())[:5].sum() / spectrum.sum()
    return power * share if share > 0.5 else power


def echoes(paths: list[tuple[float, complex]]) -> Any:
    """A direct path and these delays and gains. Fractions of a sample delay it all a little."""
    paths = [(0, 1), *paths]
    times = np.arange(math.ceil(max(delay for delay, _ in paths)) + 2 * _SINC_SPAN + 1) - _SINC_SPAN
    taps = np.zeros(len(times), complex)
    for delay, gain in paths:
        window = np.cos(np.pi / 2 * np.clip((times - delay) / _SINC_SPAN, -1, 1)) ** 2
        taps += gain * np.sinc(times - delay) * window
    # The FFT filter would be quicker for long echoes, but drops the end of a stream.
    return gr_filter.fir_filter_ccc(1, taps.tolist())


def fading(doppler: float, rician_ratio: float, seed: int) -> Any:
    return channels.fading_model(8, doppler, rician_ratio > 0, rician_ratio, seed)


def noise(power: float, seed: int) -> list[Any]:
    """A chain of blocks, as is `interferer`."""
    return [analog.noise_source_c(analog.GR_GAUSSIAN, math.sqrt(power), seed)]


def interferer(frequency: float, power: float, width: float, seed: int) -> list[Any]:
    if not width:
        tone = analog.sig_source_c(1, analog.GR_CONST_WAVE, 0, math.sqrt(power))
        return [tone, blocks.rotator_cc(2 * math.pi * frequency)]
    taps = np.array(low_pass(width / 2, 2 * round(30 / width) + 1, 7))
    shifted = taps * np.exp(2j * np.pi * frequency * np.arange(len(taps)))
    return [*noise(power / np.sum(taps**2), seed), gr_filter.fft_filter_ccc(1, shifted.tolist())]


def impulses(chance: float, length: int, power: float, seed: int) -> Iterator[NDArray[Any]]:
    """Bursts of white noise, without end. `chance` is that of one starting at a given sample."""
    rng, size = np.random.default_rng(seed), max(2**15, length)
    carried = np.zeros(length, np.complex64)
    while True:
        chunk = np.concatenate([carried, np.zeros(size, np.complex64)])
        for start in rng.integers(0, size, rng.poisson(chance * size)):
            burst = rng.standard_normal(2 * length, np.float32).view(np.complex64)
            chunk[start : start + length] += math.sqrt(power / 2) * burst
        carried = chunk[size:]
        yield chunk[:size]


class Dropper:
    """Leaves out stretches of a stream, each a first sample and a count."""

    def __init__(self, stretches: Iterable[tuple[int, int]]) -> None:
        self._stretches = list(stretches)
        self._seen = 0

    def __call__(self, samples: Samples) -> Samples:
        kept = np.ones(len(samples), bool)
        for first, count in self._stretches:
            kept[max(first - self._seen, 0) : max(first + count - self._seen, 0)] = False
        self._seen += len(samples)
        return samples if kept.all() else samples[kept]
