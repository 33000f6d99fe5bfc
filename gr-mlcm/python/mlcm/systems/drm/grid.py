"""What each cell of a frame is for."""

import functools

import numpy as np
from numpy.typing import NDArray

from mlcm.systems.drm.modes import FRAMES_IN_SUPERFRAME, Mode


class Grid:
    """Arrays by symbol and carrier. Masks pick cells in the order in which they are filled."""

    def __init__(self, mode: Mode, occupancy: int) -> None:
        self.mode, self.occupancy = mode, occupancy
        lowest, highest = mode.edges[occupancy]
        self.carriers = np.arange(lowest, highest + 1)
        used = ~np.isin(self.carriers, mode.empty)

        self.pilots = self._gain_pilots() * used
        self.is_gain_pilot = self.pilots != 0
        for carrier, phase in mode.first_symbol_phases.items():
            self.pilots[0, carrier - lowest] = _pilot(phase)
        for carrier, phase in mode.frequency_pilots.items():
            flips = 512 * np.arange(mode.symbols) * (carrier in mode.alternating)
            self.pilots[:, carrier - lowest] = _pilot(phase + flips)

        self.fac = np.zeros(self.pilots.shape, bool)
        for symbol, carriers in enumerate(mode.fac, mode.first_fac_symbol):
            self.fac[symbol, np.array(carriers) - lowest] = True
        data = used & (self.pilots == 0) & ~self.fac
        self.sdc = data & (np.arange(mode.symbols) < mode.sdc_symbols)[:, None]
        self.msc = [data & ~self.sdc, data, data]  # by frame of the superframe

        self.sdc_cells = int(self.sdc.sum())
        self.msc_starts = np.cumsum([0, *(mask.sum() for mask in self.msc)]).tolist()
        self.multiplex_cells = self.msc_starts[-1] // FRAMES_IN_SUPERFRAME

    def _gain_pilots(self) -> NDArray[np.complex128]:
        mode, carriers = self.mode, self.carriers
        symbol = np.arange(mode.symbols)[:, None]
        m, n = np.divmod(symbol, mode.pilot_period)
        p, off = np.divmod(
            carriers - mode.first_pilot - mode.pilot_step * n, mode.pilot_step * mode.pilot_period
        )
        phases = (
            4 * np.array(mode.z)[n, m] + p * np.array(mode.w)[n, m] + p**2 * (1 + symbol) * mode.q
        )
        at_edge = np.minimum(carriers - carriers[0], carriers[-1] - carriers) <= mode.pilot_step
        return (off == 0) * _pilot(phases) * np.where(at_edge, np.sqrt(2), 1)


grid_of = functools.cache(Grid)


def _pilot(phase: int | NDArray[np.int64]) -> NDArray[np.complex128]:
    return np.sqrt(2) * np.exp(2j * np.pi * phase / 1024)
