"""Finds the mode, the frequency and the start of a frame in a second or two of samples.

Cyclic-prefix correlation in a slice of the band tells a mode, where its symbols start and the
fractional CFO. The gain pilots then tell the integer CFO and the frame. Their correlation is
differential, each with the next on its own subcarrier, so echoes do not matter.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Mixer, Samples
from mlcm.systems.drm.grid import grid_of
from mlcm.systems.drm.modes import FRAME_SAMPLES, MODES, SAMPLE_RATE, Mode

# A slice is 6 kHz wide, and overlaps half of the next.
SLICES, DECIMATION = 16, 8

# The spectrum is levelled band by band, so that a strong neighbour hides no station. A band is
# raised by at most 60 dB.
BANDS, LEAST_POWER = 64, 1e-6

# For noise, both measures are exponential with mean 1. The guards have about e^6 tries in a search,
# and only save time. The pilots have e^10 for each of their finds.
GUARD_THRESHOLD, PILOT_THRESHOLD = 10, 25

# No two stations are nearer than the first figure, and one's pilots reach as far as the second.
LEAST_SPACING_HZ, WIDEST_HZ = 4000, 15000

# A station so much weaker than another is taken for an image of it, such as resamplers leave.
LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class Found:
    mode: Mode
    offset_hz: float
    position: int  # of the first whole frame's first guard interval
    agreement: float


@dataclass(frozen=True)
class _Symbols:
    mode: Mode
    start: int
    fraction: float  # of a subcarrier
    strength: float

    def resembles(self, other: "_Symbols") -> bool:
        period = self.mode.symbol_samples
        apart = abs((self.start - other.start + period // 2) % period - period // 2)
        detuned = abs((self.fraction - other.fraction + 0.5) % 1 - 0.5)
        return self.mode is other.mode and apart < self.mode.guard / 2 and detuned < 0.1


def search(samples: Samples, near_hz: float = 0) -> Found | None:
    """Returns the station nearest to `near_hz`."""
    samples = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES]
    if len(samples) < 2 * FRAME_SAMPLES or not samples.any():
        return None
    spectrum = np.fft.fft(samples / np.abs(samples).max())
    powers = np.mean(np.abs(spectrum.reshape(BANDS, -1)) ** 2, axis=1)
    spectrum = _levelled(spectrum, powers)
    tried: list[_Symbols] = []
    for symbols in sorted(_guard_peaks(spectrum), key=lambda each: -each.strength):
        if not any(map(symbols.resembles, tried)):
            tried.append(symbols)
    if not tried:
        return None
    levelled = np.fft.ifft(spectrum).astype(np.complex64)
    finds = [found for symbols in tried for found in _stations(levelled, symbols)]
    stations: list[Found] = []
    for found in sorted(finds, key=lambda each: -each.agreement):
        if not any(_is_ghost(found, other) for other in stations):
            stations.append(found)
    # Every occupancy has the band around 2 kHz.
    levels = [
        powers[int((each.offset_hz + 2000) * BANDS // SAMPLE_RATE) % BANDS] for each in stations
    ]
    stations = list(
        itertools.compress(stations, np.array(levels) >= LEAST_SHARE * max([0, *levels]))
    )
    return min(stations, key=lambda each: abs(each.offset_hz - near_hz), default=None)


def _is_ghost(found: Found, stronger: Found) -> bool:
    """Says whether it is a part of the stronger one's pilots, which agree a little elsewhere."""
    apart = abs(found.offset_hz - stronger.offset_hz)
    return apart < LEAST_SPACING_HZ or (
        found.mode is stronger.mode
        and found.agreement < stronger.agreement / 4
        and apart < WIDEST_HZ
    )


def _levelled(
    spectrum: NDArray[np.complex128], powers: NDArray[np.float64]
) -> NDArray[np.complex128]:
    powers = np.maximum(powers, LEAST_POWER * powers.max())
    places = (np.arange(len(spectrum)) + 0.5) * BANDS / len(spectrum) - 0.5
    around = np.pad(powers, 1, "wrap")
    return spectrum / np.sqrt(np.interp(places, np.arange(-1, BANDS + 1), around))


def _guard_peaks(spectrum: NDArray[np.complex128]) -> Iterator[_Symbols]:
    """Finds where symbols start in each slice, and how a guard there matches its symbol's end."""
    # Each bin keeps its place modulo the slice's width, so the fraction stays what it was.
    halves = spectrum.reshape(SLICES, -1)
    even, odd = halves[::2], halves[1::2]
    slices = np.fft.ifft(np.block([[even, odd], [np.roll(even, -1, axis=0), odd]]))
    slices /= np.sqrt(np.mean(np.abs(slices) ** 2, axis=1, keepdims=True)) + 1e-30
    peaks = {mode: _best_matches(slices, mode) for mode in MODES.values()}
    for index in range(SLICES):
        mode = max(peaks, key=lambda mode: abs(peaks[mode][1][index]))
        start, match = (each[index] for each in peaks[mode])
        if abs(match) ** 2 > GUARD_THRESHOLD:
            yield _Symbols(mode, DECIMATION * int(start), np.angle(match) / (2 * np.pi), abs(match))


def _best_matches(
    slices: NDArray[np.complex128], mode: Mode
) -> tuple[NDArray[np.int64], NDArray[np.complex128]]:
    size, guard = mode.fft_size // DECIMATION, mode.guard // DECIMATION
    period = size + guard
    symbols = (slices.shape[1] - size) // period
    products = slices[:, size : size + symbols * period] * slices[:, : symbols * period].conj()
    folded = products.reshape(len(slices), symbols, period).sum(axis=1)
    folded -= folded.mean(axis=1, keepdims=True)  # a tone matches everywhere
    sums = np.cumsum(np.hstack([folded, folded[:, :guard]]), axis=1)
    matches = np.roll(sums[:, guard:] - sums[:, :period], 1, axis=1)
    starts = np.abs(matches).argmax(axis=1)
    best = matches[np.arange(len(slices)), starts]
    return starts, best / np.sqrt(symbols * guard * size / period)


def _stations(samples: Samples, symbols: _Symbols) -> Iterator[Found]:
    """Correlates the pilots' changes, by symbol of the frame and integer CFO."""
    mode, lag, size = symbols.mode, symbols.mode.pilot_period, symbols.mode.fft_size
    starts = np.arange(symbols.start, len(samples) - mode.symbol_samples, mode.symbol_samples)
    tuned = Mixer(-symbols.fraction / size)(samples)
    cells = np.fft.fft(tuned[starts[:, None] + mode.guard // 2 + np.arange(size)])
    changes = cells[lag:] * cells[:-lag].conj()
    changes /= np.abs(changes) + 1e-30
    changes -= changes.mean(axis=0)  # what every symbol has, such as a tone, is no pilot
    padded = np.pad(changes, ((0, -len(changes) % mode.symbols), (0, 0)))
    folded = padded.reshape(-1, mode.symbols, size).sum(axis=0)
    agreement = np.abs(np.fft.ifft2(np.fft.fft2(folded) * _pattern(mode))) ** 2
    agreement *= mode.symbols / len(changes)
    for shift in np.flatnonzero(agreement.max(axis=0) > PILOT_THRESHOLD):
        symbol = agreement[:, shift].argmax()
        subcarriers = (shift + size // 2) % size - size // 2 + symbols.fraction
        hz = float(subcarriers * SAMPLE_RATE / size)
        yield Found(mode, hz, int(starts[symbol]), float(agreement[symbol, shift]))


@functools.cache
def _pattern(mode: Mode) -> NDArray[np.complex128]:
    """Returns the matched filter, as a spectrum, for the pilots that every occupancy has."""
    grid = grid_of(mode, min(mode.edges))
    pilots = grid.pilots * grid.is_gain_pilot
    changes = np.roll(pilots, -mode.pilot_period, axis=0) * pilots.conj()
    pattern = np.zeros((mode.symbols, mode.fft_size), complex)
    pattern[:, grid.subcarriers] = changes / (np.abs(changes) + 1e-30)
    return np.fft.fft2(pattern).conj() / np.linalg.norm(pattern)
