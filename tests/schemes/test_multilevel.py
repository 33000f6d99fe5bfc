"""The presets against a second implementation, and against reference error rates."""

import numpy as np
import pytest

import mlcm
from oracles import Libfec, convolve, q_function
from support import complex_noise, random_bits, transmit

# By level: label bits, RS(n, k) or None, and the inner code or None.
FOUR_STATES = {"polys": "7 5"}
LAYOUTS = {
    "rs32-one-level": (5, [(5, (30, 24), None)]),
    "rs64-one-level": (6, [(5, (60, 48), None)]),
    "rs256-one-level": (8, [(5, (100, 80), None)]),
    "rs32-two-level": (5, [(2, (30, 15), None), (3, None, None)]),
    "rs64-two-level": (6, [(2, (60, 30), None), (3, None, None)]),
    "rs256-two-level": (8, [(2, (100, 50), None), (3, None, None)]),
    "rs64-multilevel": (
        6,
        [(1, (60, 12), None), (1, (60, 50), None), (1, (60, 58), None), (2, None, None)],
    ),
    "rs256-multilevel": (
        8,
        [(1, (100, 16), None), (1, (100, 86), None), (1, (100, 98), None), (2, None, None)],
    ),
    "rs32-conv": (5, [(1, (15, 6), FOUR_STATES), (1, (30, 24), None), (3, None, None)]),
    **{
        f"rs256-conv-{k0}": (
            8,
            [
                (1, (50, k0), FOUR_STATES),
                (1, (100, k1), None),
                (1, (100, k2), None),
                (2, None, None),
            ],
        )
        for k0, k1, k2 in [(16, 86, 98), (28, 74, 98), (36, 68, 96)]
    },
    "rs256-conv-long": (
        8,
        [
            (1, (96, 82), {"polys": "171 133 165", "puncture": "11 11 10"}),
            (1, (180, 172), {"polys": "171 133", "puncture": "101 110"}),
            (1, (240, 228), None),
            (1, (240, 238), None),
            (1, None, None),
        ],
    ),
}


def labels_of(name, bits, symbols):
    field_bits, levels = LAYOUTS[name]
    weights = 1 << np.arange(field_bits)[::-1]
    columns = []
    for width, rs, inner in levels:
        count = rs[1] * field_bits if rs else width * symbols
        serial, bits = bits[:count], bits[count:]
        if rs:
            word = Libfec(*rs, field_bits).encode(serial.reshape(-1, field_bits) @ weights)
            serial = (word[:, None] // weights % 2).ravel()
        if inner:
            serial = convolve(serial, ending="tail-biting", **inner)
        columns.append(serial.reshape(symbols, width))
    assert len(bits) == 0
    return np.hstack(columns).astype(int) @ (1 << np.arange(5))


@pytest.mark.parametrize("name", LAYOUTS)
def test_sends_the_points_of_the_specification(name, rng, instruction_set):
    scheme = mlcm.load(name)
    assert scheme.info_bits == 4 * scheme.symbols
    bits = random_bits(rng, 35, scheme.info_bits)
    symbols = scheme.encode(bits)
    for frame in (0, 17, 34):
        labels = labels_of(name, bits[frame], scheme.symbols)
        assert (symbols[frame] == scheme.constellation.points[labels]).all()


# From a separate simulator: Eb/N0 in dB, frame error rate and bit error rate.
REFERENCE = {
    "rs32-one-level": (10, 0.170, 6.95e-03),
    "rs64-one-level": (10.25, 0.193, 4.88e-03),
    "rs256-one-level": (10.5, 0.268, 4.94e-03),
    "rs32-two-level": (10, 0.200, 1.17e-02),
    "rs64-two-level": (10, 0.156, 7.70e-03),
    "rs256-two-level": (10.25, 0.277, 1.05e-02),
    "rs64-multilevel": (10, 0.224, 9.87e-03),
    "rs256-multilevel": (10.25, 0.337, 1.12e-02),
    "rs32-conv": (9.25, 0.174, 3.50e-03),
    "rs256-conv-16": (10, 0.160, 1.28e-03),
    "rs256-conv-28": (9.25, 0.165, 1.96e-03),
    "rs256-conv-long": (8.25, 0.175, 4.51e-03),
    "rs256-conv-36": (9, 0.203, 4.90e-03),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_error_rates_are_those_of_the_reference(name, rng):
    # A tenth of a decibel moves these rates by a quarter or more.
    ebn0_db, fer, ber = REFERENCE[name]
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 2500, ebn0_db)
    wrong = scheme.decode(y, noise_var).bits != bits
    assert wrong.any(axis=1).mean() == pytest.approx(fer, rel=0.18)
    assert wrong.mean() == pytest.approx(ber, rel=0.22)


def qam16_ber(ebn0):
    a = np.sqrt(0.8 * ebn0)
    return 0.75 * q_function(a) + q_function(3 * a) / 2 - q_function(5 * a) / 4


@pytest.mark.parametrize(
    ("name", "ebn0_db", "ber"),
    [
        ("uncoded-bpsk", 6, q_function(np.sqrt(2 * 10**0.6))),
        ("uncoded-qpsk", 6, q_function(np.sqrt(2 * 10**0.6))),
        ("uncoded-8qam", 8.98, 1e-3),
        ("uncoded-16qam", 9, qam16_ber(10**0.9)),
    ],
)
def test_uncoded_error_rates_follow_their_formulas(name, ebn0_db, ber, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 2000, ebn0_db)
    assert np.mean(scheme.decode(y, noise_var).bits != bits) == pytest.approx(ber, rel=0.05)


@pytest.mark.parametrize("noise_var", [0, 1e-3, 1e4])
def test_uncoded_decisions_are_the_nearest_point_whatever_noise_is_claimed(noise_var, rng):
    scheme, y = mlcm.load("uncoded-8qam"), complex_noise(rng, (20, 800), 1)
    nearest = np.abs(y[..., None] - scheme.constellation.points).argmin(axis=-1)
    assert (scheme.decode(y, noise_var).bits.reshape(20, 800, 3) @ [1, 2, 4] == nearest).all()


@pytest.mark.parametrize("how", ["gain", "noise", "nan"])
def test_symbols_of_weight_0_cost_half_as_much_as_errors(how, rng):
    scheme = mlcm.load("rs32-one-level")  # six checks, and each point is one symbol of the code
    bits = random_bits(rng, 2, 120)
    hit = np.arange(30) < [[6], [7]]
    y = np.where(hit, np.nan if how == "nan" else 0.3, scheme.encode(bits))
    noise_var = np.where(hit & (how == "noise"), np.inf, 0.01)
    out = scheme.decode(y, noise_var, gains=np.where(hit & (how == "gain"), 0, 1))
    assert out.ok.tolist() == [True, False]
    assert (out.bits[0] == bits[0]).all()


def test_erasure_trials_gain_four_tenths_of_a_decibel(rng):
    scheme = mlcm.load("rs256-multilevel")
    bits, y, noise_var = transmit(scheme, rng, 2000, 10.39)
    plain, trials = (
        (scheme.decoder(gmd=gmd).decode(y, noise_var).bits != bits).any(axis=1).mean()
        for gmd in (False, True)
    )
    assert plain > 0.1
    assert 0.004 < trials < 0.02


def test_a_failed_level_shows_in_its_own_layer(rng):
    scheme = mlcm.load(
        {
            "constellation": "qpsk",
            "symbols": 320,
            "levels": [
                {"rs": {"n": 20, "k": 10}, "layer": "one"},
                {"rs": {"n": 40, "k": 20}, "layer": "two"},
            ],
        }
    )
    assert scheme.layers == {"one": slice(0, 160), "two": slice(160, 320)}
    bits = random_bits(rng, 3, 320)
    y = scheme.encode(bits)
    y.real[1, 160:] = rng.normal(size=160)
    y.imag[2] = rng.normal(size=320)
    out = scheme.decode(y, 0.1)
    assert out.ok.tolist() == [True, False, False]
    assert out.layer_ok["one"].tolist() == [True, False, True]
    assert out.layer_ok["two"].tolist() == [True, True, False]
    assert (out.bits[1, :80] == bits[1, :80]).all()


def test_erasure_trials_act_behind_a_convolutional_code(rng):
    codes = [
        {"rs": {"n": 15, "k": 9, "bits": 4}},
        {"conv": {"polys": "7 5", "ending": "tail-biting"}},
    ]
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 120, "levels": [codes]})
    bits, y, noise_var = transmit(scheme, rng, 2000, 3.5)
    plain, gmd, soft = (
        (scheme.decoder(**options).decode(y, noise_var).bits != bits).any(axis=1).sum()
        for options in ({}, {"gmd": True}, {"gmd": True, "llrs": True})
    )
    assert gmd <= soft < 0.8 * plain
