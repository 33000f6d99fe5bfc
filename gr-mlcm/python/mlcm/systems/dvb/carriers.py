"""A carrier of root-raised-cosine pulses, and how its rate, centre and roll-off are measured."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.filters import root_raised_cosine
from mlcm.modem.resampling import Conversion, Samples
from mlcm.systems.dvb.modcods import ROLL_OFFS

# The symbol clock's line has this multiple of the noise's power, which noise has once in 10^4.
LEAST_LINE = 24

_PULSE_SYMBOLS = 16


class Carrier(NamedTuple):
    """Describes a carrier in the samples from `first` to `end`. Frequencies are by the sample."""

    centre: float
    symbol_rate: float
    first: int
    end: int
    roll_off: float = ROLL_OFFS[0]

    def covers(self, frequency: float) -> bool:
        return abs(math.remainder(frequency - self.centre, 1)) < 0.6 * self.symbol_rate

    def is_like(self, other: "Carrier") -> bool:
        return self.covers(other.centre) and 0.8 < self.symbol_rate / other.symbol_rate < 1.25

    def core(self) -> _core.PulsedCarrier:
        length = 8 * round(_PULSE_SYMBOLS / self.symbol_rate / 8)
        phases = math.ceil(128 * self.symbol_rate)
        times = np.linspace(-length / 2, length / 2, length * phases + 1) * self.symbol_rate
        pulse = root_raised_cosine(times, self.roll_off) * self.symbol_rate
        return _core.PulsedCarrier(self.symbol_rate, self.centre, self.roll_off, pulse, phases)


class _Spectrum:
    """Gives the bins of one long FFT by their frequency, which goes round in a circle."""

    def __init__(self, samples: Samples) -> None:
        self.size = 2 ** (len(samples) - 1).bit_length()
        self._bins = np.fft.fft(samples.astype(complex), self.size)

    def _bins_of(self, centre: float, width: float) -> tuple[int, NDArray[Any]]:
        first = round((centre - width / 2) * self.size)
        places = np.arange(first, first + round(width * self.size))
        return first, self._bins.take(places, mode="wrap")

    def band(self, centre: float, width: float) -> tuple[int, NDArray[Any]]:
        """Returns the number of a band's first bin, and its bins with any spurs cut down."""
        first, bins = self._bins_of(centre, width)
        sizes = np.abs(bins)
        return first, bins / np.maximum(sizes / (4 * sizes.mean() + 1e-30), 1)

    def powers(self, centre: float, width: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """Returns the frequencies and the powers of about 150 cells of a band, without spurs."""
        first, bins = self._bins_of(centre, width)
        cell = max(len(bins) // 150, 1)
        means = (np.abs(bins[: len(bins) // cell * cell]) ** 2).reshape(-1, cell).mean(axis=1)
        powers = np.median(sliding_window_view(np.pad(means, 2, "reflect"), 5), axis=1)
        return (first + cell * np.arange(len(powers)) + (cell - 1) / 2) / self.size, powers


def measured(rough: Carrier, blocks: Iterator[Samples], is_cut: bool) -> Carrier | None:
    """Returns a plateau's true symbol rate, centre and roll-off, if it has a symbol clock."""
    zoom, shift = (2.5 * rough.symbol_rate, rough.centre) if rough.symbol_rate < 0.2 else (1, 0)
    without_dc = (block - block.mean() for block in blocks)
    samples = np.concatenate(list(Conversion(1, zoom, shift).stream(without_dc)))
    if len(samples) * rough.symbol_rate / zoom < 1000:
        return None
    spectrum = _Spectrum(samples)
    centre, width = (rough.centre - shift) / zoom, rough.symbol_rate / zoom
    centre, width = _half_power(spectrum, centre, width)
    if not (rate := _clock_line(spectrum, centre, width, None if is_cut else len(samples))):
        return None
    centre, roll_off = _fitted(spectrum, centre, rate)
    centre = math.remainder(centre * zoom + shift, 1)
    return rough._replace(centre=centre, symbol_rate=rate * zoom, roll_off=roll_off)


def _half_power(spectrum: _Spectrum, centre: float, width: float) -> tuple[float, float]:
    """Returns the centre and the width between the points where the power is half way down."""
    frequencies, powers = spectrum.powers(centre, min(1.5 * width, 1))
    away = np.abs(frequencies - centre)
    top, floor = powers[away < 0.25 * width].mean(), powers[away > 0.88 * away.max()].mean()
    if not top > floor:
        return centre, width
    heights = np.clip((powers - floor) / (top - floor), -0.3, 1.3)
    found = float(heights.sum() * (frequencies[1] - frequencies[0]))
    if not 0.5 * width < found < min(1.3 * width, 0.9):
        return centre, width
    return float(heights @ frequencies / heights.sum()), found


def _clock_line(
    spectrum: _Spectrum, centre: float, width: float, steady_samples: int | None
) -> float | None:
    """Returns the frequency of the line in the product of a carrier's two band edges, if any.

    The line must last for the `steady_samples`, since a shorter one gives too rough a rate.
    """
    (low, lower), (high, upper) = (
        spectrum.band(centre + s * width, 0.4 * width) for s in (-0.5, 0.5)
    )
    size, padding = 2 ** len(lower).bit_length(), 4
    product = np.fft.ifft(upper, size) * np.fft.ifft(lower, size).conj()
    reach = round(0.15 * width * spectrum.size * padding)
    heights = np.abs(np.roll(np.fft.fft(product, size * padding), reach)[: 2 * reach + 1])
    best = 1 + int(heights[1:-1].argmax())
    below, peak, above = heights[best - 1 : best + 2]
    if not peak**2 > LEAST_LINE * np.mean(heights**2) or peak <= max(below, above):
        return None
    bins = (best - reach + (above - below) / (2 * (2 * peak - below - above))) / padding
    if steady_samples:
        count = size * steady_samples // spectrum.size // 2 * 2
        turned = product[:count] * np.exp(-2j * np.pi * bins / size * np.arange(count))
        halves = np.abs(turned.reshape(2, -1).sum(axis=1))
        if halves.min() < 0.5 * halves.max():
            return None
    rate = float(high - low + bins) / spectrum.size
    return rate if rate < 0.9 else None


def _fitted(spectrum: _Spectrum, centre: float, rate: float) -> tuple[float, float]:
    """Returns the centre and the roll-off of the raised cosine that fits best, with any tilt."""
    frequencies, powers = spectrum.powers(centre, min(1.5 * rate, 1))
    away = (frequencies - centre) / rate
    shifts, roll_offs = (
        each.ravel() for each in np.meshgrid(np.linspace(-0.1, 0.1, 51), ROLL_OFFS)
    )
    beyond_edge = (np.abs(away - shifts[:, None]) - 0.5) / roll_offs[:, None]
    shapes = (1 - np.sin(np.pi * beyond_edge.clip(-0.5, 0.5))) / 2
    terms = np.stack(np.broadcast_arrays(shapes, shapes * away, 1.0, away), axis=1)
    matches = terms @ (powers / powers.mean())[:, None]
    explained = matches * np.linalg.solve(terms @ terms.swapaxes(1, 2), matches)
    best = explained.sum(axis=(1, 2)).argmax()
    return centre + float(shifts[best]) * rate, float(roll_offs[best])
