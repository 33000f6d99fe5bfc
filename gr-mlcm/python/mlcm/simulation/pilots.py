"""Rayleigh gains behind a block interleaver, and their estimates from pilots."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.simulation import draws
from mlcm.simulation.fading import clarke_paths, sinusoids

PILOTS = 64
PILOT_ENERGY = 1.8  # a corner of 16QAM
MAX_SYMBOLS = 32  # the columns for which 64 pilots serve
MAX_DEPTH = 63


def gains_and_estimates(
    rng: np.random.Generator,
    frames: int,
    length: int,
    doppler: float,
    depth: int,
    noise_var: NDArray[np.float32] | float,
) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """Draws gains and their estimates.

    Frames are the rows of an interleaver, and a pilot goes before each column.

    Each frame has an interleaver of its own, so frames are independent. The rows take turns.
    """
    both = np.empty((frames, 2 * length), np.complex64)
    errors = np.empty((frames, length), np.complex64)
    first_row = int(rng.integers(depth))
    for offset in range(min(depth, frames)):
        fading, noise = _factors(length, doppler, depth, (first_row + offset) % depth)
        for out, factor in ((both[offset::depth], fading), (errors[offset::depth], noise)):
            out[:] = _core.sum_paths(draws.gaussian(rng, len(out), len(factor)), factor)
    return both[:, :length], both[:, length:] + errors * np.sqrt(
        noise_var / PILOT_ENERGY, dtype=np.float32
    )


@functools.cache
def interpolator(period: int) -> NDArray[np.float64]:
    """Returns the DFT interpolator from pilots to slots: window, FFT, pad, inverse FFT, and undo
    the window.
    """
    slots = PILOTS * period
    window = np.sin(np.pi * np.arange(slots) / slots) ** 2
    spectra = np.fft.rfft(np.diag(window[::period]))
    spectra[:, -1] /= 2  # the bin at half the pilots' rate belongs to both sides
    return np.fft.irfft(spectra, slots) * period / np.maximum(window, 1e-9)


@functools.lru_cache(maxsize=2 * MAX_DEPTH)
def _factors(
    length: int, doppler: float, depth: int, row: int
) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """Returns what turns independent Gaussians into the gains and their estimates, and into the
    errors.
    """
    period = depth + 1
    slots = period * ((PILOTS - length) // 2 + np.arange(length)) + 1 + row
    weights = interpolator(period)[:, slots]
    paths = clarke_paths(doppler, PILOTS * period)
    at_data, at_pilots = (
        sinusoids(paths, doppler, times) / math.sqrt(paths)
        for times in (slots, period * np.arange(PILOTS))
    )
    # The triangular factor has the same covariance, from fewer Gaussians.
    fading, noise = (
        np.asarray(np.linalg.qr(matrix, "r"), np.complex64)
        for matrix in (np.hstack([at_data, at_pilots @ weights]), weights)
    )
    return fading, noise
