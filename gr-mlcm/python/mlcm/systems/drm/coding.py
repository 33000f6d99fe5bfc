"""DRM's multilevel codes as ordinary schemes. They include the energy dispersal."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme

POLYS = "133 171 145 133"
TAIL_STEPS = 6
MAX_CELLS = 2**14

# By rate: a row for each output, and a column for each step.
PUNCTURING = {
    "1/4": "1 1 1 1",
    "3/10": "111 111 111 100",
    "1/3": "1 1 1 0",
    "4/11": "1111 1111 1110 0000",
    "1/2": "1 1 0 0",
    "4/7": "1111 1010 0100 0000",
    "3/5": "111 101 000 000",
    "2/3": "11 10 00 00",
    "8/11": "11111111 10010010 00000000 00000000",
    "3/4": "111 100 000 000",
    "4/5": "1111 1000 0000 0000",
    "7/8": "1111111 1000000 0000000 0000000",
    "8/9": "11111111 10000000 00000000 00000000",
}

# The output and step of each bit that a tail sends beyond its first two outputs.
TAIL_EXTRAS = [(2, step) for step in (0, 3, 1, 4, 2, 5)] + [(3, step) for step in (0, 3, 1, 5, 2)]

# By protection level: the rates of the levels, but for a hierarchical one.
RATES = {
    "16qam": ["1/3 2/3", "1/2 3/4"],
    "64qam": ["1/4 1/2 3/4", "1/3 2/3 4/5", "1/2 3/4 7/8", "2/3 4/5 8/9"],
    "hmsym": ["3/10 3/5", "4/11 8/11", "4/7 7/8", "2/3 8/9"],
    "hmmix": [
        "1/4 3/10 1/2 3/5 3/4",
        "1/3 4/11 2/3 8/11 4/5",
        "1/2 4/7 3/4 7/8 7/8",
        "2/3 2/3 4/5 8/9 8/9",
    ],
}
HIERARCHICAL_RATES = ["1/2", "4/7", "3/5", "2/3"]
HIERARCHICAL = ("hmsym", "hmmix")

# The amplitudes of I and of Q, by an index that has level 0 as its top bit.
_STANDARD, _SIGN_FIRST = [7, -1, 3, -5, 5, -3, 1, -7], [7, 3, 5, 1, -1, -5, -3, -7]
AMPLITUDES = {
    "4qam": ([1, -1],) * 2,
    "16qam": ([3, -1, 1, -3],) * 2,
    "64qam": (_STANDARD, _STANDARD),
    "hmsym": (_SIGN_FIRST, _SIGN_FIRST),
    "hmmix": (_SIGN_FIRST, _STANDARD),
}

# The bit interleavers' multipliers by level, counted from the last. Any level before has none.
MULTIPLIERS = [21, 13]


@functools.cache
def fac_scheme() -> Scheme:
    """Returns the FAC's scheme of 72 bits in 65 cells.

    Here alone the pattern runs on through the tail.
    """
    return _scheme("FAC", "4qam", 65, [_level(_pattern("3/5", 130), [130], 21, 2)])


@functools.lru_cache(16)
def sdc_scheme(mapping: str, cells: int) -> Scheme:
    """Returns the SDC's scheme for a number of `cells`. `mapping` is "4qam" or "16qam"."""
    mapping = checks.choice("mapping", mapping, ["4qam", "16qam"])
    rates = ["1/2"] if mapping == "4qam" else ["1/3", "2/3"]
    room = 2 * checks.integer("cells", cells, 16, MAX_CELLS)
    levels = [
        _level(_ending_pattern(rate, room), [room], MULTIPLIERS[len(rates) - 1 - index], 2)
        for index, rate in enumerate(rates)
    ]
    return _scheme("SDC", mapping, cells, levels)


@functools.lru_cache(16)
def msc_scheme(
    mapping: str,
    cells: int,
    protection: int,
    *,
    part_a_bytes: int = 0,
    part_a_protection: int = 0,
    hierarchical_protection: int = 0,
) -> Scheme:
    """Returns the scheme of one multiplex frame, before the cell interleaver.

    Its bits are the hierarchical ones, part A, and part B.

    `mapping` is "16qam", "64qam", "hmsym" or "hmmix". `protection` is the level of part B.
    Part A has `part_a_bytes` at the level `part_a_protection`. `hierarchical_protection` is the
    level of the hierarchical bits, in "hmsym" and "hmmix".
    """
    mapping = checks.choice("mapping", mapping, RATES)
    cells = checks.integer("cells", cells, 32, MAX_CELLS)
    width = 1 if mapping == "hmmix" else 2
    rates_b = _rates(mapping, protection)
    rates_a = _rates(mapping, part_a_protection) if part_a_bytes else rates_b
    grain = math.lcm(*(Fraction(rate).denominator for rate in rates_a))
    bits_a_grain = width * grain * sum(map(Fraction, rates_a))
    part_a_bits = 8 * checks.integer("part_a_bytes", part_a_bytes, 0, 2**16)
    room_a = width * grain * math.ceil(part_a_bits / bits_a_grain)
    room_b = width * cells - room_a
    if room_b < 2 * TAIL_STEPS + 20:
        raise ValueError(f"a part A of {part_a_bytes} bytes does not fit into {cells} cells")

    levels, sizes, hierarchical = [], [], 0
    if mapping in HIERARCHICAL:
        hierarchical = hierarchical_bits(mapping, cells, hierarchical_protection)
        pattern = _ending_pattern(HIERARCHICAL_RATES[hierarchical_protection], width * cells)
        levels.append(_level(pattern, [], None, width))
    for index, (rate_a, rate_b) in enumerate(zip(rates_a, rates_b, strict=True)):
        part_a, part_b = _pattern(rate_a, room_a), _ending_pattern(rate_b, room_b)
        from_last = (len(rates_b) - 1 - index) * width // 2
        multiplier = MULTIPLIERS[from_last] if from_last < len(MULTIPLIERS) else None
        levels.append(_level(np.hstack([part_a, part_b]), [room_a, room_b], multiplier, width))
        sizes.append((part_a.shape[1], part_b.shape[1] - TAIL_STEPS))

    # The frame has all levels' parts A and then all parts B; a level wants its two together.
    parts = np.split(np.arange(np.sum(sizes)), np.cumsum(np.transpose(sizes))[:-1])
    by_level = [part for index in range(len(sizes)) for part in parts[index :: len(sizes)]]
    order = np.concatenate([np.arange(hierarchical), hierarchical + np.concatenate(by_level)])
    return _scheme("MSC", mapping, cells, levels, order, hierarchical)


def hierarchical_bits(mapping: str, cells: int, protection: int) -> int:
    rate = HIERARCHICAL_RATES[checks.integer("hierarchical_protection", protection, 0, 3)]
    room = {"hmsym": 2 * cells, "hmmix": cells}.get(mapping)
    return _ending_pattern(rate, room).shape[1] - TAIL_STEPS if room else 0


@functools.lru_cache(64)
def permutation(size: int, multiplier: int) -> NDArray[np.int64]:
    """Returns the order of the bit and cell interleavers: output i is input permutation[i]."""
    span = max(1 << (size - 1).bit_length(), 8)
    order: list[int] = []
    value = 0
    while len(order) < size:
        if value < size:
            order.append(value)
        value = (multiplier * value + span // 4 - 1) % span
    return np.array(order, np.int64)


def _rates(mapping: str, protection: int) -> list[str]:
    levels = RATES[mapping]
    name = f"the protection level of {mapping}"
    return levels[checks.integer(name, protection, 0, len(levels) - 1)].split()


def _pattern(rate: str, room: int) -> NDArray[np.int64]:
    """Returns as many whole periods of a puncturing pattern as fit."""
    period = np.array([[int(digit) for digit in row] for row in PUNCTURING[rate].split()])
    return np.tile(period, room // period.sum())


def _ending_pattern(rate: str, room: int) -> NDArray[np.int64]:
    body = _pattern(rate, room - 2 * TAIL_STEPS)
    tail = np.repeat([[1], [1], [0], [0]], TAIL_STEPS, axis=1)
    for place in TAIL_EXTRAS[: room - 2 * TAIL_STEPS - body.sum()]:
        tail[place] = 1
    return np.hstack([body, tail])


def _level(
    pattern: NDArray[np.int64], parts: Sequence[int], multiplier: int | None, width: int
) -> dict[str, Any]:
    """Describes one level, in which each of the `parts` is interleaved by itself."""
    rows = ["".join(map(str, row)) for row in pattern]
    codes: list[Any] = [{"conv": {"polys": POLYS, "puncture": rows}}]
    if multiplier:
        orders = [sum(parts[:i]) + permutation(size, multiplier) for i, size in enumerate(parts)]
        codes.append({"interleave": {"permutation": np.concatenate(orders).tolist()}})
    return {"codes": codes, "width": width}


def _scheme(
    channel: str,
    mapping: str,
    cells: int,
    levels: list[dict[str, Any]],
    order: NDArray[np.int64] | None = None,
    restart: int = 0,
) -> Scheme:
    in_phase, quadrature = AMPLITUDES[mapping]
    depth = len(in_phase).bit_length() - 1

    def index(label: int) -> int:
        """Picks a label's amplitude on I. Level p has label bit 2p on I, and 2p + 1 on Q."""
        return sum((label >> 2 * level & 1) << depth - 1 - level for level in range(depth))

    outer: list[Any] = [{"scramble": {"taps": [5, 9], "restart": restart}}]
    if order is not None:
        outer.append({"interleave": {"permutation": order.tolist()}})
    return load(
        {
            "title": f"DRM {channel}, {mapping}",
            "constellation": [
                complex(in_phase[index(label)], quadrature[index(label >> 1)])
                for label in range(4**depth)
            ],
            "symbols": cells,
            "outer": outer,
            "levels": levels,
            "decoder": {"iterations": 1 if len(levels) == 1 else 4},
        }
    )
