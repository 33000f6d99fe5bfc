import pickle

import numpy as np
import pytest

import mlcm
import polar_oracles
from mlcm import _core
from oracles import all_words
from support import random_bits, transmit


def received(code, rng, frames, deviation):
    """Returns bits, and LLRs that the core holds without rounding and with few equal sums."""
    bits = random_bits(rng, frames, code.info_bits)
    y = 2.0 * code.encode(bits) - 1 + rng.normal(0, deviation, (frames, code.code_bits))
    return bits, np.round(400 * y).clip(-2047, 2047) / _core.LLR_STEPS_PER_NAT


def lightest(length, count, rng):
    """Returns frozen positions that are sensible, yet give the tree nodes of every kind."""
    weights = [position.bit_count() + rng.normal(0, 0.6) for position in range(length)]
    return np.argsort(weights)[:count].tolist()


def test_the_encoder_follows_the_standard_when_it_punctures_shortens_and_repeats(rng):
    edges = [(31, 96), (32, 96), (29, 72), (30, 72), (20, 73), (20, 95), (1013, 1024), (20, 3000)]
    drawn = [(rng.integers(1, n - 10), n) for n in rng.integers(12, 600, 40)]
    for k, n in edges + drawn:
        data, code = random_bits(rng, 1, k), mlcm.Polar(k, n)
        word = code.encode(data)
        assert word[0].tolist() == polar_oracles.new_radio_uplink(data[0], n)
        found, ok = code.decode_checked(8.0 * word - 4)
        assert ok.all() and (found == data).all()


@pytest.mark.parametrize(
    ("k", "n", "crc"),
    [(3, 8, None), (5, 16, None), (8, 40, None), (6, 20, None), (2, 45, "3gpp-6")],
)
def test_a_full_list_finds_the_likeliest_word(k, n, crc, rng, instruction_set):
    code = mlcm.Polar(k, n, crc=crc)
    _, llrs = received(code, rng, 200, 1.5)
    scores = llrs @ code.encode(all_words(k)).T
    found = code.decode(llrs, 2**k if crc is None else 256)
    is_best = np.isclose((llrs * code.encode(found)).sum(axis=1), scores.max(axis=1))
    # With a CRC, a shorter list ends the search at the first word that passes.
    assert is_best.all() if crc is None else is_best.mean() > 0.9


@pytest.mark.parametrize("size", [1, 3, 8, 20])
def test_a_short_list_keeps_the_paths_that_bit_by_bit_decoding_keeps(size, rng):
    frozen = lightest(64, 28, rng)
    code = mlcm.Polar(36, 64, crc=None, frozen=frozen)
    bits, llrs = received(code, rng, 12, 1.1)
    found = code.decode(llrs, size)
    assert (found != bits).any()
    assert (found == [polar_oracles.list_decode(row, frozen, size)[0] for row in llrs]).all()


def test_the_list_grows_until_a_path_passes_the_crc(rng):
    frozen = lightest(32, 10, rng)
    code = mlcm.Polar(16, 32, crc="3gpp-6", frozen=frozen)
    _, llrs = received(code, rng, 30, 0.9)
    needed = set()
    for row, bits, ok in zip(llrs, *code.decode_checked(llrs, 12), strict=True):
        for size in (1, 8, 12):
            paths = polar_oracles.list_decode(row, frozen, size)
            if passing := [u for u in paths if polar_oracles.crc(u[:16], 6, 0x21) == [*u[16:]]]:
                break
        assert ok == bool(passing) and (bits == (passing or paths)[0][:16]).all()
        needed.add(size)
    assert needed == {1, 8, 12}


@pytest.mark.parametrize("size", [1, 5, 32, 40, 100])
def test_every_instruction_set_breaks_ties_alike(size, rng, instruction_set):
    code = mlcm.Polar(100, 200)
    llrs = np.round(received(code, rng, 24, 0.9)[1] / 6) * rng.choice([0.03, 1, 1000], (24, 1))
    bits, ok = code.decode_checked(llrs, size)
    _core.use_instruction_set("plain")
    plain_bits, plain_ok = code.decode_checked(llrs, size)
    assert (bits == plain_bits).all() and (ok == plain_ok).all() and not ok.all()


def test_the_error_rate_is_the_published_one(rng):
    # Sionna has an FER of 1.32e-3 for the (128, 64) code with a list of 8 at 3.5 dB.
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 128, "levels": [{"polar": {"k": 64}}]})
    bits, y, noise_var = transmit(scheme, rng, 50000, 3.5)
    found = scheme.decoder(list_size=8).decode(y, noise_var)
    wrong = (found.bits != bits).any(axis=1)
    assert 40 < wrong.sum() < 92 and found.ok[~wrong].all() and found.ok[wrong].sum() < 12


def test_erasures_and_noise_are_not_ok(rng):
    code = mlcm.Polar(64, 150, crc="3gpp-24c")
    llrs = np.vstack([np.zeros(150), np.full(150, np.nan), rng.normal(0, 3, (20, 150))])
    assert not code.decode_checked(llrs)[1].any()


@pytest.mark.parametrize("options", [{}, {"iterations": 2}, {"llrs": True}])
def test_it_is_a_code_like_any_other_on_a_level(options, rng, instruction_set):
    # The wide convolutional level makes the decoder take batches.
    conv = {"conv": {"polys": "7 5", "puncture": "11 10"}, "width": 3}
    levels = [{"polar": {"k": 10, "words": 2, "crc": "3gpp-6"}}, conv]
    scheme = mlcm.load({"constellation": "qam16-partitioned", "symbols": 150, "levels": levels})
    bits, y, noise_var = transmit(scheme, rng, 33, 7)
    decoder = scheme.decoder(**options)
    found = decoder.decode(y, noise_var).bits
    assert (found[:, :20] == bits[:, :20]).mean() > 0.98 and (found == bits).mean() > 0.98
    assert (found[:6] == [decoder.decode(row, noise_var).bits[0] for row in y[:6]]).all()


def test_a_code_survives_pickling(rng):
    for code in mlcm.Polar(30, 99, crc={"bits": 8}), mlcm.Polar(2, 4, crc=None, frozen=[0, 1]):
        bits = random_bits(rng, 5, code.info_bits)
        assert (pickle.loads(pickle.dumps(code)).encode(bits) == code.encode(bits)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.Polar(60, 64), "with a CRC of 11, .* 1 to 53"),
        (lambda: mlcm.Polar(1014, 4000), "1 to 1013"),
        (lambda: mlcm.Polar(8, 20000), "code_bits .* to 16384"),
        (lambda: mlcm.Polar(8, 64, crc="crc11"), "3gpp-11"),
        (lambda: mlcm.Polar(8, 64, crc=16), "a name such as 3gpp-16"),
        (lambda: mlcm.Polar(2, 6, crc=None, frozen=[0, 1, 2, 3]), "power of two"),
        (lambda: mlcm.Polar(2, 8, crc=None, frozen=[0, 1]), "leaves 6"),
        (lambda: mlcm.Polar(2, 4, crc=None, frozen=[0, 4]), "from 0 to 3"),
        (lambda: mlcm.Polar(8, 64).decode(np.zeros(64), 257), "list_size .* 1 to 256"),
        (lambda: mlcm.load("ldpc-qpsk").decoder(list_size=8), "needs a polar code"),
    ],
)
def test_refuses_what_cannot_be(call, message):
    with pytest.raises(ValueError, match=message):
        call()
