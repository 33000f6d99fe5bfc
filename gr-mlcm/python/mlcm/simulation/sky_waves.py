"""Sky waves by Watterson's model: the channels of ETSI ES 201 980, annex B, and ITU-R F.1487."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mlcm.modem.resampling import Samples
from mlcm.simulation.fading import Rays
from mlcm.simulation.sample_faults import LONGEST_ECHO, delayed


class Path(NamedTuple):
    delay_ms: float
    rms_gain: float
    shift_hz: float
    spread_hz: float  # twice the standard deviation of a Gaussian Doppler spectrum


CHANNELS = {
    1: [Path(0, 1, 0, 0)],
    2: [Path(0, 1, 0, 0), Path(1, 0.5, 0, 0.1)],
    3: [
        Path(0, 1, 0.1, 0.1),
        Path(0.7, 0.7, 0.2, 0.5),
        Path(1.5, 0.5, 0.5, 1),
        Path(2.2, 0.25, 1, 2),
    ],
    4: [Path(0, 1, 0, 1), Path(2, 1, 0, 1)],
    5: [Path(0, 1, 0, 2), Path(4, 1, 0, 2)],
    6: [
        Path(0, 0.5, 0, 0.1),
        Path(2, 1, 1.2, 2.4),
        Path(4, 0.25, 2.4, 4.8),
        Path(6, 0.0625, 3.6, 7.2),
    ],
}

# These are the mid-latitude channels of ITU-R F.1487, by the names that modem makers use.
HF_CHANNELS = {
    "good": [Path(0, 1, 0, 0.1), Path(0.5, 1, 0, 0.1)],
    "moderate": [Path(0, 1, 0, 0.5), Path(1, 1, 0, 0.5)],
    "poor": CHANNELS[4],
}


def drm_channel(
    number: float, rate: float, rng: np.random.Generator
) -> Callable[[Samples], Samples]:
    """Returns the channel as a stage with a mean power of 1."""
    if number not in CHANNELS:
        raise ValueError(f"--drm-channel must be one of 1 to {len(CHANNELS)}, not {number:g}")
    return _channel(f"--drm-channel {number:g}", CHANNELS[int(number)], rate, rng)


def hf_channel(name: str, rate: float, rng: np.random.Generator) -> Callable[[Samples], Samples]:
    """Returns the channel as a stage with a mean power of 1."""
    return _channel(f"--hf-channel {name}", HF_CHANNELS[name], rate, rng)


def _channel(
    name: str, paths: list[Path], rate: float, rng: np.random.Generator
) -> Callable[[Samples], Samples]:
    if paths[-1].delay_ms * rate / 1000 > LONGEST_ECHO:
        highest = 1000 * LONGEST_ECHO / paths[-1].delay_ms
        raise ValueError(f"{name} works up to {highest:.0f} S/s, not at {rate:.9g}")
    total = math.hypot(*(path.rms_gain for path in paths))
    stages = [
        (delayed([(path.delay_ms * rate / 1000, path.rms_gain / total)]), _fading(path, rate, rng))
        for path in paths
    ]
    return lambda samples: np.sum([fade(delay(samples)) for delay, fade in stages], axis=0)


def _fading(path: Path, rate: float, rng: np.random.Generator) -> Rays:
    if not path.spread_hz:
        return Rays(np.array([path.shift_hz / rate]), np.ones(1), path.shift_hz / rate)
    # Each ray has its own share of the spectrum, so that all together have its shape.
    shares = (np.arange(Rays.PATHS) + rng.uniform(0.01, 0.99, Rays.PATHS)) / Rays.PATHS
    spectrum = NormalDist(path.shift_hz / rate, path.spread_hz / 2 / rate)
    shifts = np.array([spectrum.inv_cdf(share) for share in shares])
    gains = np.exp(2j * np.pi * rng.random(Rays.PATHS)) / math.sqrt(Rays.PATHS)
    return Rays(shifts, gains, float(np.abs(shifts).max()))
