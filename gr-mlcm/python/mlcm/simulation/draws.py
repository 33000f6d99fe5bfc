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
    """Draws complex Gaussian values. They come from the core, and `rng` gives only their key."""
    return _core.noise(rng.bit_generator.random_raw(), power, frames, length, None)


def with_noise(
    rng: np.random.Generator, x: NDArray[np.complex64], power: Any
) -> NDArray[np.complex64]:
    """Returns frames with complex Gaussian noise added. `power` broadcasts against them."""
    frames, length = x.shape
    if np.ndim(power):
        return x + gaussian(rng, frames, length) * np.sqrt(power, dtype=np.float32)
    return _core.noise(rng.bit_generator.random_raw(), power, frames, length, x)
