"""A constellation's points from a table of numbers."""

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.files.tables import Table

_ADVICE = "Head them real and imag, or magnitude and degrees, or write each point as 1-3j."


def points_in(table: Table) -> NDArray[np.complex128]:
    """Returns the points by label. docs/design.md lists the columns that are known."""
    rows = np.transpose([column.values for column in table.columns])
    count, width = rows.shape
    labels = np.sort(rows[:, 0].real)
    labelled = width > 1 and count > 1 and table.columns[0].is_real
    labelled = labelled and labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())
    if not any(column.meaning for column in table.columns):
        if count == 1 or (rows.imag.any() and not labelled):
            return rows.ravel()
        if width == 2 and not rows.imag.any():
            if labelled:
                raise ValueError(f"the first column may be labels or real parts. {_ADVICE}")
            return rows[:, 0] + 1j * rows[:, 1]

    columns = table.ordered(first_is_index=labelled)
    parts = {column.meaning: column.values for column in columns}
    if len(columns) == 1 and parts.keys() <= {None, "unknown", "amplitude", "real"}:
        if columns[0].meaning != "unknown" or not columns[0].is_real:
            return columns[0].values
    elif len(columns) == 2 and all(column.is_real for column in columns):
        if parts.keys() == {None}:
            return columns[0].values + 1j * columns[1].values
        if parts.keys() == {"real", "imaginary"}:
            return parts["real"] + 1j * parts["imaginary"]
        if parts.keys() == {"amplitude", "degrees"}:
            return parts["amplitude"] * np.exp(1j * np.radians(parts["degrees"].real))
        if parts.keys() == {"amplitude", "radians"}:
            return parts["amplitude"] * np.exp(1j * parts["radians"])
    headings = ", ".join(checks.shown(each.heading) for each in columns[:4] if each.heading)
    raise ValueError(
        f"cannot tell the points from the columns{' ' * bool(headings)}{headings}. {_ADVICE}"
    )
