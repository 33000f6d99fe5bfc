"""Reads the points of a scheme file."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mlcm.checks.fields import Field
from mlcm.constellations.constellation import Constellation, unscaled_points
from mlcm.constellations.labellings import apsk, from_grid, hierarchical

MAX_POINTS = 4096


def read_points(field: Field) -> NDArray[np.complex128]:
    """Returns the points by label, not yet scaled, and known to make a constellation."""
    points: object = field.value
    if isinstance(field.value, Constellation):
        points = field.value.points
    elif isinstance(field.value, Mapping):
        kind, table = field.one_of(["grid", "points", "hierarchical", "apsk"])
        if kind == "points":
            points = [point.point() for point in table.items("point", MAX_POINTS)]
        elif kind == "apsk":
            with table.blamed():
                points = apsk(table.guess())
        elif kind == "hierarchical":
            settings = {
                name: each.guess() for name, each in table.mapping(["lam"], ["mapping"]).items()
            }
            with table.blamed():
                points = hierarchical(**settings)
        else:
            grid = table.text()
            with table.blamed():
                points = from_grid(grid)
    elif isinstance(field.value, list):
        points = [point.point() for point in field.items("point", MAX_POINTS)]
    with field.blamed():
        Constellation(points)
    return unscaled_points(points)
