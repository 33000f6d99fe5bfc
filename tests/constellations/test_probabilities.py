"""Constellations whose points are not equally likely."""

import pickle

import numpy as np
import pytest

from mlcm import Constellation, _core
from mlcm.analysis import capacities
from oracles import posteriors
from support import complex_noise


def shaped(name, kind):
    points = Constellation(name).points
    if kind == "by energy":  # then the axes of a grid are independent
        return Constellation(name, np.exp(-1.5 * np.abs(points.astype(complex)) ** 2))
    shares = np.random.default_rng(1).random(len(points))
    return Constellation(name, shares * (np.arange(len(points)) != 5))


CASES = [("qam64-shaping", "by energy"), ("qam16-gray", "by lot"), ("apsk32", "by energy")]


def log_posteriors(constellation, y, noise_var):
    fits = -(np.abs(y[:, None] - constellation.points) ** 2) / noise_var
    return fits + np.log(constellation.probabilities + 1e-300)


def label_bits(constellation):
    return np.arange(2**constellation.bits)[:, None] >> np.arange(constellation.bits) & 1


@pytest.mark.parametrize("case", CASES)
def test_both_demappers_follow_the_formula(case, rng, instruction_set):
    constellation, y = shaped(*case), complex_noise(rng, 77, 1)
    metrics, labels = log_posteriors(constellation, y, 0.3), label_bits(constellation)
    assert constellation.llrs(y, 0.3) == pytest.approx(posteriors(labels, metrics), abs=0.02)

    step, decided = np.log(2) / 32, rng.integers(0, 2, (constellation.bits, 77))
    decided[1] = decided[0]  # which avoids the point that is never sent
    for bit in range(constellation.bits):
        lower = (np.arange(constellation.bits) < bit).tolist()
        known = [2 * row - 1 if low else None for row, low in zip(decided, lower, strict=True)]
        found = constellation.core.demap_bit(
            bit, y[None], [[1 / 0.3]], known, lower, _core.Accuracy.MAP
        )
        agreeing = (labels[:, :bit] == decided.T[:, None, :bit]).all(axis=2)
        expected = posteriors(labels, np.where(agreeing, metrics, -1e9))[:, bit]
        assert step * found == pytest.approx(expected.clip(-2047 * step, 2047 * step), abs=0.04)


@pytest.mark.parametrize("case", CASES)
def test_capacities_are_those_of_a_simulation(case, rng):
    constellation = shaped(*case)
    shares, labels = constellation.probabilities, label_bits(constellation)
    sent = rng.choice(len(shares), 40_000, p=shares)
    y = constellation.points[sent] + complex_noise(rng, len(sent), 0.1)
    chances = np.exp(log_posteriors(constellation, y, 0.1))
    chances /= chances.sum(axis=1, keepdims=True)
    entropy, ones = -np.log2(shares[sent]).mean(), chances @ labels
    total = entropy + np.log2(chances[np.arange(len(sent)), sent]).mean()
    bitwise = entropy + np.log2(np.where(labels[sent], ones, 1 - ones)).mean(axis=0).sum()
    found = capacities(constellation, 10)
    assert (found.total, found.bitwise) == pytest.approx((total, bitwise), abs=0.025)


def test_energy_and_probabilities_survive_copying_pickling_and_relabelling():
    first = shaped("qam16-gray", "by lot")
    for each in (
        first,
        Constellation(first),
        pickle.loads(pickle.dumps(first)),
        first.relabelled("partitioned"),
    ):
        assert each.probabilities @ np.abs(each.points) ** 2 == pytest.approx(1)
        assert each.probabilities @ each.points == pytest.approx(first.probabilities @ first.points)


@pytest.mark.parametrize("shares", [[1, 2], [1, 1, 1, -1], [0] * 4, [1, 1, 1, np.nan]])
def test_refuses_bad_probabilities(shares):
    with pytest.raises(ValueError, match=r"probabilities must be 4 numbers .* each point"):
        Constellation("qpsk", shares)
