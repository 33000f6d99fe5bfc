import pickle

import numpy as np
import pytest

from mlcm import Convolutional, _core
from oracles import all_words, convolve
from support import random_bits

STEP = np.log(2) / 32
CODES = [
    {"polys": "3 1"},
    {"polys": "7 5"},
    {"polys": "7 5", "ending": "tail-biting"},
    {"polys": "7 5", "feedback": "7", "puncture": "111111 101000"},
    {"polys": "15 13", "feedback": "13", "ending": "open"},
    {"polys": "23 35", "ending": "open"},
    {"polys": "133 171"},
    {"polys": "171 133", "ending": "tail-biting"},
    {"polys": "171 133", "ending": "tail-biting", "puncture": "101 110"},
    {"polys": "171 133 165", "puncture": "11 11 10"},
    {"polys": "43 176 171 45"},
    {"polys": "53 75"},
    {"polys": "247 371 46"},
    {"polys": "561 753"},
    {"polys": "557 663 711 561 753 715 765 473", "ending": "tail-biting"},
]


def test_tail_biting_example():
    code = Convolutional("7 5", ending="tail-biting")
    assert "".join(map(str, code.encode([1, 0, 1, 1, 0, 0, 0, 1])[0])) == "0101000101110011"


@pytest.mark.parametrize("settings", CODES, ids=str)
def test_encodes_as_a_shift_register_does(settings, rng):
    bits = random_bits(rng, 35, 43)
    assert (
        Convolutional(**settings).encode(bits) == [convolve(row, **settings) for row in bits]
    ).all()


@pytest.mark.parametrize("settings", CODES, ids=str)
def test_viterbi_finds_the_likeliest_word(settings, rng, instruction_set):
    words = np.array([convolve(word, **settings) for word in all_words(8)])
    llrs = STEP * rng.integers(-200, 201, (33, words.shape[1]))
    found = [convolve(bits, **settings) for bits in Convolutional(**settings).decode(llrs)]
    assert np.sum(found * llrs, axis=1) == pytest.approx((llrs @ words.T).max(axis=1))


@pytest.mark.parametrize("signal", [0, 1, 3])
@pytest.mark.parametrize("size", [1, 60], ids=["with ties", "without"])
def test_a_short_tail_biting_frame_is_the_best_from_any_start(signal, size, rng, instruction_set):
    code, polys = Convolutional("133 171 165", ending="tail-biting"), (0o133, 0o171, 0o165)
    sent = 2.0 * code.encode(random_bits(rng, 26, 40)) - 1
    llrs = STEP * (signal * size * sent + rng.integers(-4 * size, 4 * size + 1, sent.shape))
    labels = np.array([[(edge & poly).bit_count() % 2 for poly in polys] for edge in range(128)])
    best = np.tile(np.where(np.eye(64), 0, -np.inf), (26, 1, 1))  # by frame, start and state
    for step in llrs.reshape(26, 40, 3).swapaxes(0, 1):
        best = (np.tile(best, 2) + (step @ labels.T)[:, None]).reshape(26, 64, 64, 2).max(axis=3)
    found = code.decode(llrs)
    expected = best.diagonal(axis1=1, axis2=2).max(axis=1)
    assert (code.encode(found) * llrs).sum(axis=1) == pytest.approx(expected)
    _core.use_instruction_set("plain")
    assert (found == code.decode(llrs)).all()


@pytest.mark.parametrize("polys", ["7 5", "23 35", "133 171", "247 371"])
@pytest.mark.parametrize("heard", [1, 0.5, 0.1, 0.01])
def test_a_long_lone_frame_is_exact_however_slowly_it_forgets(polys, heard, rng, instruction_set):
    code = Convolutional(polys)
    llrs = rng.normal(0, 3, (6, 2002)) * (rng.random((6, 2002)) < heard)
    found = [code.decode(row)[0] for row in llrs]
    _core.use_instruction_set("plain")
    assert (found == code.decode(llrs)).all()


def test_going_round_a_long_tail_biting_frame_nearly_always_finds_the_likeliest_word(rng):
    code = Convolutional("7 5", ending="tail-biting")
    words = 2.0 * code.encode(all_words(17)) - 1
    llrs = 4 * (words[rng.integers(0, len(words), 200)] + rng.normal(0, 0.7, (200, 34)))
    assert (
        np.mean((code.decode(llrs) == all_words(17)[(llrs @ words.T).argmax(axis=1)]).all(axis=1))
        > 0.97
    )


@pytest.mark.parametrize("settings", CODES, ids=str)
@pytest.mark.parametrize("scale", [3, 1e4])
def test_every_instruction_set_and_batch_size_gives_the_same_bits(
    settings, scale, rng, instruction_set
):
    code = Convolutional(**settings)
    words = code.encode(random_bits(rng, 27, 301))
    llrs = scale * (2.0 * words - 1 + rng.normal(0, 1, words.shape))
    together = code.decode(llrs)
    _core.use_instruction_set("plain")
    assert (together == [code.decode(row)[0] for row in llrs]).all()


@pytest.mark.parametrize("settings", CODES, ids=str)
@pytest.mark.parametrize("length", [12, 37, 150, 1001])
def test_a_lone_frame_gives_the_bits_of_the_plain_twin(settings, length, rng, instruction_set):
    code = Convolutional(**settings)
    words = code.encode(random_bits(rng, 4, length))
    # A frame of pure noise has survivors that merge late, and a coarse one has many ties.
    llrs = [[3], [1e4], [0], [1]] * (2.0 * words - 1) + rng.normal(0, 3, words.shape)
    llrs[3] = llrs[3].round(-1)
    alone = [code.decode(row)[0] for row in llrs]
    _core.use_instruction_set("plain")
    assert (alone == code.decode(llrs)).all()


@pytest.mark.parametrize("settings", CODES, ids=str)
def test_certain_and_unknown_bits_do_not_overflow(settings, rng, instruction_set):
    code, bits = Convolutional(**settings), random_bits(rng, 17, 500)
    llrs = np.where(code.encode(bits), np.inf, -np.inf)
    llrs[:, 100] = np.nan
    assert (code.decode(llrs) == bits).all()


def test_survives_pickling():
    code = Convolutional("7 5", feedback="7", puncture="11 10")
    assert str(pickle.loads(pickle.dumps(code))) == str(code)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Convolutional([0o133, 0o171]), "octal text"),
        (lambda: Convolutional("109 79"), "octal text"),
        (lambda: Convolutional("1133 1171"), "octal text"),
        (lambda: Convolutional("1 1"), "2 to 256 states"),
        (lambda: Convolutional(""), "1 to 8 polynomials"),
        (lambda: Convolutional("6 5"), "catastrophic"),
        (lambda: Convolutional("7 5", puncture="11"), "2 equally long rows"),
        (lambda: Convolutional("7 5", puncture="10 10"), "sends nothing"),
        (lambda: Convolutional("7 5", ending="tailbiting"), "Did you mean tail-biting"),
        (
            lambda: Convolutional("7 5", feedback="7", ending="tail-biting").encode([0] * 9),
            "feedback",
        ),
        (lambda: Convolutional("7 5").decode([0.0] * 9), "can fill 8 or 10"),
        (lambda: Convolutional("7 5").decode([0.0] * 4), "no room for data"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
