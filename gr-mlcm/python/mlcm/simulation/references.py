"""What a measured curve is held against: no code at all, and the best code possible."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm.analysis.modes import union_bounds
from mlcm.constellations.capacity import limit_db
from mlcm.schemes.scheme import Scheme
from mlcm.simulation.channel import Channel, FrameChannel
from mlcm.simulation.traffic import Traffic

_erfc = np.vectorize(math.erfc)


class Uncoded(NamedTuple):
    """Describes a Gray-labelled grid by its bits on each axis. With none on Q it is ASK."""

    in_phase: int
    quadrature: int

    @classmethod
    def like(cls, scheme: Scheme) -> "Uncoded":
        """Returns the grid with the scheme's dimensions and, as nearly as can be, its rate."""
        points = scheme.constellation.points
        bits = max(math.floor(scheme.info_bits / scheme.symbols + 0.5), 1)
        if np.linalg.matrix_rank([points.real, points.imag], 1e-4) == 1:
            return cls(bits, 0)
        # For each bit, QPSK does as well as BPSK.
        return cls((bits + 1) // 2, max(bits // 2, 1))

    def __str__(self) -> str:
        kind = "QAM" if self.quadrature else "ASK"
        return {(1, 0): "BPSK", (1, 1): "QPSK"}.get(self, f"{2 ** sum(self)}{kind}")

    def ber(self, ebn0_db: NDArray[np.float64], channel: FrameChannel) -> NDArray[np.float64]:
        """Returns the exact bit error rate, without the channel's impulses."""
        bits, sides = sum(self), [2**each for each in self]
        # By distance in half steps: the wrong bits that crossing a boundary so far away adds.
        weights = np.zeros(2 * sides[0])
        for side in sides:
            for sent, other in itertools.permutations(range(side), 2):
                nearer = other - np.sign(other - sent)
                added = _gray_distance(sent, other) - _gray_distance(sent, int(nearer))
                weights[abs(2 * (other - sent)) - 1] += added / (side * bits)
        esn0 = np.array([channel.mean_snr(bits * 10 ** (db / 10)) for db in ebn0_db])
        half_step = 3 / sum(side**2 - 1 for side in sides) * esn0  # squared, over N0
        snrs = np.multiply.outer(
            np.multiply.outer(half_step, np.arange(1, len(weights), 2) ** 2), channel.fixed_powers
        )
        tails = 1 - np.sqrt(snrs / (1 + snrs)) if channel.fades else _erfc(np.sqrt(snrs))
        return tails.mean(axis=-1) @ weights[1::2] / 2


def _gray_distance(a: int, b: int) -> int:
    return (a ^ a >> 1 ^ b ^ b >> 1).bit_count()


def capacity_limit_db(scheme: Scheme, channel: Channel) -> float | None:
    """Returns the least Eb/N0 for the scheme's rate on its constellation, without impulses."""
    rate = scheme.info_bits / scheme.symbols
    sized = channel.for_frames(scheme.symbols)
    esn0_db = limit_db(scheme.constellation, rate, sized.powers)
    return (
        None if esn0_db is None else 10 * math.log10(sized.stated_snr(10 ** (esn0_db / 10)) / rate)
    )


def mix_bounds(
    scheme: Scheme, traffic: Traffic, ebn0_db: ArrayLike, fading: bool = False
) -> NDArray[np.float64]:
    """Returns the union bounds within and between modes, along a new last axis."""
    energies, of_mode = np.unique(traffic.bit_energies, return_inverse=True)
    bounds = union_bounds(
        scheme, np.multiply.outer(10 ** (-np.asarray(ebn0_db) / 10), energies), fading
    )
    bounds = np.minimum(bounds[..., of_mode, np.arange(len(of_mode)), :], 1e100)
    shares = np.multiply(traffic.sent, scheme.mode_bits) / np.dot(traffic.sent, scheme.mode_bits)
    same = np.eye(len(shares))
    return np.stack([(bounds * kind).sum(axis=-1) @ shares for kind in (same, 1 - same)], axis=-1)


def threshold_db(points: list[dict[str, float]], rate: str, target: float) -> float | None:
    """Finds where a curve last falls through `target`, on a straight line in its logarithm."""
    for better, worse in zip(points[:0:-1], points[-2::-1], strict=True):
        if worse[rate] >= target > better[rate] > 0:
            share = math.log(worse[rate] / target) / math.log(worse[rate] / better[rate])
            return worse["ebn0_db"] + share * (better["ebn0_db"] - worse["ebn0_db"])
    return None
