"""Finds carriers in a stream of samples, as plateaus of its spectrum."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.systems.dvb.carriers import Carrier, measured
from mlcm.systems.dvb.sample_store import BLOCK, SampleStore

# Scale n looks at 2^n blocks at a time, for carriers with a quarter to a half as many symbols as a
# block has samples. Only scale 0 also looks for wider ones.
BINS, MOST_SCALES, LEAST_SCALES = 4096, 7, 4
WIDEST = 0.84

# A carrier stands this far above both its sides, in nepers of power. The weakest has 0.36.
LEAST_STEP = 0.2

# Of the plateaus off the tuned frequency only the highest are measured, within these numbers of
# them and of samples. Otherwise a radio's spurs would keep the search from running in real time.
MOST_CANDIDATES, MOST_MEASURED = 12, 2**23

# A carrier that lies off the tuned frequency waits this long for a narrower one that lies on it.
WAIT_SECONDS, MOST_WAIT = 1.5, 2**22


class CarrierSearch:
    """Goes through a store from `start` on. It gives the carriers nearest to 0 Hz first.

    If it is told of a `former` carrier, it gives only those that lie there or at 0 Hz. So a signal
    that fades is not replaced by its neighbour. It looks for symbol rates down to `slowest_hz`.
    """

    def __init__(
        self,
        store: SampleStore,
        start: int,
        sample_rate: float,
        slowest_hz: float,
        former: Carrier | None,
    ) -> None:
        self._store, self._start, self._position = store, start, start
        self._wanted = [0.0, former.centre] if former else [0.0]
        self._only_wanted = former is not None
        octaves = math.ceil(math.log2(sample_rate / slowest_hz)) - 1
        self._scales = min(max(octaves, LEAST_SCALES), MOST_SCALES)
        self._wait = min(WAIT_SECONDS * sample_rate, MOST_WAIT)
        self._periodogram = _core.Periodogram(BINS)
        self._spectra: deque[NDArray[np.float64]] = deque(maxlen=2 ** (self._scales - 1))
        self._blocks = 0
        self._due: deque[Carrier] = deque()
        self._aside: dict[Carrier, float] = {}  # with the height of each
        self._refused: list[tuple[Carrier, int]] = []

    @property
    def needed(self) -> float:
        """The store must keep the samples from this one on."""
        return self._position - max(BLOCK * 2**self._scales, 2 * self._wait)

    def refuse(self, carrier: Carrier, until: int) -> None:
        """Leaves out a carrier that has been tried up to that sample."""
        self._refused = [each for each in self._refused if each[1] > self._position]
        self._refused.append((carrier, until))

    def next(self, last: bool) -> Carrier | None:
        """Returns the next carrier, or None once the search has reached the store's end."""
        while True:
            while self._due:
                rough = self._due.popleft()
                if any(rough.is_like(old) and rough.end <= until for old, until in self._refused):
                    continue
                is_cut = last and rough.end == self._store.end
                if carrier := measured(rough, self._store.read(rough.first, rough.end), is_cut):
                    return carrier
            if self._store.end - self._position >= (1 if last else BLOCK):
                self._look_at_block(last)
            elif last and self._aside:
                self._take_up_aside()
            else:
                return None

    def _look_at_block(self, last: bool) -> None:
        first, self._position = self._position, min(self._position + BLOCK, self._store.end)
        (samples,) = self._store.read(first, self._position)
        self._spectra.append(self._periodogram.of(samples))
        self._blocks += 1
        found: dict[Carrier, float] = {}
        for scale in range(self._scales):
            if self._blocks % 2**scale == 0 or (last and self._position == self._store.end):
                spectra = list(self._spectra)[-(2**scale) :]
                since = self._start + (self._blocks - len(spectra)) * BLOCK
                for centre, width, height in _plateaus(np.sum(spectra, axis=0), scale):
                    found[Carrier(centre, width, since, self._position)] = height
        for rough in sorted(found, key=lambda each: abs(each.centre)):
            if any(map(rough.covers, self._wanted)):
                self._due.append(rough)
            elif not self._only_wanted and not any(map(rough.is_like, self._aside)):
                self._aside[rough] = found[rough]
        if self._aside and self._position - next(iter(self._aside)).first > self._wait:
            self._take_up_aside()

    def _take_up_aside(self) -> None:
        highest, left = list[Carrier](), MOST_MEASURED
        for rough in sorted(self._aside, key=self._aside.__getitem__, reverse=True):
            if len(highest) < MOST_CANDIDATES and rough.end - rough.first <= left:
                highest.append(rough)
                left -= rough.end - rough.first
        self._due += sorted(highest, key=lambda each: abs(each.centre))
        self._aside = {}


def _plateaus(spectrum: NDArray[np.float64], scale: int) -> Iterator[tuple[float, float, float]]:
    """Yields the centre, the rough width and the height of each plateau of the spectrum."""
    if not spectrum.min() > 0:
        return
    # The floor keeps a clean signal's skirts from counting for more than its edges.
    levels = np.log(spectrum + 1e-4 * spectrum.mean())
    running = np.concatenate([[0], np.cumsum(np.tile(levels, 3))])
    edges = (np.arange(len(running)) - 0.5) / BINS - 1
    narrowest = 0.25 / 2**scale
    widest = 2 * narrowest if scale else WIDEST
    widths = np.exp(np.arange(math.log(narrowest), math.log(widest), 0.06))[:, None]
    centres = np.arange(0, 1, narrowest / 24)

    def mean(low: float, high: float) -> NDArray[np.float64]:
        sums = [np.interp(centres + side * widths, edges, running) for side in (low, high)]
        return (sums[1] - sums[0]) / ((high - low) * widths * BINS)

    lower, upper = mean(-0.42, -0.2), mean(0.2, 0.42)
    steps = np.minimum(lower - mean(-0.78, -0.58), upper - mean(0.58, 0.78))
    # A dip in the middle shows two carriers, and a slope the edge of one.
    steps -= np.abs(mean(-0.2, 0.2) - (lower + upper) / 2) + np.abs(upper - lower) / 4
    while steps.max() > LEAST_STEP:
        row, column = np.unravel_index(steps.argmax(), steps.shape)
        centre, width = float(centres[column]), float(widths[row, 0])
        yield math.remainder(centre, 1), width, float(steps[row, column])
        steps[:, np.abs((centres - centre + 0.5) % 1 - 0.5) < 0.7 * width] = 0
