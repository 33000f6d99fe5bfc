import json

import numpy as np
import pytest
from scipy.special import logsumexp

import mlcm
from mlcm.analysis import capacities, capacity_limit, normal_approximation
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


@pytest.mark.parametrize(
    ("name", "channel"),
    [("psk8-gray", "awgn"), ("qam16-partitioned", "rayleigh"), ("qam1024-gray", "rayleigh")],
)
def test_the_dispersion_is_the_variance_of_sampled_information(name, channel, rng):
    points, count = mlcm.Constellation(name).points, 6000 if "1024" in name else 100_000
    gains = complex_noise(rng, (count, 1), 1) if channel == "rayleigh" else 1
    noise = complex_noise(rng, (count, 1), 0.1)
    offsets = gains * (rng.choice(points, (count, 1)) - points) + noise
    information = -np.log2(np.exp((abs(noise) ** 2 - abs(offsets) ** 2) / 0.1).mean(axis=1))
    found = mlcm.analysis.capacities(name, 10, channel).dispersion
    assert found == pytest.approx(information.var(), rel=0.06)


def test_the_normal_approximation_has_the_figures_of_a_separate_program():
    for name, rate, figures in ("qpsk", 1, [2.48, 1.91, 1.47]), ("qam16-gray", 2, [4.8, 4.1, 3.57]):
        found = [normal_approximation(name, rate, k // rate, 1e-3) for k in (64, 128, 256)]
        assert found == pytest.approx(figures, abs=0.006)
    assert normal_approximation("bpsk", 0.5, 128, 1e-3) == pytest.approx(2.48, abs=0.006)
    assert normal_approximation("bpsk", 0.5, 10**10, 1e-3) == pytest.approx(0.187, abs=0.002)


@pytest.mark.parametrize("options", ["qpsk --symbols 16", "ask4 --symbols 200 --channel rayleigh"])
def test_a_finite_frame_carries_nothing_without_a_signal(options, capsys):
    assert command(f"capacity {options} --esn0=-40:5:1 --json") == 0
    rows = json.loads(capsys.readouterr().out)
    rates = [row["normal_rate"] for row in rows]
    assert rates == sorted(rates) and rates[0] == 0 < rates[-1]
    assert all(row["normal_rate"] < row["capacity"] for row in rows)


def test_the_command_gives_the_normal_approximation_both_ways(capsys):
    frame = "capacity qpsk --symbols 128 --json"
    assert command(f"{frame} --bits-per-symbol 1") == 0
    assert json.loads(capsys.readouterr().out)[0]["normal_ebn0_db"] == pytest.approx(1.91, abs=0.01)
    assert command(f"{frame} --esn0 1.91") == 0
    assert json.loads(capsys.readouterr().out)[0]["normal_rate"] == pytest.approx(1, abs=0.002)
    assert command("capacity qpsk --fer 1e-4") == command(f"{frame} --fer 0") == 2
