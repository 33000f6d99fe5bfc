import json

import numpy as np
import pytest
from scipy.special import logsumexp

import mlcm
from mlcm.analysis import capacities, capacity_limit
from support import command, complex_noise


def by_sampling(points, esn0_db, fading, rng):
    """The levels' capacities and the bitwise one, straight from their definitions."""
    labels, noise_var = np.arange(len(points)), 10 ** (-esn0_db / 10)
    sent = rng.choice(labels, (60_000, 1))
    gains = complex_noise(rng, sent.shape, 1) if fading else 1
    y = gains * points[sent] + complex_noise(rng, sent.shape, noise_var)
    likelihoods = -(np.abs(y - gains * points) ** 2) / noise_var

    def agreeing(mask):
        return logsumexp(likelihoods, axis=1, b=(labels ^ sent) & mask == 0).mean() / np.log(2)

    bits = range(len(points).bit_length() - 1)
    levels = [1 + agreeing(2 * 2**bit - 1) - agreeing(2**bit - 1) for bit in bits]
    return levels, sum(1 + agreeing(2**bit) - agreeing(0) for bit in bits)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
@pytest.mark.parametrize("esn0_db", [-3.3, 8.4])
def test_any_points_have_the_capacities_that_sampling_finds(channel, esn0_db, rng):
    points = mlcm.Constellation(complex_noise(rng, 8, 1))
    levels, bitwise = by_sampling(points.points, esn0_db, channel == "rayleigh", rng)
    found = capacities(points, esn0_db, channel)
    assert found.levels == pytest.approx(levels, abs=0.01)
    assert found.bitwise == pytest.approx(bitwise, abs=0.02)


def test_the_cross_has_its_known_capacities():
    name = "cross32-partitioned"
    assert capacity_limit(name, 4) == pytest.approx(6.660, abs=0.002)
    found = capacities(name, 6.660 + 10 * np.log10(4))
    assert found.levels == pytest.approx([0.299, 0.734, 0.968, 1, 1], abs=0.001)


def test_bpsk_at_half_a_bit_has_the_textbook_limits():
    assert capacity_limit("bpsk", 0.5) == pytest.approx(0.187, abs=0.002)
    assert capacity_limit("bpsk", 0.5, "rayleigh") == pytest.approx(1.83, abs=0.01)


def test_labels_change_the_bitwise_capacity_but_not_the_total():
    gray, partitioned = (
        capacities(f"qam16-{labels}", [0, 10]) for labels in ("gray", "partitioned")
    )
    assert gray.total == pytest.approx(partitioned.total, abs=1e-4)
    assert (gray.bitwise > partitioned.bitwise + 0.2).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: capacities("qpsk", np.nan), "esn0_db must be from"),
        (lambda: capacities("qpsk", 0, "rice"), "channel"),
        (lambda: capacity_limit("qpsk", 2), "bits_per_symbol"),
        (lambda: capacity_limit([1, 1, -1, -1], 1.5), "cannot carry"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_takes_points_and_draws(tmp_path, capsys):
    line = f"capacity 1,-1,1j,-1j --labels gray --bits-per-symbol 1 --json --plot {tmp_path}/c.png"
    assert command(line) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["ebn0_db"], row["bitwise"]) == pytest.approx((0.187, 1), abs=0.002)
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
