from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks


class ReedSolomon:
    """Encodes and decodes RS(n, k) over GF(2^bits), for 3 to 10 bits.

    The code is systematic, has its data first, and is shortened as needed.

    The generator's roots are beta^first_root and the next n - k - 1 powers, where beta is
    alpha^root_spacing. `polynomial` is the field's, with its top bit: CCSDS has 0x187, 112 and 11.

    >>> ReedSolomon(7, 3, bits=3).decode([1, 2, 0, 0, 0, 1, 3])
    (array([[1, 2, 3]], dtype=uint16), array([1], dtype=int32))
    """

    def __init__(
        self,
        n: int,
        k: int,
        bits: int = 8,
        first_root: int = 1,
        polynomial: int | None = None,
        root_spacing: int = 1,
    ) -> None:
        self._bits = checks.integer("bits", bits, 3, 10)
        self._n = checks.integer(f"n, with {bits}-bit symbols,", n, 2, 2**self._bits - 1)
        self._k = checks.integer("k", k, 1, self._n - 1)
        self._first_root = checks.integer("first_root", first_root, 0, 2**self._bits - 2)
        self._polynomial = polynomial and checks.integer(
            f"polynomial, with its top bit and {bits}-bit symbols,",
            polynomial,
            2**self._bits + 1,
            2 ** (self._bits + 1) - 1,
        )
        self._root_spacing = checks.integer("root_spacing", root_spacing, 1, 2**self._bits - 2)
        self.word_bits = self._n * self._bits
        self.core = _core.ReedSolomon(
            self._n,
            self._k,
            self._bits,
            self._first_root,
            self._polynomial or 0,
            self._root_spacing,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ReedSolomon, (
            self._n,
            self._k,
            self._bits,
            self._first_root,
            self._polynomial,
            self._root_spacing,
        )

    def __str__(self) -> str:
        field = f" by {self._polynomial:#x}" if self._polynomial else ""
        spacing = f", roots {self._root_spacing} apart" if self._root_spacing > 1 else ""
        return f"RS({self._n}, {self._k}) over GF({2**self._bits}){field}{spacing}"

    def encode(self, data: ArrayLike) -> NDArray[np.uint16]:
        """Encodes (words, k) symbols to (words, n)."""
        return self.core.encode(self._words("data", data, self._k))

    def decode(
        self, words: ArrayLike, erasures: ArrayLike | None = None
    ) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
        """Returns each word's data, and how many symbols were changed: -1 where decoding failed.

        `erasures` is true where a symbol is unknown. A word that fails is left as received.
        """
        received = self._words("words", words, self._n)
        if erasures is not None:
            erasures = checks.rows("erasures", checks.below("erasures", erasures, 2, bool))
            if erasures.shape != received.shape:
                raise ValueError(
                    f"erasures must have the shape {received.shape}, not {erasures.shape}"
                )
        corrected, changed = self.core.correct(received, erasures)
        return corrected[:, : self._k], changed

    def _words(self, name: str, symbols: ArrayLike, length: int) -> NDArray[np.uint16]:
        return checks.rows(name, checks.below(name, symbols, 2**self._bits, np.uint16), length)
