"""Shortens sound where that cannot be heard: in a pause, or by whole periods of a steady note.

This is synchronised overlap-add (Roucos and Wilgus, 1985), but only where both sides match.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# In samples at 48 kHz: a cut has between the first two lengths, and its sides overlap by the third.
SHORTEST, LONGEST, OVERLAP = 240, 960, 960
REACH = LONGEST + OVERLAP

# A pause has less than this mean power, which is 50 dB below full scale.
QUIET = 1e-5

# The two sides of a cut differ by at most this share of their power.
MISMATCH = 0.01

_RISE = np.sin(np.linspace(0, np.pi / 2, OVERLAP, dtype=np.float32))[:, None] ** 2


def is_quiet(samples: NDArray[np.float32]) -> bool:
    return bool(np.square(samples[:REACH]).mean(axis=0).max() < QUIET)


def splice(samples: NDArray[np.float32]) -> int:
    """Takes (REACH, channels), and returns how many of the first may now be left out, or 0."""
    cut = LONGEST if is_quiet(samples) else _whole_periods(samples)
    if cut:
        later = samples[cut : cut + OVERLAP]
        later += (samples[:OVERLAP] - later) * (1 - _RISE)
    return cut


def _whole_periods(samples: NDArray[np.float32]) -> int:
    sides = np.ascontiguousarray(samples.T, float)
    windows = sliding_window_view(sides, OVERLAP, axis=1)
    products = sum(np.correlate(side, side[:OVERLAP]) for side in sides)
    powers = np.einsum("cls,cls->l", windows, windows)
    mismatch = (1 - 2 * products / (powers + powers[0] + 1e-30))[SHORTEST:]
    # Of the cuts that match about as well as the best, the longest saves most.
    good = np.flatnonzero(mismatch <= min(2 * mismatch.min() + 1e-5, MISMATCH))
    return SHORTEST + int(good[-1]) if len(good) else 0
