"""Distances and union bounds of block-coded modulation, by walking pairs of paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.modes import Branches, Mode, Modes

# Pairs of branches, over all steps and all pairs of modes.
MAX_PAIRS = 2**22
_ANGLES = 16
_NODES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(_ANGLES)
_ANGLE_SCALES = np.sin(np.pi / 4 * (_NODES + 1)) ** -2.0


@dataclass(frozen=True)
class ModeDistances:
    """Holds the least distances between two words, in squares of the constellation's least one.

    `product` is the least among the words that differ in only `symbols` symbols.
    """

    euclidean: float
    symbols: int
    product: float


class _Pairs(NamedTuple):
    """Lists for one step each branch of the word sent, with each branch of the other word."""

    before: NDArray[np.int64]  # pairs of states, numbered
    after: NDArray[np.int64]
    squared_distances: NDArray[np.float64]
    wrong_bits: NDArray[np.int64]
    inputs: int  # of the word sent


class _Edges(NamedTuple):
    """Gathers one step's pairs of branches that join the same two pairs of states."""

    squared_distances: NDArray[np.float64]  # all different
    shares: NDArray[np.float64]  # by edge and distance: its pairs for each input of the word sent
    wrong_bits: NDArray[np.float64]  # the same, with each pair counted by its wrong bits
    before: NDArray[np.int64]
    starts: NDArray[np.int64]  # the first edge into each pair of states


def mode_distances(scheme: SchemeSource) -> dict[tuple[int, int], ModeDistances]:
    """Returns the least distances by pair of modes: (1, 1) is within mode 1."""
    loaded = load(scheme)
    modes, gaps = (
        _modes_of(loaded),
        np.abs(loaded.constellation.points[:, None] - loaded.constellation.points),
    )
    unit = float(gaps[gaps > 0].min()) ** 2
    weight = 100.0 * loaded.symbols  # of a differing symbol, against the logarithms of distances
    result = {}
    for a, one in enumerate(modes.each):
        for b, other in enumerate(modes.each):
            steps = [(pairs, pairs.squared_distances / unit) for pairs in _pairs(one, other, modes)]
            ranked = _least(
                [(pairs, np.where(d > 0, weight + np.log(d + (d == 0)), 0)) for pairs, d in steps]
            )
            symbols = round(ranked / weight)
            with np.errstate(over="ignore"):
                product = float(np.exp(ranked - symbols * weight))
            result[a, b] = ModeDistances(
                float(f"{_least(steps):.5g}"), symbols, float(f"{product:.5g}")
            )
    return result


def union_bounds(
    scheme: SchemeSource, noise_var: ArrayLike, fading: bool = False
) -> NDArray[np.float64]:
    """Returns bounds whose item [..., a, b] is the part of mode a's BER that comes from deciding on
    b.

    The leading axes are those of `noise_var`. With `fading`, each symbol has a known Rayleigh gain
    of its own. Surplus and missing bits count as wrong, and so do those that the two modes put in
    different symbols.
    """
    bounds = mode_bounds(scheme)
    noise = checks.numbers("noise_var", noise_var, np.float64)
    if not (noise > 0).all():
        raise ValueError(f"noise_var must be above 0, not {checks.shown(noise_var)}")
    return np.stack([bound(noise, fading) for bound in bounds], axis=-2)


def mode_bounds(scheme: SchemeSource) -> list["ModeBound"]:
    """Prepares the rows of `union_bounds`, for a search that asks for one after another."""
    modes = _modes_of(load(scheme))
    return [ModeBound(mode, modes) for mode in modes.each]


class ModeBound:
    """Bounds the bit error rate of one mode, by the mode that is decided on."""

    def __init__(self, sent: Mode, modes: Modes) -> None:
        self._sent = sent
        self._others = [(other, list(_edges(sent, other, modes))) for other in modes.each]

    def __call__(self, noise_var: ArrayLike, fading: bool) -> NDArray[np.float64]:
        # Craig's form of the Gaussian tail is a mean, over an angle, of a product over the symbols.
        scales = np.outer(1 / (4 * np.asarray(noise_var)), _ANGLE_SCALES).ravel()
        errors = [
            _expected_errors(self._sent, other, steps, scales, fading)
            for other, steps in self._others
        ]
        by_angle = np.reshape(errors, (len(errors), *np.shape(noise_var), _ANGLES))
        return np.moveaxis(by_angle @ _ANGLE_WEIGHTS / (4 * len(self._sent.data)), 0, -1)


def _modes_of(scheme: Any) -> Modes:
    modes: Modes | None = scheme.structure.modes
    if modes is None:
        raise ValueError(f"{scheme.name} has no modes")
    pairs = sum(
        sum(step.points.size for step in steps) ** 2
        for steps in zip(*(mode.branches for mode in modes.each), strict=True)
    )
    if pairs > MAX_PAIRS:
        raise ValueError(
            f"{scheme.name} is too large to analyse: {pairs} pairs of branches, of at most "
            f"{MAX_PAIRS}"
        )
    return modes


def _bits_by_step(mode: Mode) -> list[list[int]]:
    """Returns the positions of each step's data bits, from an input's lowest bit up."""
    steps: list[list[int]] = [[] for _ in mode.steps]
    for position in reversed(mode.positions):
        steps[mode.data[position][0]].append(position)
    return steps


def _pairs(one: Mode, other: Mode, modes: Modes) -> Iterator[_Pairs]:
    def flat(step: Branches) -> list[NDArray[Any]]:
        rows, inputs = np.indices(step.points.shape)
        following = np.unique(step.following.ravel(), return_inverse=True)[1]
        return [
            rows.ravel(),
            following,
            modes.points[step.points].astype(complex).ravel(),
            inputs.ravel(),
        ]

    for a, b, bits_a, bits_b in zip(
        one.branches, other.branches, _bits_by_step(one), _bits_by_step(other), strict=True
    ):
        from_a, to_a, points_a, inputs_a = (values[:, None] for values in flat(a))
        from_b, to_b, points_b, inputs_b = flat(b)
        wrong = np.zeros((len(from_a), len(from_b)), int)
        for position in set(bits_a) & set(bits_b):
            wrong += (inputs_a >> bits_a.index(position) ^ inputs_b >> bits_b.index(position)) & 1
        yield _Pairs(
            (from_a * len(b.states) + from_b).ravel(),
            (to_a * (to_b.max() + 1) + to_b).ravel(),
            np.abs(points_a - points_b).ravel() ** 2,
            wrong.ravel(),
            a.points.shape[1],
        )


def _least(steps: list[tuple[_Pairs, NDArray[np.float64]]]) -> float:
    """Finds the least sum of these costs over the pairs of words that differ."""
    same, apart = np.zeros(1), np.full(1, np.inf)
    for pairs, costs in steps:
        differ = pairs.squared_distances > 0
        leaving = (
            np.where(differ, np.minimum(same, apart)[pairs.before], apart[pairs.before]) + costs
        )
        staying = np.where(differ, np.inf, same[pairs.before])
        same, apart = np.full((2, pairs.after.max() + 1), np.inf)
        np.minimum.at(same, pairs.after, staying)
        np.minimum.at(apart, pairs.after, leaving)
    return float(apart[0])


def _edges(one: Mode, other: Mode, modes: Modes) -> Iterator[_Edges]:
    for pairs in _pairs(one, other, modes):
        sources = pairs.before.max() + 1
        values, kinds = np.unique(pairs.squared_distances.round(6), return_inverse=True)
        keys, edges = np.unique(pairs.after * sources + pairs.before, return_inverse=True)
        cells, shape = edges * len(values) + kinds, (len(keys), len(values))
        shares, wrong_bits = (
            np.bincount(cells, weights, len(keys) * len(values)).reshape(shape) / pairs.inputs
            for weights in (None, pairs.wrong_bits)
        )
        after, before = np.divmod(keys, sources)
        yield _Edges(values, shares, wrong_bits, before, np.flatnonzero(np.diff(after, prepend=-1)))


def _expected_errors(
    one: Mode, other: Mode, steps: list[_Edges], scales: NDArray[np.float64], fading: bool
) -> NDArray[np.float64]:
    """Sums, for each scale, the other words' wrong bits times their Chernoff factors."""
    total, errors = np.ones((1, len(scales))), np.zeros((1, len(scales)))
    with np.errstate(over="ignore", invalid="ignore"):
        for edges in steps:
            exponents = np.outer(edges.squared_distances, scales)
            factors = 1 / (1 + exponents) if fading else np.exp(-exponents)
            gain, arriving = edges.shares @ factors, total[edges.before]
            errors = gain * errors[edges.before] + edges.wrong_bits @ factors * arriving
            errors = np.add.reduceat(errors, edges.starts)
            total = np.add.reduceat(gain * arriving, edges.starts)
    aligned = sum(a[0] == b[0] for a, b in zip(one.data, other.data, strict=False))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.nan_to_num(
            errors[0] + (max(len(one.data), len(other.data)) - aligned) * total[0],
            nan=np.inf,
            posinf=np.inf,
        )
