"""One polar code across the levels of a constellation."""

import numpy as np
import pytest

import mlcm
from mlcm.analysis import capacities, normal_approximation
from oracles import all_words
from support import complex_noise, random_bits, transmit


def polar(constellation, symbols, bits, table, crc="3gpp-11"):
    settings = {"bits": bits, "crc": crc, "capacities": table}
    return mlcm.load({"constellation": constellation, "symbols": symbols, "polar": settings})


@pytest.mark.parametrize(
    ("constellation", "symbols", "row"),
    [
        ("qam16-natural", 2, [500, 800]),
        ("qam16-natural", 3, [540, 600]),
        ("qam64-natural", 3, [500, 600, 700]),
        ("psk8-partitioned", 5, [500, 700, 800]),
        ("cross32-partitioned", 2, [800, 700, 900, 600, 990]),
    ],
)
def test_a_full_list_finds_the_nearest_symbols(constellation, symbols, row, rng, instruction_set):
    scheme = polar(constellation, symbols, 7, [row], "none")
    assert sum(stage.info_bits > 0 for stage in scheme.structure.stages) > 1
    gains = complex_noise(rng, (100, symbols), 1)
    y = gains * scheme.encode(random_bits(rng, 100, 7)) + complex_noise(rng, gains.shape, 0.5)
    costs = (abs(y[:, None] - gains[:, None] * scheme.encode(all_words(7))) ** 2).sum(axis=2)
    found = scheme.decoder(list_size=128).decode(y, 0.5, gains).bits
    # The LLRs are rounded to a fiftieth of a nat.
    assert (costs[range(100), found @ 2 ** np.arange(7)[::-1]] < costs.min(axis=1) + 0.02).all()


@pytest.mark.parametrize(
    ("name", "symbols", "bits"),
    [("polar-qpsk", 150, 150), ("polar-16qam", 100, 200), ("polar-64qam", 45, 180)],
)
def test_a_preset_comes_near_the_bound(name, symbols, bits, rng):
    scheme = mlcm.load(name, symbols=symbols, bits=bits)
    bound_db = normal_approximation(scheme.constellation, bits / symbols, symbols, 1e-2)
    sent, y, noise_var = transmit(scheme, rng, 4000, bound_db + 0.8)
    wrong = [
        (scheme.decoder(list_size=size).decode(y, noise_var).bits != sent).any(axis=1).mean()
        for size in (1, 32)
    ]
    assert wrong[0] > 0.1 and 0 < wrong[1] < 1e-2


def test_any_length_and_rate_is_decoded(rng):
    for name, width in ("polar-qpsk", 2), ("polar-16qam", 4), ("polar-64qam", 6):
        for symbols in [6, 8, 33, 8192, *rng.integers(7, 700, 8)]:
            for bits in 1, rng.integers(1, width * symbols - 10), width * symbols - 11:
                scheme = mlcm.load(name, symbols=symbols, bits=bits)
                sent = random_bits(rng, 2, bits)
                found = scheme.decode(scheme.encode(sent), 0.01)
                assert found.ok.all() and (found.bits == sent).all()


@pytest.mark.parametrize("name", ["polar-16qam", "polar-64qam"])
def test_the_levels_of_a_long_frame_get_nearly_their_capacities(name):
    scheme = mlcm.load(name, symbols=4000, bits=10000)
    found = capacities(scheme.constellation, np.arange(0, 20, 0.05))
    shares = 2 * found.levels[np.searchsorted(found.total, 2.5), ::2]
    rates = [stage.info_bits / 4000 for stage in scheme.structure.stages[1:]]
    assert np.allclose(rates, shares, atol=0.1)


def test_label_llrs_lose_nothing_on_qpsk(rng):
    scheme = mlcm.load("polar-qpsk", symbols=90, bits=80)
    bits, y, noise_var = transmit(scheme, rng, 200, 1)
    found = scheme.decode_llrs(scheme.constellation.llrs(y, noise_var))
    assert 100 < found.ok.sum() < 200
    assert (found.bits == scheme.decode(y, noise_var).bits).all(axis=1).mean() > 0.97
    scheme = mlcm.load("polar-64qam")
    bits, y, noise_var = transmit(scheme, rng, 3, 16)
    assert (scheme.decode_llrs(scheme.constellation.llrs(y, noise_var)).bits == bits).all()


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "psk8-gray", "psk8-partitioned", "qam16-gray"])
def test_silence_is_not_ok_although_zeros_pass_the_crc(name, rng):
    width = mlcm.Constellation(name).bits
    scheme = polar(name, 100, 50 * width, [[500] * width])
    y = scheme.encode(random_bits(rng, 200, scheme.info_bits))
    y[np.arange(100) >= np.arange(200)[:, None] // 4] = 0  # up to half of each frame arrives
    assert not scheme.decode(y, 0.1).ok.any()


def test_a_point_at_zero_is_no_silence():
    scheme = polar([0, 1], 64, 40, [[500]])
    assert scheme.decode(scheme.encode(np.zeros(40)), 0.01).ok.all()


def test_llrs_are_strong_only_where_the_crc_holds(rng):
    scheme = mlcm.load("polar-16qam")
    _, y, noise_var = transmit(scheme, rng, 40, 2.5)
    found = scheme.decoder(llrs=True).decode(y, noise_var)
    assert ((found.llrs > 0) == found.bits).all() and 0 < found.ok.sum() < 40
    assert ((abs(found.llrs).min(axis=1) > 40) == found.ok).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.load("polar-16qam", symbols=64), "hold 256 bits.* 267 with its CRC"),
        (lambda: mlcm.load("polar-qpsk", symbols=8193), "1 to 8192"),
        (lambda: mlcm.load("polar-qpsk").decoder(iterations=3), "cannot act"),
        (lambda: polar("psk8-gray", 20, 9, [[1, 2]]), "each of the 3 label bits"),
        (lambda: polar("qam16-partitioned", 20, 9, [[1, 2]]), "even bits choose I"),
        (lambda: polar("bpsk", 20, 9, [[5], [4]]), "lowest SNR first"),
        (lambda: polar("bpsk", 20, 9, [[0.5]]), "whole number from 0 to 1000"),
        (lambda: polar("qam1024-gray", 20, 9, [[1] * 5]), "256 points"),
    ],
)
def test_refuses_what_cannot_be(call, message):
    with pytest.raises(ValueError, match=message):
        call()
