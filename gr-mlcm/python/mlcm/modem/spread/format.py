"""What a spread burst has on the air. docs/voice.md describes it, and none of it may change."""

import functools
import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm.codes.interleaver import Interleaver
from mlcm.modem.burst_schemes import preset_number
from mlcm.modem.resampling import Samples

# The symbols are those of voice-2400.
SAMPLE_RATE, FFT, PREFIX, WINDOW = 3000, 100, 11, 2
SYMBOL = FFT + PREFIX
SUBCARRIERS = np.arange(-39, 41)

# The sync cells repeat in each segment. These masks have a row for each of its symbols.
SEGMENT_SYMBOLS = 8
SEGMENT = SEGMENT_SYMBOLS * SYMBOL
_LATTICE = np.arange(len(SUBCARRIERS)) + 3 * np.arange(SEGMENT_SYMBOLS)[:, None]
IS_SYNC, IS_HEADER = _LATTICE % 6 == 1, _LATTICE % 12 == 2
IS_DATA = ~(IS_SYNC | IS_HEADER)
SEGMENT_CELLS = int(IS_DATA.sum())

# A burst has one of these numbers of segments.
LENGTHS = 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 23, 26, 30

# The modes are QPSK at these code rates. Each has its segments in a full burst.
FULL_LENGTHS = {"1/50": 30, "1/24": 20, "1/10": 20, "1/5": 20}
MODES = {preset_number("ldpc-qpsk", rate): length for rate, length in FULL_LENGTHS.items()}

# A grid of cells has the axes segment, symbol and subcarrier.
Grid = NDArray[np.complex128]


class Header(NamedTuple):
    scheme: int
    segments: int

    def word(self) -> NDArray[np.complex128]:
        """Returns the header's cells, with a row for each segment."""
        return _turns(f"header {self.scheme} {self.segments}", self.segments, IS_HEADER)

    def scrambler(self) -> NDArray[np.complex128]:
        """Returns what the data cells are multiplied by, with a row for each segment."""
        return _turns(f"data {self.scheme} {self.segments}", self.segments, IS_DATA)

    def pilots(self) -> Grid:
        """Returns the sync and header cells, with zeros between them."""
        grid = np.tile(SYNC, (self.segments, 1, 1))
        grid[:, IS_HEADER] = self.word()
        return grid


HEADERS = [Header(scheme, segments) for scheme in MODES for segments in LENGTHS]


def _turns(label: str, segments: int, mask: NDArray[np.bool_]) -> NDArray[np.complex128]:
    """Returns j to the power of each byte that SHAKE128 gives for the label."""
    drawn = hashlib.shake_128(label.encode()).digest(segments * int(mask.sum()))
    return np.array([1, 1j, -1, -1j])[np.frombuffer(drawn, np.uint8).reshape(segments, -1) % 4]


SYNC = np.zeros(IS_SYNC.shape, complex)
SYNC[IS_SYNC] = _turns("sync", 1, IS_SYNC)[0]


@functools.cache
def cell_order(segments: int) -> NDArray[np.intp]:
    """Returns which cell of the code word lies in each data cell, in the order of time."""
    return np.asarray(Interleaver.random(segments * SEGMENT_CELLS, 1).permutation, np.intp)


def period(segments: int) -> int:
    """Returns the samples of a burst, with the symbol of silence that ends it."""
    return segments * SEGMENT + WINDOW + SYMBOL


def modulate(scheme: int, cells: NDArray[np.complex64]) -> Samples:
    """Returns a burst, before it is clipped."""
    header = Header(scheme, len(cells) // SEGMENT_CELLS)
    grid, shuffled = header.pilots(), cells[cell_order(header.segments)]
    grid[:, IS_DATA] = shuffled.reshape(header.segments, -1) * header.scrambler()
    return samples_of(grid)[: period(header.segments)].astype(np.complex64)


def samples_of(grid: Grid) -> NDArray[np.complex128]:
    """Returns the OFDM symbols of a grid, and the time of two more, in which the last fades out."""
    spectra = np.zeros((grid.size // len(SUBCARRIERS), FFT), complex)
    spectra[:, SUBCARRIERS] = grid.reshape(len(spectra), -1)
    periods = np.fft.ifft(spectra, norm="ortho")
    symbols = periods.take(range(-PREFIX, FFT + WINDOW), axis=1, mode="wrap")
    rise = np.sin(np.pi / 2 * (np.arange(WINDOW) + 0.5) / WINDOW) ** 2
    symbols[:, :WINDOW] *= rise
    rows = np.pad(symbols[:, :SYMBOL], ((0, 2), (0, 0)))
    rows[1:-1, :WINDOW] += (1 - rise) * symbols[:, SYMBOL:]
    return rows.ravel()
