"""Finds the Es/N0 at which a frame error rate is reached."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from mlcm.designer.trials import Bench, Trial
from mlcm.simulation.counts import Counts

FIRST_ERRORS = 12


@dataclass(frozen=True)
class Measured:
    esn0_db: float
    counts: list[Counts]  # of the trials whose errors add up

    @property
    def fer(self) -> float:
        return 1 - math.prod(1 - each.frame_errors / each.frames for each in self.counts)


def threshold(
    bench: Bench,
    trials_at: Callable[[float], list[Trial]],
    start_db: float,
    target: float,
    errors: int,
    until: float,
) -> tuple[float, tuple[Measured, Measured] | None]:
    """Walks until two points lie on either side of `target`, and closes in with more errors.

    Gives the best guess, and the two points that it lies between if the time was enough.
    """
    points: dict[float, list[Counts]] = {}
    guess, step, wanted, around = start_db, 0.15, FIRST_ERRORS, None
    while time.monotonic() < until:
        db = round(guess, 2)
        counts = bench.count(trials_at(db), wanted, 1.5 * wanted / target, until)
        # A point that was cut short would pass for a good one.
        if all(each.frame_errors >= 3 or each.frames * target >= 3 for each in counts):
            earlier = points.get(db, [Counts()] * len(counts))
            points[db] = [a + b for a, b in zip(earlier, counts, strict=True)]
        elif not points:
            break
        measured = [Measured(db, points[db]) for db in sorted(points)]
        failing = [point for point in measured if point.fer > target]
        passing = [p for p in measured if not failing or p.esn0_db > failing[-1].esn0_db]
        if not (failing and passing):
            around = None
            guess = failing[-1].esn0_db + step if failing else passing[0].esn0_db - step
            step = min(2 * step, 3) if wanted == FIRST_ERRORS else 0.05
            continue
        around = failing[-1], passing[0]
        guess = _between(*around, target)
        if around[1].esn0_db - around[0].esn0_db < 0.35:
            if wanted >= errors:
                break
            wanted, step = min(2 * wanted, errors), 0.05
    return guess, around


def _between(worse: Measured, better: Measured, target: float) -> float:
    if better.fer == 0 or worse.fer > 0.9:
        return (worse.esn0_db + better.esn0_db) / 2
    share = math.log(worse.fer / target) / math.log(worse.fer / better.fer)
    return worse.esn0_db + share * (better.esn0_db - worse.esn0_db)
