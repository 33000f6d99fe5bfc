import itertools

import numpy as np
import pytest

import mlcm
from mlcm import _core
from support import complex_noise, random_bits, transmit

GRID = {"3157": 3, "2046": 1, "A8CE": -1, "B9DF": -3}
QAM = {
    label: complex(2 * i - 3, q) / 10**0.5 for row, q in GRID.items() for i, label in enumerate(row)
}
QPSK = {str(2 * a + b): complex(1 - 2 * a, 1 - 2 * b) / 2**0.5 for a in (0, 1) for b in (0, 1)}


def trellis(polys, constellation, symbols, **more):
    return mlcm.load(
        {"constellation": constellation, "symbols": symbols, "trellis": {"polys": polys}, **more}
    )


def all_words(scheme):
    bits = np.array(list(itertools.product((0, 1), repeat=scheme.info_bits)), np.uint8)
    return bits, scheme.encode(bits)


@pytest.mark.parametrize(
    ("name", "points", "bits", "labels"),
    [
        ("broadcast-16qam", QAM, "1", "6F665CB"),
        ("broadcast-16qam", QAM, "10110010", "6F0FCCE61D5CB0"),
        ("broadcast-qpsk", QPSK, "1", "3133023"),
        ("broadcast-qpsk", QPSK, "10110010", "31012233200230"),
    ],
)
def test_the_test_vectors_land_on_their_carriers(name, points, bits, labels):
    sent = mlcm.load(name).encode([int(bit) for bit in bits.ljust(506, "0")])[0]
    n = np.arange(512)
    assert sent[64 * (n % 8) + n // 8] == pytest.approx([points[c] for c in labels.ljust(512, "0")])


@pytest.mark.parametrize(
    ("polys", "constellation", "symbols"),
    [
        ("43 176 171 45", "qam16-gray-nested", 16),
        ("133 171", "qpsk", 14),
        ("7 5 3 6 4", "cross32-partitioned", 10),
        ("561 753", "qpsk", 16),
        (["1 0 0", "0 5 2"], "psk8-partitioned", 6),
        (["3 1 2", "1 2 7"], "star8", 6),
        ("7 5 6 3 4 1", np.arange(64).tolist(), 10),
    ],
)
def test_finds_the_word_and_the_metric_that_brute_force_does(
    polys, constellation, symbols, rng, instruction_set
):
    scheme = trellis(polys, constellation, symbols, interleave={"period": 2})
    bits, words = all_words(scheme)
    gains = complex_noise(rng, (70, symbols), 1) * (rng.random((70, symbols)) < 0.9)
    y = gains * words[rng.integers(0, len(words), 70)] + complex_noise(rng, gains.shape, 0.8)
    costs = (np.abs(y[:, None] - gains[:, None] * words) ** 2).sum(
        axis=2, where=gains[:, None] != 0
    ) / 0.8
    out = scheme.decode(y, 0.8, gains)
    found = out.bits @ (1 << np.arange(scheme.info_bits))[::-1]
    assert costs[np.arange(70), found] == pytest.approx(costs.min(axis=1), abs=0.15)
    assert out.metric == pytest.approx(costs.min(axis=1), abs=0.4)
    assert (bits[found] == out.bits).all()


@pytest.mark.parametrize(
    ("polys", "constellation"),
    [
        ("43 176 171 45", "qam16-gray-nested"),
        ("23 35 27 33", "psk16-gray"),
        (["1 0 0", "0 5 2"], "psk8-partitioned"),
        (["13 6 15", "4 17 11"], "star8"),
        ("133 171 165 117 135 157", np.arange(64).tolist()),
    ],
)
def test_a_lone_frame_finds_the_path_of_the_plain_twin(polys, constellation, rng, instruction_set):
    scheme = trellis(polys, constellation, 101, interleave={"seed": 1})
    _, y, noise_var = transmit(scheme, rng, 5, 1)
    alone = [scheme.decode(row, noise_var) for row in y]
    _core.use_instruction_set("plain")
    plain = scheme.decode(y, noise_var)
    assert (plain.bits == [out.bits[0] for out in alone]).all()
    assert plain.metric == pytest.approx([out.metric[0] for out in alone], rel=1e-5)


def test_ungerboecks_code_has_its_free_distance():
    _, words = all_words(mlcm.load("tcm-8psk", symbols=6))
    distances = (np.abs(words[:, None] - words) ** 2).sum(axis=2)
    assert np.sort(distances, axis=1)[:, 1].min() == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("ebn0_db", [10, 30, 60])
def test_strong_and_weak_carriers_in_one_frame_both_count(ebn0_db, rng):
    scheme = mlcm.load("broadcast-16qam")
    bits, y, noise_var = transmit(scheme, rng, 20, ebn0_db)
    gains = np.where(np.arange(512) < 100, 1000, 1)
    assert (
        scheme.decode(y + (gains - 1) * scheme.encode(bits), noise_var, gains).bits == bits
    ).all()


@pytest.mark.parametrize(
    ("name", "channel", "ebn0_db", "ber"),
    [
        ("broadcast-16qam", "flat", 3.56, 1e-3),
        ("broadcast-16qam", "notch", 3.60, 1e-3),
        ("broadcast-16qam", "ramp", 4.02, 1e-3),
        ("broadcast-16qam", "dead", 4.27, 1e-3),
        ("broadcast-qpsk", "ramp", 6.29, 1e-3),
        ("broadcast-qpsk", "dead", 10, 0.24),
    ],
)
def test_error_rates_are_those_of_a_separate_simulator(name, channel, ebn0_db, ber):
    # That one does not charge the tail.
    [point] = mlcm.ber(
        name, ebn0_db + 0.05, mlcm.Channel(channel, equal_information=True), frame_errors=800
    )
    assert point["ber"] == pytest.approx(ber, rel=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mlcm.load("broadcast-16qam", period=7), "7 does not divide the size 512. Try 8"),
        (lambda: mlcm.load("broadcast-16qam", perod=4), "Did you mean period"),
        (lambda: mlcm.load("broadcast-16qam", symbols=6, period=1), "has 7 to"),
        (lambda: mlcm.load("broadcast-16qam").decoder(iterations=3), "which is trellis-coded"),
        (lambda: trellis("6 5", "qpsk", 20), "catastrophic"),
        (lambda: trellis(["3 1 2", "3 1 2"], "star8", 20), "catastrophic"),
        (lambda: trellis("7 5", "star8", 20), "2 outputs, but the constellation has 3"),
        (lambda: trellis(["77 41 3", "5 23 31"], "star8", 20), "512 states"),
        (lambda: trellis(["7 5", "7 5 3"], "qpsk", 20), "a row for each input"),
    ],
)
def test_refuses(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_seeded_interleaver_only_moves_the_symbols(rng):
    plain, mixed = trellis("7 5", "qpsk", 50), trellis("7 5", "qpsk", 50, interleave={"seed": 3})
    bits = random_bits(rng, 2, 48)
    assert (
        mlcm.Interleaver.random(50, 3).interleave(plain.encode(bits)) == mixed.encode(bits)
    ).all()
