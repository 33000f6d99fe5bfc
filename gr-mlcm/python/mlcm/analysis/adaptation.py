"""Which mode to send: the ladder of modes, and a selector that climbs it."""

import bisect
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.analysis.modes import ModeBound, mode_bounds
from mlcm.schemes.scheme import Scheme

FRAMES_A_DECISION = 15
FRAMES_AVERAGED = 32
FADING_ABOVE, STEADY_BELOW = 0.3, 0.1  # the variance of |h|^2 over its squared mean

# In dB, on a steady and on a fading channel. The allowance is for what the bounds leave out: the
# estimate's scatter, and fades that outlast the interleaver. A climb needs the margin too.
ALLOWANCE = 0.2, 1.5
MARGIN = 0.5, 2.0


class Rung(NamedTuple):
    mode: int
    bits: int
    snr_db: float  # Es/N0 of the constellation, from which the mode meets the target


def ladder(scheme: Scheme, target_ber: float, fading: bool) -> list[Rung]:
    """Returns the modes from the most robust up, without any that another beats outright."""
    target = checks.real("target_ber", target_ber, 1e-12, 0.1)
    bounds = zip(scheme.mode_bits, mode_bounds(scheme), strict=True)
    rungs = [
        Rung(mode, bits, _threshold(bound, target, fading) + ALLOWANCE[fading])
        for mode, (bits, bound) in enumerate(bounds)
    ]
    kept: list[Rung] = []
    for rung in sorted(rungs, key=lambda rung: (rung.snr_db, -rung.bits)):
        if not kept or rung.bits > kept[-1].bits:
            kept.append(rung)
    return kept


def _threshold(bound: ModeBound, target: float, fading: bool) -> float:
    """Finds the Es/N0 in dB at which a bound falls to the target, by bisection over whole dB."""

    @functools.cache
    def log_ber(snr_db: int) -> float:
        return math.log(bound(10 ** (-snr_db / 10), fading).sum().clip(1e-300, 1e300))

    grid = range(-8, 130)
    above = grid[0] + bisect.bisect(grid, -math.log(target), key=lambda snr_db: -log_ber(snr_db))
    around = [above, above - 1]
    return float(np.interp(math.log(target), [log_ber(snr_db) for snr_db in around], around))


def one_way_mode(rungs: list[Rung], snr_db: float, queued_bits: int, deadline: int) -> int:
    """Picks the lowest mode that sends the queue in so many frames, of those the channel allows."""
    allowed = rungs[:1] + [rung for rung in rungs[1:] if rung.snr_db <= snr_db]
    enough = (rung for rung in allowed if deadline and rung.bits * deadline >= queued_bits)
    return next(enough, allowed[-1]).mode


class TwoWaySelector:
    """Follows the decoder's metric, which measures both the noise and the errors of the gains."""

    def __init__(self, ladders: tuple[list[Rung], list[Rung]]) -> None:
        self.ladders = ladders  # steady, and fading
        self.fading, self.snr_db = False, -math.inf
        self._rung = self._decisions = 0
        self._means = np.zeros(3)

    def decide(self, metrics: NDArray[Any], weights: NDArray[Any]) -> Iterator[int]:
        """Yields a mode for each row of metrics and of weights.

        A row spans FRAMES_A_DECISION frames.
        """
        powers = np.nan_to_num(weights.astype(float), posinf=0).clip(0, 1e8)
        noise = np.nan_to_num(metrics.astype(float)).sum(axis=1) / powers.shape[1]
        for fresh in np.stack([noise, powers.mean(axis=1), (powers**2).mean(axis=1)], axis=1):
            self._decisions += 1
            step = max(1 - (1 - 1 / FRAMES_AVERAGED) ** FRAMES_A_DECISION, 1 / self._decisions)
            self._means += step * (fresh - self._means)
            yield self._climb(*self._means.tolist())

    def _climb(self, noise: float, power: float, squared_power: float) -> int:
        self.snr_db = 10 * math.log10(power / (noise + 1e-30) + 1e-30)
        spread = squared_power / (power**2 + 1e-30) - 1
        if spread < STEADY_BELOW if self.fading else spread > FADING_ABOVE:
            self.fading, self._rung = not self.fading, 0
        rungs = self.ladders[self.fading]
        while self._rung and self.snr_db < rungs[self._rung].snr_db:
            self._rung -= 1
        above = rungs[self._rung + 1 :]
        if above and self.snr_db > above[0].snr_db + MARGIN[self.fading]:
            self._rung += 1
        return rungs[self._rung].mode


def reports(scheme: Scheme) -> NDArray[np.uint8]:
    """Returns each mode's request for a reverse link, as the bits of one frame of the smallest
    mode.

    They are the mode's number, again and again, and inverted every other time.
    """
    count, length = len(scheme.mode_bits), min(scheme.mode_bits)
    width = max(count - 1, 1).bit_length()
    if length < 2 * width:
        raise ValueError(
            f"a report needs {2 * width} bits, but a frame of {scheme.name} may have only {length}"
        )
    copy, bit = np.divmod(np.arange(length), width)
    return ((np.arange(count)[:, None] >> bit ^ copy) & 1).astype(np.uint8)
