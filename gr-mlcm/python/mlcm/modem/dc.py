"""Takes a receiver's DC offset out of a recording in which the signal lies off the centre."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from mlcm.modem.resampling import Samples

BLOCK_SECONDS, BLOCKS = 0.004, 512

# The mean counts as DC once its power is this multiple of its own variance.
SIGNIFICANT = 16


def without_dc(chunks: Iterable[Samples], rate: float) -> Iterator[Samples]:
    """Subtracts the mean of the last two seconds, if the signal's own scatter cannot explain it.

    So a recording without an offset passes unchanged, and loses nothing of a subcarrier at 0 Hz.
    """
    block = max(round(BLOCK_SECONDS * rate), 1)
    means: deque[complex] = deque(maxlen=BLOCKS)
    total, count = 0j, 0  # of the block that is not yet whole
    for chunk in chunks:
        head, rest = np.split(chunk, [block - count])
        total, count = total + head.sum(), count + len(head)
        if count == block:
            whole, tail = np.split(rest, [len(rest) - len(rest) % block])
            means.extend([total / block, *whole.reshape(-1, block).mean(axis=1)])
            total, count = tail.sum(), len(tail)
        recent = np.array(means)
        if len(recent) > 8 and len(recent) * abs(recent.mean()) ** 2 > SIGNIFICANT * recent.var():
            chunk = chunk - np.complex64(recent.mean())
        yield chunk
