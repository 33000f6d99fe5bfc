"""Finds the sync cells of spread bursts, at any time, CFO and clock error."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm.modem.resampling import Samples
from mlcm.modem.spread.format import FFT, SEGMENT, SUBCARRIERS, SYNC, samples_of
from mlcm.modem.spread.interference import without_interference

# The CFOs are half a turn a segment apart, which is 1.7 Hz, and reach to 101 Hz on each side.
CFO_STEPS = 60
DELAYS = 1024  # that are tried within a segment

# A clock's error shows only from one group of blocks to the next. These drifts are in steps of the
# delay for each group, and reach to 245 ppm.
GROUP, GROUPS = 4, 8
DRIFTS = np.linspace(-1, 1, 7)

# Noise passes this about once in four seconds, which costs only a look at the header.
LEAST_SIGNIFICANCE = 13.5

# These bins of a segment's spectrum hold the signal.
_BINS = np.arange((SUBCARRIERS[0] - 1) * SEGMENT // FFT, (SUBCARRIERS[-1] + 1) * SEGMENT // FFT)

Powers = NDArray[np.float32]  # by CFO and delay, with a mean of 1 for each block


class Candidate(NamedTuple):
    significance: float  # about -ln of the chance that noise gives as much in one cell
    position: float  # of the start of a segment, near the end of the blocks
    cfo: float  # in cycles a sample
    blocks: int  # how many of the last ones showed it


class SyncSearch:
    """Takes a stream in blocks of a segment's length, and adds up the power of their correlations.

    The sync cells repeat in each segment, so a block's cyclic correlation with them peaks at the
    same delay wherever it lies in a burst. Sums of several lengths suit bursts of any length.
    """

    def __init__(self) -> None:
        one_period = samples_of(np.stack([SYNC, SYNC]))[SEGMENT : 2 * SEGMENT]
        self._matched = np.fft.fft(one_period)[_BINS].conj()
        self._neutral = np.ones((2 * CFO_STEPS + 1, DELAYS), np.float32)
        # Both have the newest first. A group's delays go on round their period on each side.
        self._blocks: deque[Powers] = deque(maxlen=GROUP)
        self._groups: deque[Powers] = deque(maxlen=GROUPS)
        self._end = 0  # of the blocks so far
        self._ignored = 0.0

    def take(self, block: Samples) -> list[Candidate]:
        """Returns the highest peak of each sum that ends with this block, if it is significant."""
        is_ignored = self._end < self._ignored
        self._blocks.appendleft(self._neutral if is_ignored else self._correlate(block))
        self._end += SEGMENT
        total, peaks = np.zeros_like(self._neutral), []
        for count, powers in enumerate(self._blocks, 1):
            total += powers
            peaks += self._peak(total, count)
        if self._end % (GROUP * SEGMENT) == 0:
            total += GROUP - len(self._blocks)
            self._groups.appendleft(np.pad(total, ((0, 0), (GROUPS, GROUPS)), "wrap"))
            peaks += self._peaks_of_groups()
        return peaks

    def ignore_before(self, time: float) -> None:
        """Forgets the blocks that begin before this sample, and leaves out any still to come."""
        self._ignored = max(self._ignored, time)
        last_group_end = self._end - self._end % (GROUP * SEGMENT)
        while self._blocks and self._end - len(self._blocks) * SEGMENT < time:
            self._blocks.pop()
        while self._groups and last_group_end - len(self._groups) * GROUP * SEGMENT < time:
            self._groups.pop()

    def _correlate(self, block: Samples) -> Powers:
        spectrum = np.fft.fft(without_interference(block), 2 * SEGMENT)
        # In a transform of twice the length, a step of the CFO is a shift by one bin.
        reached = np.arange(2 * _BINS[0] - CFO_STEPS, 2 * _BINS[-1] + CFO_STEPS + 1)
        shifted = sliding_window_view(spectrum[reached], 2 * len(_BINS) - 1)[:, ::2]
        correlations = np.fft.ifft(shifted * self._matched, DELAYS)
        powers = np.square(correlations.real) + np.square(correlations.imag)
        mean = powers.mean()
        return (powers / mean).astype(np.float32) if mean > 0 else self._neutral

    def _peaks_of_groups(self) -> Iterator[Candidate]:
        newest, *older = self._groups
        for drift in DRIFTS:
            total = newest[:, GROUPS:-GROUPS].copy()
            for age, powers in enumerate(older, 1):
                first = GROUPS - round(drift * age)
                total += powers[:, first : first + DELAYS]
                yield from self._peak(total, GROUP * (age + 1))

    def _peak(self, total: Powers, blocks: int) -> list[Candidate]:
        # This is Chernoff's bound for a sum of exponential variables.
        mean = float(total.max()) / blocks
        significance = blocks * (mean - 1 - math.log(mean))
        if significance < LEAST_SIGNIFICANCE:
            return []
        step, delay = divmod(int(total.argmax()), DELAYS)
        position = self._end - min(blocks, 2) * SEGMENT + delay * SEGMENT / DELAYS
        return [Candidate(significance, position, (step - CFO_STEPS) / (2 * SEGMENT), blocks)]
