"""Keeps samples for a receiver that must go back to where a carrier began."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from mlcm.modem.resampling import Samples

BLOCK = 2**17


class SampleStore:
    """Holds the recent samples of a stream, by their index in it."""

    def __init__(self) -> None:
        self.first = self.end = 0
        self._pieces: deque[Samples] = deque()

    def append(self, samples: Samples) -> None:
        self._pieces.append(samples.copy())
        self.end += len(samples)

    def forget_before(self, index: float) -> None:
        while self._pieces and self.first + len(self._pieces[0]) <= index:
            self.first += len(self._pieces.popleft())

    def pieces(self, first: int, end: int) -> list[Samples]:
        found, stop = [], self.end
        for piece in reversed(self._pieces):
            start = stop - len(piece)
            if stop <= first:
                break
            if start < end:
                found.append(piece[max(first - start, 0) : end - start])
            stop = start
        return found[::-1]

    def read(self, first: int, end: int) -> Iterator[Samples]:
        """Yields the samples by blocks. A part that is not finite, or absurdly large, becomes 0."""
        for start in range(max(first, self.first), end, BLOCK):
            samples = np.concatenate(self.pieces(start, min(start + BLOCK, end)))
            parts = samples.view(np.float32)
            parts[~(np.abs(parts) < 1e12)] = 0
            yield samples
