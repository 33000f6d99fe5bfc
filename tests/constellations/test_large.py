"""ASK, and more than 256 points."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

import mlcm
from mlcm.analysis import capacities, capacity_limit
from support import command, complex_noise, transmit


@pytest.mark.parametrize(
    "name", ["ask8-gray", "qam1024-gray", "qam1024-partitioned", "qam4096-gray"]
)
@pytest.mark.parametrize("with_priors", [False, True])
def test_llrs_are_those_of_the_formula(name, with_priors, rng, instruction_set):
    points = mlcm.Constellation(name)
    y, noise_var = complex_noise(rng, 70, 1), 3 * points.least_distance**2
    priors = rng.normal(0, 2, (70, points.bits)) * with_priors
    ones = np.arange(len(points.points))[:, None] >> np.arange(points.bits) & 1
    fits = priors @ ones.T - abs(y[:, None] - points.points) ** 2 / noise_var
    sums = [[logsumexp(fits[:, bit == value], axis=1) for bit in ones.T] for value in (0, 1)]
    expected = (np.subtract(sums[1], sums[0]).T - priors).clip(-40, 40)
    found = points.llrs(y, noise_var, priors=priors if with_priors else None)
    assert found.clip(-40, 40) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("name", "side", "axes", "ebn0_db"), [("ask8-gray", 8, 1, 14), ("qam4096-gray", 64, 2, 30)]
)
def test_uncoded_gray_labels_lose_one_bit_to_each_neighbour(name, side, axes, ebn0_db):
    bits = int(math.log2(side))
    scheme = {
        "constellation": name,
        "symbols": 500,
        "levels": [{"uncoded": {}, "width": axes * bits}],
    }
    [point] = mlcm.ber(scheme, ebn0_db, frame_errors=600)
    expected = (
        (1 - 1 / side)
        / bits
        * math.erfc(math.sqrt(3 * bits * 10 ** (ebn0_db / 10) / (side**2 - 1)))
    )
    assert point["ber"] == pytest.approx(expected, rel=0.08)


def test_twelve_levels_decode_in_turn(rng):
    levels = [{"ldpc": {"rate": rate}} for rate in (0.3, 0.7, 0.85)] + ["parity"] * 9
    scheme = mlcm.load({"constellation": "qam4096-partitioned", "symbols": 300, "levels": levels})
    bits, y, noise_var = transmit(scheme, rng, 3, 27)
    assert (scheme.decode(y, noise_var).bits == bits).all()


def test_a_large_grid_carries_what_its_axes_do():
    grid, axis = capacities("qam1024-gray", 25), capacities("ask32-gray", 25 - 10 * np.log10(2))
    assert grid.levels == pytest.approx(axis.levels[::-1].repeat(2), abs=0.2)
    assert (grid.total, grid.bitwise) == pytest.approx((2 * axis.total, 2 * axis.bitwise), abs=1e-4)
    # Far from its ends, a uniform square is up to 1.53 dB short of Shannon's bound.
    assert 1.2 < capacity_limit("qam4096-partitioned", 9) - 10 * np.log10((2**9 - 1) / 9) < 1.53


@pytest.mark.parametrize(
    "line",
    [
        "capacity qam1024-partitioned",
        "design --constellation qam1024 --bits-per-symbol 8 --symbols 100 --output no.yml",
    ],
)
def test_what_would_take_hours_is_refused_at_once(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(line) == 2 and "256 points" in capsys.readouterr().err
