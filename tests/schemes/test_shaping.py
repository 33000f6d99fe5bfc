"""Schemes with a matcher."""

import itertools
import json
import math

import numpy as np
import pytest

import mlcm
from oracles import all_words
from support import command, random_bits, transmit


def only_a_matcher(counts, points="qam64-gray"):
    width = mlcm.Constellation(points).bits
    levels = [{"uncoded": {}, "width": width}]
    content = {"constellation": points, "symbols": sum(counts) // 2, "levels": levels}
    return mlcm.load(content | {"matcher": {"counts": counts}})


def amplitudes(scheme, symbols):
    """Returns the odd numbers of the grid, the real parts of a frame first."""
    unit = np.abs(scheme.constellation.points.real).min()
    return np.abs(np.hstack([symbols.real, symbols.imag]) / unit).round().astype(int)


@pytest.mark.parametrize("counts", [[3, 2, 1, 0], [2, 2, 1, 1], [1, 0, 0, 5]])
def test_exactly_the_sequences_that_are_sent_are_ok(counts):
    scheme = only_a_matcher(counts)
    orders = math.factorial(6) // math.prod(map(math.factorial, counts))
    matched = int(math.log2(orders))
    assert scheme.info_bits == matched + 6
    sent = amplitudes(scheme, scheme.encode(np.pad(all_words(matched), [(0, 0), (0, 6)])))
    assert (np.sort(sent) == np.repeat([1, 3, 5, 7], counts)).all()

    every = np.array(list(itertools.product([1, 3, 5, 7], repeat=6)))
    unit = np.abs(scheme.constellation.points.real).min()
    out = scheme.decode(unit * (every[:, :3] + 1j * every[:, 3:]), 1e-5)
    inputs = {tuple(row): bits.tolist() for row, bits in zip(sent, all_words(matched), strict=True)}
    found = zip(every[out.ok], out.bits[out.ok, :matched].tolist(), strict=True)
    assert {tuple(row): bits for row, bits in found} == inputs and len(inputs) == 2**matched


@pytest.mark.parametrize(
    ("counts", "points"),
    [
        ([790, 522, 227, 61], "qam64-shaping"),
        ([39999, 1], "qam16-shaping"),
        ([9000, 7000, 5000, 3000, 1000, 300, 99, 1], "qam256-shaping"),
    ],
)
def test_a_long_matcher_carries_all_whole_bits_and_undoes_extreme_inputs(counts, points, rng):
    scheme, length = only_a_matcher(counts, points), sum(counts)
    orders = math.factorial(length) // math.prod(map(math.factorial, counts))
    matched = scheme.info_bits - length
    assert 0 <= math.log2(orders) - matched < 1.04
    bits = random_bits(rng, 6, scheme.info_bits)
    bits[0], bits[1], bits[2, 5:], bits[3, 5:] = 0, 1, 0, 1
    out = scheme.decode(scheme.encode(bits), 1e-4)
    assert (out.bits == bits).all() and out.ok.all()


@pytest.mark.parametrize("name", ["shaped-64qam", "shaped-64qam-long"])
def test_each_frame_has_unit_energy_and_the_points_come_as_often_as_they_should(name, rng):
    scheme = mlcm.load(name)
    assert scheme.info_bits == 4 * scheme.symbols
    symbols = scheme.encode(random_bits(rng, 100_000 // scheme.symbols, scheme.info_bits))
    assert np.mean(np.abs(symbols) ** 2, axis=1) == pytest.approx(1, abs=1e-5)
    shares = [(symbols == point).mean() for point in scheme.constellation.points]
    assert shares == pytest.approx(scheme.constellation.probabilities, abs=0.003)


@pytest.mark.parametrize(
    ("name", "ebn0_db", "frames", "most_lost"),
    [("shaped-64qam", 6.75, 2000, 20), ("shaped-64qam-long", 6.35, 40, 0)],
)
def test_reaches_its_threshold(name, ebn0_db, frames, most_lost, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, frames, ebn0_db)
    assert (scheme.decode(y, noise_var).bits != bits).any(axis=1).sum() <= most_lost


def test_a_wrong_uncoded_bit_is_caught_by_the_dematcher(rng):
    scheme = mlcm.load("shaped-64qam")
    bits = random_bits(rng, 2, 3200)
    y = scheme.encode(bits)
    y[0, 0] -= 8 * np.abs(scheme.constellation.points.real).min() * np.sign(y[0, 0].real)
    out = scheme.decoder(llrs=True).decode(y, 0.01)
    assert out.ok.tolist() == [False, True]
    assert ((out.llrs[1] > 0) == bits[1]).all() and not out.llrs[0, :2560].any()


@pytest.mark.parametrize(
    "codes",
    [
        [{"turbo": {"rate": 0.75}}, {"interleave": {"seed": 1}}],
        [{"bch": {"t": 4}}, {"ldpc": {"rate": "5/6"}}],
        [{"rs": {"n": 120, "k": 90}}],
    ],
)
def test_any_systematic_code_keeps_the_composition(codes, rng):
    content = {"constellation": "qam16-gray", "symbols": 240, "matcher": {"counts": [360, 120]}}
    scheme = mlcm.load(content | {"levels": [{"codes": codes, "width": 4}]})
    bits, y, noise_var = transmit(scheme, rng, 30, 12)
    assert ((amplitudes(scheme, scheme.encode(bits)) == 3).sum(axis=1) == 120).all()
    assert (scheme.decode(y, noise_var).bits == bits).all()


def test_describe_and_capacity_follow_the_probabilities(capsys):
    assert command("describe shaped-64qam --json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert 2 + 2 * 1.6 < facts["entropy"] < 2 + 2 * 1.62
    assert facts["levels"][0]["info_bits"] == 2560
    assert command("capacity shaped-64qam --json") == 0
    [limit] = [
        row for row in json.loads(capsys.readouterr().out) if abs(row["capacity"] - 4) < 0.01
    ]
    assert 10 * math.log10(15 / 4) < limit["ebn0_db"] < 5.95


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"matcher": {"bits_per_symbol": 5}}, "must be from 0.8.* to 4.7"),
        ({"matcher": {"counts": [1, 2, 3, 4]}}, "give 4, .* 1600 amplitudes"),
        ({"matcher": {"counts": [1600, 0, 0, 0]}}, "no choice"),
        ({"matcher": {}}, "exactly one of"),
        ({"constellation": "psk64-gray"}, "needs a grid"),
        ({"outer": ["crc"]}, "no outer code"),
        (
            {"levels": [{"ldpc": {"rate": 0.5}, "width": 6}]},
            "level 0: .* need 3200 .* Raise the rate",
        ),
        (
            {"matcher": None, "constellation": mlcm.Constellation("qam64-gray", range(64))},
            "Add a matcher",
        ),
    ],
)
def test_refuses_what_cannot_be_shaped(changes, message):
    levels = [{"ldpc": {"rate": 0.7}, "width": 4}, {"uncoded": {}, "width": 2}]
    content = {"constellation": "qam64-shaping", "symbols": 800, "levels": levels}
    content |= {"matcher": {"bits_per_symbol": 4}} | changes
    with pytest.raises(ValueError, match=message):
        mlcm.load({key: value for key, value in content.items() if value is not None})
