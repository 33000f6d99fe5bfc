"""Reads tables of numbers, as spreadsheets, scripts and numpy write them."""

import contextlib
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.files.headings import Meaning, meaning_of

_EMPTY = ' \t,;|"\x1a'
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# A spreadsheet may write -1.5 as (1.5), which Python would read as positive.
_REAL_IN_BRACKETS = re.compile(r"\([\d\s.,eE+-]+\)")
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Column:
    """Holds a column's numbers. Its `meaning` is None if it has no heading."""

    values: NDArray[np.complex128]
    heading: str = ""
    meaning: Meaning | None = None

    @property
    def is_real(self) -> bool:
        return not self.values.imag.any()


@dataclass(frozen=True)
class Table:
    """Holds the columns that have numbers, and the lines of text above their headings."""

    columns: list[Column]
    title: str = ""

    def ordered(self, first_is_index: bool) -> list[Column]:
        """Returns the columns but for the indices, with their rows in the order of the first."""
        columns = list(self.columns)
        if first_is_index and columns[0].meaning in (None, "unknown"):
            columns[0] = replace(columns[0], meaning="index")
        indices = [each.values.real for each in columns if each.meaning == "index"]
        order = np.argsort(indices[0], kind="stable") if indices else slice(None)
        return [replace(c, values=c.values[order]) for c in columns if c.meaning != "index"]


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    is_comment: bool


@contextlib.contextmanager
def blamed(path: Path) -> Iterator[None]:
    """Puts the file's name in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def is_array(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


def read_array(path: Path) -> Table:
    try:
        # Mapped, so that a header cannot claim more memory than the file has numbers.
        stored = np.lib.format.open_memmap(path, "r")
        values = np.array(checks.numbers("it", stored, np.complex128))
    except OSError:
        raise
    except Exception:  # numpy passes on whatever parsing a header raises
        raise ValueError("this is not a numpy array of numbers") from None
    if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
        raise ValueError("the array must be a list or a table of finite numbers")
    return Table([Column(column) for column in values.reshape(len(values), -1).T])


def parse_table(text: str, pairs: bool = False) -> Table:
    """Finds the numbers and their headings. With `pairs`, a row such as 1,5 is two numbers."""
    lines = list(_lines(text))
    separator = _separator(lines, pairs)
    rows = [_cells(line, separator) for line in lines]
    first = next((i for i, row in enumerate(rows) if _is_data(lines[i], row)), None)
    if first is None:
        raise ValueError("there is no row of numbers")
    data = [
        (line, [*map(_number, row)])
        for line, row in zip(lines[first:], rows[first:], strict=True)
        if not line.is_comment
    ]
    used = sorted({i for _, values in data for i, value in enumerate(values) if value is not None})
    for line, values in data:
        if not used or any(i >= len(values) or values[i] is None for i in used):
            raise ValueError(
                f"line {line.number}: expected a finite number in each column, not "
                f"{checks.shown(line.text)}"
            )
    table = np.array([[values[i] for i in used] for _, values in data], complex)

    headings = _headings(lines[first - 1], separator, used, len(rows[first])) if first else []
    columns = [
        Column(values, heading, meaning_of(heading) if heading else None)
        for values, heading in zip(table.T, headings or [""] * len(used), strict=True)
    ]
    return Table(columns, "\n".join(line.text for line in lines[: first - bool(headings)]))


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), 1):
        is_comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())
        if not is_comment:
            line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
        if (line := line.lstrip("# ") if is_comment else line).strip(_EMPTY):
            yield _Line(number, line.rstrip(" \x1a"), is_comment)


def _separator(lines: list[_Line], pairs: bool) -> str:
    last = next((line.text for line in reversed(lines) if not line.is_comment), "")
    if mark := next((mark for mark in ";\t|" if mark in last), None):
        return mark
    # The spaces in 1 + 2j are within a number.
    spaced = re.search(r"[^,\s]\s+[^,\s]", re.sub(r"\s[+-]\s", "+", last))
    if spaced and "," not in re.sub(r"\d,\d", "", last) and '"' not in last:
        return " "
    return ";" if not pairs and _has_decimal_commas(lines) else ","


def _has_decimal_commas(lines: list[_Line]) -> bool:
    """Tells whether lines such as 1,5 are one number each."""
    is_number = [bool(_WITH_DECIMAL_COMMA.fullmatch(line.text.strip())) for line in lines]
    first = is_number.index(True) if any(is_number) else len(lines)
    above, below = lines[:first], [line for line in lines[first:] if not line.is_comment]
    if not below or sum(is_number) < len(below) or any(re.match(r"\s*\d+,", a.text) for a in above):
        return False
    if not all("," in line.text for line in below):
        return True
    headings = _cells(above[-1], ",") if above else []
    if len(headings) == 2 and (headings[1] or not above[-1].is_comment):
        return False
    steps = np.diff([float(line.text.partition(",")[0]) for line in below])
    if len(headings) != 1 and len(steps) > 1 and (steps == 1).all():
        raise ValueError(
            f"line {below[0].number}: {checks.shown(below[0].text)} may be one number or two. "
            "Put a heading above each column."
        )
    return True


def _cells(line: _Line, separator: str) -> list[str]:
    if separator == " ":
        cells = re.sub(r"\s+([+-])\s+", r"\1", line.text).split()
    else:
        try:
            cells = next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise ValueError(f"line {line.number}: this is not a row of a table") from None
    return [cell.strip(" \t\"'") for cell in cells]


def _number(cell: str) -> complex | None:
    if _REAL_IN_BRACKETS.fullmatch(cell):
        return None
    joined = re.sub(r"\s*([+-])\s*", r"\1", cell) if " " in cell else cell
    try:
        value = complex(joined.lower().replace(",", ".").replace("i", "j"))
    except ValueError:
        return None
    # Python reads a lone j as a number, but I is a heading.
    return value if np.isfinite(value) and cell not in ("i", "I", "J") else None


def _is_data(line: _Line, cells: list[str]) -> bool:
    """Tells data from a heading. A row with a bad value is data too."""
    numeric = [
        _number(cell) is not None
        or cell.lower().lstrip("+-") in ("nan", "inf")
        or bool(_SPREADSHEET_ERROR.match(cell) or _REAL_IN_BRACKETS.fullmatch(cell))
        for cell in cells
        if cell
    ]
    return not line.is_comment and any(numeric) and (numeric[0] or 2 * sum(numeric) >= len(numeric))


def _headings(line: _Line, separator: str, used: list[int], width: int) -> list[str]:
    """Returns a heading for each column that is used, or none if the line is only a remark."""
    cells = _cells(line, separator)
    if width == 1:
        cells = [line.text.strip(_EMPTY)]
    elif separator == " " and len(cells) != width:
        # A unit in brackets belongs to the word before it; failing that, wide gaps part headings.
        cells = re.split(r"\s+(?![\s(\[])", line.text.strip())
        cells = cells if len(cells) == width else re.split(r"\s{2,}", line.text.strip())
    headings = [cells[i] if i < len(cells) else "" for i in used]
    too_few = len(used) > 1 and sum(map(bool, cells)) == 1 and bool(cells[0])
    unknown = all(meaning_of(heading) == "unknown" for heading in headings if heading)
    return [] if too_few or (unknown and line.is_comment) else headings
