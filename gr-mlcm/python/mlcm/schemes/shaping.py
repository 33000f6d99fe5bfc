"""Probabilistic amplitude shaping: the matcher of a scheme file, and where its bits go."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.chains import Chain, Picks
from mlcm.constellations.constellation import Constellation

MOST_AMPLITUDES = 2**20  # in a frame


@dataclass(frozen=True)
class Amplitudes:
    """Says which label bits choose the size of a point's real part, and which its imaginary's."""

    label_bits: list[list[int]]  # by axis, and lowest first
    sizes: NDArray[np.float64]  # by the value of an axis's bits, with the least as 1

    @classmethod
    def of(cls, constellation: Constellation) -> "Amplitudes":
        points, labels = constellation.points, np.arange(len(constellation.points))
        axes, tables = [], []
        for sizes in (np.abs(points.real), np.abs(points.imag)):
            bits = [
                bit
                for bit in range(constellation.bits)
                if not np.allclose(sizes, sizes[labels ^ 1 << bit], atol=1e-5)
            ]
            if bits:
                axes.append(bits)
                tables.append(sizes[labels & ~sum(1 << bit for bit in bits) == 0].astype(float))
        if (
            not axes
            or len(tables[0]) > 8
            or np.diff(np.sort(tables[0]), prepend=0).min() < 1e-5
            or (len(axes) == 2 and set(axes[0]) & set(axes[1]))
            or len(tables[0]) != len(tables[-1])
            or not np.allclose(tables[0], tables[-1], atol=1e-5)
        ):
            raise ValueError(
                "a matcher needs a grid whose axes have the same 2, 4 or 8 amplitudes, each chosen "
                "by label bits of its own. Use one such as qam64-shaping or qam64-gray."
            )
        return cls(axes, (tables[0] / tables[0].min()).round(4))

    def probabilities(self, counts: list[int], points: int) -> NDArray[np.float64]:
        """Returns those of the points, by label. Signs are equally likely."""
        labels, shares = np.arange(points), np.ones(points)
        for bits in self.label_bits:
            shares *= np.take(counts, sum((labels >> bit & 1) << i for i, bit in enumerate(bits)))
        return shares / shares.sum()


@dataclass(frozen=True)
class Matcher:
    """Turns `bits` bits into a frame's amplitudes, of which there are always `counts`."""

    amplitudes: Amplitudes
    counts: list[int]  # by the value of an axis's bits
    bits: int

    def __str__(self) -> str:
        pairs = sorted(zip(self.amplitudes.sizes, self.counts, strict=True))
        return "constant composition: " + ", ".join(f"{n} x {size:.3g}" for size, n in pairs)


def read_matcher(field: Field, amplitudes: Amplitudes, symbols: int, level_bits: int) -> Matcher:
    length = len(amplitudes.label_bits) * symbols
    if length > MOST_AMPLITUDES:
        raise field.error(
            f"it makes up to {MOST_AMPLITUDES} amplitudes a frame. Use fewer symbols."
        )
    kind, given = field.one_of(["bits_per_symbol", "counts"])
    sizes = amplitudes.sizes
    if kind == "counts":
        rising = [count.integer(0, length) for count in given.items("count", 8)]
        if len(rising) != len(sizes) or sum(rising) != length:
            raise given.error(
                f"give {len(sizes)}, from the least amplitude up, that add up to the frame's "
                f"{length} amplitudes"
            )
        counts = [rising[rank] for rank in sizes.argsort().argsort()]
        if (bits := _core.matcher_capacity(counts)) == 0:
            raise given.error("they leave the matcher no choice. Use more than one amplitude.")
        return Matcher(amplitudes, counts, bits)

    plain = level_bits - length * len(amplitudes.label_bits[0])
    bits = math.ceil(given.ratio(0, 8) * symbols - 1e-6) - plain
    most = _core.matcher_capacity(_maxwell_boltzmann(sizes, length, 0))
    if not 0 < bits <= most:
        raise given.error(
            f"with these codes it must be from {(plain + 1) / symbols:.4g} to "
            f"{(plain + most) / symbols:.4g}. Change it, or the codes' rates."
        )
    # The steepest distribution that still carries the bits has the least energy.
    steepnesses = np.linspace(0, 16 / np.sort(sizes)[1] ** 2, 2**18)
    too_steep = bisect.bisect(
        steepnesses,
        False,
        key=lambda nu: _core.matcher_capacity(_maxwell_boltzmann(sizes, length, nu)) < bits,
    )
    return Matcher(amplitudes, _maxwell_boltzmann(sizes, length, steepnesses[too_steep - 1]), bits)


def _maxwell_boltzmann(sizes: NDArray[np.float64], length: int, steepness: float) -> list[int]:
    """Rounds shares of exp(-steepness size^2) to counts, by their largest remainders."""
    weights = np.exp(-steepness * sizes**2)
    ideal = length * weights / weights.sum()
    counts = ideal.astype(int)
    counts[np.argsort(counts - ideal, kind="stable")[: length - counts.sum()]] += 1
    return counts.tolist()


def with_amplitudes_placed(
    chain: Chain, shaped: list[bool], symbols: int
) -> tuple[Chain, NDArray[Any]]:
    """Sends a level's last systematic bits on its `shaped` label bits, and the rest on its others.

    Parity is uniform, so it may only choose signs. Also returns the information bits that the
    shaped label bits carry, with a row for each.
    """
    sources, wanted = _systematic_sources(chain.core()), sum(shaped) * symbols
    info, copies = np.unique(sources, return_index=True)
    copies = copies[info >= 0]
    if len(copies) < wanted:
        raise ValueError(
            f"its amplitudes need {wanted} data bits that are sent as they are, but its codes "
            f"send {len(copies)}. Raise the rate, or use a systematic code."
        )
    on_amplitudes = np.zeros(len(sources), bool)
    on_amplitudes[copies[len(copies) - wanted :]] = True
    positions = np.empty(len(sources), int)
    positions[np.repeat(shaped, symbols)] = np.flatnonzero(on_amplitudes)
    positions[~np.repeat(shaped, symbols)] = np.flatnonzero(~on_amplitudes)
    placed = chain.around(Chain(len(sources), (Picks(len(sources), positions),)))
    return placed, sources[on_amplitudes].reshape(-1, symbols)


def _systematic_sources(code: _core.Code) -> NDArray[Any]:
    """Finds for each code bit the information bit that it copies, or -1.

    Two bits that agree in 64 random frames are the same bit, so no code needs to declare this.
    """
    marks = np.random.default_rng(0).integers(0, 2**64, code.info_bits, np.uint64)
    frames = np.unpackbits(marks.view(np.uint8).reshape(-1, 8).T.copy(), axis=0)
    sent = np.packbits(code.encode(frames), axis=0).T.copy().view(np.uint64).ravel()
    order = marks.argsort()
    nearest = order[np.searchsorted(marks[order], sent) % len(marks)]
    return np.where(marks[nearest] == sent, nearest, -1)
