"""Gains from a file, as spreadsheets and scripts write them."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.schemes.text import read_text

MAX_BYTES = 2**27

# What a heading says that its column holds. The first pattern that fits counts.
_MEANINGS = {
    "db": r"\bdb\b",
    "degrees": r"deg|°",
    "radians": r"\brad",
    "phase": r"phase|angle|\barg\b",
    "power": r"power|\^2|²",
    "real": r"\b(re|real|i)\b",
    "imaginary": r"\b(im|imag|imaginary|q)\b",
    "gain": r"gain|magnitude|\bmag\b|amplitude|response|\babs\b|\bh\b",
    "index": r"carrier|index|freq|\bhz\b|symbol|\bbin\b|\bk\b|\bn\b",
}

Row = tuple[int, list[str]]


def read_gains(path: Path) -> NDArray[np.complex128]:
    """Reads one gain for each symbol. docs/error-rates.md lists the columns that are known."""
    if path.suffix.lower() == ".npy":
        try:
            return checks.numbers("gains", np.load(path, allow_pickle=False), np.complex128)
        except (ValueError, EOFError):
            raise ValueError(f"{path}: this is not a numpy array of numbers") from None
    try:
        return _gains(_rows(read_text(path, MAX_BYTES)))
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _rows(text: str) -> list[Row]:
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), 1)
    ]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;|"\x1a')]
    last = next((line for _, line in reversed(lines) if not line.lstrip().startswith("#")), "")
    separator = next((mark for mark in ";\t|" if mark in last), None)
    if separator is None:
        separator = (
            " "
            if re.search(r"[^,\s]\s+[^,\s]", last) and "," not in re.sub(r"\d,\d", "", last)
            else ","
        )
    if separator == "," and _one_column_of_decimal_commas([line for _, line in lines]):
        separator = ";"
    rows = []
    for number, line in lines:
        quoted = re.sub(
            r'"[^"]*"', lambda match: match[0].replace(separator, "\0"), line.lstrip("# ")
        )
        cells = quoted.split(None if separator == " " else separator)
        cells = [cell.replace("\0", separator).strip(" \t\"'") for cell in cells]
        is_comment = line.lstrip().startswith("#")
        rows.append((number, ["#" + cells[0], *cells[1:]] if is_comment and cells else cells))
    return [row for row in rows if row[1]]


def _one_column_of_decimal_commas(lines: list[str]) -> bool:
    """Tells whether lines such as 1,5 are one number each, going by the heading."""
    numeric = [
        line for line in lines if re.fullmatch(r"\s*[+-]?\d+(,\d+)?([eE][+-]?\d+)?\s*", line)
    ]
    above = lines[: lines.index(numeric[0])] if numeric else lines
    below = [line for line in lines[len(above) :] if not line.lstrip().startswith("#")]
    if (
        not numeric
        or len(numeric) < len(below)
        or any(re.match(r"\s*\d+,", line) for line in above)
    ):
        return False
    return not above or len([cell for cell in above[-1].split(",") if _meaning(cell)]) < 2


def _number(cell: str) -> complex | None:
    try:
        value = complex(re.sub(r"i(?=\)?$)", "j", cell.replace(",", ".").replace(" ", "")))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def _meaning(heading: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=dB)|_", " ", heading).lower()
    return next((name for name, pattern in _MEANINGS.items() if re.search(pattern, words)), None)


def _gains(rows: list[Row]) -> NDArray[np.complex128]:
    def is_data(cells: list[str]) -> bool:
        """Tells data from a heading. A row with a bad value is data too."""
        filled = [cell for cell in cells if cell]
        numeric = [_number(cell) is not None or cell.lower() in ("nan", "inf") for cell in filled]
        return (
            any(numeric)
            and not cells[0].startswith("#")
            and (numeric[0] or 2 * sum(numeric) >= len(filled))
        )

    first = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None:
        raise ValueError("there is no row of numbers")
    data = [
        (number, [*map(_number, cells)])
        for number, cells in rows[first:]
        if not cells[0].startswith("#")
    ]
    used = sorted({i for _, values in data for i, value in enumerate(values) if value is not None})
    for number, values in data:
        if not used or any(i >= len(values) or values[i] is None for i in used):
            found = checks.shown(" ".join(dict(rows)[number]))
            raise ValueError(f"line {number}: expected a finite number in each column, not {found}")
    table = np.array([[values[i] for i in used] for _, values in data], complex)
    if len(table) == 1 and len(used) > 3:
        return table[0]

    headings = rows[first - 1][1] if first else []
    meanings = [_meaning(headings[i]) if i < len(headings) else None for i in used]
    return _combined(table, meanings)


def _combined(table: NDArray[np.complex128], meanings: list[str | None]) -> NDArray[np.complex128]:
    steps = np.diff(table[:, 0].real)
    counts_rows = (
        len(meanings) > 1
        and len(steps) > 0
        and steps[0] > 0
        and np.allclose(steps, steps[0], rtol=1e-2)
    )
    if meanings[0] is None and counts_rows:
        meanings[0] = "index"
    if "index" in meanings and len(meanings) > 1:
        table = table[np.argsort(table[:, meanings.index("index")].real, kind="stable")]
    kept = [i for i, meaning in enumerate(meanings) if meaning != "index"]
    columns = {meanings[i] or "gain": table[:, i] for i in kept}

    if len(columns) == len(kept):
        if columns.keys() == {"real", "imaginary"}:
            return columns["real"] + 1j * columns["imaginary"]
        # The receiver knows the gains, so their phases change nothing.
        sizes = {
            name: column
            for name, column in columns.items()
            if name not in ("phase", "degrees", "radians")
        }
        if sizes.keys() == {"db"}:
            return 10 ** (sizes["db"].real.clip(-400, 400) / 20) + 0j
        if sizes.keys() == {"power"} and (sizes["power"].real >= 0).all():
            return np.sqrt(sizes["power"])
        if len(sizes) == 1 and sizes.keys() <= {"gain", "real"}:
            return next(iter(sizes.values()))
    raise ValueError(
        "cannot tell what the columns are. Head them gain, power or dB, or else real and imag."
    )
