"""The main service channel: from the cells of frames to the bytes of streams."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from mlcm.systems.drm import coding
from mlcm.systems.drm.demodulator import Cells
from mlcm.systems.drm.grid import Grid
from mlcm.systems.drm.modes import FRAMES_IN_SUPERFRAME
from mlcm.systems.drm.signalling import InvalidSignalling, Multiplex

CELL_MULTIPLIER = 5


class Deinterleaver:
    """Gives each coded frame once all of its cells have come."""

    def __init__(self, grid: Grid, depth: int) -> None:
        self._grid, self._depth = grid, depth
        size = grid.msc_starts[-1]
        self._superframe = Cells(np.zeros(size, np.complex64), np.zeros(size, np.float32))
        self._sent: deque[Cells] = deque(maxlen=depth)
        self._known_from: int | None = None  # in the superframe
        self.next_frame: int | None = None

    @property
    def frames_within(self) -> int:
        """This is the number of frames that have begun to come, and are still to be given."""
        return min(len(self._sent), self._depth - 1)

    def take(self, cells: Cells, frame: int) -> Iterator[tuple[Cells, int]]:
        """Takes the next frame's cells, and gives the coded frames that they complete.

        With each comes its age: the number of frames by which it began before this one.
        """
        grid, size = self._grid, self._grid.multiplex_cells
        first, last = grid.msc_starts[frame : frame + 2]
        self._superframe.values[first:last] = cells.values[grid.msc[frame]]
        self._superframe.weights[first:last] = cells.weights[grid.msc[frame]]
        self._known_from = first if self._known_from is None or frame == 0 else self._known_from
        self.next_frame = (frame + 1) % FRAMES_IN_SUPERFRAME
        for index in range(first // size, last // size):
            if index * size >= self._known_from:
                self._sent.append(self._superframe[index * size + np.arange(size)])
            if len(self._sent) == self._depth:
                yield self._oldest(), frame - index + self._depth - 1

    def _oldest(self) -> Cells:
        size = self._grid.multiplex_cells
        places = np.argsort(coding.permutation(size, CELL_MULTIPLIER))
        values, weights = zip(*((each.values, each.weights) for each in self._sent), strict=True)
        return Cells(np.array(values), np.array(weights))[places % self._depth, places]


class MultiplexDecoder:
    def __init__(
        self, multiplex: Multiplex, mapping: str, cells: int, iterations: int | None
    ) -> None:
        self.multiplex = multiplex
        protection = multiplex.hierarchical_protection
        try:
            self.scheme = coding.msc_scheme(
                mapping,
                cells,
                multiplex.protection_b,
                part_a_bytes=sum(a for a, _ in multiplex.lengths),
                part_a_protection=multiplex.protection_a,
                hierarchical_protection=protection or 0,
            )
        except ValueError as error:
            raise InvalidSignalling(error) from None
        self._hierarchical_bits = coding.hierarchical_bits(mapping, cells, protection or 0)
        self._ordinary = multiplex.lengths[protection is not None :]
        self._hierarchical_bytes = None if protection is None else multiplex.lengths[0][1]
        claimed = sum(map(sum, self._ordinary))
        if (
            8 * claimed > self.scheme.info_bits - self._hierarchical_bits
            or 8 * (self._hierarchical_bytes or 0) > self._hierarchical_bits
        ):
            raise InvalidSignalling(
                f"its streams have {sum(map(sum, multiplex.lengths))} bytes, more than a frame of "
                f"{self.scheme.info_bits} bits has room for"
            )
        self._decoder = self.scheme.decoder(iterations=iterations)

    def decode(self, frame: Cells) -> tuple[bytes, list[bytes], bool]:
        """Decodes a frame. It returns it whole and by stream, and whether the decoder is sure."""
        decoded = self._decoder.decode(frame.values, frame.noise)
        bits = decoded.bits[0]
        whole = np.packbits(bits).tobytes()
        ordinary = np.packbits(bits[self._hierarchical_bits :])
        ends = np.cumsum(np.transpose(self._ordinary), dtype=int)
        parts, count = np.split(ordinary, ends), len(self._ordinary)
        streams = [parts[i].tobytes() + parts[count + i].tobytes() for i in range(count)]
        if self._hierarchical_bytes is not None:
            streams.insert(0, whole[: self._hierarchical_bytes])
        return whole, streams, bool(decoded.ok[0])
