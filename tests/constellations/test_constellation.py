import numpy as np
import pytest

from mlcm import Constellation, _core, load
from mlcm.constellations.labellings import NAMED
from oracles import label_llrs
from support import complex_noise

_RNG = np.random.default_rng(3)
CONSTELLATIONS = {
    **{name: points for name, points in NAMED.items() if len(points) <= 256},
    "shuffled labels": _RNG.permutation(NAMED["qam16-gray"]),
    "256 scattered points": complex_noise(_RNG, 256, 1),
    "an idle bit": np.repeat(NAMED["qam16-gray"], 2),
    "an idle top bit": np.tile(NAMED["qam16-gray"], 2),
    "stacked points": [1, -1, 1, -1, 1j, -1j, 1j, -1j],
}


@pytest.mark.parametrize("name", CONSTELLATIONS)
@pytest.mark.parametrize("max_log", [False, True])
@pytest.mark.parametrize("with_priors", [False, True])
def test_llrs_follow_the_formula(name, max_log, with_priors, rng, instruction_set):
    constellation = Constellation(CONSTELLATIONS[name])
    y = np.append(complex_noise(rng, 76, 1.5), 3 + 3j)
    gains, noise_var = complex_noise(rng, 77, 1), rng.uniform(0.1, 1, 77)
    priors = (
        np.log(2) / 32 * rng.integers(-200, 200, (77, constellation.bits)) if with_priors else None
    )
    found = constellation.llrs(y, noise_var, gains, priors=priors, max_log=max_log)
    expected = label_llrs(constellation.points, y, noise_var, gains, priors, max_log)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4 if max_log else 0.02)


@pytest.mark.parametrize("name", CONSTELLATIONS)
@pytest.mark.parametrize("max_log", [False, True])
@pytest.mark.parametrize("count", [5, 77])
def test_the_decoders_demapper_follows_the_formula(name, max_log, count, rng, instruction_set):
    constellation, step = Constellation(CONSTELLATIONS[name]), np.log(2) / 32
    y, noise_var = complex_noise(rng, count, 1.5), rng.uniform(0.1, 1, count)
    accuracy = _core.Accuracy.MAX_LOG if max_log else _core.Accuracy.MAP
    for bit in range(constellation.bits):
        steps = rng.integers(1, 200, (constellation.bits, count))
        steps *= rng.choice([-1, 1], steps.shape)
        # Lower bits are decided, as in a single pass, or each is unknown, soft or decided by lot.
        one_pass = 2 * (np.arange(constellation.bits) < bit)
        for kinds in (one_pass, rng.integers(0, 3, constellation.bits)):
            kinds[bit] = 0
            known = [row if kind else None for row, kind in zip(steps, kinds, strict=True)]
            found = constellation.core.demap_bit(
                bit, y[None], 1 / noise_var[None], known, (kinds == 2).tolist(), accuracy
            )
            priors = np.choose(kinds, [0, step * steps.T, 1e4 * np.sign(steps.T)])
            expected = label_llrs(constellation.points, y, noise_var, 1, priors, max_log)[:, bit]
            limited = np.clip(expected / step, -2047, 2047)
            np.testing.assert_allclose(found, limited, rtol=0, atol=1.01 if max_log else 1.5)


def test_every_instruction_set_gives_the_very_same_llrs(rng, instruction_set):
    constellation, y = Constellation("cross32-partitioned"), complex_noise(rng, 4321, 1)
    priors = rng.normal(0, 4, (4321, 5))
    found = constellation.llrs(y, 0.1, priors=priors)
    _core.use_instruction_set("plain")
    assert (found == constellation.llrs(y, 0.1, priors=priors)).all()


def test_what_is_not_finite_is_an_erasure(instruction_set):
    bad = [np.nan, np.inf, -np.inf, complex(0, np.nan), 1e38] * 8
    qam = Constellation("qam16-gray")
    assert not qam.llrs(bad, 0.1, max_log=True).any()
    assert not qam.llrs(np.ones(40), 0.1, gains=bad, max_log=True).any()
    assert not qam.llrs(np.ones(40), [np.nan, np.inf] * 20, max_log=True).any()
    assert not qam.llrs(np.ones(40), 0, gains=0, max_log=True).any()


def test_set_partitioning_has_the_distances_of_the_cross():
    points = Constellation("cross32-partitioned").points * np.sqrt(20)
    distances = np.abs(points[:, None] - points) ** 2
    differ = np.arange(32)[:, None] ^ np.arange(32)
    least = [distances[differ % (2 << level) == 1 << level].min() for level in range(5)]
    assert least == pytest.approx([4, 8, 16, 32, 32], rel=1e-5)


def test_quasi_gray_changes_60_bits_over_52_nearest_pairs():
    points = Constellation("cross32-quasi-gray").points * np.sqrt(20)
    pairs = np.argwhere(np.triu(np.isclose(np.abs(points[:, None] - points), 2, atol=1e-3)))
    assert (len(pairs), sum(int(a ^ b).bit_count() for a, b in pairs)) == (52, 60)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([1, 2, 3], "not 3"),
        ([0, 0], "not all 0"),
        ([1, np.nan], "finite"),
        ("qpks", "Did you mean qpsk"),
        (None, "numbers"),
        (range(8192), "not 8192"),
    ],
)
def test_refuses_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        Constellation(points)


@pytest.mark.parametrize(
    "name", ["psk8-gray", "qam64-shaping", "qam256-gray", "cross32-quasi-gray", "an idle bit"]
)
def test_a_first_level_of_any_width_gets_the_llrs_of_the_formula(name, rng, instruction_set):
    points, symbols, noise_var = Constellation(CONSTELLATIONS[name]), 300, 0.1
    y = complex_noise(rng, symbols, 1)
    expected = label_llrs(points.points, y, noise_var).clip(-40, 40)
    for width in range(1, points.bits + 1):
        levels = [{"uncoded": {}, "width": width}] + ["uncoded"] * (points.bits - width)
        scheme = load({"constellation": points, "symbols": symbols, "levels": levels})
        llrs = scheme.decoder(llrs=True).decode(y, noise_var).llrs.ravel()
        found = llrs[: width * symbols].reshape(symbols, width).clip(-40, 40)
        assert found == pytest.approx(expected[:, :width], abs=0.04)
