"""What each cell of a frame is for."""

import functools

import numpy as np
from numpy.typing import NDArray

from mlcm.systems.drm.modes import FRAMES_IN_SUPERFRAME, Mode


class Grid:
    """Holds arrays by symbol and subcarrier.

    Masks pick cells in the order in which they are filled.
    """

    def __init__(self, mode: Mode, occupancy: int) -> None:
        self.mode, self.occupancy = mode, occupancy
        lowest, highest = mode.edges[occupancy]
        self.subcarriers = np.arange(lowest, highest + 1)
        used = ~np.isin(self.subcarriers, mode.empty)

        self.pilots = self._gain_pilots() * used
        self.is_gain_pilot = self.pilots != 0
        for subcarrier, phase in mode.first_symbol_phases.items():
            self.pilots[0, subcarrier - lowest] = _pilot(phase)
        for subcarrier, phase in mode.frequency_pilots.items():
            flips = 512 * np.arange(mode.symbols) * (subcarrier in mode.alternating)
            self.pilots[:, subcarrier - lowest] = _pilot(phase + flips)

        self.fac = np.zeros(self.pilots.shape, bool)
        for symbol, subcarriers in enumerate(mode.fac, mode.first_fac_symbol):
            self.fac[symbol, np.array(subcarriers) - lowest] = True
        data = used & (self.pilots == 0) & ~self.fac
        self.sdc = data & (np.arange(mode.symbols) < mode.sdc_symbols)[:, None]
        self.msc = [data & ~self.sdc, data, data]  # by frame of the superframe

        # The OFDM receiver's marks, for one period of the gain pilots.
        marks = np.where(self.is_gain_pilot, "p", np.where(used, "d", "."))
        self.rows = ["".join(row) for row in marks[: mode.pilot_period]]

        self.sdc_cells = int(self.sdc.sum())
        self.msc_starts = np.cumsum([0, *(mask.sum() for mask in self.msc)]).tolist()
        self.multiplex_cells = self.msc_starts[-1] // FRAMES_IN_SUPERFRAME

    def _gain_pilots(self) -> NDArray[np.complex128]:
        mode, subcarriers = self.mode, self.subcarriers
        symbol = np.arange(mode.symbols)[:, None]
        m, n = np.divmod(symbol, mode.pilot_period)
        p, off = np.divmod(
            subcarriers - mode.first_pilot - mode.pilot_step * n,
            mode.pilot_step * mode.pilot_period,
        )
        phases = (
            4 * np.array(mode.z)[n, m] + p * np.array(mode.w)[n, m] + p**2 * (1 + symbol) * mode.q
        )
        at_edge = (
            np.minimum(subcarriers - subcarriers[0], subcarriers[-1] - subcarriers)
            <= mode.pilot_step
        )
        return (off == 0) * _pilot(phases) * np.where(at_edge, np.sqrt(2), 1)


grid_of = functools.cache(Grid)


def _pilot(phase: int | NDArray[np.int64]) -> NDArray[np.complex128]:
    return np.sqrt(2) * np.exp(2j * np.pi * phase / 1024)
