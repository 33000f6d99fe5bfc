"""The stages of a channel. Each takes a stream of samples in pieces, and keeps its own state.

Frequencies are in cycles a sample, and times in samples.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.clipper import PEAK_SHARE
from mlcm.modem.filters import low_pass
from mlcm.modem.resampling import Mixer, Samples
from mlcm.simulation.fading import gaussian

LONGEST_ECHO = 2**16
NARROWEST_BAND = 1e-4
_SINC_SPAN = 16


def reference_power(samples: Samples) -> float:
    """Returns the carrier's power if one line has half of all, and otherwise the signal's."""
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


def peak_power(samples: Samples) -> float:
    """Returns the power that the envelope passes for 0.1% of the time, without counting pauses."""
    powers = np.abs(samples).astype(float) ** 2
    sounding = powers[powers > 1e-6 * powers.max(initial=0)]
    return float(np.quantile(sounding, 1 - PEAK_SHARE)) if len(sounding) else 0.0


class Filter:
    """Runs an FIR filter by overlap-add."""

    def __init__(self, taps: NDArray[Any]) -> None:
        self._taps = taps
        self._carried = np.zeros(len(taps) - 1, complex)

    def __call__(self, samples: Samples) -> Samples:
        length = len(samples) + len(self._carried)
        size = 1 << length.bit_length()
        filtered = np.fft.ifft(np.fft.fft(samples, size) * np.fft.fft(self._taps, size))
        filtered[: len(self._carried)] += self._carried
        self._carried = filtered[len(samples) : length]
        return filtered[: len(samples)].astype(np.complex64)


def echoes(paths: list[tuple[float, complex]]) -> Filter:
    """Adds paths of these delays and gains to a direct one. All come 16 samples late."""
    return delayed([(0, 1), *paths])


def delayed(paths: list[tuple[float, complex]]) -> Filter:
    """Sums paths of these delays and gains, 16 samples late."""
    times = np.arange(math.ceil(max(delay for delay, _ in paths)) + 2 * _SINC_SPAN + 1) - _SINC_SPAN
    taps = np.zeros(len(times), complex)
    for delay, gain in paths:
        window = np.cos(np.pi / 2 * np.clip((times - delay) / _SINC_SPAN, -1, 1)) ** 2
        taps += gain * np.sinc(times - delay) * window
    return Filter(taps)


class Oscillator:
    """Turns a stream as a real oscillator does.

    The frequency starts at 0 and rises by `drift` each sample. The phase also walks at random (a
    Wiener process), which makes a line Lorentzian and `linewidth` wide at half its power.
    """

    def __init__(self, drift: float, linewidth: float, rng: np.random.Generator) -> None:
        self._drift, self._rng = drift, rng
        self._deviation = math.sqrt(linewidth / (2 * math.pi))  # turns a sample
        self._time, self._phase = 0, 0.0

    def __call__(self, samples: Samples) -> Samples:
        steps = self._drift * (self._time + np.arange(len(samples)))
        if self._deviation:
            steps = steps + self._deviation * self._rng.standard_normal(len(samples))
        turns = self._phase + np.cumsum(steps)
        self._time, self._phase = self._time + len(samples), (self._phase + steps.sum()) % 1
        return samples * np.exp(2j * np.pi * turns).astype(np.complex64)


class GainSteps:
    """Steps the amplitude to `gain` and back to 1, with `interval` samples between the steps.

    The first comes at a random time within one interval, so that short streams have their share.
    """

    def __init__(self, gain: float, interval: float, rng: np.random.Generator) -> None:
        self._gains, self._interval = np.array([1, gain], np.float32), interval
        self._time = interval * rng.random()

    def __call__(self, samples: Samples) -> Samples:
        steps = ((self._time + np.arange(len(samples))) // self._interval).astype(int)
        self._time += len(samples)
        return samples * self._gains[steps % 2]


def noise(power: float, rng: np.random.Generator) -> Callable[[Samples], Samples]:
    """Adds white Gaussian noise."""
    return lambda samples: samples + gaussian(rng, 1, len(samples), power)[0]


def interferer(
    frequency: float, power: float, width: float, rng: np.random.Generator
) -> Callable[[Samples], Samples]:
    """Adds a tone, or with a `width` a band of noise."""
    mixer = Mixer(frequency)
    if not width:
        return lambda samples: samples + mixer(np.full_like(samples, math.sqrt(power)))
    taps = np.array(low_pass(width / 2, 2 * round(30 / width) + 1, 7))
    band, white = Filter(taps), power / np.sum(taps**2)
    band(gaussian(rng, 1, len(taps), white)[0])  # so that it has its whole power from the start
    return lambda samples: samples + mixer(band(gaussian(rng, 1, len(samples), white)[0]))


class Impulses:
    """Adds bursts of white noise. `chance` is that of one starting at a given sample."""

    def __init__(self, chance: float, length: int, power: float, rng: np.random.Generator) -> None:
        self._chance, self._power, self._rng = chance, power, rng
        self._carried = np.zeros(length, np.complex64)

    def __call__(self, samples: Samples) -> Samples:
        size, length, rng = len(samples), len(self._carried), self._rng
        bursts = np.concatenate([self._carried, np.zeros(size, np.complex64)])
        for start in rng.integers(0, max(size, 1), rng.poisson(self._chance * size)):
            bursts[start : start + length] += gaussian(rng, 1, length, self._power)[0]
        self._carried = bursts[size:]
        return samples + bursts[:size]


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
