"""The binary BCH code."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.word_code import WordCode

LEAST_FIELD_BITS, MOST_FIELD_BITS, MOST_ERRORS = 3, 16, 64


class BCH(WordCode):
    """A binary BCH code of `n` bits that corrects `t` errors: systematic, data first.

    It is shortened from 2^bits - 1 bits, by default the fewest that hold `n`. The generator's roots
    are alpha to alpha^2t, and with 14 or 16 bits the field is that of DVB-S2.

    >>> BCH(7, 1).decode([1, 0, 1, 1, 0, 1, 0])
    (array([[1, 0, 1, 1]], dtype=uint8), array([1], dtype=int32))
    """

    def __init__(self, n: int, t: int, bits: int | None = None) -> None:
        n = checks.integer("a BCH word's length", n, 3, 2**MOST_FIELD_BITS - 1)
        self._t = checks.integer("t", t, 1, MOST_ERRORS)
        least = max(n.bit_length(), LEAST_FIELD_BITS)
        self._bits = checks.integer(
            f"bits, for a word of {n},", least if bits is None else bits, least, MOST_FIELD_BITS
        )
        super().__init__(_core.bch_code(n, self._t, self._bits))

    def __reduce__(self) -> tuple[Any, ...]:
        return BCH, (self.code_bits, self._t, self._bits)

    def __str__(self) -> str:
        return f"BCH({self.code_bits}, {self.info_bits}), t = {self._t}"

    def decode(self, words: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
        """Returns the data of each word, and how many bits were changed: -1 where decoding failed.

        A word that fails is left as received.
        """
        return self._codec.correct(checks.bit_rows("words", words, self.code_bits))

    @functools.cached_property
    def _codec(self) -> _core.Bch:
        return _core.Bch(self.code_bits, self._t, self._bits)
