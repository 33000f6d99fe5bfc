"""Complex samples from one rate and centre frequency to another."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

MAX_RATIO = 10**4

# Beyond this share of the lower rate, the filter takes so much that subcarriers are lost.
PASSBAND = 0.965


def check_ratio(rate_in: float, rate_out: float) -> None:
    if not 1 / MAX_RATIO <= rate_in / rate_out <= MAX_RATIO:
        raise ValueError(
            f"{rate_in:.9g} S/s cannot be converted to {rate_out:.9g}: the rates may be at most "
            f"{MAX_RATIO} times apart"
        )


class Mixer:
    """Shifts a stream up by a `frequency` in cycles a sample."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._phase = 0.0  # in turns
        self._ramp = np.zeros(0, np.complex64)

    def __call__(self, samples: Samples) -> Samples:
        if not self._frequency:
            return samples
        if len(self._ramp) < len(samples):
            turns = self._frequency * np.arange(len(samples))
            self._ramp = np.exp(2j * np.pi * turns).astype(np.complex64)
        start = np.complex64(np.exp(2j * np.pi * self._phase))
        self._phase = (self._phase + self._frequency * len(samples)) % 1
        return samples * self._ramp[: len(samples)] * start


class Conversion:
    """Resamples and retunes.

    What lies at `offset_in` Hz comes out at `offset_out`, with no delay and nothing lost.
    """

    def __init__(
        self, rate_in: float, rate_out: float, offset_in: float = 0, offset_out: float = 0
    ) -> None:
        check_ratio(rate_in, rate_out)
        self._down, self._up = Mixer(-offset_in / rate_in), Mixer(offset_out / rate_out)
        import soxr  # not with mlcm itself, so that `mlcm doctor` can say that it is missing

        self._resampler = None if rate_in == rate_out else soxr.ResampleStream(rate_in, rate_out, 2)
        # Pieces of the input so long give at most about 2^16 samples each.
        self._piece = max(round(2**16 * min(rate_in / rate_out, 1)), 1)

    def __call__(self, samples: Samples, last: bool = False) -> Samples:
        samples = self._down(samples)
        if self._resampler:
            pairs = np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2)
            samples = self._resampler.resample_chunk(pairs, last).view(np.complex64).ravel()
        return self._up(samples)

    def pieces(self, samples: Samples) -> Iterator[Samples]:
        """Converts the samples in pieces of bounded size. It yields at least one, perhaps empty."""
        for first in range(0, max(len(samples), 1), self._piece):
            yield self(samples[first : first + self._piece])

    def rest(self) -> Samples:
        return self(np.zeros(0, np.complex64), last=True)

    def stream(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        for chunk in chunks:
            yield from self.pieces(chunk)
        yield self.rest()
