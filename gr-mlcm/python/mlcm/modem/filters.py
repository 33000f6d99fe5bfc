import numpy as np


def low_pass(cutoff: float, taps: int, beta: float) -> list[float]:
    """A Kaiser-windowed sinc of unit gain. `cutoff` is a fraction of the sample rate."""
    response = np.sinc(2 * cutoff * (np.arange(taps) - taps // 2)) * np.kaiser(taps, beta)
    return (response / response.sum()).tolist()


def high_pass(cutoff: float, taps: int, beta: float) -> list[float]:
    return (np.eye(1, taps, taps // 2)[0] - low_pass(cutoff, taps, beta)).tolist()
