import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import yaml

from mlcm import checks
from mlcm.analysis.workers import workers_for
from mlcm.constellations.capacity import capacity_limit, entropy
from mlcm.designer import refining, rules, whole_labels
from mlcm.designer.request import Request
from mlcm.designer.thresholds import threshold
from mlcm.designer.trials import Bench
from mlcm.schemes.loading import FORMAT, load
from mlcm.schemes.scheme import Scheme

TARGET_FER = 1e-2
CONFIRMING_ERRORS = 200
MOST_SECONDS = 7 * 24 * 3600


@dataclass(frozen=True)
class Design:
    """Holds a designed scheme. Decibels are of Eb/N0, and the threshold is for an FER of 1e-2."""

    scheme: Scheme
    text: str  # of the scheme file
    threshold_db: float | None  # None if the time was too short to measure it
    limit_db: float  # of the constellation, at the scheme's rate
    points: list[dict[str, Any]]  # the two that the threshold lies between


def design(
    constellation: Any,
    bits_per_symbol: float,
    symbols: int,
    *,
    channel: str = "awgn",
    family: str = "turbo",
    rule: str = "capacity",
    seconds: float = 120,
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Design:
    """Designs a multilevel scheme that carries at least `bits_per_symbol`. See docs/design.md.

    `constellation` is what `Constellation` takes, or a name without labels such as "qam16".
    `family` is "turbo", "ldpc", "convolutional" or "reed-solomon". `rule` is "capacity",
    "balanced-distance", "hamming-distance" or "equal-error". `workers` and `cluster` are as for
    `ber`. `progress` is given the share of the `seconds` used and what is being done.
    """
    start = time.monotonic()
    asked = Request.checked(constellation, bits_per_symbol, symbols, family, channel)
    rule = checks.choice("rule", rule, rules.RULES)
    seconds = checks.real("seconds", seconds, 0, MOST_SECONDS)
    seed = checks.integer("seed", seed, 0, 2**64 - 1)

    def tick() -> None:
        if progress:
            progress(min((time.monotonic() - start) / max(seconds, 1e-3), 1), doing)

    with workers_for(workers, cluster) as pool:
        by_distance = rule in rules.DISTANCE_RULES
        request = rules.without_idle_levels(asked, by_distance)
        split, esn0_db = rules.capacity_split(request)
        if by_distance:
            split = rules.distance_split(request, euclidean=rule == "balanced-distance")
        first = rules.nearest_codes(request, split)

        bench, doing = Bench(request, pool, seed, tick), "trying codes on each level"
        iterated = rule == "capacity" and bool(request.family.decoder)
        rivals = (
            whole_labels.rivals(asked) if (family.lower(), rule) == ("ldpc", "capacity") else []
        )
        cost = refining.unequal_errors if rule == "equal-error" else refining.frame_errors
        levels, esn0_db = refining.refine_levels(
            bench,
            first,
            esn0_db,
            cost,
            not by_distance,
            start + seconds * (0.25 if rivals else 0.4 if iterated else 0.7),
        )
        if iterated:
            doing = "trying whole schemes"
            levels, esn0_db = refining.refine_whole(
                bench, first, levels, esn0_db, start + 0.7 * seconds
            )
        chosen = request.content(levels)
        if rivals:
            doing = "trying words across the levels"
            chosen, esn0_db = whole_labels.race(
                bench, [*rivals, chosen], esn0_db, start + 0.7 * seconds
            )
        doing = "measuring the result"
        esn0_db, around = threshold(
            bench,
            lambda db: [bench.scheme(chosen, db)],
            esn0_db + 0.05,
            TARGET_FER,
            CONFIRMING_ERRORS,
            start + 0.97 * seconds,
        )

    title = (
        f"{family.lower().replace('ldpc', 'LDPC')} codes by the {rule} rule, for {request.channel}"
    )
    content = {"format": FORMAT, "title": title[0].upper() + title[1:]} | chosen
    scheme = load(content)
    rate = scheme.info_bits / scheme.symbols
    per_bit = 10 * math.log10(rate)
    points = scheme.constellation if "matcher" in chosen else asked.constellation
    return Design(
        scheme,
        yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None),
        esn0_db - per_bit if around else None,
        capacity_limit(points, min(rate, entropy(points) - 0.001), request.channel),
        [{"ebn0_db": p.esn0_db - per_bit} | p.counts[0].report() for p in around or []],
    )


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # scheme files have none
