"""Labels for any points: set partitioning, and as near to Gray as they allow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]


def partitioned(points: Points) -> Points:
    """Labels by Ungerboeck's set partitioning: each bit in turn parts the nearest points."""
    if len(points) == 1:
        return points
    second = _halves(points)
    labelled = np.empty_like(points)
    labelled[0::2], labelled[1::2] = partitioned(points[~second]), partitioned(points[second])
    return labelled


def gray(points: Points) -> Points:
    """Labels so that neighbours differ in few bits: in one, on a circle or a rectangular grid."""
    steps = np.arange(len(points))
    around = np.empty_like(points)
    around[steps ^ steps >> 1] = points[np.argsort(np.angle(points), kind="stable")]
    starts = [_folded(points, axes) for axes in range(len(points).bit_length())]
    return min(map(_improved, [*starts, around]), key=lambda found: found[0])[1]


def _halves(points: Points) -> NDArray[np.bool_]:
    """Parts each pair in turn, the closest first, unless the halves could then not be equal."""
    group, side = np.arange(len(points)), np.ones(len(points), int)
    firsts, seconds = np.triu_indices(len(points), 1)
    distances = np.abs(points[firsts] - points[seconds])
    for pair in np.argsort(distances.round(5), kind="stable"):
        a, b = firsts[pair], seconds[pair]
        if group[a] != group[b]:
            joining = group == group[b]
            group[joining] = group[a]
            side[joining] *= -side[a] * side[b]
            if not _can_cancel(np.bincount(group, side).astype(int)):
                side[joining] *= -1
    return side != side[0]


def _can_cancel(surpluses: NDArray[Any]) -> bool:
    sums, sizes = 1, np.abs(surpluses).tolist()
    for size in sizes:
        sums |= sums << size
    return bool(sums >> sum(sizes) // 2 & 1)


def _folded(points: Points, across: int, signs: complex = 1 + 1j) -> Points:
    """Halves `across` times along x and then along y, the second half as the first's mirror."""
    if len(points) == 1:
        return points
    x, y = (signs.real * points.real).round(5), (signs.imag * points.imag).round(5)
    first, second = np.split(points[np.lexsort((y, x) if across else (x, y))], 2)
    mirrored = -signs.conjugate() if across else signs.conjugate()
    labelled = np.empty_like(points)
    labelled[0::2] = _folded(first, max(across - 1, 0), signs)
    labelled[1::2] = _folded(second, max(across - 1, 0), mirrored)
    return labelled


def _improved(points: Points) -> tuple[float, Points]:
    """Runs a binary switching algorithm, and returns its last cost and the points.

    It swaps labels while that lowers the bits by which near points differ.
    """
    labels = np.arange(len(points), dtype=np.uint8)
    differing = np.unpackbits((labels[:, None] ^ labels)[..., None], axis=-1).sum(axis=-1) * 1.0
    squares = np.abs(points[:, None] - points) ** 2
    nearest = max(np.median(np.sort(squares)[:, 1]), 1e-9)
    nearness = (1e4 * np.exp(-3 * squares / nearest)).round() * (differing > 0)
    points = points.copy()
    while True:
        moved = nearness @ differing  # the cost of the row's point under the column's label
        change = moved - moved.diagonal()[:, None] + nearness * differing
        change += change.T
        if change.min() >= 0:
            return moved.trace(), points
        pair = np.array(np.unravel_index(change.argmin(), change.shape))
        for table in (points, nearness, nearness.T):
            table[pair] = table[pair[::-1]]
