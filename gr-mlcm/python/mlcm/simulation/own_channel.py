"""A channel that is a user's function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.simulation.channel import Channel, FrameChannel, Reception

ChannelFunction = Callable[[NDArray[np.complex64], Any, np.random.Generator], Any]
ChannelSource = Channel | str | ChannelFunction


def channel_of(source: ChannelSource) -> Channel:
    if isinstance(source, Channel):
        return source
    return OwnChannel(source) if callable(source) else Channel(source)


class OwnChannel(Channel):
    """Runs `function(x, noise_var, rng)`, which returns y, or y and the gains."""

    def __init__(self, function: ChannelFunction) -> None:
        super().__init__()
        self._function = function

    def __str__(self) -> str:
        return getattr(self._function, "__name__", type(self._function).__name__)

    def for_frames(self, symbols: int) -> "OwnFrames":
        return OwnFrames(**vars(super().for_frames(symbols)), function=self._function)


@dataclass(frozen=True, eq=False)
class OwnFrames(FrameChannel):
    function: ChannelFunction

    def apply(
        self, x: NDArray[np.complex64], noise_var: Any, rng: np.random.Generator
    ) -> Reception:
        shape, found = x.shape, self.function(x, noise_var, rng)
        if isinstance(found, tuple) and len(found) != 2:
            raise ValueError(
                f"the channel must return y, or the pair (y, gains), not {len(found)} values"
            )
        y, gains = found if isinstance(found, tuple) else (found, None)
        y = checks.numbers("the channel's y", y, np.complex64)
        if y.shape != shape:
            raise ValueError(f"the channel's y must have the shape of x, {shape}, not {y.shape}")
        return Reception(y, noise_var, gains)
