"""Puncturing patterns for the 64-state code, ranked by free distance."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

POLYS = (0o171, 0o133, 0o165, 0o117, 0o135, 0o147, 0o173, 0o125)
STATES = 64
TRIED, KEPT = 300, 4


@dataclass(frozen=True)
class Punctured:
    rows: tuple[str, ...]  # one for each of the first POLYS
    free_distance: int


@functools.cache
def best_patterns(rate: Fraction) -> list[Punctured]:
    """Returns patterns, the best first.

    Among equals, that is the one whose long error events gain weight fastest.
    """
    steps, outputs = rate.numerator, max(math.ceil(1 / rate), 2)
    rng = np.random.default_rng(0)
    # Every step sends its likeliest output, and the other places go by lot.
    lots = rng.random((TRIED, steps, outputs))
    lots += lots == lots.max(axis=2, keepdims=True)
    ranks = (-lots).reshape(TRIED, -1).argsort(axis=1).argsort(axis=1)
    patterns = np.unique(ranks < rate.denominator, axis=0).reshape(-1, steps, outputs)
    free, growth = _distances(patterns)
    return [
        Punctured(tuple("".join(map(str, row * 1)) for row in patterns[i].T), int(free[i]))
        for i in np.lexsort((-growth, -free))[:KEPT]
        if free[i]
    ]


def _distances(patterns: NDArray[np.bool_]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns the least weight of an error event (0 if catastrophic), and of a long open one."""
    count, steps, outputs = patterns.shape
    registers = np.arange(2 * STATES)  # the newest input on top, so the next state is this // 2
    sent = np.array([[(r & poly).bit_count() % 2 for r in range(2 * STATES)] for poly in POLYS])
    weights = (patterns @ sent[:outputs]).astype(np.float32).transpose(1, 0, 2)

    free, open_events = np.full(count, np.inf), np.full((count, STATES), np.inf, np.float32)
    for step in range(steps * 40 + 20):
        open_events[:, 0] = 0 if step < steps else np.inf
        branches = open_events[:, registers % STATES] + weights[step % steps]
        free = np.minimum(free, branches[:, 1])
        open_events = np.minimum(branches[:, 0::2], branches[:, 1::2])
    growth = open_events[:, 1:].min(axis=1)
    return np.where(growth >= free, free, 0), growth
