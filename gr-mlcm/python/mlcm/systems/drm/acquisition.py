"""Finds the mode, the frequency and the start of a frame in a few seconds of samples."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Mixer, Samples
from mlcm.systems.drm.modes import FRAME_SAMPLES, MODES, SAMPLE_RATE, Mode

# For noise, the time pilots' agreement is exponential with mean 1. A search has about e^10 tries,
# so its false-alarm rate is about e^-10.
DETECTION_THRESHOLD = 20


@dataclass(frozen=True)
class Found:
    mode: Mode
    offset_hz: float
    position: int  # of the first whole frame's first guard interval


def search(samples: Samples) -> Found | None:
    if len(samples) < 2 * FRAME_SAMPLES or not samples.any():
        return None
    samples = samples / np.abs(samples).max()
    peaks = {mode: _guard_peak(samples, mode) for mode in MODES.values()}
    mode = max(peaks, key=lambda mode: abs(peaks[mode][1]))
    start, match = peaks[mode]
    fraction = float(np.angle(match)) / (2 * np.pi)

    tuned = Mixer(-fraction / mode.fft_size)(samples)
    starts = np.arange(start, len(samples) - mode.symbol_samples, mode.symbol_samples)
    agreement = _pilot_agreement(spectra(tuned, starts, mode), mode)
    symbol, shift = np.unravel_index(agreement.argmax(), agreement.shape)
    if not agreement[symbol, shift] > DETECTION_THRESHOLD:
        return None
    subcarriers = (shift + mode.fft_size // 2) % mode.fft_size - mode.fft_size // 2 + fraction
    return Found(mode, float(subcarriers * SAMPLE_RATE / mode.fft_size), int(starts[symbol]))


def spectra(samples: Samples, starts: NDArray[np.int64], mode: Mode) -> NDArray[np.complex128]:
    """Transforms each symbol.

    The window lies half a guard early, so that echoes may come on both sides.
    """
    early = mode.guard // 2
    windows = samples[starts[:, None] + early + np.arange(mode.fft_size)]
    return np.fft.fft(np.roll(windows, -early, axis=1))


def _guard_peak(samples: Samples, mode: Mode) -> tuple[int, complex]:
    """Finds where symbols start, and how a guard there matches the end of its symbol."""
    products = samples[mode.fft_size :] * samples[: -mode.fft_size].conj()
    period = mode.symbol_samples
    folded = products[: len(products) // period * period].reshape(-1, period).mean(axis=0)
    folded -= folded.mean()  # a tone matches everywhere
    matches = np.convolve(np.tile(folded, 2), np.ones(mode.guard), "valid")[:period]
    matches /= mode.guard * mode.fft_size / period
    start = int(np.abs(matches).argmax())
    return start, complex(matches[start])


def _pilot_agreement(spectrum: NDArray[np.complex128], mode: Mode) -> NDArray[np.float64]:
    """Correlates the pilots, by symbol of the frame and integer CFO. Near subcarriers share their
    gain.
    """
    frames = len(spectrum) // mode.symbols
    phases = np.exp(1j * np.angle(spectrum[: frames * mode.symbols]))
    pilots = sorted(mode.first_symbol_phases.items())
    pairs = [(a, b) for a, b in itertools.combinations(pilots, 2) if b[0] - a[0] <= 2]
    by_gap = {
        gap: (np.roll(phases, -gap, axis=1) * phases.conj())
        .reshape(frames, mode.symbols, -1)
        .sum(0)
        for gap in (1, 2)
    }
    # What every symbol has, such as the skirts of a strong line, is no time pilot.
    by_gap = {gap: sums - sums.mean(axis=0) for gap, sums in by_gap.items()}
    total = sum(
        np.roll(by_gap[upper - lower], -lower, axis=1) * np.exp(2j * np.pi * (below - above) / 1024)
        for (lower, below), (upper, above) in pairs
    )
    return np.abs(total) ** 2 / (frames * len(pairs))
