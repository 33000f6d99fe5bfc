"""Says how long bursts are, and how much their link frames hold."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

from mlcm import _core
from mlcm.link.frames import OVERHEAD, FrameFormat
from mlcm.link.timing import Link
from mlcm.modem.burst_schemes import BurstSchemes, is_fitted
from mlcm.modem.waveform_files import BurstWaveform

MAX_FRAME_BYTES = 65000
MOST_CELLS_KEPT = 2**21

# Each length needs a code of its own at both ends, so a transmitter uses only so many an octave.
LENGTHS_AN_OCTAVE, OCTAVES = 6, 8


class BurstSize(NamedTuple):
    number: int  # of the scheme
    cells: int
    link: Link


class BurstSizes:
    def __init__(self, waveform: BurstWaveform, schemes: BurstSchemes) -> None:
        self.waveform, self.schemes = waveform, schemes
        self._known: dict[tuple[int, int], BurstSize | None] = {}
        self._known_cells = 0

    def of(self, number: int, cells: int) -> BurstSize | None:
        """Returns what a header stands for, or None if that is no link frame in a known scheme."""
        if (number, cells) not in self._known:
            self._known_cells += cells
            if self._known_cells > MOST_CELLS_KEPT:
                self._known, self._known_cells = {}, cells
            self._known[number, cells] = self._made(number, cells)
        return self._known[number, cells]

    def full(self, number: int, least_cells: int = 0) -> BurstSize:
        """Returns the size that streams use. A code word is no shorter than `least_cells`."""
        cells = self._whole_frames(number, max(self.waveform.full_cells, least_cells))
        name = self.schemes.named(number)[0]
        if cells > _core.MAX_BURST_CELLS:
            raise ValueError(
                f"a frame of {name} has {cells} symbols, and a burst holds {_core.MAX_BURST_CELLS}"
            )
        if size := self.of(number, cells):
            return size
        raise ValueError(
            f"a burst of {name} must carry {FrameFormat.LEAST_BITS // 8} to {MAX_FRAME_BYTES} "
            "bytes. Change its symbols."
        )

    def shortest(self, full: BurstSize, payload_bytes: int) -> BurstSize:
        """Returns the shortest size in the scheme of `full` that holds a payload, or `full`."""
        least = (payload_bytes + OVERHEAD) * 8 * full.cells / full.link.frames.bits
        for length in _lengths(self.waveform.core, full.cells):
            cells = self._whole_frames(full.number, length)
            size = self.of(full.number, cells) if cells >= least else None
            if size and size.link.frames.capacity >= payload_bytes:
                return size
        return full

    def _whole_frames(self, number: int, cells: int) -> int:
        if is_fitted(number) or not (scheme := self.schemes.scheme(number)):
            return cells
        return max(cells // scheme.symbols, 1) * scheme.symbols

    def _made(self, number: int, cells: int) -> BurstSize | None:
        if not (scheme := self.schemes.scheme(number, cells)):
            return None
        bits = cells // scheme.symbols * scheme.info_bits
        if not FrameFormat.LEAST_BITS <= bits <= 8 * MAX_FRAME_BYTES:
            return None
        seconds = self.waveform.core.period(cells) / Fraction(self.waveform.size.sample_rate)
        return BurstSize(number, cells, Link(FrameFormat(bits), seconds, bursts=True))


@functools.lru_cache(64)
def _lengths(format: _core.BurstFormat, full_cells: int) -> list[int]:
    """Returns rising counts of cells that leave no symbol partly empty."""
    steps = range(1, LENGTHS_AN_OCTAVE * OCTAVES)
    lengths = {format.capacity(math.ceil(full_cells / 2 ** (i / LENGTHS_AN_OCTAVE))) for i in steps}
    return sorted(cells for cells in lengths if cells < full_cells)
