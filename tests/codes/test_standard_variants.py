"""The CRCs, interleavers, bases and puncturing by which standards differ."""

import binascii
import pickle

import numpy as np
import pytest

import mlcm
import oracles
import polar_oracles
from support import random_bits, shared, transmit


def on_bpsk(symbols, *codes):
    return mlcm.load({"constellation": "bpsk", "symbols": symbols, "levels": [list(codes)]})


def sent(scheme, bits):
    return (scheme.encode(bits).real > 0).astype(np.uint8)


# Each has its check value, of the text "123456789", from Cook's catalogue of CRCs.
@pytest.mark.parametrize(
    ("settings", "width", "check"),
    [
        ("3gpp-8", 8, 0xEA),
        ("3GPP-16", 16, binascii.crc_hqx(b"123456789", 0)),
        ("3gpp-24a", 24, 0xCDE703),
        ("3gpp-24b", 24, 0x23EF52),
        ({"bits": 16, "xor": 0}, 16, binascii.crc_hqx(b"123456789", 0xFFFF)),
        ({"bits": 24, "polynomial": "0x1864CFB", "start": "0xB704CE", "xor": 0}, 24, 0x21CF02),
        ({"bits": 16, "polynomial": 0x0589, "start": 0, "xor": 1}, 16, 0x007E),
        ({}, 32, 0xFC891918),
    ],
)
def test_a_crc_has_its_published_check_value(settings, width, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    word = sent(on_bpsk(72 + width, {"crc": settings}), bits)[0]
    assert int("".join(map(str, word[72:])), 2) == check


def test_any_crc_is_that_of_a_shift_register_and_finds_an_error(rng):
    for width in range(1, 33):
        polynomial, start, xor = rng.integers(0, 2**width, 3).tolist()
        settings = {"bits": width, "polynomial": polynomial | 1, "start": start, "xor": xor}
        data = random_bits(rng, 1, rng.integers(1, 60))[0]
        scheme = on_bpsk(len(data) + width, {"crc": settings})
        remainder = polar_oracles.crc(data, width, polynomial | 1, start, xor)
        assert sent(scheme, data)[0].tolist() == [*data, *remainder]
        y = scheme.encode([data, data])
        y[1, rng.integers(scheme.symbols)] *= -1
        assert scheme.decode(y, 0.1).ok.tolist() == [True, False]


def test_a_turbo_code_takes_a_permutation_and_knows_ltes(rng):
    for count, (a, b) in {40: (3, 10), 1504: (49, 846), 6144: (263, 480)}.items():
        bits, order = random_bits(rng, 1, count), [(a + b * i) * i % count for i in range(count)]
        parity = oracles.convolve(bits[0, order], "15", "open", feedback="13")
        own = pickle.loads(pickle.dumps(mlcm.Turbo(count, permutation=order)))
        for code in own, mlcm.Turbo(count, qpp="LTE"):
            assert (code.encode(bits)[0, 2 : 3 * count : 3] == parity).all()
        in_file = on_bpsk(own.code_bits, {"turbo": {"k": count, "permutation": order}})
        assert (sent(in_file, bits) == own.encode(bits)).all()


def test_the_dual_basis_is_libfecs(rng, instruction_set):
    code, data = mlcm.ReedSolomon(255, 223, basis="dual"), rng.integers(0, 256, (4, 223))
    words = pickle.loads(pickle.dumps(code)).encode(data)
    assert (words == [[*row, *oracles.ccsds_parity(row, dual=True)] for row in data]).all()
    in_file = on_bpsk(2040, {"rs": {"n": 255, "k": 223, "basis": "dual"}})
    bits = np.unpackbits(data.astype(np.uint8), axis=1)
    assert (np.packbits(sent(in_file, bits), axis=1) == words).all()


@pytest.mark.parametrize(("errors", "changed"), [(0, 0), (16, 16), (17, -1)])
def test_a_satellites_word_decodes(errors, changed, rng):
    word = np.frombuffer(bytes.fromhex(shared("data/codes/ks_1q_word.hex").read_text()), np.uint8)
    damaged = word.copy()
    damaged[rng.permutation(255)[:errors]] ^= rng.integers(1, 256, errors, np.uint8)
    data, count = mlcm.ReedSolomon(255, 223, basis="dual").decode(damaged)
    assert count == changed and (data == (damaged if changed < 0 else word)[:223]).all()


@pytest.mark.parametrize("options", [{}, {"llrs": True}])
def test_a_minus_sign_inverts_an_output(options, rng):
    scheme = on_bpsk(212, {"conv": {"polys": "171 -133"}})
    bits, y, noise_var = transmit(scheme, rng, 30, 5)
    assert (sent(scheme, bits)[0] == oracles.convolve(bits[0], "171 133") ^ [0, 1] * 106).all()
    assert (scheme.decoder(**options).decode(y, noise_var).bits == bits).all()


@pytest.mark.parametrize(
    ("listed", "dropped"),
    [
        ("0..599", range(600)),
        (["2 .. 4", "-300..-1", 9], [2, 3, 4, 9, *range(-300, 0)]),
        (range(1, 600, 2), range(1, 600, 2)),
        (list(range(300)), range(300)),
    ],
)
def test_drop_takes_ranges(listed, dropped, rng):
    bits = random_bits(rng, 1, 1000 + len(dropped))
    assert (sent(on_bpsk(1000, {"drop": listed}), bits) == np.delete(bits, dropped)).all()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ({"drop": ["3..1"]}, "must rise"),
        ({"drop": ["-2..2"]}, "both from the end"),
        ({"drop": ["1..5", 5]}, "given twice"),
        ({"drop": ["101..104"]}, "positions -104 to 103"),
        ({"drop": ["0-511"]}, r"such as 0\.\.511"),
        ({"drop": ["0..60000000"] * 3}, "up to"),
        ({"crc": {"polynomial": 7}}, "needs bits"),
        ({"crc": {"bits": 16, "polynomial": 0x8408}}, "highest power first"),
        ({"crc": {"bits": 8, "start": 256}}, "0 to 255"),
        ({"crc": "3gpp-24"}, "Did you mean 3gpp-24"),
        ({"turbo": {"k": 41, "qpp": "lte"}}, "nearest has 40"),
        ({"turbo": {"k": 3, "permutation": [0, 1]}}, "3 positions"),
        ({"turbo": {"k": 3, "permutation": [0, 1, 1]}}, "once"),
        ({"rs": {"n": 15, "k": 9, "bits": 4, "basis": "dual"}}, "CCSDS"),
    ],
)
def test_refuses_what_cannot_be(code, message):
    with pytest.raises(ValueError, match=message):
        on_bpsk(100, code)
