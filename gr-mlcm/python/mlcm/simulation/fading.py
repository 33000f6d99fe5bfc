"""Rayleigh gains of unit mean power, drawn afresh for each frame."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Up to this many products a frame, summing sinusoids is quicker than an FFT.
_MOST_PRODUCTS = 2**16


def gaussian(
    rng: np.random.Generator, frames: int, length: int, power: Any
) -> NDArray[np.complex64]:
    """Draws complex Gaussian values. `power` is a number, or a column with one for each frame."""
    parts = rng.standard_normal((frames, 2 * length), np.float32)
    parts *= np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)


def doppler_gains(
    rng: np.random.Generator, frames: int, length: int, doppler: float
) -> NDArray[np.complex64]:
    """Draws gains with the autocorrelation J0(2 pi doppler n) of Clarke's model."""
    # So many equally spaced angles of arrival reproduce J0 for all lags within the frame.
    paths = math.ceil(1.1 * math.pi * doppler * length) + 8
    if paths * length <= _MOST_PRODUCTS or paths < 64:
        return np.einsum(
            "fp,pn->fn", gaussian(rng, frames, paths, 1 / paths), _sinusoids(paths, length, doppler)
        )
    size = 2 ** math.ceil(math.log2(2 * length))
    reach = math.ceil(doppler * size)
    edges = (np.arange(-reach, reach + 2) - 0.5) / (doppler * size)
    powers = np.diff(np.arcsin(edges.clip(-1, 1))) / np.pi
    gains = np.empty((frames, length), np.complex64)
    for row, lines in zip(
        gains, gaussian(rng, frames, len(powers), 1) * np.sqrt(powers), strict=True
    ):
        spectrum = np.zeros(size, complex)
        np.add.at(spectrum, np.arange(-reach, reach + 1), lines)
        row[:] = np.fft.fft(spectrum)[:length]
    return gains


@functools.lru_cache(maxsize=2)
def _sinusoids(paths: int, length: int, doppler: float) -> NDArray[np.complex64]:
    shifts = doppler * np.cos(np.pi * (np.arange(paths) + 0.5) / paths)
    return np.exp(2j * np.pi * np.outer(shifts, np.arange(length))).astype(np.complex64)
