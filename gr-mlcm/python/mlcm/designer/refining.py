"""Improves a design by simulation: first each level by itself, and then the whole."""

import math
import time
from collections.abc import Callable

from mlcm.designer.families import LevelCode
from mlcm.designer.rules import cheapest
from mlcm.designer.thresholds import threshold
from mlcm.designer.trials import Bench
from mlcm.simulation.counts import Counts

ROUNDS = ("sizes", "styles", "sizes", "sizes", "styles")
ERRORS = 150


def frame_errors(counts: Counts) -> float:
    """Counts one error more than was seen, so that what was hardly tried does not win."""
    return -math.log1p(-(counts.frame_errors + 1) / (counts.frames + 1.1))


def unequal_errors(counts: Counts) -> float:
    """Returns a cost whose least sum has about as many wrong bits on each level."""
    return ((counts.bit_errors + 1) / (counts.frames + 1e-3)) ** 3


def refine_levels(
    bench: Bench,
    levels: list[LevelCode],
    esn0_db: float,
    cost: Callable[[Counts], float],
    resize: bool,
    until: float,
) -> tuple[list[LevelCode], float]:
    """Gives the better codes, and the Es/N0 at which they were chosen."""
    rounds = [kind for kind in ROUNDS if resize or kind == "styles"]
    for done, kind in enumerate(rounds):
        share = (until - time.monotonic()) / (len(rounds) - done)
        end = time.monotonic() + share
        esn0_db = _working_point(bench, levels, esn0_db, end - 0.6 * share)
        menus = [
            _other_sizes(bench, code, 0.75**done)
            if kind == "sizes"
            else _other_styles(bench, code, resize)
            for code in levels
        ]
        tried = [(level, code) for level, menu in enumerate(menus) for code in menu]
        trials = [bench.alone(code, level, esn0_db) for level, code in tried]
        counts = bench.count(trials, ERRORS, 2 * ERRORS / bench.working_fer, end)
        if not all(each.frames for each in counts):
            continue
        priced: list[list[tuple[int, float, LevelCode]]] = [[] for _ in levels]
        for (level, code), found in zip(tried, counts, strict=True):
            # A change must earn its place by more than luck.
            handicap = 1 if code == levels[level] else 1 + 1 / math.sqrt(found.frame_errors + 1)
            priced[level].append((code.bits, cost(found) * handicap, code))
        levels = _trimmed(bench, cheapest(priced, bench.request.bits, 0), resize)
    return levels, esn0_db


def refine_whole(
    bench: Bench, first: list[LevelCode], levels: list[LevelCode], esn0_db: float, until: float
) -> tuple[list[LevelCode], float]:
    """Races the rule's own design, the refined one, and that with bits moved between two levels."""
    family, start = bench.request.family, time.monotonic()
    esn0_db, _ = threshold(
        bench,
        lambda db: [bench.whole(levels, db)],
        esn0_db - 0.15,
        bench.working_fer,
        0,
        start + 0.25 * (until - start),
    )
    entrants = [levels, first]
    large = [i for i, code in enumerate(levels) if 0.03 < code.bits / family.symbols < 0.97]
    for other in large[1:]:
        for moved in (family.symbols // 100 + 1, -family.symbols // 100):
            entrants.append(changed := list(levels))
            for index, more in ((large[0], moved), (other, -moved)):
                changed[index] = family.near(levels[index].bits + more, levels[index].style)[0]
    entrants = [e for e in entrants if sum(code.bits for code in e) >= bench.request.bits]

    field = [(Counts(), entrant) for entrant in entrants]
    for heats_left in (3, 2, 1):
        end = time.monotonic() + (until - time.monotonic()) / heats_left
        trials = [bench.whole(entrant, esn0_db) for _, entrant in field]
        counts = bench.count(trials, ERRORS, 2 * ERRORS / bench.working_fer, end)
        field = [(old + new, entrant) for (old, entrant), new in zip(field, counts, strict=True)]
        field = sorted(field, key=lambda entry: frame_errors(entry[0]))[: max(len(field) // 2, 2)]
    return field[0][1], esn0_db


def _working_point(bench: Bench, levels: list[LevelCode], start_db: float, until: float) -> float:
    return round(
        threshold(
            bench,
            lambda db: [bench.alone(code, level, db) for level, code in enumerate(levels)],
            start_db,
            bench.working_fer,
            0,
            until,
        )[0],
        2,
    )


def _other_sizes(bench: Bench, code: LevelCode, reach: float) -> list[LevelCode]:
    family = bench.request.family
    step = max(round(reach * 0.3 * math.sqrt(family.symbols)), 1)
    sizes = [code.bits + step * times for times in (-2, -1, 1, 2)]
    return [code, *(other for size in sizes for other in family.near(size, code.style))]


def _other_styles(bench: Bench, code: LevelCode, resize: bool) -> list[LevelCode]:
    family = bench.request.family
    others = [
        other for style in family.styles(code.bits) for other in family.near(code.bits, style)
    ]
    return [code, *(other for other in others if resize or other.bits == code.bits)]


def _trimmed(bench: Bench, levels: list[LevelCode], resize: bool) -> list[LevelCode]:
    """Takes the bits beyond those asked for from the first level that can lose exactly those."""
    excess = sum(code.bits for code in levels) - bench.request.bits
    for index, code in enumerate(levels if excess and resize else []):
        for smaller in bench.request.family.near(code.bits - excess, code.style):
            if smaller.bits == code.bits - excess:
                return [*levels[:index], smaller, *levels[index + 1 :]]
    return levels
