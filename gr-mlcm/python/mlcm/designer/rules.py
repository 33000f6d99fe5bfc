"""How the rules share a frame's bits among the levels, before anything is simulated."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mlcm.constellations.capacity import HIGHEST_DB, LOWEST_DB, capacities
from mlcm.designer.families import LevelCode
from mlcm.designer.request import LEAST_REDUNDANCY, Request

RULES = ("capacity", "balanced-distance", "hamming-distance", "equal-error")
DISTANCE_RULES = ("balanced-distance", "hamming-distance")

# A level of n bits is given n C - DEVIATIONS sqrt(n V) - n LOSS min(1, 4 V): the first allowance is
# for the frame's luck, and the second for the code's distance from an ideal one.
DEVIATIONS, LOSS = 2.75, 0.02

# The least sum of products to so steep a power has the largest least product, and then the next.
_STEEP = -16

Item = TypeVar("Item")


def capacity_split(request: Request) -> tuple[NDArray[np.float64], float]:
    """Returns the bits of each level, and the Es/N0 at which they add up to the frame's."""
    grid, n = np.arange(LOWEST_DB, HIGHEST_DB, 0.02), request.symbols
    found = capacities(request.constellation, grid, request.channel)
    allowed = DEVIATIONS * np.sqrt(found.variances / n) + LOSS * np.minimum(4 * found.variances, 1)
    bits = n * np.maximum(found.levels - allowed, 0)
    enough = np.flatnonzero(bits.sum(axis=1) >= request.bits)
    at = enough[0] if len(enough) else -1
    return bits[at] * request.bits / bits[at].sum(), float(grid[at])


def without_idle_levels(request: Request, by_distance: bool) -> Request:
    """Leaves out a lowest level that can carry next to nothing, and with it half of the points."""
    while request.bits <= (request.constellation.bits - 1 - LEAST_REDUNDANCY) * request.symbols:
        even_share = request.bits / request.constellation.bits
        lowest = even_share / 2 if by_distance else capacity_split(request)[0][0]
        if lowest >= request.family.least_rate * request.symbols:
            break
        request = request.without_lowest_level()
    return request


def distance_split(request: Request, euclidean: bool) -> NDArray[np.float64]:
    """Raises the least product of a code's distance and, if `euclidean`, its level's squared."""
    points, distances = request.constellation.points, request.family.distances()
    unit = math.lcm(*(rate.denominator for rate in distances))
    labels = np.arange(len(points))
    squares, differing = np.abs(points[:, None] - points) ** 2, labels[:, None] ^ labels
    menus = []
    for level in range(request.constellation.bits):
        least = float(squares[differing % 2 ** (level + 1) == 2**level].min()) if euclidean else 1
        menus.append(
            [(int(rate * unit), (d * least) ** _STEEP, rate) for rate, d in distances.items()]
        )
    # A frame's bits were rounded up, which must not cost a whole step of the menu.
    rates = cheapest(menus, math.ceil((request.bits - 1 + 1e-6) * unit / request.symbols), 0)
    return np.array(rates, float) * request.bits / float(sum(rates))


def nearest_codes(
    request: Request, split: Sequence[float] | NDArray[np.float64]
) -> list[LevelCode]:
    """Picks the codes nearest to the sizes.

    A bit too many or too few counts for more on a level that has few bits or few checks.
    """
    family, n = request.family, request.symbols
    menus = []
    for bits in split:
        shifts = [0, *(sign * 2**power for power in range(n.bit_length()) for sign in (1, -1))]
        codes = [code for shift in shifts for code in family.near(bits + shift)]
        room = min(bits, n - bits) + 1
        menus.append([(code.bits, (code.bits - bits) ** 2 / room, code) for code in codes])
    return cheapest(menus, request.bits, 1)


def cheapest(
    menus: Sequence[Sequence[tuple[int, float, Item]]], need: int, excess_cost: float
) -> list[Item]:
    """Picks one of each menu's (size, cost, item), with sizes that add up to `need` or more.

    This is a multiple-choice knapsack problem, solved by dynamic programming over the sum.
    """
    best: dict[int, tuple[float, list[Item]]] = {0: (0.0, [])}
    for index, menu in enumerate(menus):
        most_to_come = sum(max(size for size, _, _ in later) for later in menus[index + 1 :])
        extended: dict[int, tuple[float, list[Item]]] = {}
        for total, (cost, chosen) in best.items():
            for size, more, item in menu:
                known = extended.get(total + size, (math.inf,))[0]
                if total + size + most_to_come >= need and cost + more < known:
                    extended[total + size] = cost + more, [*chosen, item]
        best = dict(sorted(extended.items(), key=lambda entry: entry[1][0])[:4000])
    return best[min(best, key=lambda total: best[total][0] + excess_cost * (total - need))][1]
