import binascii
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from mlcm import _core
from mlcm.codes.sequences import shift_register
from support import random_bits, transmit


def recursive(bits):
    """Feedback 1 + D^2 + D^3 and forward 1 + D + D^3: pairs of input and parity, with the tail."""
    a = b = c = 0
    for bit in [*bits, None, None, None]:
        bit = b ^ c if bit is None else bit
        entering = bit ^ b ^ c
        yield bit, entering ^ a ^ c
        a, b, c = entering, a, b


def on_bpsk(codes, symbols, **more):
    return mlcm.load({"constellation": "bpsk", "symbols": symbols, "levels": [codes], **more})


def sent_bits(scheme, bits):
    return (scheme.encode(bits).real > 0).astype(int)


def test_the_word_is_that_of_two_shift_registers(rng):
    bits = random_bits(rng, 1, 1504)[0].tolist()
    first, second = (
        list(recursive(bits)),
        list(recursive([bits[(49 * i + 846 * i * i) % 1504] for i in range(1504)])),
    )
    body = [(x, z, other) for (x, z), (_, other) in zip(first[:-3], second, strict=False)]
    expected = list(itertools.chain(*body, *first[-3:], *second[-3:]))
    assert mlcm.Turbo(1504, qpp=(49, 846)).encode(bits)[0].tolist() == expected
    assert (
        pickle.loads(pickle.dumps(mlcm.Turbo(1504, 10000, qpp=(49, 846)))).encode(bits)[0].tolist()
        == (expected * 3)[:10000]
    )


@given(st.integers(1, 300), st.integers(6, 900), st.sampled_from([0, 20]))
def test_any_length_decodes_when_clean(count, spare, unsent):
    code, bits = (
        mlcm.Turbo(count, count + spare, unsent=unsent * (spare > count / 2)),
        random_bits(np.random.default_rng(count), 3, count),
    )
    word = code.encode(bits)
    assert word.shape == (3, count + spare)
    np.testing.assert_array_equal(code.decode(20.0 * word - 10), bits)


@pytest.mark.parametrize("max_log", [False, True])
@pytest.mark.slow
def test_the_waterfall_is_where_a_separate_simulator_found_it(max_log):
    """FER 1e-2 at 0.63 dB, from the specification's 6.83 dB for 16 repeats."""
    scheme = on_bpsk([{"turbo": {"k": 1504, "qpp": [49, 846]}}], 4524)
    worse, better = mlcm.ber(
        scheme, np.array([0.53, 0.73]) + 0.15 * max_log, frame_errors=40, max_log=max_log
    )
    assert worse["fer"] > 1e-2 > better["fer"]


@pytest.mark.parametrize(
    "options", [{}, {"iterations": 5, "turbo_iterations": 2}, {"max_log": True}]
)
def test_a_frame_decodes_alike_alone_and_in_company(rng, instruction_set, options):
    scheme = on_bpsk([{"crc": {"bits": 16}}, {"turbo": {"rate": 0.5}}, "scramble"], 300)
    bits, y, noise_var = transmit(scheme, rng, 40, 2)
    decoder = scheme.decoder(**options)
    out = decoder.decode(y, noise_var)
    np.testing.assert_array_equal(out.bits, [decoder.decode(row, noise_var).bits[0] for row in y])
    np.testing.assert_array_equal(out.ok, (out.bits == bits).all(axis=1))
    assert 0 < out.ok.sum() < 40


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 1024, "qpp": [31, 64]},
        {"k": 528, "qpp": [17, 66]},
        {"k": 1201},
        {"k": 9001},
        {"k": 3},
        {"k": 300, "feedback": "7", "forward": "5"},
        {"k": 300, "feedback": "15", "forward": "17"},
        {"k": 300, "feedback": "23", "forward": "33"},
    ],
    ids=str,
)
@pytest.mark.parametrize("max_log", [False, True])
def test_every_layout_and_instruction_set_gives_the_very_same_llrs(settings, max_log, rng):
    k, frames = settings["k"], 26 if settings["k"] < 2000 else 12
    code = mlcm.Turbo(k, **{name: value for name, value in settings.items() if name != "k"})
    words = code.encode(random_bits(rng, frames, k))
    llrs = (2.0 * words - 1 + rng.normal(0, 1, words.shape)) * rng.uniform(1, 3, (frames, 1))
    # Frames that are punctured unlike one another take different windows.
    parities = np.arange(words.shape[1]) % 3 > 0
    llrs[parities & (rng.random(words.shape) < rng.choice([0, 0.5, 0.8], (frames, 1)))] = 0
    llrs[1] = rng.choice([-1e9, 1e9], words.shape[1])  # strains the 16 bits of the metrics
    priors = rng.normal(0, 1, (frames, k))

    def run(part):
        decoder = code.core_decoder(turbo_iterations=3, max_log=max_log, stop_llr=1)
        return *decoder.refine(llrs[part], priors[part], True), *decoder.decide_and_check(
            llrs[part]
        )

    try:
        _core.use_instruction_set("plain")
        expected = run(slice(None))
        for name in _core.instruction_sets()[:-1]:
            _core.use_instruction_set(name)
            np.testing.assert_equal(run(slice(None)), expected)
            for i in range(6):
                np.testing.assert_equal(run([i]), tuple(each[[i]] for each in expected))
    finally:
        _core.use_instruction_set(_core.instruction_sets()[0])


@pytest.mark.parametrize(("feedback", "forward"), [("13", "15"), ("7", "5"), ("561", "753")])
@pytest.mark.parametrize("k", [100, 500])
@pytest.mark.parametrize("size", [2, 1e9])
def test_the_first_half_iteration_is_the_constituents_bcjr(feedback, forward, k, size, rng):
    code = mlcm.Turbo(k, feedback=feedback, forward=forward)
    half = mlcm.Convolutional(f"{feedback} {forward}", feedback=feedback)
    own = 2.0 * half.encode(random_bits(rng, 4, k)) - 1
    own = size * (own + rng.normal(0, 0.5, own.shape))
    # The second half hears only a trace, which is enough to keep the word from seeming punctured.
    llrs = np.full((4, code.code_bits), 1e-3)
    llrs[:, np.r_[np.flatnonzero(np.arange(3 * k) % 3 < 2), k + np.arange(2 * k, own.shape[1])]] = (
        own
    )
    found = code.core_decoder(turbo_iterations=1).refine(llrs, None, False)[0]
    expected = half.extrinsics(own)[0]
    assert np.abs(found - expected).mean() < 0.3 and (found * expected > 0).mean() > 0.995


@pytest.mark.parametrize(("width", "check"), [(8, 0x4B), (16, 0xD64E), (32, 0xFC891918)])
def test_the_crcs_have_their_published_check_values(width, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    word = sent_bits(on_bpsk([{"crc": {"bits": width}}], 72 + width), bits)
    assert int("".join(map(str, word[0, 72:])), 2) == check
    assert width != 16 or check == binascii.crc_hqx(b"123456789", 0xFFFF) ^ 0xFFFF


@pytest.mark.parametrize("as_outer", [False, True])
def test_a_crc_flags_every_single_error_and_an_erased_frame(rng, as_outer):
    scheme = on_bpsk(["uncoded"], 60, outer=["crc"]) if as_outer else on_bpsk(["crc"], 60)
    x = scheme.encode(random_bits(rng, 1, 28))
    assert scheme.decode(np.vstack([x * (1 - 2 * np.eye(60)), 0 * x, x]), 0.1).ok.tolist() == [
        False
    ] * 61 + [True]


@given(
    st.sets(st.integers(1, 20), min_size=1, max_size=4), st.integers(1, 2**20), st.integers(0, 700)
)
def test_sequences_equal_a_register_stepped_by_hand(taps, start, count):
    register, expected = start, []
    for _ in range(count):
        expected.append(sum(register >> tap - 1 & 1 for tap in taps) % 2)
        register = 2 * register + expected[-1]
    assert shift_register(count, list(taps), start).tolist() == expected


def test_the_small_codes(rng):
    bits = random_bits(rng, 5, 7)
    np.testing.assert_array_equal(
        sent_bits(on_bpsk(["parity"], 8), bits), np.c_[bits, bits.sum(axis=1) % 2]
    )
    np.testing.assert_array_equal(
        sent_bits(on_bpsk([{"repeat": {"times": 3}}, "scramble"], 21), bits),
        np.tile(bits, 3) ^ shift_register(21),
    )
    np.testing.assert_array_equal(
        sent_bits(on_bpsk([{"interleave": {"permutation": [6, 0, 1, 2, 3, 4, 5]}}], 7), bits),
        np.roll(bits, 1, axis=1),
    )


@pytest.mark.parametrize("rate", ["1/4", "0.25", 0.25])
def test_a_rate_may_be_a_fraction(rate):
    assert on_bpsk([{"turbo": {"rate": rate}}], 400).info_bits == 100


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ({"turbo": {"k": 98}}, "needs 104 code bits or more"),
        ({"turbo": {}}, "give either k"),
        ({"turbo": {"k": 40, "qpp": [2, 10]}}, "no permutation"),
        ({"turbo": {"k": 40, "feedback": "10"}}, "recursive"),
        ({"crc": {"bits": 12}}, "8, 16, 24 or 32"),
        ({"repeat": {"times": 3}}, "do not hold 3 equal words"),
        ({"interleave": {"permutation": [1, 0]}}, "room for 100"),
    ],
)
def test_refusals(code, message):
    with pytest.raises(ValueError, match=message):
        on_bpsk([code], 100)
