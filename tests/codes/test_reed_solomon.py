import pickle

import numpy as np
import pytest

from mlcm import Interleaver, ReedSolomon
from oracles import Libfec, ccsds_parity

CODES = [
    (7, 3, 3, 1), (15, 6, 4, 1), (30, 24, 5, 1), (30, 15, 5, 1), (60, 12, 6, 1), (60, 58, 6, 1),
    (127, 94, 7, 3), (100, 16, 8, 1), (100, 74, 8, 1), (100, 99, 8, 1), (204, 188, 8, 0),
    (255, 223, 8, 112), (255, 1, 8, 1), (300, 270, 9, 1), (1023, 1001, 10, 1),
]  # fmt: skip


def damage(words, rng, bits, errors, erasures):
    order = rng.random(words.shape).argsort(axis=1)
    erased = order < erasures
    wrong = ~erased & (order < erasures + errors)
    noise = np.where(
        erased, rng.integers(0, 2**bits, words.shape), rng.integers(1, 2**bits, words.shape)
    )
    return words ^ (noise * (erased | wrong)), erased


@pytest.mark.parametrize(
    ("n", "k", "bits", "parity"),
    [
        (30, 24, 5, [25, 6, 1, 31, 3, 2]),
        (60, 58, 6, [12, 20]),
        (100, 98, 8, [1, 90]),
        (100, 86, 8, [87, 118, 74, 218, 140, 238, 77, 64, 123, 103, 33, 101, 32, 45]),
    ],
)
def test_parity_of_the_counting_message(n, k, bits, parity):
    assert ReedSolomon(n, k, bits).encode(range(1, k + 1))[0].tolist() == [
        *range(1, k + 1),
        *parity,
    ]


CCSDS = 255, 223, 8, 112, 0x187, 11


def test_the_code_of_ccsds_is_libfecs(rng):
    words = ReedSolomon(*CCSDS).encode(rng.integers(0, 256, (50, 223)))
    assert all((ccsds_parity(word[:223]) == word[223:]).all() for word in words)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ((0x11B, 1), "not primitive"),
        ((0x100 | 0x86, 1), "not primitive"),
        ((0x87, 1), "top bit"),
        ((0x187, 5), "no factor in common"),
    ],
)
def test_what_makes_no_field_is_refused(field, message):
    with pytest.raises(ValueError, match=message):
        ReedSolomon(255, 223, 8, 0, *field)


@pytest.mark.parametrize(
    "given", [*CODES, CCSDS, (40, 30, 6, 3, 0x5B, 5), (500, 480, 10, 0, 0x481, 7)], ids=str
)
def test_agrees_with_libfec_within_the_bound_and_beyond(given, rng, instruction_set):
    (n, k, bits), code, peer = given[:3], ReedSolomon(*given), Libfec(*given)
    words = code.encode(rng.integers(0, 2**bits, (60, k)))
    assert all((peer.encode(word[:k]) == word).all() for word in words[:5])

    erasures = rng.integers(0, n - k + 2, (60, 1)) * rng.integers(0, 2, (60, 1))
    errors = np.maximum((n - k - erasures) // 2 + rng.integers(-2, 3, (60, 1)), 0)
    received, erased = damage(words, rng, bits, errors, erasures)
    data, changed = code.decode(received, erased)
    for i, word in enumerate(received):
        expected = peer.decode(word, erased[i])
        assert changed[i] == (-1 if expected is None else np.sum(expected != word))
        assert (data[i] == (word if expected is None else expected)[:k]).all()


@pytest.mark.parametrize(("n", "k", "bits", "first_root"), CODES)
def test_corrects_every_mix_of_errors_and_erasures_up_to_the_bound(n, k, bits, first_root, rng):
    code = ReedSolomon(n, k, bits, first_root)
    errors, erasures = np.array(
        [(e, f) for f in range(n - k + 1) for e in {0, (n - k - f) // 4, (n - k - f) // 2}]
    ).T[..., None]
    data = rng.integers(0, 2**bits, (len(errors), k))
    decoded, changed = code.decode(*damage(code.encode(data), rng, bits, errors, erasures))
    assert (decoded == data).all()
    assert (changed >= errors[:, 0]).all()


def test_never_corrects_inside_the_shortened_part():
    one_in_front = ReedSolomon(255, 251).encode(np.eye(251, dtype=int)[:200])
    data, changed = ReedSolomon(20, 16).decode(one_in_front[:, -20:])
    assert (changed == -1).all()
    assert not data.any()


def test_survives_pickling():
    assert str(pickle.loads(pickle.dumps(ReedSolomon(30, 24, 5)))) == "RS(30, 24) over GF(32)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReedSolomon(256, 200), "from 2 to 255, not 256"),
        (lambda: ReedSolomon(20, 20), "k must be .* to 19"),
        (lambda: ReedSolomon(7, 3, bits=11), "bits must be .* 3 to 10"),
        (lambda: ReedSolomon(7, 3, 3).encode([1, 2, 8]), "from 0 to 7"),
        (lambda: ReedSolomon(7, 3, 3).encode([1, 2, -1]), "from 0 to 7"),
        (lambda: ReedSolomon(7, 3, 3).decode([0] * 6), r"shape \(frames, 7\)"),
        (lambda: ReedSolomon(7, 3, 3).decode([0] * 7, [1, 0]), "erasures must have the shape"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_block_interleaver_reads_its_columns_row_by_row():
    assert "".join(Interleaver.block(3, 2).interleave([*"abcXYZ"])) == "aXbYcZ"
