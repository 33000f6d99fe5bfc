import numpy as np

from mlcm import _blocks, checks
from mlcm.codes.interleaver import Interleaver

ITEM_BYTES = {"complex": 8, "float": 4, "byte": 1}


class periodic_interleaver(_blocks.Permuter):
    """Moves item n of each `size` items to place (size / period) (n mod period) + n div period.

    `item` is "complex", "float" or "byte". A last frame that is not full is padded with zeros.
    """

    def __init__(self, period: int, size: int, item: str = "complex") -> None:
        super().__init__(_bytes_of(item), Interleaver.periodic(size, period).permutation.tolist())


class periodic_deinterleaver(_blocks.Permuter):
    """Undoes `periodic_interleaver`. Weights go through one of their own, with float items."""

    def __init__(self, period: int, size: int, item: str = "complex") -> None:
        order = np.argsort(Interleaver.periodic(size, period).permutation)
        super().__init__(_bytes_of(item), order.tolist())


def _bytes_of(item: str) -> int:
    return ITEM_BYTES[checks.choice("item", item, ITEM_BYTES)]
