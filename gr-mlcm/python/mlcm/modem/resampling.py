"""Complex samples from one rate and centre frequency to another."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.modem.filters import low_pass

Samples = NDArray[np.complex64]

MAX_RATIO = 10**4

# Beyond this share of the lower rate, the filter takes so much that subcarriers are lost.
PASSBAND = 0.965


def sample_row(samples: ArrayLike, dtype: type) -> NDArray[Any]:
    """Checks the samples that a user has given."""
    if (array := checks.numbers("samples", samples, dtype)).ndim != 1:
        raise ValueError(f"samples must be one row, not of the shape {array.shape}")
    return array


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


class Polyphase:
    """Resamples between whole rates, and holds back only 26 samples of the lower one.

    soxr, which `Conversion` uses, is faster, but holds back a second at the rates of a voice modem.
    """

    # The filter is flat to 0.43 of the lower rate, and 60 dB down from 0.5 of it on.
    REACH, CUTOFF, KAISER_BETA = 26, 0.465, 5.65

    # It gathers about this many samples at a time.
    GATHERED = 2**16

    def __init__(self, rate_in: int, rate_out: int) -> None:
        self._up, self._down = Fraction(rate_out, rate_in).as_integer_ratio()
        self._reach = math.ceil(self.REACH * max(rate_in / rate_out, 1))
        cutoff, taps = self.CUTOFF / max(self._up, self._down), 2 * self._reach * self._up
        response = self._up * np.array(low_pass(cutoff, taps + 1, self.KAISER_BETA), np.float32)
        self._phases = np.ascontiguousarray(response[:taps].reshape(-1, self._up)[::-1].T)
        self._begin()

    def _begin(self) -> None:
        self._held = np.zeros((2, self._reach - 1), np.float32)  # I and Q
        self._next = 0  # the next output's time, in steps of 1 / up from the first input held

    def __call__(self, samples: Samples, last: bool = False) -> Samples:
        """The output has no delay. After the `last` samples, another stream may begin."""
        end = np.zeros((2, last * self._reach), np.float32)
        held = np.concatenate([self._held, [samples.real, samples.imag], end], axis=1)
        taps = 2 * self._reach
        times = np.arange(self._next, (held.shape[1] - taps + 1) * self._up, self._down)
        starts, phases = np.divmod(times, self._up)
        parts, step = np.empty((len(times), 2), np.float32), max(self.GATHERED // taps, 1)
        for first in range(0, len(times), step):
            some = slice(first, first + step)
            windows = sliding_window_view(held, taps, axis=1)[:, starts[some]]
            parts[some] = np.einsum("pij,ij->ip", windows, self._phases[phases[some]])
        used, self._next = divmod(self._next + len(times) * self._down, self._up)
        self._held = held[:, used:]
        if last:
            self._begin()
        return parts.view(np.complex64).ravel()


class Converter(ABC):
    """Takes a stream of samples at one rate to another."""

    def __init__(self, rate_in: float, rate_out: float) -> None:
        # Pieces of the input so long give at most about 2^16 samples each.
        self._piece = max(round(2**16 * min(rate_in / rate_out, 1)), 1)

    @abstractmethod
    def __call__(self, samples: Samples, last: bool = False) -> NDArray[Any]: ...

    def pieces(self, samples: Samples) -> Iterator[NDArray[Any]]:
        """Converts the samples in pieces of bounded size. It yields at least one, perhaps empty."""
        for first in range(0, max(len(samples), 1), self._piece):
            yield self(samples[first : first + self._piece])

    def rest(self) -> NDArray[Any]:
        return self(np.zeros(0, np.complex64), last=True)

    def stream(self, chunks: Iterable[Samples]) -> Iterator[NDArray[Any]]:
        for chunk in chunks:
            yield from self.pieces(chunk)
        yield self.rest()


class Conversion(Converter):
    """Resamples and retunes.

    What lies at `offset_in` Hz comes out at `offset_out`, with no delay and nothing lost.
    """

    def __init__(
        self, rate_in: float, rate_out: float, offset_in: float = 0, offset_out: float = 0
    ) -> None:
        check_ratio(rate_in, rate_out)
        super().__init__(rate_in, rate_out)
        self._down, self._up = Mixer(-offset_in / rate_in), Mixer(offset_out / rate_out)
        import soxr  # not with mlcm itself, so that `mlcm doctor` can say that it is missing

        self._resampler = None if rate_in == rate_out else soxr.ResampleStream(rate_in, rate_out, 2)

    def __call__(self, samples: Samples, last: bool = False) -> Samples:
        samples = self._down(samples)
        if self._resampler:
            pairs = np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2)
            samples = self._resampler.resample_chunk(pairs, last).view(np.complex64).ravel()
        return self._up(samples)
