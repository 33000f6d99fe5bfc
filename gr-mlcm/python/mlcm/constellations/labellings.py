"""The constellations that have names, as lists of points by label, not yet scaled."""

import cmath
import itertools
import math

import numpy as np

from mlcm import _core, checks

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
    return checks.real("lam", lam, 0, 0.5)


def core_mapping(name: str) -> _core.Mapping:
    return MAPPINGS[checks.choice("mapping", name, MAPPINGS)]


def hierarchical(lam: float, mapping: str = "gray") -> list[complex]:
    """Returns QPSK on label bits 0 and 1, with a layer `lam` times as large on bits 2 and 3."""
    return _core.hierarchical_points(checked_lam(lam), core_mapping(mapping))


def _labelled(points: list[complex], gray: bool) -> list[complex]:
    """Labels points in their order, by counting or by the binary reflected Gray code."""
    steps = sorted(range(len(points)), key=lambda step: step ^ step >> 1 if gray else step)
    return [points[step] for step in steps]


def _star8() -> list[complex]:
    """Returns four points at (+-1, +-1) and four further out on the axes, Gray-coded by angle."""
    radii = 1 + math.sqrt(3), math.sqrt(2)
    return _labelled([cmath.rect(radii[step % 2], step * math.pi / 4) for step in range(8)], True)


def _psk(bits: int, gray: bool) -> list[complex]:
    return _labelled([cmath.rect(1, 2 * math.pi * step / 2**bits) for step in range(2**bits)], gray)


def _ask(bits: int, gray: bool) -> list[complex]:
    return _labelled([complex(x) for x in range(1 - 2**bits, 2**bits, 2)], gray)


def _square_qam(bits: int, gray: bool) -> list[complex]:
    """Returns a square QAM. Each pair of label bits is one digit of the column and the row."""
    side, points = 2 ** (bits // 2), np.zeros(2**bits, complex)
    x, y = np.indices((side, side))
    low, high = (x ^ x >> 1, y ^ y >> 1) if gray else (x ^ y, x)
    digits = range(bits // 2)[:: -1 if gray else 1]
    labels = sum((low >> d & 1 | (high >> d & 1) << 1) << 2 * i for i, d in enumerate(digits))
    points[labels] = 2 * x - side + 1 + 1j * (2 * y - side + 1)
    return points.tolist()


def _natural_qam(bits: int) -> list[complex]:
    """Returns a square QAM whose even label bits count the columns, and the odd ones the rows."""
    side = 2 ** (bits // 2)
    x, y = (
        sum((np.arange(2**bits) >> 2 * digit + axis & 1) << digit for digit in range(bits // 2))
        for axis in (0, 1)
    )
    return np.asarray(2 * x - side + 1 + 1j * (2 * y - side + 1)).tolist()


def _for_shaping(bits: int) -> list[complex]:
    """Labels square QAM so that a code on the lowest four bits leaves points 8 apart on each axis.

    The label bits take turns between the axes. An axis's first two are a Gray code of its place
    modulo 8, and only the second of them changes with the sign, so only that may carry parity.
    """
    side, points = 2 ** (bits // 2), [0j] * 2**bits

    def spread(x: int) -> int:
        ring = abs(x) // 4
        digits = [x % 8 in (3, 5), x % 8 in (5, 7), (ring ^ ring >> 1) & 1, ring >> 1]
        return sum(digit << 2 * i for i, digit in enumerate(digits))

    for x, y in itertools.product(range(1 - side, side, 2), repeat=2):
        points[spread(x) | spread(y) << 1] = complex(x, y)
    return points


# ETSI EN 302 307-1, figures 9 to 12: the ring of each point, from the innermost, and its angle in
# degrees. They are in the order of the standard's labels, whose highest bit is sent first.
# fmt: off
_DVB_POINTS: dict[int, list[tuple[int, float]]] = {
    4: [(0, 45), (0, -45), (0, 135), (0, -135)],
    8: [(0, 45), (0, 0), (0, 180), (0, -135), (0, 90), (0, -45), (0, 135), (0, -90)],
    16: [(1, 45), (1, -45), (1, 135), (1, -135), (1, 15), (1, -15), (1, 165), (1, -165),
         (1, 75), (1, -75), (1, 105), (1, -105), (0, 45), (0, -45), (0, 135), (0, -135)],
    32: [(1, 45), (1, 75), (1, -45), (1, -75), (1, 135), (1, 105), (1, -135), (1, -105),
         (2, 22.5), (2, 67.5), (2, -45), (2, -90), (2, 135), (2, 90), (2, -157.5), (2, -112.5),
         (1, 15), (0, 45), (1, -15), (0, -45), (1, 165), (0, 135), (1, -165), (0, -135),
         (2, 0), (2, 45), (2, -22.5), (2, -67.5), (2, 157.5), (2, 112.5), (2, 180), (2, -135)],
}
# fmt: on


def _dvb(bits: int, radii: list[float]) -> list[complex]:
    """Label bit 0 is the standard's highest, since a level's first code bit goes there."""
    table = _DVB_POINTS[2**bits]
    places = [table[int(f"{label:0{bits}b}"[::-1], 2)] for label in range(2**bits)]
    return [cmath.rect(radii[ring], math.radians(angle)) for ring, angle in places]


def apsk(ratios: object) -> list[complex]:
    """Returns DVB-S2's 16APSK or 32APSK, from the radii of its outer rings over the innermost's."""
    listed = ratios if isinstance(ratios, list | tuple) else [ratios]
    if len(listed) not in (1, 2):
        raise ValueError("give one ratio of radii for 16 points, or two for 32")
    radii = [1.0]
    for ratio in listed:
        radii.append(checks.real("a ring's radius", ratio, radii[-1] + 0.01, 100))
    return _dvb(len(radii) + 2, radii)


NAMED = {
    "bpsk": from_grid("0 1"),
    "qpsk": from_grid("2 3 \n 0 1"),
    **{
        f"{shape}{2**bits}-{labels}": build(bits, labels == "gray")
        for shape, build, sizes in [
            ("ask", _ask, range(2, 7)),
            ("psk", _psk, range(2, 9)),
            ("qam", _square_qam, [2, 6, 8, 10, 12]),
        ]
        for bits in sizes
        for labels in ("partitioned", "gray")
    },
    **{f"qam{2**bits}-shaping": _for_shaping(bits) for bits in (4, 6, 8)},
    **{f"qam{2**bits}-natural": _natural_qam(bits) for bits in (4, 6, 8)},
    "psk4-dvb": _dvb(2, [1]),
    "psk8-dvb": _dvb(3, [1]),
    "apsk16": apsk(2.85),
    "apsk32": apsk([2.84, 5.27]),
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
    "qam16-gray-signs-first": from_grid("""
        13  9  8 12
         5  1  0  4
         7  3  2  6
        15 11 10 14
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
    "cross128-partitioned": from_grid("""
          .   .  77  78 113 114 125 126  97  98   .   .
          .   .  76  79 112 115 124 127  96  99   .   .
         21  22  73  74 101 102 121 122 117 118 105 106
         20  23  72  75 100 103 120 123 116 119 104 107
         17  18  29  30  33  34  45  46  81  82  93  94
         16  19  28  31  32  35  44  47  80  83  92  95
          5   6  25  26  53  54  41  42  69  70  89  90
          4   7  24  27  52  55  40  43  68  71  88  91
          1   2  13  14  49  50  61  62  65  66 109 110
          0   3  12  15  48  51  60  63  64  67 108 111
          .   .   9  10  37  38  57  58  85  86   .   .
          .   .   8  11  36  39  56  59  84  87   .   .
    """),
    "cross128-quasi-gray": from_grid("""
          .   .  66   2  34  98  99  35   3  67   .   .
          .   .  82  18  50 114 115  51  19  83   .   .
         42 106  90  26  58 122 123  59  27  91 107  43
         10  74  94  30  62 110 111  63  31  95  75  11
         22  86  78  14  46 126 127  47  15  79  87  23
          6  70 102  38  54 118 119  55  39 103  71   7
          4  68 100  36  52 116 117  53  37 101  69   5
         20  84  76  12  44 124 125  45  13  77  85  21
          8  72  92  28  60 108 109  61  29  93  73   9
         40 104  88  24  56 120 121  57  25  89 105  41
          .   .  80  16  48 112 113  49  17  81   .   .
          .   .  64   0  32  96  97  33   1  65   .   .
    """),
}


def full_name(name: str, labels: str = "partitioned") -> str:
    """Completes a name such as "qam16", and leaves any other as it is."""
    for known in (f"{name.lower()}-{labels}", f"{name.lower()}-quasi-{labels}"):
        if known in NAMED:
            return known
    return name.lower()
