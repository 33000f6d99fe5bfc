import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlcm import _core, checks
from mlcm.analysis.periodic import PeriodicDistances, memory_of, pattern_distances
from mlcm.analysis.workers import workers_for
from mlcm.codes.trellis_code import TrellisCode
from mlcm.constellations.constellation import Constellation

MAX_CODES_LOG2 = 36
MAX_PERIOD = 16

# The first jobs are small, as they have no bar to clear and must analyse many codes exactly.
FIRST_JOB_CODES, LARGEST_JOB_CODES = 2**8, 2**22


@dataclass(frozen=True)
class RankedCode:
    """Holds a code that `search_codes` found, and the distances by which it ranks."""

    polys: list[str]  # a row for each input, as a scheme file has them
    distances: PeriodicDistances


def search_codes(
    constellation: Any,
    states: int,
    period: int,
    inputs: int = 1,
    *,
    keep: int = 5,
    energy: float = 1.0,
    sample: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[RankedCode]:
    """Finds the best feed-forward codes, by periodic effective length and then by product
    distances.

    The rate is `inputs` over the constellation's label bits. All codes are tried, or `sample` of
    them. `workers` and `cluster` are as for `mlcm.ber`, and `progress` is given the share done.

    Codes of equal length rank by the sum of the logarithms of their product distances. Codes that
    differ only by a reversal in time, or by an order of the label bits that keeps all distances,
    are listed once. More than 2^36 codes are refused unless `sample` limits them.
    """
    points = Constellation(constellation)
    inputs = checks.integer(
        f"inputs, for {points.bits} label bits,", inputs, 1, max(points.bits - 1, 1)
    )
    period = checks.integer("period", period, 1, MAX_PERIOD)
    keep = checks.integer("keep", keep, 1, 1000)
    memory = memory_of(states)
    memories = [(memory + i) // inputs for i in range(inputs)]
    total = _codes_to_try(points.bits * (memory + inputs), sample)
    distances = pattern_distances(points, energy)
    if min(distances[1:]) == 0:
        raise ValueError("two labels of the constellation share a point")
    shape = memories, distances, _symmetries(distances), period

    best: list[RankedCode] = []

    def jobs() -> Iterator[tuple[Any, ...]]:
        first = 0
        while first < total:
            count = min(max(first // 4, FIRST_JOB_CODES), LARGEST_JOB_CODES, total - first)
            # The bar only spares work: a code below it could not have been kept.
            bar = (
                (best[-1].distances.length, best[-1].distances.score)
                if len(best) == keep
                else (0, -math.inf)
            )
            yield *shape, first, count, keep, *bar
            first += count

    done = 0
    with (
        workers_for(workers, cluster) as pool,
        contextlib.closing(pool.in_order(_job, jobs())) as results,
    ):
        for count, found in (result or (0, []) for result in results):
            for responses, products in found:
                code = TrellisCode(tuple(map(tuple, responses)), points.bits)
                best.append(
                    RankedCode(code.row_texts, PeriodicDistances.from_products(period, products))
                )
            best.sort(
                key=lambda code: (
                    -code.distances.length,
                    -round(code.distances.score, 7),
                    code.polys,
                )
            )
            del best[keep:]
            done += count
            if progress:
                progress(done / total)
    return best


def _job(*call: Any) -> tuple[int, Any]:
    return call[5], _core.search_codes(*call)


def _codes_to_try(bits: int, sample: int | None) -> int:
    if bits > 63 or (bits > MAX_CODES_LOG2 and sample is None):
        cure = "" if bits > 63 else ", or try a sample of them, such as 1e9"
        raise ValueError(
            f"there are 2^{bits} such codes, and more than 2^{MAX_CODES_LOG2} take too long. "
            f"Ask for fewer states or points{cure}."
        )
    return 2**bits if sample is None else min(checks.integer("sample", sample, 1, 2**40), 2**bits)


def _symmetries(distances: list[float]) -> list[list[int]]:
    """Returns the orders of the label bits that keep every distance, as maps of labels."""
    bits = len(distances).bit_length() - 1
    columns, values = np.arange(len(distances))[:, None] >> np.arange(bits) & 1, np.array(distances)
    maps = (columns @ (1 << np.array(order)) for order in itertools.permutations(range(bits)))
    return [labels.tolist() for labels in maps if (values[labels] == values).all()]
