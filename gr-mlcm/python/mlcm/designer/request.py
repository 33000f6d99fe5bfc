"""What a design is asked for, checked."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.codes.polar.code import MAX_CODE_BITS
from mlcm.constellations.capacity import CHANNELS, LEAST_SYMBOLS, MOST_POINTS
from mlcm.constellations.constellation import Constellation
from mlcm.constellations.labellings import NAMED, full_name
from mlcm.designer.families import FAMILIES, Family, LevelCode

# The fewest and the most symbols of each family. Longer frames take too long to simulate.
LENGTHS = {name: (family.least_symbols, 100_000) for name, family in FAMILIES.items()}
LENGTHS["polar"] = LEAST_SYMBOLS, MAX_CODE_BITS // 2

LEAST_BITS_PER_SYMBOL = 0.125
LEAST_REDUNDANCY = 0.0625  # bits a symbol


@dataclass(frozen=True)
class Request:
    constellation: Constellation
    name: str | None  # of the constellation, if it has one
    bits: int  # in a frame, at least
    symbols: int
    family_name: str
    channel: str

    @classmethod
    def checked(
        cls, constellation: Any, bits_per_symbol: float, symbols: int, family: str, channel: str
    ) -> "Request":
        name = full_name(constellation) if isinstance(constellation, str) else None
        # The design chooses how often each point is sent.
        points = Constellation(name or constellation)
        if points.probabilities is not None:
            points = Constellation(points.points)
        if len(points.points) > MOST_POINTS:
            raise ValueError(f"a design takes up to {MOST_POINTS} points")
        if len(np.unique(points.points.round(3))) < len(points.points):
            raise ValueError("two labels of the constellation share a point")
        family = checks.choice("family", family, LENGTHS)
        rate = checks.real("bits_per_symbol", bits_per_symbol, -math.inf, math.inf)
        symbols = checks.integer("symbols", symbols, -(2**63), 2**63)
        _refuse_impossible(points, rate, symbols, family)
        return cls(
            points,
            name,
            math.ceil(rate * symbols - 1e-6),
            symbols,
            family,
            checks.choice("channel", channel, CHANNELS),
        )

    @property
    def family(self) -> Family:
        """These are the codes for single levels. The polar family has none."""
        return FAMILIES[self.family_name](self.symbols)

    @property
    def written_points(self) -> str | list[str]:
        """This is the constellation as a scheme file has it."""
        return self.name or [f"{p.real:.7g}{p.imag:+.7g}j" for p in self.constellation.points]

    def without_lowest_level(self) -> "Request":
        half = self.constellation.points[::2]
        return replace(self, constellation=Constellation(half - half.mean()), name=None)

    def content(self, levels: list[LevelCode]) -> dict[str, Any]:
        """Returns the scheme file's content.

        The interleavers part the levels' errors, and a fade's.
        """
        return {
            "constellation": self.written_points,
            "symbols": self.symbols,
            "levels": [
                {"codes": [*level.codes, {"interleave": {"seed": 10 + index}}]}
                if _gains_by_interleaving(level)
                else {"codes": level.codes}
                for index, level in enumerate(levels)
            ],
        } | ({"decoder": self.family.decoder} if self.family.decoder else {})


def _gains_by_interleaving(level: LevelCode) -> bool:
    return any(isinstance(code, dict) and {"turbo", "conv"} & set(code) for code in level.codes)


def _refuse_impossible(points: Constellation, rate: float, symbols: int, family: str) -> None:
    most_rate, (least_symbols, most_symbols) = points.bits - LEAST_REDUNDANCY, LENGTHS[family]
    causes = {
        f"{len(points.points)} points cannot carry {rate:g} bits a symbol and a code": (
            rate > most_rate
        ),
        f"{rate:g} bits a symbol are too few": rate < LEAST_BITS_PER_SYMBOL,
        f"{symbols} symbols are too few for the {family} family": symbols < least_symbols,
        f"{symbols} symbols are too many for the {family} family": symbols > most_symbols,
    }
    if not any(causes.values()):
        return
    length = min(max(symbols, least_symbols), most_symbols)
    nearest = (
        f"{min(max(rate, LEAST_BITS_PER_SYMBOL), most_rate):g} bits a symbol in {length} symbols"
    )
    larger = [
        name.removesuffix("-partitioned")
        for name in sorted(NAMED, key=lambda name: len(NAMED[name]))
        if name.startswith(("qam", "cross"))
        and name.endswith("-partitioned")
        and most_rate < rate <= math.log2(len(NAMED[name])) - LEAST_REDUNDANCY
    ]
    raise ValueError(
        f"{', and '.join(cause for cause, holds in causes.items() if holds)}. "
        f"The nearest request that works is {nearest}"
        + (f", or {rate:g} on {larger[0]}." if larger else ".")
    )
