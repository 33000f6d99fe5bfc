"""Gains from a table of numbers."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.files import tables
from mlcm.schemes.text import read_text

MAX_BYTES = 2**27
_ADVICE = "Head the gains amplitude, power or dB, or else real and imag."


def read_gains(path: Path) -> NDArray[np.complex128]:
    """Reads one gain for each symbol. docs/error-rates.md lists the columns that are known."""
    with tables.blamed(path):
        if not tables.is_array(path):
            return _gains(tables.parse_table(read_text(path, MAX_BYTES)))
        table = tables.read_array(path)
        if len(table.columns) > 1 and len(table.columns[0].values) > 1:
            raise ValueError("the array must have one number for each symbol, real or complex")
        return np.concatenate([column.values for column in table.columns])


def _gains(table: tables.Table) -> NDArray[np.complex128]:
    first, count = table.columns[0], len(table.columns)
    if len(first.values) == 1 and count > 3:
        row = np.concatenate([column.values for column in table.columns])
        return _sizes(tables.Column(row), table.title)
    steps = np.diff(first.values.real)
    counts_rows = len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2)
    columns = table.ordered(first_is_index=count > 1 and counts_rows)
    for column in columns:
        if column.meaning == "unknown":
            raise ValueError(
                f"cannot tell the unit from the heading {checks.shown(column.heading)}. {_ADVICE}"
            )
    parts = {column.meaning: column.values for column in columns}
    if len(columns) == 2 and parts.keys() == {"real", "imaginary"}:
        return parts["real"] + 1j * parts["imaginary"]
    # The receiver knows the gains, so their phases change nothing.
    sizes = [each for each in columns if each.meaning not in ("phase", "degrees", "radians")]
    if len(sizes) != 1 or sizes[0].meaning == "imaginary":
        raise ValueError(f"cannot tell what the columns are. {_ADVICE}")
    return _sizes(sizes[0], table.title)


def _sizes(column: tables.Column, title: str) -> NDArray[np.complex128]:
    values, meaning = column.values, column.meaning
    if meaning in ("db", "loss", "power") and not column.is_real:
        raise ValueError(f"the numbers under {checks.shown(column.heading)} must be real")
    if meaning in ("db", "loss"):
        return 10 ** (values.real.clip(-400, 400) / (20 if meaning == "db" else -20)) + 0j
    if meaning != "real" and column.is_real:
        if (least := values.real.min()) < 0:
            raise ValueError(
                f"cannot tell whether {least:g} is in dB. Head the gains dB, or real if they "
                "are amplitudes with a sign."
            )
        # "Levels in dB" is about the column, and "measured at 10 dB" is not.
        if re.search(r"(?<![\d.] )(?<![a-z\d.])db", title, re.IGNORECASE):
            raise ValueError(f"the title speaks of dB, but no column is headed so. {_ADVICE}")
    return np.sqrt(values) if meaning == "power" else values
