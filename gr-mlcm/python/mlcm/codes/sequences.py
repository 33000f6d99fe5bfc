from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def shift_register(
    count: int, taps: Sequence[int] = (14, 15), start: int = 0x4A80
) -> NDArray[np.uint8]:
    """Runs a Fibonacci LFSR: p[n] is the XOR of p[n - tap], and bit k of `start` is p[-1 - k]."""
    memory = filled = max(taps)
    bits = np.zeros(memory + count, np.uint8)
    bits[:memory] = [start >> age & 1 for age in reversed(range(memory))]
    while filled < len(bits):
        # The recurrence holds for doubled taps too, so the strides can grow.
        stride = 1 << (filled // memory).bit_length() - 1
        fresh = bits[filled : filled + min(taps) * stride]
        for tap in taps:
            fresh ^= bits[filled - tap * stride :][: len(fresh)]
        filled += len(fresh)
    return bits[memory:]
