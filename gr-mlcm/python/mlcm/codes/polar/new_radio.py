"""The polar codes of 5G NR's uplink: 3GPP TS 38.212, clauses 5.3.1 and 5.4.1."""

import functools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SHORTEST_WORD, LONGEST_WORD = 32, 1024

# Table 5.4.1.1-1.
# fmt: off
SUB_BLOCKS = [
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
]
# fmt: on


class RateMatching(NamedTuple):
    """Describes a word of `length` bits. All the others are positions in it."""

    length: int
    free: NDArray[Any]
    shortened: NDArray[Any]
    sent: NDArray[Any]


def rate_matching(free_bits: int, code_bits: int) -> RateMatching:
    """Chooses the word and its free bits, and punctures, shortens or repeats it to `code_bits`."""
    length = _length(free_bits, code_bits)
    interleaved = np.arange(length).reshape(len(SUB_BLOCKS), -1)[SUB_BLOCKS].ravel()
    sent, shortened = np.resize(interleaved, code_bits), interleaved[:0]
    frozen = np.zeros(length, bool)
    if code_bits < length and 16 * free_bits <= 7 * code_bits:
        punctured, sent = np.split(interleaved, [length - code_bits])
        sixteenths = (
            12 * length - 8 * code_bits
            if 4 * code_bits >= 3 * length
            else 9 * length - 4 * code_bits
        )
        frozen[punctured] = frozen[: -(-sixteenths // 16)] = True
    elif code_bits < length:
        shortened = interleaved[code_bits:]
        frozen[shortened] = True
    order = _sequence()[_sequence() < length]
    free = np.sort(order[~frozen[order]][-free_bits:])
    return RateMatching(length, free, shortened, sent[_triangular_interleaver(code_bits)])


def _length(free_bits: int, code_bits: int) -> int:
    length = 1 << (code_bits - 1).bit_length()
    if 16 * code_bits <= 9 * length and 16 * free_bits < 9 * code_bits:
        length //= 2
    return max(min(length, 1 << (8 * free_bits - 1).bit_length(), LONGEST_WORD), SHORTEST_WORD)


def _triangular_interleaver(size: int) -> NDArray[Any]:
    """Writes a right triangle row by row, and reads it column by column (clause 5.4.1.3)."""
    side = (math.isqrt(8 * size - 7) + 1) // 2
    columns = np.concatenate([np.arange(side - row) for row in range(side)])
    return np.argsort(columns[:size], kind="stable")


@functools.cache
def _sequence() -> NDArray[Any]:
    return np.loadtxt(Path(__file__).with_name("sequence.txt"), int).ravel()
