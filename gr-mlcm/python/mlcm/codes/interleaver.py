import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks

MAX_SIZE = 2**26
MAX_SPREAD = 256


class Interleaver:
    """Permutes along the last axis: output i is input `permutation[i]`.

    >>> Interleaver([2, 0, 1]).interleave([10, 11, 12])
    array([12, 10, 11])
    """

    def __init__(self, permutation: ArrayLike) -> None:
        size = np.size(permutation)
        self._forward = checks.below("permutation", permutation, size, np.uint32).copy()
        if self._forward.ndim != 1 or size == 0 or np.bincount(self._forward).max() > 1:
            raise ValueError("permutation must be a list with each of its positions once")
        self._forward.flags.writeable = False
        self._backward = np.empty_like(self._forward)
        self._backward[self._forward] = np.arange(size)

    @classmethod
    def random(cls, size: int, seed: int, spread: int = 0) -> "Interleaver":
        """Makes an S-random interleaver, the same for a seed in every release and on every machine.

        With a spread S, outputs less than S apart come from inputs at least S apart.
        """
        size = checks.integer("size", size, 1, MAX_SIZE)
        seed = checks.integer("seed", seed, 0, 2**64 - 1)
        widest = min(math.isqrt(size // 2), MAX_SPREAD)
        spread = checks.integer(f"spread, for {size} positions,", spread, 0, widest)
        return cls(_core.random_permutation(size, seed, spread))

    @classmethod
    def periodic(cls, size: int, period: int) -> "Interleaver":
        """Makes the interleaver that puts input n in place (size / period) (n mod period) + n div
        period.
        """
        size = checks.integer("size", size, 1, MAX_SIZE)
        if size % checks.integer("period", period, 1, size):
            divisors = np.flatnonzero(size % np.arange(1, min(2 * period, size) + 1) == 0) + 1
            nearest = divisors[np.abs(divisors - period).argmin()]
            raise ValueError(f"the period {period} does not divide the size {size}. Try {nearest}.")
        return cls(np.arange(size).reshape(-1, period).T.ravel())

    @classmethod
    def block(cls, rows: int, columns: int) -> "Interleaver":
        """Makes the interleaver that writes column by column and reads row by row."""
        rows = checks.integer("rows", rows, 1, MAX_SIZE)
        return cls.periodic(rows * checks.integer("columns", columns, 1, MAX_SIZE // rows), rows)

    @property
    def permutation(self) -> NDArray[np.uint32]:
        """The input position of each output."""
        return self._forward

    def interleave(self, items: ArrayLike) -> NDArray[Any]:
        """Returns `items`, permuted along their last axis."""
        return self._permuted(items, self._forward)

    def deinterleave(self, items: ArrayLike) -> NDArray[Any]:
        """Returns `items` in the order that they had before `interleave`."""
        return self._permuted(items, self._backward)

    @staticmethod
    def _permuted(items: ArrayLike, order: NDArray[np.uint32]) -> NDArray[Any]:
        array = np.asarray(items)
        if array.shape[-1:] != order.shape:
            raise ValueError(f"items must have {len(order)} in their last axis, not {array.shape}")
        return array[..., order]
