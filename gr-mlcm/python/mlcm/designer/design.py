import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import yaml

from mlcm import checks
from mlcm.analysis.workers import workers_for
from mlcm.constellations.capacity import capacity_limit, entropy, normal_approximation
from mlcm.constellations.constellation import Constellation
from mlcm.designer import polar, racing, refining, rules, whole_labels
from mlcm.designer.racing import Content
from mlcm.designer.request import Request
from mlcm.designer.thresholds import threshold
from mlcm.designer.trials import Bench
from mlcm.schemes.loading import FORMAT, load
from mlcm.schemes.scheme import Scheme

TARGET_FER = 1e-2
LOWEST_FER, HIGHEST_FER = 1e-6, 0.1

# Candidates are compared at this multiple of the target, since errors come sooner there, but not
# below the second number, where they would come too rarely to tell the candidates apart.
WORKING_FACTOR, LOWEST_WORKING_FER = 3, 3e-3

# A polar scheme is first tried this far from the normal approximation.
POLAR_GAP_DB = 0.5

CONFIRMING_ERRORS = 200
MOST_SECONDS = 7 * 24 * 3600

Begin = Callable[[str, float], float]


@dataclass(frozen=True)
class Design:
    """Holds a designed scheme. Decibels are of Eb/N0, and the threshold is for its `fer`."""

    scheme: Scheme
    text: str  # of the scheme file
    threshold_db: float | None  # None if the time was too short to measure it
    limit_db: float  # of the constellation, at the scheme's rate
    points: list[dict[str, Any]]  # the two that the threshold lies between
    fer: float
    bound_db: float | None  # the normal approximation at that FER, where it holds


def design(
    constellation: Any,
    bits_per_symbol: float,
    symbols: int,
    *,
    channel: str = "awgn",
    family: str = "turbo",
    rule: str = "capacity",
    fer: float = TARGET_FER,
    seconds: float = 120,
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Design:
    """Designs a multilevel scheme that carries at least `bits_per_symbol`. See docs/design.md.

    `constellation` is what `Constellation` takes, or a name without labels such as "qam16".
    `bits_per_symbol` runs from 0.125 to 0.0625 short of the label's bits. `symbols` runs from 64
    (56 for convolutional codes) to 100,000, or for polar codes from 16 to 8192. `channel` is
    "awgn", or "rayleigh" with independent, known gains.

    `family` is one of these:

    - "turbo".
    - "ldpc" takes the 5G codes, with BCH on nearly clean levels. With the capacity rule and a named
      constellation it also tries one word across all label bits, and on 16, 64 and 256QAM shaped
      schemes. The best is returned with its own labels, and a shaped scheme with the limit of its
      own probabilities.
    - "polar" takes no rule. It compares CRCs of 11 and 16 bits, or takes the longer for a `fer`
      below 1e-4. Named square QAM gets natural labels, and in fading Gray labels are tried too.
    - "convolutional" has 64 states and one pass.
    - "reed-solomon" adds inner convolutional codes where they help.

    `rule` shares the bits among the levels:

    - "capacity" gives a level nC - 2.75 sqrt(nV) - 0.02 n min(1, 4V) bits, for its capacity C and
      its information variance V. The two terms allow for the finite length and for a practical
      code. Simulation then moves bits between the levels.
    - "equal-error" starts in the same way, and then evens out the levels' wrong bits.
    - "balanced-distance" evens out Hamming distance times squared Euclidean distance.
    - "hamming-distance" evens out Hamming distance alone. The distances are those of each
      Reed-Solomon word, and for turbo and LDPC codes those of the convolutional family.

    Every rule screens puncturing patterns and interleavers on each level alone, with the lower
    levels known. If the lowest level could carry next to nothing, half of the points are left out.

    `fer` is the frame error rate to aim for, from 1e-6 to 0.1. Candidates are compared at three
    times that, but not below 3e-3. `workers` and `cluster` are as for `ber`. `progress` is given
    the share of the `seconds` used and what is being done.
    """
    start = time.monotonic()
    asked = Request.checked(constellation, bits_per_symbol, symbols, family, channel)
    rule = checks.choice("rule", rule, rules.RULES)
    if asked.family_name == "polar" and rule != "capacity":
        raise ValueError(f"a polar code shares out its own bits, so it takes no {rule} rule")
    fer = checks.real("fer", fer, LOWEST_FER, HIGHEST_FER)
    seconds = checks.real("seconds", seconds, 0, MOST_SECONDS)
    seed = checks.integer("seed", seed, 0, 2**64 - 1)
    doing = ""

    def tick() -> None:
        if progress:
            progress(min((time.monotonic() - start) / max(seconds, 1e-3), 1), doing)

    def begin(step: str, share: float) -> float:
        """Names the next step, and returns when `share` of all the time will have passed."""
        nonlocal doing
        doing = step
        return start + share * seconds

    with workers_for(workers, cluster) as pool:
        bench = Bench(asked, pool, seed, tick, max(WORKING_FACTOR * fer, LOWEST_WORKING_FER))
        if asked.family_name == "polar":
            chosen, esn0_db = _by_polar_race(bench, fer, begin)
        else:
            chosen, esn0_db = _level_by_level(bench, rule, begin)
        esn0_db, around = threshold(
            bench,
            lambda db: [bench.scheme(chosen, db)],
            esn0_db + 0.05,
            fer,
            CONFIRMING_ERRORS,
            begin("measuring the result", 0.97),
        )

    family = asked.family_name.replace("ldpc", "LDPC")
    title = f"{family} codes{f' by the {rule} rule' * (family != 'polar')}, for {asked.channel}"
    content = {"format": FORMAT, "title": title[0].upper() + title[1:]} | chosen
    scheme = load(content)
    rate = scheme.info_bits / scheme.symbols
    per_bit = 10 * math.log10(rate)
    points = scheme.constellation if "matcher" in chosen else asked.constellation
    return Design(
        scheme,
        yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None),
        esn0_db - per_bit if around else None,
        capacity_limit(points, min(rate, entropy(points) - 0.001), asked.channel),
        [{"ebn0_db": p.esn0_db - per_bit} | p.counts[0].report() for p in around or []],
        fer,
        _bound_db(asked, points, rate, fer),
    )


def _level_by_level(bench: Bench, rule: str, begin: Begin) -> tuple[Content, float]:
    """Returns the best scheme file found, and an Es/N0 near its threshold."""
    asked, by_distance = bench.request, rule in rules.DISTANCE_RULES
    request = rules.without_idle_levels(asked, by_distance)
    split, esn0_db = rules.capacity_split(request)
    if by_distance:
        split = rules.distance_split(request, euclidean=rule == "balanced-distance")
    first, bench = rules.nearest_codes(request, split), replace(bench, request=request)

    iterated = rule == "capacity" and bool(request.family.decoder)
    rivals = whole_labels.rivals(asked) if (asked.family_name, rule) == ("ldpc", "capacity") else []
    cost = refining.unequal_errors if rule == "equal-error" else refining.frame_errors
    until = begin("trying codes on each level", 0.25 if rivals else 0.4 if iterated else 0.7)
    levels, esn0_db = refining.refine_levels(bench, first, esn0_db, cost, not by_distance, until)
    if iterated:
        until = begin("trying whole schemes", 0.7)
        levels, esn0_db = refining.refine_whole(bench, first, levels, esn0_db, until)
    if not rivals:
        return request.content(levels), esn0_db
    until = begin("trying words across the levels", 0.7)
    return racing.race(bench, [*rivals, request.content(levels)], esn0_db, until)


def _by_polar_race(bench: Bench, fer: float, begin: Begin) -> tuple[Content, float]:
    """Returns the same, for the polar family."""
    request = bench.request
    points, rate = request.constellation, request.bits / request.symbols
    ebn0_db = _bound_db(request, points, rate, bench.working_fer)
    if ebn0_db is None:
        ebn0_db = capacity_limit(points, min(rate, points.bits - 0.001), request.channel)
    esn0_db = ebn0_db + 10 * math.log10(rate) + POLAR_GAP_DB
    until = begin("trying labels and CRCs", 0.4)
    return racing.race(bench, polar.entrants(request, fer), esn0_db, until)


def _bound_db(request: Request, points: Constellation, rate: float, fer: float) -> float | None:
    with contextlib.suppress(ValueError):
        return normal_approximation(points, rate, request.symbols, fer, request.channel)
    return None


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # scheme files have none
