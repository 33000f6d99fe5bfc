"""Finds carriers of root-raised-cosine pulses in a spectrum, with their symbol rates."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.filters import root_raised_cosine
from mlcm.modem.resampling import Conversion, Samples
from mlcm.systems.dvb.modcods import ROLL_OFFS

# Scale n looks at 2^n blocks at a time, for carriers with a quarter to a half as many symbols as a
# block has samples. Only scale 0 also looks for wider ones.
BLOCK, BINS, MOST_SCALES, LEAST_SCALES = 2**17, 4096, 7, 4
WIDEST = 0.84

# A carrier stands this far above both its sides, in nepers of power. The weakest has 0.36.
LEAST_STEP = 0.2

# Of the plateaus off the tuned frequency only the highest are measured, within these numbers of
# them and of samples. Otherwise a radio's spurs would keep the search from running in real time.
MOST_CANDIDATES, MOST_MEASURED = 12, 2**23

# The symbol clock's line has this multiple of the noise's power, which noise has once in 10^4.
LEAST_LINE = 24

# A carrier that lies off the tuned frequency waits this long for a narrower one that lies on it.
WAIT_SECONDS, MOST_WAIT = 1.5, 2**22

_PULSE_SYMBOLS = 16


class SampleStore:
    """Holds the recent samples of a stream, by their index in it."""

    def __init__(self) -> None:
        self.first = self.end = 0
        self._pieces: deque[Samples] = deque()

    def append(self, samples: Samples) -> None:
        self._pieces.append(samples.copy())
        self.end += len(samples)

    def forget_before(self, index: float) -> None:
        while self._pieces and self.first + len(self._pieces[0]) <= index:
            self.first += len(self._pieces.popleft())

    def pieces(self, first: int, end: int) -> list[Samples]:
        found, stop = [], self.end
        for piece in reversed(self._pieces):
            start = stop - len(piece)
            if stop <= first:
                break
            if start < end:
                found.append(piece[max(first - start, 0) : end - start])
            stop = start
        return found[::-1]

    def read(self, first: int, end: int) -> Iterator[Samples]:
        """Yields the samples by blocks. A part that is not finite, or absurdly large, becomes 0."""
        for start in range(max(first, self.first), end, BLOCK):
            samples = np.concatenate(self.pieces(start, min(start + BLOCK, end)))
            parts = samples.view(np.float32)
            parts[~(np.abs(parts) < 1e12)] = 0
            yield samples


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


class CarrierSearch:
    """Goes through a store from `start` on. It gives the carriers nearest to 0 Hz first.

    If it is told of a `former` carrier, it gives only those that lie there or at 0 Hz. So a signal
    that fades is not replaced by its neighbour. It looks for symbol rates down to `slowest_hz`.
    """

    def __init__(
        self,
        store: SampleStore,
        start: int,
        sample_rate: float,
        slowest_hz: float,
        former: Carrier | None,
    ) -> None:
        self._store, self._start, self._position = store, start, start
        self._wanted = [0.0, former.centre] if former else [0.0]
        self._only_wanted = former is not None
        octaves = math.ceil(math.log2(sample_rate / slowest_hz)) - 1
        self._scales = min(max(octaves, LEAST_SCALES), MOST_SCALES)
        self._wait = min(WAIT_SECONDS * sample_rate, MOST_WAIT)
        self._periodogram = _core.Periodogram(BINS)
        self._spectra: deque[NDArray[np.float64]] = deque(maxlen=2 ** (self._scales - 1))
        self._blocks = 0
        self._due: deque[Carrier] = deque()
        self._aside: dict[Carrier, float] = {}  # with the height of each
        self._refused: list[tuple[Carrier, int]] = []

    @property
    def needed(self) -> float:
        """The store must keep the samples from this one on."""
        return self._position - max(BLOCK * 2**self._scales, 2 * self._wait)

    def refuse(self, carrier: Carrier, until: int) -> None:
        """Leaves out a carrier that has been tried up to that sample."""
        self._refused = [each for each in self._refused if each[1] > self._position]
        self._refused.append((carrier, until))

    def next(self, last: bool) -> Carrier | None:
        """Returns the next carrier, or None once the search has reached the store's end."""
        while True:
            while self._due:
                rough = self._due.popleft()
                if any(rough.is_like(old) and rough.end <= until for old, until in self._refused):
                    continue
                is_cut = last and rough.end == self._store.end
                if carrier := _measured(rough, self._store.read(rough.first, rough.end), is_cut):
                    return carrier
            if self._store.end - self._position >= (1 if last else BLOCK):
                self._look_at_block(last)
            elif last and self._aside:
                self._take_up_aside()
            else:
                return None

    def _look_at_block(self, last: bool) -> None:
        first, self._position = self._position, min(self._position + BLOCK, self._store.end)
        (samples,) = self._store.read(first, self._position)
        self._spectra.append(self._periodogram.of(samples))
        self._blocks += 1
        found: dict[Carrier, float] = {}
        for scale in range(self._scales):
            if self._blocks % 2**scale == 0 or (last and self._position == self._store.end):
                spectra = list(self._spectra)[-(2**scale) :]
                since = self._start + (self._blocks - len(spectra)) * BLOCK
                for centre, width, height in _plateaus(np.sum(spectra, axis=0), scale):
                    found[Carrier(centre, width, since, self._position)] = height
        for rough in sorted(found, key=lambda each: abs(each.centre)):
            if any(map(rough.covers, self._wanted)):
                self._due.append(rough)
            elif not self._only_wanted and not any(map(rough.is_like, self._aside)):
                self._aside[rough] = found[rough]
        if self._aside and self._position - next(iter(self._aside)).first > self._wait:
            self._take_up_aside()

    def _take_up_aside(self) -> None:
        highest, left = list[Carrier](), MOST_MEASURED
        for rough in sorted(self._aside, key=self._aside.__getitem__, reverse=True):
            if len(highest) < MOST_CANDIDATES and rough.end - rough.first <= left:
                highest.append(rough)
                left -= rough.end - rough.first
        self._due += sorted(highest, key=lambda each: abs(each.centre))
        self._aside = {}


def _plateaus(spectrum: NDArray[np.float64], scale: int) -> Iterator[tuple[float, float, float]]:
    """Yields the centre, the rough width and the height of each plateau of the spectrum."""
    if not spectrum.min() > 0:
        return
    # The floor keeps a clean signal's skirts from counting for more than its edges.
    levels = np.log(spectrum + 1e-4 * spectrum.mean())
    running = np.concatenate([[0], np.cumsum(np.tile(levels, 3))])
    edges = (np.arange(len(running)) - 0.5) / BINS - 1
    narrowest = 0.25 / 2**scale
    widest = 2 * narrowest if scale else WIDEST
    widths = np.exp(np.arange(math.log(narrowest), math.log(widest), 0.06))[:, None]
    centres = np.arange(0, 1, narrowest / 24)

    def mean(low: float, high: float) -> NDArray[np.float64]:
        sums = [np.interp(centres + side * widths, edges, running) for side in (low, high)]
        return (sums[1] - sums[0]) / ((high - low) * widths * BINS)

    lower, upper = mean(-0.42, -0.2), mean(0.2, 0.42)
    steps = np.minimum(lower - mean(-0.78, -0.58), upper - mean(0.58, 0.78))
    # A dip in the middle shows two carriers, and a slope the edge of one.
    steps -= np.abs(mean(-0.2, 0.2) - (lower + upper) / 2) + np.abs(upper - lower) / 4
    while steps.max() > LEAST_STEP:
        row, column = np.unravel_index(steps.argmax(), steps.shape)
        centre, width = float(centres[column]), float(widths[row, 0])
        yield math.remainder(centre, 1), width, float(steps[row, column])
        steps[:, np.abs((centres - centre + 0.5) % 1 - 0.5) < 0.7 * width] = 0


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


def _measured(rough: Carrier, blocks: Iterator[Samples], is_cut: bool) -> Carrier | None:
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
