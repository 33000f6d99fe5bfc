"""Reads tables of numbers. A table is read whole, or refused by the line that is at fault."""

import contextlib
import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm import checks

# The known headings, in lower case and with spaces for punctuation. The first match counts.
_DECIBELS = r"(?!.*(noise|interference))(?!.*\b\d+ ?db).*\b(db(fs|[mwcriu]|.?v)?|decibels?)\b.*"
_HEADINGS = {
    "loss": rf"(?=.*\b(loss|att|atten|attenuation)\b){_DECIBELS}",
    "db": _DECIBELS,
    "power": r"power( gain)?( m?w)?|(gain )?m?w|h 2",
    "amplitude": r"(gains?|amplitudes?|magnitude|mag|abs|response|h|points?|radius)( gain| m?v)?",
    "real": r"real|re|i|x|in ?phase",
    "imag": r"imag(inary)?|im|q|y|quadrature",
    "degrees": r"(phase |angle )?(in )?(deg|degrees?|°)",
    "radians": r"(phase |angle )?(in )?(rad|radians?)",
    "phase": r"phase|angle",
    "index": r"((sub)?carrier|symbol|bin|tone|label)( index| number)?|index|idx|k|n|bits"
    r"|(f|freq|frequency)( in)?( [kmg]?hz)?|[kmg]?hz",
}
_FILLERS = ("channel", "linear", "measured", "normalised", "normalized", "part", "complex")

Line = tuple[int, str]  # its number, from 1, and its text


@dataclass(frozen=True)
class Table:
    """Holds a table's numbers, what its headings say of the columns, and the text above them."""

    rows: NDArray[np.complex128]
    meanings: list[str] = field(default_factory=list)  # keys of _HEADINGS; none without headings
    title: str = ""

    def columns(self, meanings: list[str]) -> dict[str, NDArray[np.complex128]]:
        """Returns the columns by their meanings, with the rows in the order of the first index."""
        for meaning, column in zip(meanings, self.rows.T, strict=True):
            if meaning != "index" and meanings.count(meaning) > 1:
                raise ValueError(f"two columns are headed {meaning}. Remove one.")
            if meaning != "amplitude" and column.imag.any():
                raise ValueError(f"the numbers of the {meaning} column must be real")
        rows = self.rows
        if "index" in meanings:
            rows = rows[np.argsort(rows[:, meanings.index("index")].real)]
            index = rows[:, meanings.index("index")].real
            if len(twice := index[1:][np.diff(index) == 0]):
                raise ValueError(f"two rows have the index or label {twice[0]:g}")
        return {meaning: rows[:, meanings.index(meaning)] for meaning in meanings}

    def refuse_title_with(self, pattern: str, advice: str) -> None:
        """Refuses a title that gives a unit, since only a heading is obeyed."""
        if word := re.search(pattern, self.title, re.IGNORECASE):
            raise ValueError(f"the title speaks of {word[0]}, but no column is headed so. {advice}")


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
    return Table(values.reshape(values.size if len(values) == 1 else len(values), -1))


def parse_table(text: str, advice: str, pairs: bool = False) -> Table:
    """Reads the numbers and their headings. `advice` says which headings the caller takes.

    With `pairs`, a row such as 1,5 is always two numbers, and never one with a decimal comma.
    """
    lines = [
        (number, re.sub(r"(?<=\d)\s+#\s.*", "", line).strip(" \x1a"))
        for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), 1)
        if line.strip(' \t,;"\x1a')
    ]
    plain = [line for line in lines if not _is_comment(line)]
    separator = _separator(plain[-1]) if plain else ","
    starts = (i for i, line in enumerate(plain) if _is_number(_filled(line, separator)[0]))
    if (start := next(starts, None)) is None:
        raise ValueError("there is no row of numbers. A unit belongs in the heading.")
    above, data = lines[: lines.index(plain[start])], plain[start:]
    if separator == "," and not pairs and _has_decimal_commas(above, data):
        separator = ";"
    rows = _numbers(data, separator)
    meanings, title = _headings(above, separator, rows, advice)
    if not meanings and rows.shape[1] == 1 and not rows.imag.any() and data[0][1][-1] in ",;":
        raise ValueError(f"line {data[0][0]}: column 2 is empty. {advice}")
    return Table(rows.T if len(rows) == 1 and not meanings else rows, meanings, title)


def _is_comment(line: Line) -> bool:
    """Tells a comment from data, which a spreadsheet's error such as #N/A is."""
    return bool(re.match(r"\s*#(?!N/A|[A-Z/0]+[!?])", line[1]))


def _separator(line: Line) -> str:
    """Returns the separator that parts a line into numbers, or else the first that it has."""
    present = [mark for mark in ";\t, " if mark in line[1]]
    fitting = [mark for mark in present if all(map(_is_number, _filled(line, mark)))]
    chosen = (fitting or present or [","])[0]
    return "," if chosen == " " and len(_filled(line, " ")) == 1 else chosen


def _cells(line: Line, separator: str) -> list[str]:
    text = line[1].lstrip("# \t") if _is_comment(line) else line[1]
    text = re.sub(r"(?<=\d) +([+-]) +", r"\1", text)  # as in 1 + 2j
    if separator == " ":
        # A unit in brackets belongs to the word before it.
        return re.split(r"\s+(?![\s]|[(\[][^\d+-])", text.replace('"', "").strip())
    try:
        [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        raise ValueError(f"line {line[0]}: this is not a row of a table") from None
    return [cell.strip() for cell in cells]


def _filled(line: Line, separator: str) -> list[str]:
    return [cell for cell in _cells(line, separator) if cell] or [""]


def _number(cell: str) -> complex:
    """Reads a real or complex number, or returns NaN."""
    # Python would take the heading J for a number, and an accountant's (1.5) for a positive one.
    if not re.fullmatch(r"[iIJ]|\([^ij]*\)|.*(_|,\D|,$).*", cell):
        with contextlib.suppress(ValueError):
            return complex(cell.lower().replace(",", ".").replace("i", "j"))
    return complex("nan")


def _is_number(cell: str) -> bool:
    return bool(np.isfinite(_number(cell)))


def _has_decimal_commas(above: list[Line], data: list[Line]) -> bool:
    """Tells whether lines such as 1,5 are one number each, and refuses to guess."""
    if not all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", text) for _, text in data):
        return False
    meanings = [*map(_meaning, _filled(above[-1], ","))] if above else [None]
    if len(meanings) > 1 and any(meanings):
        return False
    steps = np.diff([float(text.partition(",")[0]) for _, text in data])
    may_be_indices = all("," in text for _, text in data) and abs(np.sign(steps).sum()) == len(
        steps
    )
    if may_be_indices and not (len(meanings) == 1 and meanings[0]):
        raise ValueError(
            f"line {data[0][0]}: {checks.shown(data[0][1])} may be one number or two. "
            "Put a heading above each column."
        )
    return True


def _numbers(data: list[Line], separator: str) -> NDArray[np.complex128]:
    """Reads every cell, but for the columns that are empty in all rows."""
    cells = [_cells(line, separator) for line in data]
    used = sorted({place for row in cells for place, cell in enumerate(row) if cell})
    has_points = any("." in text for _, text in data)
    values = []
    for (number, _), row in zip(data, cells, strict=True):
        for place in used:
            cell = row[place] if place < len(row) else ""
            values.append(_number(cell))
            if not np.isfinite(values[-1]):
                problem = f"is {checks.shown(cell)}, not a finite number" if cell else "is empty"
                raise ValueError(f"line {number}: column {place + 1} {problem}")
            if has_points and "," in cell:
                raise ValueError(f"line {number}: {cell} has a comma, but the table has points")
    return np.array(values, np.complex128).reshape(len(data), -1)


def _headings(
    above: list[Line], separator: str, rows: NDArray[np.complex128], advice: str
) -> tuple[list[str], str]:
    """Returns the meanings of the columns, if a line heads them, and the rest of the text."""
    width, stray = rows.shape[1], None
    for line in reversed(above):
        names = _filled(line, separator)
        if width == 1 and _meaning(names[0]) != "index" and _meaning(line[1]):  # as "Gain, dB"
            names = [line[1]]
        elif len(names) == width - 1 and line[1].startswith(separator):  # pandas heads no index
            names.insert(0, "index")
        elif len(names) == width + 1 and _is_comment(line) and _meaning(names[0]) == "index":
            del names[0]  # AFF3CT's files name a column of labels, and have none
        meanings = [meaning for name in names if (meaning := _meaning(name))]
        if _is_comment(line):
            is_heading = len(meanings) == len(names) >= min(width, 2)
        else:
            # Complex numbers have no unit, so words above them may be a title.
            is_title = not meanings and rows.imag.any() and re.search(r"[^\W\d]{3}", line[1])
            is_heading = (width in (1, len(names)) and not is_title) or len(meanings) > 1
        if not is_heading:
            stray = stray or (None if _is_comment(line) else line)
            continue
        if unknown := [name for name in names if not _meaning(name)]:
            raise ValueError(
                f"line {line[0]}: {checks.shown(unknown[0])} is neither a number nor a known "
                f"heading. {advice} Start a title with #."
            )
        if stray:
            raise ValueError(f"line {stray[0]}: {checks.shown(stray[1])} is not a row of numbers")
        if len(names) != width:
            filled = checks.counted(width, "column has", "columns have")
            raise ValueError(
                f"line {line[0]}: there are {len(names)} headings, but {filled} numbers"
            )
        return meanings, "\n".join(other[1] for other in above if other != line)
    return [], "\n".join(text for _, text in above)


def _meaning(heading: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=D[bB])", " ", heading[:200]).lower()
    words = re.findall(r"[°%]|(?:[^\W_]|\ufffd)+", spaced.replace("²", " 2"))
    text = " ".join(word for word in words if word not in _FILLERS)
    return next((name for name, known in _HEADINGS.items() if re.fullmatch(known, text)), None)
