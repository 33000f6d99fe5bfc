"""Reads a channel's gains from a table of numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mlcm.checks import blamed
from mlcm.checks.text import read_text
from mlcm.files import tables

MAX_BYTES = 2**27
_ADVICE = "Head the gains amplitude, power or dB, or else real and imag."

# "Levels in dB" is about the column, and "measured at 10 dB" is not.
_DECIBELS = r"(?<![\d.] )(?<![a-z\d.])db"


def read_gains(path: Path) -> NDArray[np.complex128]:
    """Reads one gain for each symbol. docs/error-rates.md lists the columns that are known."""
    with blamed(path):
        if not tables.is_array(path):
            return _gains(tables.parse_table(read_text(path, MAX_BYTES), _ADVICE))
        rows = tables.read_array(path).rows
        if rows.shape[1] > 1:
            raise ValueError("the array must have one number for each symbol, real or complex")
        return rows[:, 0]


def _gains(table: tables.Table) -> NDArray[np.complex128]:
    columns = table.columns(table.meanings or _usual_meanings(table))
    # The receiver knows the gains, so their phases change nothing.
    sizes = sorted(columns.keys() - {"index", "phase", "degrees", "radians"})
    if sizes == ["imag", "real"]:
        return columns["real"] + 1j * columns["imag"]
    if len(sizes) != 1 or sizes == ["imag"]:
        raise ValueError(f"cannot tell what the columns are. {_ADVICE}")
    meaning, values = sizes[0], columns[sizes[0]]
    if meaning == "db":
        table.refuse_title_with(r"\b(loss|attenuation)\b", "Head it loss dB, or change the title.")
    if meaning in ("db", "loss"):
        return 10 ** (values.real.clip(-400, 400) / (20 if meaning == "db" else -20)) + 0j
    if meaning != "real" and not values.imag.any():
        if (least := values.real.min()) < 0:
            raise ValueError(
                f"cannot tell whether {least:g} is in dB. Head the gains dB, or real if they "
                "are amplitudes with a sign."
            )
        table.refuse_title_with(_DECIBELS + r"|\bpower\b" * (not table.meanings), _ADVICE)
    return np.sqrt(values) if meaning == "power" else values


def _usual_meanings(table: tables.Table) -> list[str]:
    """Says what columns without headings are. A first of two is an index if it rises evenly."""
    steps = np.diff(table.rows[:, 0].real)
    if table.rows.shape[1] == 1:
        return ["amplitude"]
    if table.rows.shape[1] == 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2):
        return ["index", "amplitude"]
    raise ValueError(f"cannot tell what the columns are. {_ADVICE}")
