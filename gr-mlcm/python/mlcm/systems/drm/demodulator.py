"""Tunes to a signal that has been found, and hands its grid to the OFDM receiver.

That estimates the channel with the packet receiver's Wiener filters, on each mode's pilot grid.
They look 0.27 s past the end of a frame.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.resampling import Conversion, Samples
from mlcm.systems.drm.acquisition import Candidate
from mlcm.systems.drm.coding import fac_scheme
from mlcm.systems.drm.grid import Grid, grid_of
from mlcm.systems.drm.modes import FRAME_SECONDS, SAMPLE_RATE
from mlcm.systems.drm.signalling import Fac, read_fac

# By occupancy, the signal is brought to SAMPLE_RATE over this. That is the channel filter.
DECIMATIONS = [8, 8, 4, 4, 2, 2]

# The samples of the latest frames are kept, to tune to them afresh when the occupancy changes.
KEPT_FRAMES = 4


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

    It tunes to the middle of the occupied band before it resamples. So the signal stays whole,
    whether it fills the recording or wraps round its edge. A mirrored one is turned upright first.
    """

    def __init__(self, found: Candidate, rate: float) -> None:
        self.mode, self.mirrored = found.mode, found.mirrored
        self.snr = 0.0  # of the frame that was read last, as a ratio
        self._rate = rate
        self._kept = np.zeros(0, np.complex64)
        self._forgotten = 0  # samples before those
        self._ended = False
        upright_hz = -found.offset_hz if self.mirrored else found.offset_hz
        # The narrowest occupancy has the whole FAC.
        self._tune(min(self.mode.edges), upright_hz, found.position / SAMPLE_RATE, 0)

    @property
    def offset_hz(self) -> float:
        return -self._upright_hz if self.mirrored else self._upright_hz

    @property
    def _upright_hz(self) -> float:
        return float(self._tuned_hz + self._follower.cfo * self._inner_rate)

    @property
    def seconds(self) -> float:
        """This is when the frame that is due begins, counted from the first sample."""
        return float(self._origin + self._follower.position / self._inner_rate)

    @property
    def clock_error(self) -> float:
        return float(self._follower.clock)

    def use(self, occupancy: int) -> None:
        self._tune(occupancy, self._upright_hz, self.seconds, self.clock_error)

    def push(self, samples: Samples) -> None:
        if self.mirrored:
            samples = samples.conj()
        stale = max(len(self._kept) - int(KEPT_FRAMES * FRAME_SECONDS * self._rate), 0)
        self._kept = np.concatenate([self._kept[stale:], samples])
        self._forgotten += stale
        self._follower.push(self._conversion(samples))

    def finish(self) -> None:
        self._ended = True
        self._follower.push(self._conversion.rest())
        self._follower.finish()

    def has_frame(self) -> bool:
        return bool(self._follower.has_frame())

    def read(self) -> Cells:
        """Returns the frame that is due, by symbol and subcarrier. `move_on` goes to the next."""
        values, weights, self.snr = self._follower.read()
        shape = self.grid.pilots.shape
        return Cells(values.reshape(shape), weights.reshape(shape))

    def read_fac(self, cells: Cells) -> Fac | None:
        """Decodes the FAC among a frame's cells. It returns None if its CRC fails."""
        own = cells[self.grid.fac]
        return read_fac(fac_scheme().decode(own.values, own.noise).bits[0])

    def move_on(self) -> None:
        self._follower.move_on()

    def _tune(self, occupancy: int, offset_hz: float, seconds: float, clock_error: float) -> None:
        """Starts afresh on the kept samples. The frame that is due begins at `seconds`."""
        mode, decimation = self.mode, DECIMATIONS[occupancy]
        self.grid: Grid = grid_of(mode, occupancy)
        self._tuned_hz, self._inner_rate = offset_hz, SAMPLE_RATE / decimation
        self._origin = self._forgotten / self._rate
        middle_hz = self.grid.subcarriers.mean() * SAMPLE_RATE / mode.fft_size
        self._conversion = Conversion(
            self._rate, self._inner_rate, offset_hz + middle_hz, middle_hz
        )
        self._follower = _core.ContinuousOfdmDemodulator(
            mode.fft_size // decimation,
            mode.guard // decimation,
            self.grid.subcarriers.tolist(),
            self.grid.rows,
            np.where(self.grid.is_gain_pilot, self.grid.pilots, 1),
            (seconds - self._origin) * self._inner_rate,
            clock_error,
        )
        self._follower.push(self._conversion(self._kept))
        if self._ended:
            self.finish()
