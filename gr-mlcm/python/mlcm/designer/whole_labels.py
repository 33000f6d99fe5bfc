"""LDPC schemes in which one word spans several label bits, with and without shaping.

One long word usually beats a short one on each level, but which kind wins depends on the rate, the
length and the channel. So they are raced.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from mlcm.constellations.labellings import NAMED, full_name
from mlcm.designer.refining import WORKING_FER, frame_errors
from mlcm.designer.request import Request
from mlcm.designer.thresholds import threshold
from mlcm.designer.trials import Bench
from mlcm.schemes.loading import load

Content = dict[str, Any]

# The parity bits a symbol to try. Only the two signs can carry them, and the rest of those is data.
PARITIES = (1.76, 1.3, 0.9, 0.5)
HEATS, ERRORS = 5, 40


def rivals(request: Request) -> list[Content]:
    """Returns the scheme files that fit the request, with the unshaped one first."""
    fitting = []
    for content in _candidates(request):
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
        counts = bench.count(trials, ERRORS, ERRORS / WORKING_FER, start + share)
        if all(each.frames for each in counts):
            ranked = sorted(zip(map(frame_errors, counts), range(len(entrants)), strict=True))
            entrants = [entrants[index] for cost, index in ranked if cost < 4 * ranked[0][0]]
        if len(entrants) == 1:
            break
    return entrants[0], esn0_db


def _working_point(bench: Bench, content: Content, start_db: float, until: float) -> float:
    def trials(esn0_db: float) -> list[Any]:
        return [bench.scheme(content, esn0_db)]

    return round(threshold(bench, trials, start_db, WORKING_FER, 0, until)[0], 2)


def _candidates(request: Request) -> Iterator[Content]:
    shape, width = (request.name or "").split("-")[0], request.constellation.bits
    # The interleaver puts the data on the first label bits, so those should be the most reliable.
    symbols, gray = request.symbols, full_name(shape, "gray-signs-first")
    gray = gray if gray != shape else full_name(shape, "gray")
    if gray in NAMED:
        codes = [{"ldpc": {"k": request.bits}}, {"interleave": {"columns": width}}]
        levels = [{"codes": codes, "width": width}]
        yield {"constellation": gray, "symbols": symbols, "levels": levels}
    if f"{shape}-shaping" not in NAMED:
        return
    for parity in PARITIES:
        # Where the signal is strong enough, points 8 apart need no code.
        for coded in sorted({4, width}):
            k = round((coded - parity) * symbols)
            graph = 2 if k <= 3840 and k <= 0.7 * coded * symbols else 1
            uncoded = [{"uncoded": {}, "width": width - coded}] if coded < width else []
            yield {
                "constellation": gray if coded > 4 else f"{shape}-shaping",
                "symbols": symbols,
                "matcher": {"bits_per_symbol": request.bits / symbols},
                "levels": [{"ldpc": {"k": k, "graph": graph}, "width": coded}, *uncoded],
            }
