"""The codes that a design may put on a level, written as a scheme file has them."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from mlcm.codes.bch import BCH, MOST_ERRORS, MOST_FIELD_BITS
from mlcm.designer.puncturing import POLYS, best_patterns

EIGHTHS = [Fraction(n, 8) for n in range(1, 8)]


@dataclass(frozen=True)
class LevelCode:
    bits: int
    codes: list[Any]  # from the outermost in
    style: Any = None  # what tells it from others of its size


class Family(ABC):
    """Offers codes for levels of `symbols` bits."""

    least_symbols: ClassVar[int]
    least_rate: ClassVar[float]
    decoder: ClassVar[dict[str, Any]] = {}  # the options of the whole scheme
    decoder_alone: ClassVar[dict[str, Any]] = {}  # and those of one level by itself

    def __init__(self, symbols: int) -> None:
        self.symbols = symbols

    @abstractmethod
    def styles(self, bits: int) -> list[Any]:
        """Returns the kinds of code worth trying at about this size, the likeliest to win first."""

    @abstractmethod
    def ladder(self, bits: int, style: Any) -> Iterator[LevelCode]:
        """Returns the codes of a style that come nearest to `bits`, from below and from above."""

    def distances(self) -> dict[Fraction, int]:
        """Returns the Hamming distances that the distance rules work with, by rate."""
        return {rate: best_patterns(rate)[0].free_distance for rate in EIGHTHS} | {Fraction(1): 1}

    def near(self, bits: float, style: Any = None) -> list[LevelCode]:
        size = min(max(round(bits), 1), self.symbols)
        styles = self.styles(size)
        return list(self.ladder(size, style if style in styles else styles[0]))

    def uncoded(self) -> LevelCode:
        return LevelCode(self.symbols, ["uncoded"])

    def parity(self) -> LevelCode:
        return LevelCode(self.symbols - 1, ["parity"])


class TurboFamily(Family):
    """Offers turbo codes.

    A style is how often a data bit is left unsent, and the interleaver's seed.
    """

    least_symbols, least_rate = 64, 0.015
    decoder: ClassVar = {"iterations": 20, "turbo_iterations": 2, "stop_llr": 8}
    decoder_alone: ClassVar = {"turbo_iterations": 12, "stop_llr": 10}
    FEWEST_CHECKS = 12  # the two tails take six, and fewer parities than that are of no use

    def styles(self, bits: int) -> list[Any]:
        thinned = 0.45 < bits / self.symbols < 0.92
        return [
            (unsent, seed) for seed in (1, 2, 3) for unsent in ((20, 0, 12) if thinned else [0])
        ]

    def ladder(self, bits: int, style: Any) -> Iterator[LevelCode]:
        unsent, seed = style
        size = min(bits, self.symbols - self.FEWEST_CHECKS)
        settings = {"k": size, "seed": seed} | ({"unsent": unsent} if unsent else {})
        yield LevelCode(size, [{"turbo": settings}], style)
        if bits > size:
            yield from (self.parity(), self.uncoded())


class ConvolutionalFamily(Family):
    """Offers tail-biting codes of 64 states. A style is the rank of the puncturing pattern."""

    least_symbols, least_rate = 56, 0.1
    RATES = sorted(
        {Fraction(a, b) for b in range(2, 11) for a in range(math.ceil(b / 8), b)}
        | {Fraction(11, 12), Fraction(15, 16)}
    )

    def styles(self, bits: int) -> list[Any]:
        return [0, 1, 2, 3]

    def ladder(self, bits: int, style: Any) -> Iterator[LevelCode]:
        below = [rate for rate in self.RATES if rate * self.symbols <= bits]
        above = [rate for rate in self.RATES if rate * self.symbols > bits - 1]
        for rate in sorted({*below[-1:], *above[:1]}):
            yield convolutional(rate, self.symbols, style)
        if not above:
            yield from (self.parity(), self.uncoded())


class ReedSolomonFamily(Family):
    """Offers Reed-Solomon codes.

    A style is the rate of an inner convolutional code, or 1 for none.
    """

    least_symbols, least_rate = 64, 0.06
    INNER = tuple(map(Fraction, ["1/4", "1/3", "1/2", "2/3", "3/4", "7/8", "1"]))

    def styles(self, bits: int) -> list[Any]:
        rate = bits / self.symbols
        return [inner for inner in self.INNER if inner * 0.9 > rate or inner == 1][:3]

    def ladder(self, bits: int, style: Any) -> Iterator[LevelCode]:
        inner = LevelCode(self.symbols, []) if style == 1 else convolutional(style, self.symbols, 0)
        width, words, n = _reed_solomon_words(inner.bits)
        # What does not fit is cut from the ends of the words, one word after another.
        spare = range(words * n * width - inner.bits)
        cut = [(i // width % words + 1) * n * width - 1 - i % width for i in spare]
        symbols = bits / (width * words)
        for k in sorted({min(max(rounded(symbols), 1), n) for rounded in (math.floor, math.ceil)}):
            outer = [{"rs": {"n": n, "k": k, "bits": width}}, *_dropping(cut)]
            if k < n:
                yield LevelCode(k * width * words, outer + inner.codes, style)
            else:
                yield LevelCode(inner.bits, inner.codes or ["uncoded"], style)

    def distances(self) -> dict[Fraction, int]:
        n = _reed_solomon_words(self.symbols)[2]
        return {Fraction(k, n): n - k + 1 for k in range(n, n // 16, -1 - n // 64)}


class LdpcFamily(Family):
    """The 5G codes, and BCH codes where a level is nearly clean. A style is the base graph."""

    least_symbols, least_rate = 64, 0.03
    HIGHEST_RATES: ClassVar = {1: 0.92, 2: 0.8}  # by graph; past them too little parity is sent

    def styles(self, bits: int) -> list[Any]:
        rate = bits / self.symbols
        usual = 2 if bits <= 3840 and (rate <= 0.67 or bits <= 308) else 1
        graphs = [usual, 3 - usual] if bits <= 3840 else [1]
        return [graph for graph in graphs if rate <= self.HIGHEST_RATES[graph]] or [1]

    def ladder(self, bits: int, style: Any) -> Iterator[LevelCode]:
        size = min(bits, int(self.HIGHEST_RATES[style] * (self.symbols - 16)))
        yield LevelCode(size, [{"ldpc": {"k": size, "graph": style}}], style)
        if bits == size:
            return
        field = self.symbols.bit_length()
        errors = (self.symbols - bits) / field
        for t in sorted({math.floor(errors), math.ceil(errors)}):
            if 1 <= t <= MOST_ERRORS and field <= MOST_FIELD_BITS:
                yield LevelCode(BCH(self.symbols, t).info_bits, [{"bch": {"t": t}}], style)
        yield self.uncoded()


FAMILIES: dict[str, type[Family]] = {
    "turbo": TurboFamily,
    "ldpc": LdpcFamily,
    "convolutional": ConvolutionalFamily,
    "reed-solomon": ReedSolomonFamily,
}


def convolutional(rate: Fraction, room: int, rank: int) -> LevelCode:
    patterns = best_patterns(rate)
    rows = patterns[rank % len(patterns)].rows
    by_step = itertools.cycle(column.count("1") for column in zip(*rows, strict=True))
    bits, sent = next(
        (steps, sent)
        for steps, sent in enumerate(itertools.accumulate(by_step), 1)
        if sent >= room and steps >= rate * room
    )
    settings = {"polys": " ".join(f"{poly:o}" for poly in POLYS[: len(rows)])}
    if "0" in "".join(rows):
        settings["puncture"] = " ".join(rows)
    cut = [i * sent // (sent - room) for i in range(sent - room)]
    return LevelCode(bits, [{"conv": settings | {"ending": "tail-biting"}}, *_dropping(cut)], rank)


def _reed_solomon_words(room: int) -> tuple[int, int, int]:
    """Returns the bits of a symbol, the words and their length, for little overhang."""
    words = math.ceil(room / (8 * 255))
    shapes = [(width, words, math.ceil(room / (width * words))) for width in range(8, 2, -1)]
    fitting = [shape for shape in shapes if shape[2] < 2 ** shape[0]]
    return min(fitting, key=lambda shape: (max(7 - shape[2], 0), math.prod(shape)))


def _dropping(positions: list[int]) -> list[Any]:
    return [{"drop": sorted(positions)}] if positions else []
