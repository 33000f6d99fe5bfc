"""Reads the usual ways to write a parity-check matrix: alist, QC, base matrices, and in full."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.checks.text import read_text
from mlcm.codes.ldpc.matrix import MAX_CODE_BITS, MAX_LIFTING, Matrix, check_size

MAX_ALIST_BYTES = 2**24
NO_BLOCK = ("-1", "-", ".")

_LINE_ENDS = str.maketrans(dict.fromkeys("\r\v\f\x1c\x1d\x1e\x85\u2028\u2029", "\n"))
_SEPARATORS = str.maketrans(dict.fromkeys("\t,;[]{}\x1a", " ") | {"\N{MINUS SIGN}": "-"})


def read_matrix(path: Path) -> tuple[Matrix, list[int] | None]:
    """Reads an alist file, a QC file or rows of zeros and ones, and any puncturing that it gives.

    The puncturing has a 1 for each column of blocks that is sent.
    """
    text = _spaced(_uncommented(read_text(path, MAX_ALIST_BYTES)))
    if path.suffix.lower() == ".qc":
        return _from_qc(text)
    numbers = _numbers(text)
    # An alist starts with its sizes, so it never has only zeros and ones.
    if not len(numbers) or numbers.max() > 1:
        return _from_alist(numbers), None
    widths = [
        (line, len(row.split())) for line, row in enumerate(text.split("\n"), 1) if row.strip()
    ]
    for line, width in widths:
        if width != widths[0][1]:
            raise ValueError(
                f"line {line}: it has {width} entries, and the first has {widths[0][1]}"
            )
    return full_matrix(numbers.reshape(len(widths), -1)), None


def full_matrix(ones: Any) -> Matrix:
    """Reads a dense or SciPy sparse array of zeros and ones, which has a row for each check."""
    if hasattr(ones, "tocoo"):
        entries = ones.tocoo(copy=True)
        entries.sum_duplicates()
        shape, is_one = entries.shape, checks.below("the matrix's entries", entries.data, 2, bool)
        places = entries.row[is_one], entries.col[is_one]
    else:
        dense = checks.below("the matrix's entries", ones, 2, bool)
        shape, places = dense.shape, np.atleast_1d(dense).nonzero()
    if len(shape) != 2 or not len(places[0]):
        raise ValueError("a matrix has a row for each check, a column for each bit, and some ones")
    check_size(shape[1], len(places[0]))
    return _in_blocks(
        shape[0], shape[1], np.sort(places[0].astype(np.int64) * shape[1] + places[1])
    )


def base_matrix(shifts: Any, lifting: int) -> Matrix:
    """Reads rows of shifts, from text or from lists."""
    lifting = checks.integer("lifting", lifting, 1, MAX_LIFTING)
    if isinstance(shifts, str):
        rows = [_entries(line) for line in re.split(r"[\n;\]}]", _uncommented(shifts))]
    elif isinstance(shifts, list | tuple | np.ndarray) and np.iterable(shifts):
        rows = [
            [_as_text(entry) for entry in row]
            if np.iterable(row) and not isinstance(row, str)
            else _entries(str(row))
            for row in shifts
        ]
    else:
        raise ValueError(f"a base matrix is rows of shifts, not {checks.shown(shifts)}")
    rows = [row for row in rows if row]
    check_size(max(map(len, rows), default=0) * lifting)
    blocks = []
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {index} of the base matrix has {len(row)} entries, but row 0 has "
                f"{len(rows[0])}. Write -1 where a block is empty."
            )
        for column, written in enumerate(row):
            if (entry := written.removesuffix(".0")) in NO_BLOCK:
                continue
            if not re.fullmatch(r"[0-9]{1,9}(\+[0-9]{1,9})*", entry):
                raise ValueError(
                    f"row {index} of the base matrix has {checks.shown(entry)}. An entry is a "
                    "shift of 0 or more, a sum such as 3+7, or -1 for an empty block."
                )
            summed = [int(shift) for shift in entry.split("+")]
            if len({shift % lifting for shift in summed}) < len(summed):
                raise ValueError(
                    f"row {index} of the base matrix has {checks.shown(entry)}, in which two "
                    f"shifts are equal modulo {lifting}, and would cancel"
                )
            blocks += [(index, column, shift) for shift in summed]
    if not blocks:
        raise ValueError("the base matrix has no shifts")
    is_full = len(blocks) == len(rows) * len(rows[0])
    if lifting == 1 and is_full and {shift for _, _, shift in blocks} == {0, 1}:
        raise ValueError(
            "in a base matrix, 0 is a shift and not an empty block. Give a matrix of zeros and "
            "ones to LDPC.from_matrix, or in a scheme put it in a file and name that as alist."
        )
    return Matrix.of(lifting, len(rows[0]), *np.transpose(blocks))


def _entries(line: str) -> list[str]:
    return re.sub(r" *\+ *", "+", re.sub(" +", " ", _spaced(line))).split()


def _as_text(entry: Any) -> str:
    """Writes a list of shifts as their sum."""
    is_list = isinstance(entry, list | tuple) or np.ndim(entry) > 0
    return "+".join(map(str, entry)) or "-" if is_list else "".join(str(entry).split())


def _uncommented(text: str) -> str:
    """Removes the comments, which a spreadsheet's errors such as #N/A are not."""
    return re.sub(
        "(%|#(?!N/A|[A-Z/0]+[!?])).*", "", text.replace("\r\n", "\n").translate(_LINE_ENDS)
    )


def _spaced(text: str) -> str:
    """Leaves only spaces and line feeds between the words."""
    return re.sub(r"[^\S \n]", " ", text.translate(_SEPARATORS))


def _numbers(text: str) -> NDArray[np.int64]:
    """Reads the whole text at once, since a list of its words would be many times as large."""
    if wrong := re.search(r"[^0-9 \n]|[0-9]{10}", text):
        start = max(text.rfind(gap, 0, wrong.start()) for gap in " \n") + 1
        line, word = text.count("\n", 0, start) + 1, text[start:].split(maxsplit=1)[0]
        raise ValueError(f"line {line}: {checks.shown(word)} is not a whole number of 0 or more")
    return np.fromstring(text.strip(), np.int64, sep=" ")


def _from_qc(text: str) -> tuple[Matrix, list[int] | None]:
    """Reads AFF3CT's format: the columns, rows and lifting, the shifts, and any puncturing."""
    sizes, *lines = [line.split() for line in text.split("\n") if line.strip()] or [[]]
    if len(sizes) != 3 or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
        raise ValueError("a QC file starts with a line of its columns, its rows and its lifting")
    columns, rows, lifting = map(int, sizes)
    matrix = base_matrix(lines[:rows], lifting)
    if matrix.columns != columns or len(lines) not in (rows, rows + 1):
        raise ValueError(
            f"its first line gives {rows} rows of {columns} shifts, but it has {len(lines)} lines "
            f"of {matrix.columns}"
        )
    if len(lines) == rows:
        return matrix, None
    if len(lines[-1]) != columns or not {"1"} <= set(lines[-1]) <= {"0", "1"}:
        raise ValueError("its last line must have 1 for each column that is sent, and 0 for others")
    return matrix, [int(mark) for mark in lines[-1]]


def _from_alist(numbers: NDArray[Any]) -> Matrix:
    """Reads MacKay's format, whether or not zeros pad its lists, and either side first."""
    if len(numbers) < 4 or not 0 < min(numbers[:2]) <= max(numbers[:2]) <= MAX_CODE_BITS:
        raise ValueError(
            f"an alist starts with the numbers of columns and of rows, from 1 to {MAX_CODE_BITS}, "
            "and then their largest weights"
        )
    sizes = numbers[:2].tolist()
    names = ("column", "row") if sizes[0] >= sizes[1] else ("row", "column")
    *weights, lists = np.split(numbers[4:], np.cumsum(sizes))
    if len(weights[1]) < sizes[1]:
        raise ValueError(f"it ends before the weights of its {sum(sizes)} columns and rows do")
    ones = int(weights[0].sum())
    if ones != weights[1].sum():
        raise ValueError(
            f"the {names[0]}s' weights add up to {ones}, but the {names[1]}s' to "
            f"{weights[1].sum()}. Check them, and the sizes on the first line."
        )
    listed = lists[lists > 0] - 1
    if len(listed) not in (ones, 2 * ones) or not ones:
        raise ValueError(
            f"the weights call for {2 * ones} positions, but it lists {len(listed)}. It may be "
            "cut short, or count from 0 where an alist counts from 1."
        )

    # Some files leave out the second half, which only repeats the first.
    places = []
    for side, others in enumerate(listed.reshape(-1, ones)):
        owners = np.repeat(np.arange(sizes[side]), weights[side])
        if others.max() >= sizes[1 - side]:
            raise ValueError(
                f"{names[side]} {owners[others.argmax()] + 1} lists {names[1 - side]} "
                f"{others.max() + 1}, but there are only {sizes[1 - side]}"
            )
        row, column = (others, owners) if names[side] == "column" else (owners, others)
        places.append(np.sort(row * max(sizes) + column))
    for problem, wrong in [
        ("is listed twice", places[0][1:][np.diff(places[0]) == 0]),
        ("is in only one of the two halves", np.setxor1d(places[0], places[-1])),
    ]:
        if len(wrong):
            row, column = divmod(wrong[0], max(sizes))
            raise ValueError(f"the one in row {row + 1} and column {column + 1} {problem}")
    return _in_blocks(min(sizes), max(sizes), places[0])


def _in_blocks(rows: int, columns: int, places: NDArray[Any]) -> Matrix:
    """Finds the largest lifting that the ones allow, since the decoder's lanes run along it."""
    row, column = np.divmod(places, columns)
    common = math.gcd(rows, columns, len(places))

    def has_neighbours(lifting: int, step: int) -> bool:
        """In a circulant, each one has another below it and to its right."""
        below, right = (
            at - at % lifting + (at + 1) % lifting for at in (row[::step], column[::step])
        )
        moved = below * columns + right
        return np.array_equal(places.take(np.searchsorted(places, moved), mode="clip"), moved)

    for lifting in range(min(common, MAX_LIFTING), 1, -1):
        # A sample of the ones rules out most liftings.
        if common % lifting == 0 and has_neighbours(lifting, 1009) and has_neighbours(lifting, 1):
            top = row % lifting == 0
            return Matrix.of(
                lifting, columns // lifting, row[top], column[top] // lifting, column[top]
            )
    return Matrix.of(1, columns, row, column, column)
