"""Reads a constellation's points from a table of numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm.files import tables

_ADVICE = "Head them real and imag, or magnitude and degrees, or write each point as 1-3j."


def points_in(path: Path, text: str) -> NDArray[np.complex128]:
    """Returns the points by label, from a file's text. docs/design.md lists the known columns."""
    is_array = tables.is_array(path)
    table = tables.read_array(path) if is_array else tables.parse_table(text, _ADVICE, pairs=True)
    columns = table.columns(table.meanings or _usual_meanings(table))
    if "index" in columns and not _are_labels(columns.pop("index")):
        raise ValueError(f"the labels must be 0 to {len(table.rows) - 1}, each once")
    match sorted(columns):
        case ["amplitude"] | ["real"]:
            return columns.popitem()[1]
        case ["imag", "real"]:
            return columns["real"] + 1j * columns["imag"]
        case ["amplitude", "degrees"]:
            return columns["amplitude"] * np.exp(1j * np.radians(columns["degrees"].real))
        case ["amplitude", "radians"]:
            return columns["amplitude"] * np.exp(1j * columns["radians"])
    raise ValueError(f"cannot tell the points from the columns. {_ADVICE}")


def _usual_meanings(table: tables.Table) -> list[str]:
    """Says what columns without headings are."""
    width, is_real = table.rows.shape[1], not table.rows.imag.any()
    labelled = width > 1 and _are_labels(table.rows[:, 0])
    if width == 1 or (width == 2 and labelled and not is_real):
        return ["index"] * labelled + ["amplitude"]
    if width == 2 and labelled:
        raise ValueError(f"the first column may be labels or real parts. {_ADVICE}")
    if not is_real or width - labelled != 2:
        raise ValueError(f"cannot tell the points from the columns. {_ADVICE}")
    table.refuse_title_with(r"\b(deg|degrees?|radians?|angle|polar|magnitude|radius)\b", _ADVICE)
    return ["index"] * labelled + ["real", "imag"]


def _are_labels(column: NDArray[np.complex128]) -> bool:
    """Tells whether a column numbers its rows in any order: from 0, from 1, or in binary."""
    counted = np.arange(len(column))
    binary = [int(f"{label:b}") for label in counted]
    return any(np.array_equal(np.sort(column), each) for each in (counted, counted + 1, binary))
