"""Rayleigh and Rician fading, for frames of symbols and for streams of samples."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.resampling import Samples
from mlcm.simulation import draws

# Up to this many products a frame, summing sinusoids is quicker than an FFT.
_MOST_PRODUCTS = 2**16


def gaussian(
    rng: np.random.Generator, frames: int, length: int, power: Any
) -> NDArray[np.complex64]:
    """Draws complex Gaussian values for a stream, which are the same however it is cut up."""
    parts = rng.standard_normal((frames, 2 * length), np.float32)
    parts *= np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)


def clarke_shifts(doppler: float, paths: int, places: Any = 0.5) -> NDArray[np.float64]:
    """Returns the Doppler shifts of Clarke's model, in which paths arrive from all sides alike.

    Each path has its own sector of the angles of arrival. `places`, 0 to 1, say where in it.
    """
    return doppler * np.cos(np.pi * (np.arange(paths) + places) / paths)


def clarke_paths(doppler: float, length: int) -> int:
    """Returns how many equally spaced paths reproduce J0 for all lags up to `length`."""
    return math.ceil(1.1 * math.pi * doppler * length) + 8


def sinusoids(paths: int, doppler: float, times: NDArray[Any]) -> NDArray[np.complex128]:
    """Returns a row for each of Clarke's paths, with its phasor at each of the `times`."""
    return np.exp(2j * np.pi * np.outer(clarke_shifts(doppler, paths), times))


def doppler_gains(
    rng: np.random.Generator, frames: int, length: int, doppler: float
) -> NDArray[np.complex64]:
    """Draws gains with the autocorrelation J0(2 pi doppler n) of Clarke's model."""
    paths = clarke_paths(doppler, length)
    if paths * length <= _MOST_PRODUCTS or paths < 64:
        weights = draws.gaussian(rng, frames, paths, 1 / paths)
        return _core.sum_paths(weights, _over_a_frame(paths, length, doppler))
    size = 2 ** math.ceil(math.log2(2 * length))
    reach = math.ceil(doppler * size)
    edges = (np.arange(-reach, reach + 2) - 0.5) / (doppler * size)
    powers = np.diff(np.arcsin(edges.clip(-1, 1))) / np.pi
    lines = draws.gaussian(rng, frames, len(powers)) * np.sqrt(powers)
    spectra = np.zeros((frames, size), complex)
    spectra[:, : reach + 1] = lines[:, reach:]
    spectra[:, size - reach :] += lines[:, :reach]
    return np.fft.fft(spectra)[:, :length].astype(np.complex64)


@functools.lru_cache(maxsize=2)
def _over_a_frame(paths: int, length: int, doppler: float) -> NDArray[np.complex64]:
    return sinusoids(paths, doppler, np.arange(length)).astype(np.complex64)


class Rays:
    """Multiplies a stream by a sum of sinusoids, whose `shifts` are at most `doppler`."""

    PATHS = 64
    KNOTS_A_CYCLE = 64  # of the highest Doppler shift; straight lines join them

    def __init__(self, shifts: NDArray[Any], gains: NDArray[Any], doppler: float) -> None:
        self._shifts, self._gains = shifts, gains
        self._step = max(int(1 / (self.KNOTS_A_CYCLE * max(doppler, 1e-12))), 1)
        self._time = 0

    def __call__(self, samples: Samples) -> Samples:
        times = self._time + np.arange(len(samples))
        first, self._time = self._time // self._step, self._time + len(samples)
        knots = self._step * np.arange(first, self._time // self._step + 2)
        gains = np.zeros(len(knots), complex)
        for gain, shift in zip(self._gains, self._shifts, strict=True):
            gains += gain * np.exp(2j * np.pi * shift * knots)
        return samples * np.interp(times, knots, gains).astype(np.complex64)


class Fading(Rays):
    """Fades flatly with unit mean power, by Clarke's model."""

    def __init__(self, doppler: float, rician_ratio: float, rng: np.random.Generator) -> None:
        scattered = clarke_shifts(doppler, self.PATHS, rng.random(self.PATHS))
        line_of_sight = clarke_shifts(doppler, 1, rng.random())
        powers = np.append(np.full(self.PATHS, 1 / self.PATHS), rician_ratio) / (1 + rician_ratio)
        gains = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(self.PATHS + 1))
        super().__init__(np.append(scattered, line_of_sight), gains, doppler)
