"""Estimates the clock and the channel of a spread burst, from pilots that lie far below the noise.

The functions take the received pilots, divided by those sent, with zeros in all other cells. The
grid's mean power is 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.spread.format import FFT, SUBCARRIERS, SYMBOL, Grid

# Echoes are sought in these steps a sample, and as far as the pilots' spacing leaves no doubt.
STEPS, REACH = 4, 16
_DELAYS = np.arange(-STEPS * REACH, STEPS * REACH + 1)
_TO_DELAYS = np.exp(2j * np.pi * np.outer(SUBCARRIERS, _DELAYS) / (STEPS * FFT))

# The pilots lie alike in every fourth symbol.
PERIOD = 4

# The clocks that are tried differ by this many samples over the grid.
LARGEST_CLOCK_ERROR, CLOCK_STEP = 300e-6, 0.4

LARGEST_DOPPLER = 0.14  # in cycles a symbol, which is 3.8 Hz

# A further path counts if its log-likelihood ratio passes this, which noise seldom does.
MOST_PATHS, LEAST_EVIDENCE = 6, 10

# A path's Doppler spectrum is taken to be Gaussian. Its deviation is this share of the band in
# which the path stands out most, and that band has this share of its power.
DEVIATION, SHARE_IN_BAND = 0.33, 0.87


class Channel(NamedTuple):
    gains: Grid
    power: float  # the signal's share of the grid's
    cfo: float  # in cycles a sample


def timing_of(pilots: Grid, first: float) -> tuple[float, float]:
    """Returns the centre of the echoes in samples, and the clock's error that makes them sharpest.

    The delay is that at time 0, and the grid begins at the sample `first`.
    """
    sums = pilots.reshape(-1, PERIOD, len(SUBCARRIERS)).sum(axis=1)
    profiles = np.abs(np.fft.ifft(sums, STEPS * FFT)) ** 2
    times = first + (np.arange(len(sums)) + 0.5) * PERIOD * SYMBOL
    step = CLOCK_STEP / (len(sums) * PERIOD * SYMBOL)
    clocks = step * np.arange(-(most := int(LARGEST_CLOCK_ERROR / step)), most + 1)
    shifts = np.rint(STEPS * np.outer(clocks, times)).astype(int)
    slanted = profiles[np.arange(len(sums))[:, None], shifts[..., None] + _DELAYS].mean(axis=1)
    sharpness = np.maximum(slanted - np.median(slanted), 0) ** 2
    best = sharpness.sum(axis=1).argmax()
    if not sharpness[best].any():
        return 0, 0
    return float(np.average(_DELAYS, weights=sharpness[best])) / STEPS, float(clocks[best])


def channel_of(pilots: Grid, is_pilot: NDArray[np.bool_]) -> Channel:
    """Finds the paths one by one (matching pursuit), and gives each a Wiener filter along time."""
    rows = pilots.reshape(-1, len(SUBCARRIERS))
    mask = np.broadcast_to(is_pilot, pilots.shape).reshape(rows.shape)
    symbols, count = len(rows), int(mask.sum())
    # Twice the length keeps the grid's end from being filtered into its start.
    reach = int(LARGEST_DOPPLER * 2 * symbols)
    bins = np.arange(-reach, reach + 1)
    gains, power, turning = np.zeros_like(rows), 0.0, 0.0
    for path in range(MOST_PATHS):
        spectra = np.fft.fft(rows - mask * gains, 2 * symbols, axis=0)[bins] @ _TO_DELAYS
        powers = np.abs(spectra) ** 2 / count
        band = _strongest_band(powers)
        if band.evidence <= (LEAST_EVIDENCE if path else 0):
            break
        shape = np.exp(
            -0.5 * ((np.arange(len(bins)) - band.centre) / (DEVIATION * band.width)) ** 2
        )
        snrs = shape * (band.mean - 1) * band.width / SHARE_IN_BAND / shape.sum()
        filtered = np.zeros(2 * symbols, complex)
        filtered[bins] = spectra[:, band.delay] * snrs / (1 + snrs)
        series = np.fft.ifft(filtered)[:symbols] * symbols / count
        gains += np.outer(series, _TO_DELAYS[:, band.delay].conj())
        power += (own := float(snrs.sum()) / (2 * count))
        turning += own * (band.centre - reach) / (2 * symbols)
    return Channel(gains.reshape(pilots.shape), power, turning / power / SYMBOL if power else 0)


class _Band(NamedTuple):
    evidence: float
    delay: int  # its index
    centre: float  # in bins
    width: int
    mean: float  # of its power, over that of noise


def _strongest_band(powers: NDArray[np.float64]) -> _Band:
    """Returns the band of Doppler shifts, at one delay, that is least likely to be only noise."""
    sums, bands, width = np.pad(powers.cumsum(axis=0), ((1, 0), (0, 0))), [], 3
    while width <= len(powers):
        totals = sums[width:] - sums[:-width]
        first, delay = divmod(int(totals.argmax()), totals.shape[1])
        mean = max(float(totals[first, delay]) / width, 1)
        # Every second bin is independent.
        evidence = width / 2 * (mean - 1 - math.log(mean))
        bands.append(_Band(evidence, delay, first + (width - 1) / 2, width, mean))
        width = width * 3 // 2
    return max(bands)
