"""Follows a signal that has been found, frame by frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Conversion, Mixer, Samples
from mlcm.systems.drm.acquisition import Found, spectra
from mlcm.systems.drm.equaliser import Equaliser
from mlcm.systems.drm.grid import Grid, grid_of
from mlcm.systems.drm.modes import FRAME_SAMPLES, SAMPLE_RATE

# The share of each frame's error that is corrected.
TIMING_GAIN, FREQUENCY_GAIN, CLOCK_GAIN = 0.3, 0.5, 0.05
MAX_CLOCK_ERROR = 1e-3


@dataclass(frozen=True)
class Cells:
    """Holds equalised cells, with the weights |h|^2 / N0."""

    values: NDArray[np.complex64]
    weights: NDArray[np.float32]

    def __getitem__(self, index: Any) -> "Cells":
        return Cells(self.values[index], self.weights[index])

    @property
    def noise(self) -> NDArray[np.float32]:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / self.weights


class Demodulator:
    """Takes samples from the start of those that were searched, at their own `rate`.

    It tunes before it resamples, so a signal that wraps round the recording's edge stays whole.
    """

    def __init__(self, found: Found, rate: float) -> None:
        self.mode = found.mode
        self.clock_error = 0.0
        self._conversion = Conversion(rate, SAMPLE_RATE, found.offset_hz)
        self._coarse_hz, self._fine = found.offset_hz, 0.0  # the second in cycles a sample
        self._samples = np.zeros(FRAME_SAMPLES, np.complex64)
        self._position = float(FRAME_SAMPLES + found.position)
        self._frames = 0
        self._ended_at: int | None = None
        self.use(min(self.mode.edges))  # the narrowest has the whole FAC

    @property
    def offset_hz(self) -> float:
        return self._coarse_hz + self._fine * SAMPLE_RATE

    def use(self, occupancy: int) -> None:
        self.grid: Grid = grid_of(self.mode, occupancy)
        self._equaliser = Equaliser(self.grid)

    def push(self, samples: Samples) -> None:
        self._samples = np.concatenate([self._samples, self._conversion(samples)])

    def finish(self) -> None:
        self._samples = np.concatenate([self._samples, self._conversion.rest()])
        self._ended_at = len(self._samples)
        self._samples = np.pad(self._samples, (0, FRAME_SAMPLES))

    def has_frame(self) -> bool:
        if self._ended_at is None:
            return self._position + 1.5 * FRAME_SAMPLES <= len(self._samples)
        return self._position + FRAME_SAMPLES - self.mode.guard <= self._ended_at

    def read(self) -> Cells:
        """Returns the frame that is due, by symbol and subcarrier. `move_on` goes to the next."""
        mode, margin, subcarriers = self.mode, self._equaliser.margin, self.grid.subcarriers
        length = mode.symbol_samples * (1 + self.clock_error)
        starts = self._position + length * np.arange(-margin, mode.symbols + margin)
        whole = np.rint(starts).astype(np.int64)
        tuned = Mixer(-self._fine)(self._samples[whole[0] : whole[-1] + mode.symbol_samples])
        cells = spectra(tuned, whole - whole[0], mode)[:, subcarriers]
        cells *= np.exp(2j * np.pi * np.outer(starts - whole, subcarriers) / mode.fft_size)

        self.estimate = estimate = self._equaliser.estimate(cells)
        powers = np.abs(estimate.gains) ** 2 + 1e-60
        values = cells[margin:-margin] * estimate.gains.conj() / powers
        return Cells(values.astype(np.complex64), (powers / estimate.noise).astype(np.float32))

    def move_on(self) -> None:
        estimate, length = self.estimate, self.mode.symbol_samples
        self._frames += 1
        if estimate.snr > 1:
            step = max(1 / self._frames, CLOCK_GAIN) * estimate.timing_drift / length
            self.clock_error = float(
                np.clip(self.clock_error + step, -MAX_CLOCK_ERROR, MAX_CLOCK_ERROR)
            )
            self._fine += FREQUENCY_GAIN * estimate.common_phase / (2 * np.pi * length)
            self._position += self._equaliser.shift(TIMING_GAIN * estimate.delay)
        self._position += FRAME_SAMPLES * (1 + self.clock_error)
        stale = max(int(self._position) - FRAME_SAMPLES, 0)
        self._samples, self._position = self._samples[stale:], self._position - stale
        if self._ended_at is not None:
            self._ended_at -= stale
