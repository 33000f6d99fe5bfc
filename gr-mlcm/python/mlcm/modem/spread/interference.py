"""Takes carriers and impulses out of a signal that lies below the noise."""

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Samples

# Where the spectrum, smoothed over these bins, passes this multiple of its median, it is lowered.
SMOOTHED_BINS, CARRIER_LIMIT = 7, 2.5

# Samples are limited to this multiple of their upper quartile.
IMPULSE_LIMIT = 2.0


def without_interference(samples: Samples) -> NDArray[np.complex128]:
    """Weighs each frequency that stands out by the inverse of its power, and then limits peaks.

    In that order, the limiter also removes what a carrier leaves at both ends.
    """
    spectrum = np.fft.fft(samples.astype(complex))
    powers = np.pad(np.abs(spectrum) ** 2, SMOOTHED_BINS // 2, "wrap")
    powers = np.convolve(powers, np.ones(SMOOTHED_BINS), "valid")
    filtered = np.fft.ifft(spectrum * _limiting(powers, CARRIER_LIMIT, 0.5))
    return filtered * _limiting(np.abs(filtered), IMPULSE_LIMIT, 0.75)


def _limiting(values: NDArray[np.float64], multiple: float, share: float) -> NDArray[np.float64]:
    """Returns the gains that keep the values within a multiple of a quantile."""
    place = int(share * len(values))
    limit = multiple * np.partition(values, place)[place]
    return limit / np.maximum(values, limit or 1)
