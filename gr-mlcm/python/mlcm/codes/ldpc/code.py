"""The LDPC code on arrays."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.ldpc.matrix import MAX_CODE_BITS, Matrix, whole_word
from mlcm.codes.ldpc.matrix_text import base_matrix, full_matrix, read_matrix
from mlcm.codes.ldpc.standards import (
    NAMES,
    new_radio_code,
    new_radio_matrix,
    standard_code,
    standard_matrix,
)
from mlcm.codes.options import CODE_DEFAULTS
from mlcm.codes.word_code import WordCode

FAMILIES = ("5g", *NAMES)
ITERATIONS = CODE_DEFAULTS["ldpc_iterations"]


class LDPC(WordCode):
    """A low-density parity-check code from `info_bits` to `code_bits`, with a layered decoder.

    The family "5g" fits any two sizes by its rate matching, on the base `graph` that the standard
    would choose unless 1 or 2 is given. "dvbs2" and "wifi" (802.11n) have their standards' sizes.

    The decoder needs true LLRs. It counts in steps of 0.2, and clips its input at 12 and its
    messages at 17. It is vectorised along the lifting, which it also detects in an alist file.
    Short codes and matrices with no lifting are vectorised across frames instead.

    >>> code = LDPC(540, 648, family="wifi")
    >>> bool(code.decode(4.0 * code.encode(np.ones(540)) - 2).all())
    True
    """

    def __init__(
        self, info_bits: int, code_bits: int, *, family: str = "5g", graph: int | None = None
    ) -> None:
        family = checks.choice("family", family, FAMILIES)
        code_bits = checks.integer("code_bits", code_bits, 2, MAX_CODE_BITS)
        info_bits = checks.integer("info_bits", info_bits, 1, code_bits - 1)
        if family != "5g" and graph is not None:
            raise ValueError(f"graph is for the family 5g, not {family}. Leave it out.")
        self.__setstate__({"family": family, "k": info_bits, "n": code_bits, "graph": graph})

    @classmethod
    def from_alist(cls, path: str | os.PathLike[str]) -> "LDPC":
        """Makes the code whose parity checks a file lists, in MacKay's alist format.

        It also reads AFF3CT's .qc files, with their puncturing, and rows of zeros and ones.
        """
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"alist must be the path of a file, not {checks.shown(path)}")
        with checks.blamed(path):
            return cls._of("LDPC code", *read_matrix(Path(path)))

    @classmethod
    def from_matrix(cls, matrix: Any) -> "LDPC":
        """Makes the code of a parity-check matrix of zeros and ones, dense or SciPy's sparse.

        >>> LDPC.from_matrix([[1, 1, 0, 1, 0], [0, 1, 1, 0, 1]]).info_bits
        3
        """
        return cls._of("LDPC code", full_matrix(matrix))

    @classmethod
    def from_base_matrix(cls, shifts: ArrayLike | str, lifting: int) -> "LDPC":
        """Makes a quasi-cyclic code from rows of shifts, with -1 for a block of zeros.

        A shift s stands for the identity of `lifting` rows with its ones moved right by s.
        "3+7", or a list of shifts, is the sum of two or more of those.
        """
        return cls._of("quasi-cyclic LDPC code", base_matrix(shifts, lifting))

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "matrix" in state:
            built = whole_word(state["name"], Matrix(**state["matrix"]), state.get("sent"))
        elif state["family"] == "5g":
            built = new_radio_code(state["k"], state["n"], state["graph"])
        else:
            built = standard_code(state["family"], state["k"], state["n"])
        super().__init__(built.mother, built.sent)
        self._state, self._name = state, built.name

    def __str__(self) -> str:
        return f"{self._name}, {self.info_bits} bits in {self.code_bits}"

    def decode(
        self, llrs: ArrayLike, iterations: int = ITERATIONS, *, early_stop: bool = True
    ) -> NDArray[np.uint8]:
        """Decodes (frames, code_bits) values of ln(P(1) / P(0)), until every check holds.

        It needs true LLRs, except that nearly clean symbols, such as ±1, may have any amplitude.
        """
        return self._iterated(self._decoder(iterations, early_stop), llrs)[0]

    def decode_checked(
        self, llrs: ArrayLike, iterations: int = ITERATIONS
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes as `decode` does, and also says of each frame whether every check holds."""
        return self._iterated(self._decoder(iterations), llrs)

    def extrinsics(
        self, llrs: ArrayLike, priors: ArrayLike | None = None, iterations: int = ITERATIONS
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Returns the information bits' LLRs less `priors`, and the code bits' less `llrs`."""
        return self._decoder(iterations).refine(self._frames(llrs), self._priors(priors), True)

    def matrix(self, sparse: bool = False) -> Any:
        """Returns the parity-check matrix, as an array or, if `sparse`, as SciPy's CSR matrix.

        Its columns are in the order of a word, and those of bits that are not sent come last.

        >>> LDPC.from_matrix([[1, 1, 0], [0, 1, 1]]).matrix()
        array([[1, 1, 0],
               [0, 1, 1]], dtype=uint8)
        """
        state, fillers = self._state, range(0)
        if "matrix" in state:
            whole = Matrix(**state["matrix"])
        elif state["family"] == "5g":
            whole, fillers = new_radio_matrix(state["k"], state["n"], state["graph"])
        else:
            whole = standard_matrix(state["family"], state["k"], state["n"])[0]
        return whole.expanded(self.sent, fillers, checks.flag("sparse", sparse))

    @classmethod
    def _of(cls, name: str, matrix: Matrix, sent: list[int] | None = None) -> "LDPC":
        code = cls.__new__(cls)
        code.__setstate__({"name": name, "matrix": vars(matrix), "sent": sent})
        return code

    def _decoder(self, iterations: int, early_stop: bool = True) -> _core.BitDecoder:
        return self.core_decoder(ldpc_iterations=iterations, early_stop=early_stop)
