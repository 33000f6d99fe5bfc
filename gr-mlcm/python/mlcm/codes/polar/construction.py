"""Chooses the frozen bits of all levels of a constellation together, by density evolution.

What is sent rests on this, so it uses only integers, and none of its constants may ever change.
A bit channel is described by its equivocation, which is 1 less its capacity.
"""

import bisect
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FRACTION_BITS = 30
ONE = 1 << FRACTION_BITS

# A table gives capacities in these parts of a bit.
PARTS = 1000

# The search for the design point tries this many steps from one row of a table to the next.
STEPS = 64

# At the design point the free bits have this equivocation in all, which a list of 32 paths
# resolves, but no more than 1/64 bit each. Both are from simulation, and neither is critical.
MOST_EQUIVOCATION, FREE_BITS_FOR_EACH = 4, 64

# A level with less capacity than this is punctured, and any other is shortened.
PUNCTURED_BELOW = 11 * ONE // 20


class Level(NamedTuple):
    free: NDArray[Any]  # positions, counted from the first bit that is sent
    punctured: bool


def construct(capacities: NDArray[Any], sent_bits: int, free_bits: int) -> list[Level]:
    """Frees the most reliable bits of all levels, which also shares the rate among them.

    `capacities` has a column for each level, and a row for each of some rising SNRs.
    """
    # No level is quite useless or quite perfect, so that its bits still have an order.
    rows = ONE - np.clip(2 * capacities.astype(np.int64), 1, 2 * PARTS - 1) * ONE // (2 * PARTS)
    target = min(MOST_EQUIVOCATION * ONE, free_bits * ONE // FREE_BITS_FOR_EACH)

    def levels_at(step: int) -> NDArray[Any]:
        row, part = divmod(step, STEPS)
        return (rows[row] * (STEPS - part) + rows[min(row + 1, len(rows) - 1)] * part) // STEPS

    def is_enough(step: int) -> bool:
        channels = _bit_channels(levels_at(step), sent_bits).ravel()
        return bool(np.partition(channels, free_bits - 1)[:free_bits].sum() <= target)

    levels = levels_at(bisect.bisect_left(range(STEPS * (len(rows) - 1)), True, key=is_enough))
    channels = _bit_channels(levels, sent_bits).ravel()
    # Of equally reliable bits the later ones are taken.
    is_free = np.zeros(channels.size, bool)
    is_free[np.argsort(-channels, kind="stable")[-free_bits:]] = True
    return [
        Level(np.flatnonzero(row), bool(punctured))
        for row, punctured in zip(is_free.reshape(-1, sent_bits), _punctured(levels), strict=True)
    ]


def _punctured(levels: NDArray[Any]) -> NDArray[np.bool_]:
    return ONE - levels < PUNCTURED_BELOW


def _bit_channels(levels: NDArray[Any], sent_bits: int) -> NDArray[Any]:
    """Returns the equivocation of each bit of u that is not frozen by the rate matching.

    A step is the erasure channel's, moved a little towards a Gaussian channel's.
    """
    length = 1 << (sent_bits - 1).bit_length()
    first_sent = _punctured(levels)[:, None] * (length - sent_bits)
    sent = np.arange(len(levels))[:, None], first_sent + np.arange(sent_bits)
    channels = np.where(np.arange(length) < first_sent, ONE, 0).astype(np.int64)
    channels[sent] = levels[:, None]
    half = length
    while half := half // 2:
        first, second = channels.reshape(-1, 2, half).swapaxes(0, 1)
        both = first * second >> FRACTION_BITS
        neither = ONE - first - second + both
        better = both + (3 * both * neither >> FRACTION_BITS + 3)
        first += second - better
        second[:] = better
    return channels[sent]
