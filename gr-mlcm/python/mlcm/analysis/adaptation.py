"""Which mode to send: a multi-mode scheme's MCS table, and the SNR by which to choose."""

import bisect
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.analysis.modes import ModeBound, mode_bounds
from mlcm.link.rate_control import Mcs, RateController
from mlcm.schemes.scheme import Scheme

FRAMES_A_DECISION = 15
FRAMES_AVERAGED = 32
FADING_ABOVE, STEADY_BELOW = 0.3, 0.1  # the variance of |h|^2 over its squared mean

# In dB, on a steady and on a fading channel. The allowance is for what the bounds leave out: the
# estimate's scatter, and fades that outlast the interleaver. A climb needs the margin too.
ALLOWANCE = 0.2, 1.5
MARGIN = 0.5, 2.0


def mcs_table(scheme: Scheme, target_ber: float, fading: bool) -> list[Mcs]:
    """Returns the modes from the most robust up, without any that another beats outright.

    Each has the Es/N0 of the constellation from which it meets the target.
    """
    target, bits = checks.real("target_ber", target_ber, 1e-12, 0.1), scheme.mode_bits
    modes = [
        Mcs(scheme.name, None, _threshold(bound, target, fading) + ALLOWANCE[fading], mode)
        for mode, bound in enumerate(mode_bounds(scheme))
    ]
    kept: list[Mcs] = []
    for mcs in sorted(modes, key=lambda mcs: (mcs.snr_db, -bits[mcs.mode])):
        if not kept or bits[mcs.mode] > bits[kept[-1].mode]:
            kept.append(mcs)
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


def one_way_mode(
    scheme: Scheme, table: list[Mcs], snr_db: float, queued_bits: int, deadline: int
) -> int:
    """Picks the lowest mode allowed by the SNR that sends the queue in `deadline` frames."""
    allowed = [mcs.mode for mcs in table if mcs is table[0] or mcs.snr_db <= snr_db]
    enough = (mode for mode in allowed if scheme.mode_bits[mode] * deadline >= max(queued_bits, 1))
    return next(enough, allowed[-1])


class TwoWaySelector:
    """Reports to a rate controller the SNR that the decoder's metric shows.

    That metric measures both the noise and the errors of the gains.
    """

    def __init__(self, tables: tuple[list[Mcs], list[Mcs]]) -> None:
        self.tables = tables  # for a steady channel, and for a fading one
        self.snr_db, self._decisions, self._means = -math.inf, 0, np.zeros(3)
        self._assume(fading=False)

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
            yield self._mode(*self._means.tolist())

    def _mode(self, noise: float, power: float, squared_power: float) -> int:
        self.snr_db = 10 * math.log10(power / (noise + 1e-30) + 1e-30)
        spread = squared_power / (power**2 + 1e-30) - 1
        if spread < STEADY_BELOW if self.fading else spread > FADING_ABOVE:
            self._assume(not self.fading)
        self._controller.take(self.snr_db)
        return self._controller.mcs().mode

    def _assume(self, fading: bool) -> None:
        self.fading = fading
        self._controller = RateController(
            self.tables[fading], hysteresis_db=MARGIN[fading], climb=1
        )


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
