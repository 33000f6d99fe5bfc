from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.word_code import WordCode

BASES = "conventional", "dual"
CCSDS_POLYNOMIAL, CCSDS_ROOT_SPACING = 0x187, 11


class ReedSolomon(WordCode):
    """Encodes and decodes RS(n, k) over GF(2^bits), for 3 to 10 bits.

    The code is systematic, has its data first, and is shortened as needed.

    The generator's roots are beta^first_root and the next n - k - 1 powers, where beta is
    alpha^root_spacing; both are 1 by default. `polynomial` is the field's, with its top bit.
    With `basis="dual"` symbols are in CCSDS's dual basis, and the defaults are those of its codes.

    `encode` and `decode` take symbols. As bits, which the other methods take, a symbol has its most
    significant bit first.

    >>> ReedSolomon(7, 3, bits=3).decode([1, 2, 0, 0, 0, 1, 3])
    (array([[1, 2, 3]], dtype=uint16), array([1], dtype=int32))
    """

    def __init__(
        self,
        n: int,
        k: int,
        bits: int = 8,
        first_root: int | None = None,
        polynomial: int | None = None,
        root_spacing: int | None = None,
        basis: str = "conventional",
    ) -> None:
        self._bits = checks.integer("bits", bits, 3, 10)
        self._n = checks.integer(f"n, with {bits}-bit symbols,", n, 2, 2**self._bits - 1)
        self._k = checks.integer("k", k, 1, self._n - 1)
        self._basis = checks.choice("basis", basis, BASES)
        if dual := self._basis == "dual":
            if self._bits != 8 or polynomial not in (None, CCSDS_POLYNOMIAL):
                raise ValueError("the dual basis is CCSDS's, for 8 bits and the polynomial 0x187")
            polynomial = CCSDS_POLYNOMIAL
        if first_root is None:
            first_root = 128 - (self._n - self._k) // 2 if dual else 1
        if root_spacing is None:
            root_spacing = CCSDS_ROOT_SPACING if dual else 1
        self._first_root = checks.integer("first_root", first_root, 0, 2**self._bits - 2)
        self._polynomial = polynomial and checks.integer(
            f"polynomial, with its top bit and {bits}-bit symbols,",
            polynomial,
            2**self._bits + 1,
            2 ** (self._bits + 1) - 1,
        )
        self._root_spacing = checks.integer("root_spacing", root_spacing, 1, 2**self._bits - 2)
        self._codec = _core.ReedSolomon(
            self._n,
            self._k,
            self._bits,
            self._first_root,
            self._polynomial or 0,
            self._root_spacing,
            dual,
        )
        super().__init__(_core.reed_solomon_code(self._codec, 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return ReedSolomon, (
            self._n,
            self._k,
            self._bits,
            self._first_root,
            self._polynomial,
            self._root_spacing,
            self._basis,
        )

    def __str__(self) -> str:
        field = f" by {self._polynomial:#x}" if self._polynomial else ""
        spacing = f", roots {self._root_spacing} apart" if self._root_spacing > 1 else ""
        basis = ", dual basis" * (self._basis == "dual")
        return f"RS({self._n}, {self._k}) over GF({2**self._bits}){field}{spacing}{basis}"

    def encode(self, data: ArrayLike) -> NDArray[Any]:
        """Encodes (words, k) symbols to (words, n), or (words, info_bits) bits to bits."""
        if np.shape(data)[-1:] == (self.info_bits,):
            return super().encode(data)
        return self._codec.encode(self._words("data", data, self._k))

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
        corrected, changed = self._codec.correct(received, erasures)
        return corrected[:, : self._k], changed

    def side_by_side(self, words: int) -> WordCode:
        # One decoder takes any number of these words.
        return WordCode(_core.reed_solomon_code(self._codec, words))

    def _words(self, name: str, symbols: ArrayLike, length: int) -> NDArray[np.uint16]:
        return checks.rows(name, checks.below(name, symbols, 2**self._bits, np.uint16), length)
