"""How many bits a symbol can carry, with the points' own probabilities and the gains known."""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.constellations.constellation import Constellation

CHANNELS = ("awgn", "rayleigh")
LOWEST_DB, HIGHEST_DB = -40.0, 60.0

# The work grows with the square of the points. More must be a grid, whose axes are taken singly.
MOST_POINTS = 256

# In frames with fewer symbols or bits, the normal approximation is too far from the true bounds.
LEAST_SYMBOLS, LEAST_BITS = 16, 1

_TABLE_DB = np.arange(LOWEST_DB - 20, HIGHEST_DB + 20, 1.0)


@dataclass(frozen=True, eq=False)
class Capacities:
    """Holds capacities in bits a symbol.

    The arrays have the shape of `esn0_db`, and then an axis of label bits.
    """

    levels: NDArray[np.float64]  # of each label bit, when the bits below it are known
    alone: NDArray[np.float64]  # when no other bit is
    variances: NDArray[np.float64]  # of each level's information, from symbol to symbol
    dispersion: NDArray[np.float64]  # the same of the whole symbol's, without the axis of bits
    dependence: float = 0.0  # by how much the entropies of a shaped label's bits exceed its own

    @property
    def total(self) -> NDArray[np.float64]:
        """The constellation has this capacity. Multistage decoding reaches it with any labels."""
        return self.levels.sum(axis=-1)

    @property
    def bitwise(self) -> NDArray[np.float64]:
        """BICM has this capacity, since it demaps each bit by itself."""
        return np.maximum(self.alone.sum(axis=-1) - self.dependence, 0)


def capacities(constellation: Any, esn0_db: ArrayLike, channel: str = "awgn") -> Capacities:
    """Returns the capacities of a `Constellation`, or what makes one, on "awgn" or "rayleigh"."""
    given = Constellation(constellation)
    shares = _shares(given)
    levels_db = checks.numbers("esn0_db", esn0_db, np.float64)
    if not ((levels_db >= LOWEST_DB) & (levels_db <= HIGHEST_DB)).all():
        raise ValueError(f"esn0_db must be from {LOWEST_DB:g} to {HIGHEST_DB:g}")
    if checks.choice("channel", channel, CHANNELS) == "rayleigh":
        # The density of |h|^2 is so smooth in dB that a plain sum over the table integrates it.
        powers = 10 ** ((_TABLE_DB - levels_db[..., None]) / 10)
        chances = powers * np.exp(-powers) * math.log(10) / 10
    else:
        chances = _interpolating(levels_db)
    table = _table_of(given)
    levels, alone, squares, products = np.moveaxis(np.tensordot(chances, table, 1), -2, 0)
    ones = shares @ (np.arange(len(shares))[:, None] >> np.arange(given.bits) & 1)
    dependence = _entropy(ones) + _entropy(1 - ones) - _entropy(shares)
    variances = np.maximum(squares - levels**2, 0)
    dispersion = np.maximum(products.sum(axis=-1) - levels.sum(axis=-1) ** 2, 0)
    return Capacities(levels.clip(0, 1), alone.clip(0, 1), variances, dispersion, dependence)


def entropy(constellation: Constellation) -> float:
    """Returns the most bits that a symbol can carry, which shaping makes fewer than a label's."""
    return _entropy(_shares(constellation))


def capacity_limit(
    constellation: Any, bits_per_symbol: float, channel: str = "awgn", *, bitwise: bool = False
) -> float:
    """Returns the least Eb/N0, in dB, at which `bits_per_symbol` get through."""
    points = Constellation(constellation)
    rate = checks.real("bits_per_symbol", bits_per_symbol, 0.001, entropy(points) - 0.001)
    grid = np.arange(LOWEST_DB, HIGHEST_DB, 0.02)
    found = capacities(points if bitwise else _labelled_by_axis(points), grid, channel)
    esn0_db = _crossing(grid, found.bitwise if bitwise else found.total, rate)
    if esn0_db is None:
        raise ValueError(f"these points cannot carry {rate:g} bits a symbol: some are too close")
    return esn0_db - 10 * math.log10(rate)


def normal_approximation(
    constellation: Any, bits_per_symbol: float, symbols: int, fer: float, channel: str = "awgn"
) -> float:
    """Returns about the least Eb/N0, in dB, at which any code of `symbols` has this `fer`.

    This is Polyanskiy, Poor and Verdu's normal approximation, on the constellation's points. In n
    symbols a code carries nC - Qinv(fer) sqrt(nV) + log2(d) / 2 bits, where C is the capacity, V is
    the variance of a symbol's information, and d counts the frame's real dimensions. The last term
    is capped at nC. It takes 16 symbols or more, and is an estimate and no strict bound.
    """
    points = Constellation(constellation)
    rate = checks.real("bits_per_symbol", bits_per_symbol, 0.001, entropy(points) - 0.001)
    grid = np.arange(LOWEST_DB, HIGHEST_DB, 0.02)
    rates = normal_rates(points, grid, symbols, fer, channel)
    last = np.flatnonzero(rates < rate)[-1:].tolist()
    if last in ([], [len(grid) - 1]) or rate * symbols < LEAST_BITS:
        raise ValueError(
            f"the normal approximation does not hold for {rate:g} bits a symbol in {symbols} "
            "symbols of these points"
        )
    around = slice(last[0], last[0] + 2)
    return float(np.interp(rate, rates[around], grid[around])) - 10 * math.log10(rate)


def normal_rates(
    constellation: Constellation, esn0_db: ArrayLike, symbols: int, fer: float, channel: str
) -> NDArray[np.float64]:
    """Returns the most bits a symbol at this `fer`, by the normal approximation."""
    deviations = -NormalDist().inv_cdf(checks.real("fer", fer, 1e-15, 0.5))
    mean, deviation = _frame_information(constellation, esn0_db, symbols, channel)
    return np.clip((mean - deviations * deviation) / symbols, 0, entropy(constellation))


def normal_fer(
    constellation: Constellation, esn0_db: ArrayLike, symbols: int, bits: int, channel: str
) -> NDArray[np.float64]:
    """Returns the least FER of a frame of `bits`, by the normal approximation."""
    mean, deviation = _frame_information(constellation, esn0_db, symbols, channel)
    return np.vectorize(math.erfc)((mean - bits) / (math.sqrt(2) * deviation + 1e-9)) / 2


def _frame_information(
    constellation: Constellation, esn0_db: ArrayLike, symbols: int, channel: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Returns a frame's mean information with the third term added, and its standard deviation."""
    symbols, points = checks.integer("symbols", symbols, LEAST_SYMBOLS, 2**40), constellation.points
    found = capacities(_labelled_by_axis(constellation), esn0_db, channel)
    dimensions = symbols * int(np.linalg.matrix_rank([points.real, points.imag], 1e-4))
    mean = symbols * found.total
    # Without its cap the third term would carry bits where there is no signal at all.
    return mean + np.minimum(math.log2(dimensions) / 2, mean), np.sqrt(symbols * found.dispersion)


def limit_db(
    constellation: Constellation, rate: float, power_gains: NDArray[np.float64]
) -> float | None:
    """Finds the least Es/N0 for `rate`, if there is one, given equally likely values of |h|^2."""
    grid = np.arange(LOWEST_DB, HIGHEST_DB, 0.05)
    try:
        flat = capacities(_labelled_by_axis(constellation), grid).total
    except ValueError:
        return None  # there are too many points
    gains_db = 10 * np.log10(np.maximum(power_gains, 1e-20))
    carried = np.array([np.interp(db + gains_db, grid, flat, left=0).mean() for db in grid])
    return _crossing(grid, carried, rate)


def level_capacities(constellation: Constellation, snr: float) -> NDArray[np.float64]:
    """Returns the levels' capacities in white noise, at one Es/N0 (not in dB), without a table."""
    return _moments(constellation.points.astype(complex) * np.sqrt(snr), _shares(constellation))[0]


def _shares(constellation: Constellation) -> NDArray[np.float64]:
    count, given = len(constellation.points), constellation.probabilities
    return np.full(count, 1 / count) if given is None else given


def _entropy(shares: NDArray[Any]) -> float:
    return float(-shares @ np.log2(np.maximum(shares, 1e-300)))


def _crossing(grid: NDArray[Any], carried: NDArray[Any], rate: float) -> float | None:
    if not carried[0] < rate < carried[-1] - 5e-4:
        return None
    around = slice((enough := int(np.argmax(carried >= rate))) - 1, enough + 1)
    return float(np.interp(rate, carried[around], grid[around]))


def _interpolating(levels_db: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns the weights of the table's rows, for Lagrange interpolation by the six nearest."""
    offsets = levels_db[..., None] - _TABLE_DB
    near = (offsets >= -3) & (offsets < 3)
    weights = np.ones(offsets.shape)
    for shift in (*range(-5, 0), *range(1, 6)):
        other = offsets - shift
        weights *= np.where((other >= -3) & (other < 3), -other / shift, 1)
    return weights * near


def _labelled_by_axis(constellation: Constellation) -> Constellation:
    """Gives a large grid labels whose capacities can be found. Their sum is that of any labels."""
    if len(constellation.points) <= MOST_POINTS or constellation.probabilities is not None:
        return constellation
    return Constellation(np.sort(constellation.points))


def _table_of(constellation: Constellation) -> NDArray[np.float64]:
    points, labels = constellation.points, np.arange(len(constellation.points))
    table, bits = np.zeros((len(_TABLE_DB), 4, constellation.bits)), range(constellation.bits)
    moved = [
        [bit for bit in bits if (axis != axis[labels ^ 1 << bit]).any()]
        for axis in (points.real, points.imag)
    ]
    separate = not {*moved[0]} & {*moved[1]} and 2 ** max(map(len, moved)) <= MOST_POINTS
    if not (separate and all(moved)) or constellation.probabilities is not None:
        if len(points) <= MOST_POINTS:
            return _table(points.tobytes(), _shares(constellation).tobytes())
        raise ValueError(
            f"the levels' capacities of more than {MOST_POINTS} points are found only for a grid "
            "without shaping, in which each label bit belongs to one axis, as in qam1024-gray"
        )
    for axis, own in zip((points.real, points.imag), moved, strict=True):
        amplitudes = axis[labels & sum(1 << bit for bit in own) == labels].astype(np.complex64)
        shares = np.full(len(amplitudes), 1 / len(amplitudes))
        table[..., own] = _table(amplitudes.tobytes(), shares.tobytes())
    for own, other in (moved, moved[::-1]):
        table[:, 3, own] += table[:, 0, own] * table[:, 0, other].sum(axis=1, keepdims=True)
    return table


@functools.lru_cache(32)
def _table(points: bytes, probabilities: bytes) -> NDArray[np.float64]:
    values = np.frombuffer(points, np.complex64).astype(complex)
    shares = np.frombuffer(probabilities)
    rows = [_moments(values * 10 ** (_TABLE_DB[0] / 20), shares)]
    for db in _TABLE_DB[1:]:
        full = rows[-1][0].sum() > _entropy(shares) - 1e-9
        rows.append(rows[-1] if full else _moments(values * 10 ** (db / 20), shares))
    return np.array(rows)


def _moments(points: NDArray[np.complex128], shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns four means of the label bits' information in unit noise.

    They are of each level's, of each bit's alone, of each level's square, and of each level's
    product with the whole symbol's.
    """
    labels, bits = np.arange(len(points))[:, None], len(points).bit_length() - 1
    # By how a label differs from the one sent: it agrees in the j lowest bits, or in bit j.
    agreeing = np.hstack([labels % 2 ** np.arange(bits + 1), labels >> np.arange(bits) & 1]) == 0
    weak = np.mean(np.abs(points) ** 2) < 0.3
    nodes, weights = np.polynomial.hermite.hermgauss(8 if weak else 32 if bits < 7 else 20)
    # Noise across real points tells nothing, so one node serves for it.
    heights, height_weights = (
        (nodes, weights) if points.imag.any() else np.polynomial.hermite.hermgauss(1)
    )
    chances = np.outer(weights, height_weights).ravel() / np.pi

    moments = np.zeros((4, bits))
    for sent in np.flatnonzero(shares):
        offsets = points[sent] - points[labels.ravel() ^ sent]
        # The likelihoods, over that of the point sent, are a product of one for each axis.
        across, up = (
            np.exp(np.maximum(-part * (part + 2 * noise[:, None]), -300))
            for part, noise in [(offsets.real, nodes), (offsets.imag, heights)]
        )
        priors = agreeing * shares[labels ^ sent]
        means = np.log2((across[:, None] * up).reshape(-1, len(points)) @ (priors / priors.sum(0)))
        levels, alone = np.diff(means[:, : bits + 1]), means[:, bits + 1 :] - means[:, :1]
        products = levels * levels.sum(axis=1, keepdims=True)
        moments += shares[sent] * chances @ np.array([levels, alone, levels**2, products])
    return moments
