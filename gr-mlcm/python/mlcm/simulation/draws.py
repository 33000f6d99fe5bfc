"""Random bits and Gaussian noise for whole frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core


def bits(rng: np.random.Generator, frames: int, length: int) -> NDArray[np.uint8]:
    words = rng.bit_generator.random_raw(frames * length // 64 + 1)
    return np.unpackbits(words.view(np.uint8), count=frames * length).reshape(frames, length)


def gaussian(
    rng: np.random.Generator, frames: int, length: int, power: float = 1
) -> NDArray[np.complex64]:
    """Draws complex Gaussian values."""
    return with_noise(rng, np.zeros((frames, length), np.complex64), power)


def with_noise(
    rng: np.random.Generator, x: NDArray[np.complex64], power: Any
) -> NDArray[np.complex64]:
    """Adds complex Gaussian noise to frames, which it may overwrite. `power` broadcasts to them.

    The noise comes from the core, and `rng` gives only its key.
    """
    if np.ndim(power):
        return x + gaussian(rng, *x.shape) * np.sqrt(power, dtype=np.float32)
    return _core.add_noise(rng.bit_generator.random_raw(), power, x)
