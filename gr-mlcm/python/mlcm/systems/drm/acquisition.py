"""Finds candidates for a station's mode, frequency, sense and timing in a second or two of samples.

Cyclic-prefix correlation in a slice of the band tells a mode, where its symbols start and the
fractional CFO. The gain pilots then tell the integer CFO and the frame. Their correlation is
differential, each with the next on its own subcarrier, so echoes do not matter. The pilots' phases
nearly repeat across the band, so a station also gives false candidates some kilohertz away.
"""

import functools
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

# In a slice, a match of the guards counts if it has this share of the best one's size.
RIVAL_SHARE = 0.5


@dataclass(frozen=True)
class Candidate:
    mode: Mode
    offset_hz: float  # of subcarrier 0, in the samples as they are
    mirrored: bool  # whether the subcarriers run from high to low, as when I and Q are swapped
    position: int  # of the first whole frame's first guard interval
    agreement: float
    power: float  # in the band that every occupancy has, on a scale that holds within one search

    @property
    def common_hz(self) -> float:
        return _common_hz(self.offset_hz, self.mirrored)


def _common_hz(offset_hz: float, mirrored: bool) -> float:
    """Returns a frequency within the band that every occupancy has."""
    return offset_hz + (-2000 if mirrored else 2000)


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


def candidates(samples: Samples) -> list[Candidate]:
    """Returns what may be stations in samples at 48 kS/s, with the best agreement first."""
    samples = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES]
    if len(samples) < 2 * FRAME_SAMPLES or not samples.any():
        return []
    spectrum = np.fft.fft(samples / np.abs(samples).max())
    powers = np.mean(np.abs(spectrum.reshape(BANDS, -1)) ** 2, axis=1)
    spectrum = _levelled(spectrum, powers)
    timings: list[_Symbols] = []
    for symbols in sorted(_guard_peaks(spectrum), key=lambda each: -each.strength):
        if not any(map(symbols.resembles, timings)):
            timings.append(symbols)
    if not timings:
        return []
    levelled = np.fft.ifft(spectrum).astype(np.complex64)
    found = [each for symbols in timings for each in _pilot_peaks(levelled, symbols, powers)]
    return sorted(found, key=lambda each: -each.agreement)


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
    matches = {mode: _guard_matches(slices, mode) for mode in MODES.values()}
    best = np.max([np.abs(each).max(axis=1) for each in matches.values()], axis=0)
    for index in np.flatnonzero(best**2 > GUARD_THRESHOLD):
        least = max(RIVAL_SHARE * best[index], np.sqrt(GUARD_THRESHOLD))
        for mode, by_slice in matches.items():
            row = by_slice[index]
            peak = np.abs(row).argmax()
            # The matches have lost their mean. Where guards and their echoes fill half of the
            # time, the trough is as deep as the peak is high, so either may be the true start.
            opposite = (row * row[peak].conj()).real.argmin()
            for start in (peak, opposite):
                if (strength := abs(row[start])) >= least:
                    fraction = np.angle(row[start]) / (2 * np.pi)
                    yield _Symbols(mode, DECIMATION * int(start), fraction, strength)


def _guard_matches(slices: NDArray[np.complex128], mode: Mode) -> NDArray[np.complex128]:
    """Returns the cyclic-prefix correlation, by slice and start of the symbol."""
    size, guard = mode.fft_size // DECIMATION, mode.guard // DECIMATION
    period = size + guard
    symbols = (slices.shape[1] - size) // period
    products = slices[:, size : size + symbols * period] * slices[:, : symbols * period].conj()
    folded = products.reshape(len(slices), symbols, period).sum(axis=1)
    folded -= folded.mean(axis=1, keepdims=True)  # a tone matches everywhere
    sums = np.cumsum(np.hstack([folded, folded[:, :guard]]), axis=1)
    matches = np.roll(sums[:, guard:] - sums[:, :period], 1, axis=1)
    return matches / np.sqrt(symbols * guard * size / period)


def _pilot_peaks(
    samples: Samples, symbols: _Symbols, powers: NDArray[np.float64]
) -> Iterator[Candidate]:
    """Correlates the pilots' changes, by sense, symbol of the frame and integer CFO."""
    mode, lag, size = symbols.mode, symbols.mode.pilot_period, symbols.mode.fft_size
    starts = np.arange(symbols.start, len(samples) - mode.symbol_samples, mode.symbol_samples)
    tuned = Mixer(-symbols.fraction / size)(samples)
    cells = np.fft.fft(tuned[starts[:, None] + mode.guard // 2 + np.arange(size)])
    changes = cells[lag:] * cells[:-lag].conj()
    changes /= np.abs(changes) + 1e-30
    changes -= changes.mean(axis=0)  # what every symbol has, such as a tone, is no pilot
    padded = np.pad(changes, ((0, -len(changes) % mode.symbols), (0, 0)))
    folded = np.fft.fft2(padded.reshape(-1, mode.symbols, size).sum(axis=0))
    for mirrored in (False, True):
        agreement = np.abs(np.fft.ifft2(folded * _pattern(mode, mirrored))) ** 2
        agreement *= mode.symbols / len(changes)
        for shift in np.flatnonzero(agreement.max(axis=0) > PILOT_THRESHOLD):
            symbol = agreement[:, shift].argmax()
            subcarriers = (shift + size // 2) % size - size // 2 + symbols.fraction
            hz = float(subcarriers * SAMPLE_RATE / size)
            band = int(_common_hz(hz, mirrored) * BANDS // SAMPLE_RATE)
            position, power = int(starts[symbol]), float(powers[band % BANDS])
            yield Candidate(mode, hz, mirrored, position, float(agreement[symbol, shift]), power)


@functools.cache
def _pattern(mode: Mode, mirrored: bool) -> NDArray[np.complex128]:
    """Returns the matched filter, as a spectrum, for the pilots that every occupancy has."""
    grid = grid_of(mode, min(mode.edges))
    pilots = grid.pilots * grid.is_gain_pilot
    changes = np.roll(pilots, -mode.pilot_period, axis=0) * pilots.conj()
    pattern = np.zeros((mode.symbols, mode.fft_size), complex)
    pattern[:, grid.subcarriers] = changes / (np.abs(changes) + 1e-30)
    if mirrored:
        pattern = pattern[:, -np.arange(mode.fft_size)].conj()
    return np.fft.fft2(pattern).conj() / np.linalg.norm(pattern)
