import pickle

import numpy as np
import pytest

import mlcm
from mlcm import BCH
from oracles import all_words
from support import random_bits


# From the tables of generator polynomials in any textbook, in octal.
@pytest.mark.parametrize(
    ("n", "t", "generator"),
    [(7, 1, 0o13), (15, 2, 0o721), (15, 3, 0o2467), (31, 3, 0o107657), (255, 2, 0o267543)],
)
def test_the_last_data_bit_alone_gives_the_generator(n, t, generator):
    code = BCH(n, t)
    word = code.encode(np.eye(code.info_bits)[-1])[0]
    assert int("".join(map(str, word)), 2) == generator


@pytest.mark.parametrize(("n", "t"), [(15, 2), (13, 2), (15, 3), (12, 1)])
def test_every_word_is_decoded_as_by_brute_force(n, t):
    code, received = BCH(n, t), all_words(n)
    data = all_words(code.info_bits)
    distances = (received[:, None] != code.encode(data)).sum(axis=2)
    near = distances.min(axis=1) <= t
    found, changed = code.decode(received)
    assert (changed == np.where(near, distances.min(axis=1), -1)).all()
    assert (found[near] == data[distances.argmin(axis=1)][near]).all()
    assert (found[~near] == received[~near, : code.info_bits]).all()


@pytest.mark.parametrize(
    ("n", "t", "bits"),
    [*((2**m - 1, 10, m) for m in range(7, 17)), (3240, 12, 14), (20000, 64, 16)],
)
def test_corrects_t_errors_and_notices_one_more(n, t, bits, rng, instruction_set):
    code, counts = BCH(n, t, bits), np.array([0, 1, 2, t - 1, t, t + 1])
    data = random_bits(rng, len(counts), code.info_bits)
    errors = rng.random((len(counts), n)).argsort(axis=1) < counts[:, None]
    found, changed = pickle.loads(pickle.dumps(code)).decode(code.encode(data) ^ errors)
    assert changed.tolist() == [*counts[:-1], -1]
    assert (found[:-1] == data[:-1]).all()


@pytest.mark.parametrize(("n", "t"), [(63, 5), (64, 3), (128, 9), (129, 2), (255, 30), (1000, 7)])
def test_arrays_and_schemes_correct_alike_and_only_to_near_words(n, t, rng, instruction_set):
    code, counts = BCH(n, t), np.arange(400) % (2 * t + 1)
    data = random_bits(rng, len(counts), code.info_bits)
    received = code.encode(data) ^ (rng.random((len(counts), n)).argsort() < counts[:, None])
    found, changed = code.decode(received)
    assert (found == data)[counts <= t].all() and changed.max() == t
    assert ((code.encode(found) != received).sum(axis=1) == changed)[changed >= 0].all()
    scheme = mlcm.load({"constellation": "bpsk", "symbols": n, "levels": [{"bch": {"t": t}}]})
    out = scheme.decode(2.0 * received - 1, 1.0)
    assert (out.bits == found).all() and (out.ok == (changed >= 0)).all()


@pytest.mark.parametrize("options", [{}, {"llrs": True}])
@pytest.mark.parametrize("as_outer", [False, True])
def test_a_strong_code_overrules_the_failure_of_an_inner_one(options, as_outer, rng):
    bch, crc = {"bch": {"t": 10}}, {"crc": {"bits": 8}}
    codes = {"outer": [bch], "levels": [crc]} if as_outer else {"levels": [[bch, crc]]}
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 500} | codes)
    bits = random_bits(rng, 3, scheme.info_bits)
    y = scheme.encode(bits)
    y[0, :5] *= -1
    y[1, :50] *= -1
    y[2, 1:] = np.nan
    out = scheme.decoder(**options).decode(y, 0.5)
    assert out.ok.tolist() == [True, False, False] and (out.bits[0] == bits[0]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((70000, 2), "length must be .* 3 to 65535"),
        ((100, 0), "t must be .* 1 to 64"),
        ((100, 2, 6), "bits, for a word of 100, must be .* 7 to 16"),
        ((20, 6), "leaves no data in 20. Lower t"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        BCH(*arguments)
