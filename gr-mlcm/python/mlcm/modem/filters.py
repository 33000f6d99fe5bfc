"""Filter designs."""

import numpy as np
from numpy.typing import NDArray


def low_pass(cutoff: float, taps: int, beta: float) -> list[float]:
    """Returns a Kaiser-windowed sinc of unit gain. `cutoff` is a fraction of the sample rate."""
    response = np.sinc(2 * cutoff * (np.arange(taps) - taps // 2)) * np.kaiser(taps, beta)
    return (response / response.sum()).tolist()


def high_pass(cutoff: float, taps: int, beta: float) -> list[float]:
    return (np.eye(1, taps, taps // 2)[0] - low_pass(cutoff, taps, beta)).tolist()


def root_raised_cosine(times: NDArray[np.float64], roll_off: float) -> NDArray[np.float64]:
    """Returns the pulse of unit energy at `times`, which count in symbols."""
    # Written with sinc, the formula has no points where it divides by zero.
    return (1 - roll_off) * np.sinc((1 - roll_off) * times) + roll_off * sum(
        np.sinc(roll_off * times + quarter) * np.cos(np.pi * (times + quarter))
        for quarter in (0.25, -0.25)
    )
