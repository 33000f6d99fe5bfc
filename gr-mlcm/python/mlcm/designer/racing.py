"""Races whole schemes against each other."""

import contextlib
import time
from collections.abc import Iterable
from typing import Any

from mlcm.designer.refining import frame_errors
from mlcm.designer.thresholds import threshold
from mlcm.designer.trials import Bench
from mlcm.schemes.loading import load

Content = dict[str, Any]

HEATS, ERRORS = 5, 40


def loadable(candidates: Iterable[Content]) -> list[Content]:
    """Returns the scheme files whose codes fit their frames."""
    fitting = []
    for content in candidates:
        with contextlib.suppress(ValueError):
            load(content)
            fitting.append(content)
    return fitting


def race(
    bench: Bench, entrants: list[Content], esn0_db: float, until: float
) -> tuple[Content, float]:
    """Returns the scheme that loses the fewest frames, and an Es/N0 near its threshold.

    Each heat finds where the leader starts to fail, and drops those that are far worse there.
    """
    for heats_left in range(HEATS, 0, -1):
        start = time.monotonic()
        share = (until - start) / heats_left
        esn0_db = _working_point(bench, entrants[0], esn0_db, start + 0.5 * share)
        trials = [bench.scheme(content, esn0_db) for content in entrants]
        counts = bench.count(trials, ERRORS, ERRORS / bench.working_fer, start + share)
        if all(each.frames for each in counts):
            ranked = sorted(zip(map(frame_errors, counts), range(len(entrants)), strict=True))
            entrants = [entrants[index] for cost, index in ranked if cost < 4 * ranked[0][0]]
        if len(entrants) == 1:
            break
    return entrants[0], esn0_db


def _working_point(bench: Bench, content: Content, start_db: float, until: float) -> float:
    def trials(esn0_db: float) -> list[Any]:
        return [bench.scheme(content, esn0_db)]

    return round(threshold(bench, trials, start_db, bench.working_fer, 0, until)[0], 2)
