"""Quasi-cyclic parity-check matrices, and the codes that they define."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core

MAX_CODE_BITS = 2**20
MAX_LIFTING = 8192
MAX_ONES = 2**23
MAX_ROW_WEIGHT = 1024
MAX_DENSE_ENTRIES = 2**28

# Elimination takes time with the cube of the checks: at these limits, about two seconds for a
# sparse matrix and ten for a dense one.
MAX_ELIMINATED_CHECKS, MAX_ELIMINATED_BITS = 4096, 2**16


@dataclass(frozen=True, eq=False)
class Matrix:
    """Holds a parity-check matrix as square blocks, each a shifted identity or all zeros.

    `blocks` has a line for each identity, in the order of the rows: its row, its column, its shift,
    and 1 if it is cut. Check i of the row has bit (i + shift) % lifting of the column, except that
    check 0 of a block that is cut has none.
    """

    lifting: int
    columns: int
    blocks: NDArray[np.int64]

    @classmethod
    def of(cls, lifting: int, columns: int, row: Any, column: Any, shift: Any) -> "Matrix":
        """Makes a matrix from three lists, in any order. Rows without blocks are left out."""
        row, column = np.asarray(row, np.int64), np.asarray(column, np.int64)
        order = np.lexsort((column, row))
        numbered = np.unique(row, return_inverse=True)[1]
        blocks = np.stack([numbered, column, np.asarray(shift) % lifting, 0 * row], axis=1)
        return cls(lifting, columns, blocks[order])

    @property
    def bits(self) -> int:
        return self.lifting * self.columns

    @property
    def checks(self) -> int:
        return self.lifting * (int(self.blocks[-1, 0]) + 1)

    def with_cut(self) -> "Matrix":
        """Returns the matrix with the last block of its first row cut, as an accumulator starts."""
        blocks = self.blocks.copy()
        blocks[np.flatnonzero(blocks[:, 0] == 0)[-1], 3] = 1
        return replace(self, blocks=blocks)

    def code(self, info: NDArray[Any]) -> _core.Code:
        """Returns the code whose words have their data at the positions `info`."""
        return _core.ldpc_code(self.lifting, self.columns, self.blocks, info)

    def expanded(self, first: Any, left_out: range, sparse: bool) -> Any:
        """Returns the zeros and ones, with the columns `first` in front and none of `left_out`."""
        listed = np.concatenate([first, np.delete(np.arange(self.bits), left_out)])
        order = listed[np.sort(np.unique(listed, return_index=True)[1])]
        places = np.full(self.bits, -1)
        places[order] = np.arange(len(order))

        row, column, shift, cut = self.blocks.T[..., None]
        check = np.arange(self.lifting)
        columns = places[column * self.lifting + (check + shift) % self.lifting]
        is_one = (columns >= 0) & (check >= cut)
        ones, shape = (
            ((row * self.lifting + check)[is_one], columns[is_one]),
            (self.checks, len(order)),
        )
        if sparse:
            from scipy.sparse import csr_matrix  # which nothing else needs

            return csr_matrix((np.ones(len(ones[0]), np.uint8), ones), shape)
        if shape[0] * shape[1] > MAX_DENSE_ENTRIES:
            raise ValueError(
                "a matrix of {} by {} is too large for an array. Use sparse=True.".format(*shape)
            )
        dense = np.zeros(shape, np.uint8)
        dense[ones] = 1
        return dense


@dataclass(frozen=True, eq=False)
class Construction:
    """Holds the code of a whole matrix, and says which of its bits are sent, in their order."""

    name: str
    mother: _core.Code
    sent: NDArray[Any]


def check_size(columns: int, ones: int = 0) -> None:
    if columns > MAX_CODE_BITS or ones > MAX_ONES:
        raise ValueError(f"a matrix may have up to {MAX_CODE_BITS} columns and {MAX_ONES} ones")


def whole_word(name: str, matrix: Matrix, columns_sent: list[int] | None = None) -> Construction:
    """Sends the bits in the matrix's order, with the data in the earliest bits that are free.

    A 0 in `columns_sent` punctures a column of blocks.
    """
    if not len(matrix.blocks):
        raise ValueError("the matrix has no ones")
    check_size(matrix.bits, len(matrix.blocks) * matrix.lifting)
    if np.bincount(matrix.blocks[:, 0]).max() > MAX_ROW_WEIGHT:
        raise ValueError(f"a check may have up to {MAX_ROW_WEIGHT} bits")
    word = np.arange(matrix.bits)
    sent = word if columns_sent is None else np.repeat(columns_sent, matrix.lifting).nonzero()[0]
    if matrix.lifting == 1 and (regrouped := _accumulated_code(matrix)):
        return Construction(name, regrouped, sent)
    try:
        return Construction(name, matrix.code(word[: max(matrix.bits - matrix.checks, 0)]), sent)
    except ValueError as error:
        if matrix.checks > MAX_ELIMINATED_CHECKS or matrix.bits > MAX_ELIMINATED_BITS:
            raise ValueError(
                f"the last {matrix.checks} columns cannot be the parity: {error}. Other columns "
                f"are tried only in a matrix of up to {MAX_ELIMINATED_CHECKS} checks and "
                f"{MAX_ELIMINATED_BITS} bits, so put independent ones last."
            ) from None
    info = np.delete(word, _pivots(matrix))
    if not len(info):
        raise ValueError(
            f"the checks fix all {matrix.bits} bits, so the code carries no data. Remove some rows."
        )
    return Construction(name, matrix.code(info), sent)


def by_residue(count: int, lifting: int) -> NDArray[np.int64]:
    """Returns the places of checks or parity bits, once they are grouped modulo count / lifting."""
    return np.arange(count).reshape(-1, lifting).T.ravel()


def _accumulated_code(matrix: Matrix) -> _core.Code | None:
    """Finds the lifting that a matrix like DVB-S2's hides in the order of its checks and parity.

    Its parity is an accumulator, which is quasi-cyclic but for the last bit of the first check.
    """
    checks, data = matrix.checks, matrix.bits - matrix.checks
    rows, columns = matrix.blocks[:, :2].T
    # Whatever their order, each check has a parity bit of its own as its last.
    steps = columns[np.diff(rows, append=checks) > 0] - data
    if data <= 0 or not np.array_equal(np.sort(steps), np.arange(checks)):
        return None
    rows, columns = np.append(steps[rows], 0), np.append(columns, matrix.bits - 1)
    common = math.gcd(checks, data, len(rows))
    for lifting in range(min(common, checks // 2, MAX_LIFTING), 1, -1):
        if common % lifting:
            continue
        places = np.append(np.arange(data), data + by_residue(checks, lifting))
        row, column = by_residue(checks, lifting)[rows], places[columns]
        shape = checks // lifting, matrix.bits // lifting, lifting
        where = row // lifting, column // lifting, (column - row) % lifting
        blocks, ones = np.unique(np.ravel_multi_index(where, shape), return_counts=True)
        if (ones == lifting).all() and len(np.unique(row * matrix.bits + column)) == len(row):
            lifted = Matrix.of(lifting, shape[1], *np.unravel_index(blocks, shape)).with_cut()
            with contextlib.suppress(ValueError):  # its parity is no accumulator after all
                mother = lifted.code(np.arange(data))
                return _core.chain([mother, _core.selection(matrix.bits, places)])
    return None


def _pivots(matrix: Matrix) -> list[int]:
    """Finds the last columns that are independent, by Gaussian elimination on rows of bits."""
    lifting, rows = matrix.lifting, [0] * matrix.checks
    for row, column, shift, _ in matrix.blocks.tolist():
        for i in range(lifting):
            rows[row * lifting + i] ^= 1 << column * lifting + (i + shift) % lifting
    by_length: dict[int, int] = {}
    for ones in rows:
        while earlier := by_length.get(ones.bit_length()):
            ones ^= earlier
        if ones:
            by_length[ones.bit_length()] = ones
    return [length - 1 for length in by_length]
