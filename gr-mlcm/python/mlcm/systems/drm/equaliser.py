"""Estimates the channel from the gain pilots: linearly in time, by a Wiener filter in frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.systems.drm.grid import Grid

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

DELAYS = 512  # steps of the delay profile
MEMORY = 0.7  # the weight of earlier frames, in that profile and in each subcarrier's noise
INTERFERED = 3  # a subcarrier with so many times the usual noise keeps its own figure


@dataclass(frozen=True)
class Estimate:
    gains: Complex  # by symbol and subcarrier
    noise: Real  # by subcarrier
    common_phase: float  # radians a symbol, at subcarrier 0
    timing_drift: float  # samples a symbol by which the signal falls behind
    delay: float  # samples by which the middle of the echoes is late

    @property
    def snr(self) -> float:
        return float(np.mean(np.abs(self.gains) ** 2) / np.mean(self.noise))


class Equaliser:
    def __init__(self, grid: Grid) -> None:
        self._grid, mode = grid, grid.mode
        self.margin = period = mode.pilot_period
        symbols = np.arange(-period, mode.symbols + period) % mode.symbols
        self._columns = np.flatnonzero(grid.is_gain_pilot.any(axis=0))
        self._subcarriers = grid.subcarriers[self._columns]
        self._known = grid.is_gain_pilot[symbols][:, self._columns]
        self._inverses = self._known / np.where(
            self._known, grid.pilots[symbols][:, self._columns], 1
        )
        gaps = np.abs(np.arange(mode.symbols)[:, None] + period - np.arange(len(symbols)))
        self._lines = np.maximum(1 - gaps / period, 0)

        span = mode.fft_size / mode.pilot_step
        self._delays = (np.arange(DELAYS) - DELAYS // 2) * span / DELAYS
        lags = np.arange(-len(grid.subcarriers), len(grid.subcarriers) + 1)
        self._by_lag = np.exp(-2j * np.pi * np.outer(lags, self._delays) / mode.fft_size)
        self._lags = grid.subcarriers[:, None] - self._subcarriers + len(grid.subcarriers)
        taper = np.hanning(len(self._columns) + 2)[1:-1, None]
        self._to_delays = taper * np.exp(
            2j * np.pi * np.outer(self._subcarriers, self._delays) / mode.fft_size
        )
        # What a path is worth at each distance from the middle: all within the guard, then less.
        outside = np.abs(self._delays) / (mode.guard / 2)
        self._worth = np.clip(1 - 0.02 * outside**2 - np.maximum(outside - 1, 0), 0, 1)
        self._profile, self._residuals = np.zeros(DELAYS), np.zeros(len(self._columns))
        self._frames = 0

    def estimate(self, cells: Complex) -> Estimate:
        """Estimates the channel from a frame's cells, with `margin` more symbols on each side."""
        measured = cells[:, self._columns] * self._inverses
        lined = self._lines @ measured
        keep = min(MEMORY, self._frames / (self._frames + 1))
        self._frames += 1
        profile = np.mean(np.abs(lined[:: self.margin] @ self._to_delays) ** 2, axis=0)
        self._profile = keep * self._profile + (1 - keep) * profile

        floor = np.quantile(self._profile, 0.25) + 1e-6 * self._profile.max() + 1e-30
        paths = np.maximum(self._profile - 2.5 * floor, 0) + 0.02 * floor * self._worth
        correlation = self._by_lag @ (paths / paths.sum())
        cross = correlation[self._lags]
        noise_share = max(1.3 * floor * DELAYS / paths.sum(), 1e-4)
        among = cross[self._columns] + noise_share * np.eye(len(self._columns))
        gains = (cross @ np.linalg.solve(among, lined.T)).T

        common_phase, timing_drift = self._motion(measured)
        worth = np.fft.irfft(np.fft.rfft(paths) * np.fft.rfft(np.fft.ifftshift(self._worth)))
        return Estimate(
            gains,
            self._noise(cells, gains, keep),
            common_phase,
            timing_drift,
            self._delays[worth.argmax()],
        )

    def shift(self, samples: float) -> float:
        """Prepares for a window that is about so much later, and says how much exactly."""
        step = self._delays[1] - self._delays[0]
        steps = round(samples / step)
        self._profile = np.roll(self._profile, -steps)
        return steps * step

    def _noise(self, cells: Complex, gains: Complex, keep: float) -> Real:
        grid = self._grid
        left = np.abs(cells[self.margin : -self.margin] - gains * grid.pilots) ** 2
        fresh = left[:, self._columns].mean(axis=0, where=grid.is_gain_pilot[:, self._columns])
        self._residuals = keep * self._residuals + (1 - keep) * fresh
        outstanding = self._residuals > INTERFERED * np.median(self._residuals)
        # The gains follow a little of the pilots' noise, which the data cells then suffer too.
        usual = 1.25 * fresh[~outstanding].mean() + 1e-30
        noise = np.where(outstanding, np.maximum(self._residuals, usual), usual)
        return np.interp(grid.subcarriers, self._subcarriers, noise)

    def _motion(self, measured: Complex) -> tuple[float, float]:
        """Finds the common phase error and the timing drift, by a line through how far each
        subcarrier turns from one of its pilots to the next.
        """
        changes = (measured[self.margin :] * measured[: -self.margin].conj()).sum(axis=0)
        common = np.angle(changes.sum())
        turns, trust = np.angle(changes * np.exp(-1j * common)), np.sqrt(np.abs(changes)) + 1e-30
        slope, at_zero = np.polyfit(self._subcarriers, turns, 1, w=trust / trust.max() + 1e-6)
        timing_drift = -slope * self._grid.mode.fft_size / (2 * np.pi)
        return (common + at_zero) / self.margin, timing_drift / self.margin
