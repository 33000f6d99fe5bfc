import numpy as np
import pytest

from mlcm import Convolutional, Interleaver, _core
from oracles import all_words, convolve, posteriors
from support import random_bits

STEP = np.log(2) / 32
CODES = [
    {"polys": "3 1"},
    {"polys": "3", "feedback": "3", "ending": "open"},
    {"polys": "7 5"},
    {"polys": "7 5 7 3"},
    {"polys": "7 5", "feedback": "7"},
    {"polys": "5 7", "feedback": "7"},
    {"polys": "7 5", "feedback": "7", "puncture": "111111 101000"},
    {"polys": "13 15", "feedback": "13"},
    {"polys": "13 15", "feedback": "13", "ending": "open"},
    {"polys": "15 17", "feedback": "15"},
    {"polys": "23 35", "feedback": "23"},
    {"polys": "171 133 165", "puncture": "11 11 10"},
    {"polys": "561 753"},
]


@pytest.mark.parametrize("settings", CODES, ids=str)
@pytest.mark.parametrize("max_log", [False, True])
def test_extrinsics_are_those_of_brute_force(settings, max_log, rng, instruction_set):
    messages = all_words(9)
    words = np.array([convolve(message, **settings) for message in messages])
    llrs, priors = (STEP * rng.integers(-130, 131, (19, n)) for n in (words.shape[1], 9))
    metrics = llrs @ words.T + priors @ messages.T
    found = Convolutional(**settings).extrinsics(llrs, priors, max_log=max_log)
    for extrinsic, columns, own in zip(found, (messages, words), (priors, llrs), strict=True):
        errors = np.abs(
            extrinsic
            - np.clip(posteriors(columns, metrics, max_log) - own, -2047 * STEP, 2047 * STEP)
        )
        assert errors.max() < (1e-3 if max_log else 0.2)
        assert errors.mean() < 0.04


@pytest.mark.parametrize(
    "settings", [*CODES[2:], {"polys": "133 171", "ending": "tail-biting"}], ids=str
)
@pytest.mark.parametrize("scale", [2, 1e3])
def test_max_log_decides_as_viterbi_does_on_frames_of_many_segments(settings, scale, rng):
    code = Convolutional(**settings)
    bits = random_bits(rng, 3, 9000)
    words = code.encode(bits)
    llrs = scale * (2.0 * words - 1 + rng.normal(0, 0.8 if scale == 2 else 0.2, words.shape))
    soft = code.extrinsics(llrs, max_log=True, code_bits=False)[0]
    assert np.mean(soft == 0) < 0.02
    assert ((soft > 0) == code.decode(llrs))[soft != 0].all()


@pytest.mark.parametrize("settings", CODES, ids=str)
def test_every_instruction_set_and_batch_size_gives_the_same_llrs(settings, rng, instruction_set):
    code = Convolutional(**settings)
    llrs = (
        rng.normal(0, 1, code.encode(random_bits(rng, 27, 120)).shape)
        * np.arange(1, 55, 2)[:, None]
    )
    together = code.extrinsics(llrs)[1]
    _core.use_instruction_set("plain")
    assert (together == [code.extrinsics(row)[1][0] for row in llrs]).all()


@pytest.mark.parametrize(
    "settings",
    [*CODES, {"polys": "3", "feedback": "3"}, {"polys": "7 5", "ending": "tail-biting"}],
    ids=str,
)
@pytest.mark.parametrize("length", [3, 31, 33, 700])
def test_the_windows_of_a_lone_frame_give_the_llrs_of_one_pass(
    settings, length, rng, instruction_set
):
    code, bits = Convolutional(**settings), random_bits(rng, 3, length)
    words = code.encode(bits)
    # Sure priors and a silent channel keep a recursive code from ever forgetting its start.
    llrs = [[2], [1e3], [0]] * (2.0 * words - 1 + rng.normal(0, 0.7, words.shape))
    priors = [[0], [3], [40]] * (2.0 * bits - 1)
    alone = [np.hstack(code.extrinsics(*pair))[0] for pair in zip(llrs, priors, strict=True)]
    _core.use_instruction_set("plain")
    assert (alone == np.hstack(code.extrinsics(llrs, priors))).all()


@pytest.mark.parametrize("silent", [0, 600, 30000])
def test_long_windows_are_exact_even_where_a_warm_up_misleads(silent, rng, instruction_set):
    code, bits = Convolutional("7 5", feedback="7"), random_bits(rng, 1, 30000)
    llrs = 2 * (2.0 * code.encode(bits) - 1 + rng.normal(0, 0.7, (1, 60004)))
    # Sure priors and a silent channel carry the state through unchanged: nothing is forgotten.
    priors = 0.0 * bits
    stretch = slice(max(15010 - silent, 0), 15010 + silent)
    priors[:, stretch] = 44 * (2.0 * bits[:, stretch] - 1)
    llrs[:, 2 * stretch.start : 2 * stretch.stop] = 0
    found = np.hstack(code.extrinsics(llrs, priors))
    _core.use_instruction_set("plain")
    assert (found == np.hstack(code.extrinsics(llrs, priors))).all()


def test_a_seeded_permutation_is_the_order_of_splitmix64():
    def numbers(state):
        while True:
            z = state = (state + 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield z ^ z >> 31

    assert next(numbers(0)) == 0xE220A8397B1DCDAF
    keys = [key for key, _ in zip(numbers(7), range(500), strict=False)]
    assert Interleaver.random(500, 7).permutation.tolist() == sorted(
        range(500), key=keys.__getitem__
    )


@pytest.mark.parametrize(
    ("size", "spread"), [(18, 3), (258, 11), (594, 15), (1504, 16), (1504, 27), (20000, 100)]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_spread_interleaver_keeps_neighbours_apart(size, spread, seed):
    order = Interleaver.random(size, seed, spread).permutation.astype(int)
    assert sorted(order) == list(range(size))
    assert min(np.abs(order[lag:] - order[:-lag]).min() for lag in range(1, spread)) >= spread


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Interleaver([0, 0, 1]), "each of its positions once"),
        (lambda: Interleaver([0, 3, 1]), "from 0 to 2"),
        (lambda: Interleaver.random(100, 1, 8), "from 0 to 7"),
        (lambda: Interleaver.random(100, -1), "seed"),
        (lambda: Interleaver([1, 0]).deinterleave([1, 2, 3]), "2 in their last axis"),
        (lambda: Convolutional("7 5").extrinsics([0.0] * 10, [0.0] * 5), "priors must have"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
