"""The constellations that have names, as lists of points by label, not yet scaled."""

import cmath
import math

from mlcm import _core, arguments

MAPPINGS = {
    "gray": _core.Mapping.GRAY,
    "balanced": _core.Mapping.BALANCED,
    "additive": _core.Mapping.ADDITIVE,
}


def from_grid(text: str) -> list[complex]:
    """Reads labels laid out as their points are: rows from the top, a dot where there is none."""
    grid = [line.split() for line in text.strip().splitlines()]
    if not grid or any(len(row) != len(grid[0]) for row in grid):
        raise ValueError("every row of a grid needs as many entries; write . where no point is")
    placed = [
        (entry, complex(2 * x - len(row) + 1, len(grid) - 1 - 2 * y))
        for y, row in enumerate(grid)
        for x, entry in enumerate(row)
        if entry != "."
    ]
    points = dict(placed)
    for label in range(len(placed)):
        if str(label) not in points:
            raise ValueError(
                f"a grid of {len(placed)} points needs each label from 0 to {len(placed) - 1} "
                f"once, but {label} is missing"
            )
    return [points[str(label)] for label in range(len(placed))]


def checked_lam(lam: float) -> float:
    return arguments.real("lam", lam, 0, 0.5)


def core_mapping(name: str) -> _core.Mapping:
    return MAPPINGS[arguments.choice("mapping", name, MAPPINGS)]


def hierarchical(lam: float, mapping: str = "gray") -> list[complex]:
    """QPSK on label bits 0 and 1, and a layer `lam` times as large on bits 2 and 3."""
    return _core.hierarchical_points(checked_lam(lam), core_mapping(mapping))


def _star8() -> list[complex]:
    """Four points at (+-1, +-1) and four further out on the axes, Gray-coded by angle."""
    points = [0j] * 8
    for step in range(8):
        radius = math.sqrt(2) if step % 2 else 1 + math.sqrt(3)
        points[step ^ step >> 1] = cmath.rect(radius, step * math.pi / 4)
    return points


NAMED = {
    "bpsk": from_grid("0 1"),
    "qpsk": from_grid("2 3 \n 0 1"),
    "psk8-partitioned": [cmath.rect(1, label * math.pi / 4) for label in range(8)],
    "star8": _star8(),
    "qam16-gray": from_grid("""
        11  9  8 10
         3  1  0  2
         7  5  4  6
        15 13 12 14
    """),
    "qam16-gray-magnitudes-first": from_grid("""
         7  6  2  3
         5  4  0  1
        13 12  8  9
        15 14 10 11
    """),
    "qam16-gray-nested": from_grid("""
         3  1  5  7
         2  0  4  6
        10  8 12 14
        11  9 13 15
    """),
    "qam16-partitioned": from_grid("""
         5  6  9 10
         4  7  8 11
         1  2 13 14
         0  3 12 15
    """),
    "cross32-partitioned": from_grid("""
         . 26 13 14 25  .
         8 19 28 31 16 11
         5 22  1  2 21  6
         4 23  0  3 20  7
         9 18 29 30 17 10
         . 27 12 15 24  .
    """),
    "cross32-quasi-gray": from_grid("""
         .  5 21 20  4  .
        23 19 17 16 18 22
         7  3  1  0  2  6
        15 11  9  8 10 14
        31 27 25 24 26 30
         . 13 29 28 12  .
    """),
}
