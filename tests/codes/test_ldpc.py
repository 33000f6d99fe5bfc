"""The LDPC encoder and decoder, and the standards' codes."""

import functools
import pickle
import re

import numpy as np
import pytest

import mlcm
from mlcm import LDPC, _core
from mlcm.codes.ldpc.matrix import Matrix
from mlcm.codes.ldpc.standards import TABLES
from oracles import all_words, lifted, posteriors
from support import ROOT, random_bits, shared, transmit

LIFTINGS = [
    (index, first * 2**power)
    for index, first in enumerate([2, 3, 5, 7, 9, 11, 13, 15])
    for power in range(8)
    if first * 2**power <= 384
]


def received_llrs(code, rng, frames, ebn0_db):
    bits = random_bits(rng, frames, code.info_bits)
    variance = code.code_bits / code.info_bits / 2 / 10 ** (ebn0_db / 10)
    noise = rng.standard_normal((frames, code.code_bits), np.float32) * np.sqrt(variance)
    return bits, 2 * (2 * code.encode(bits).astype(np.float32) - 1 + noise) / variance


@functools.cache
def base_graph(graph):
    text = (ROOT / "gr-mlcm/lib/ldpc/base_graphs.h").read_text().split("[] =")[graph]
    return [list(map(int, re.findall(r"\d+", row))) for row in re.findall(r"{ ?\d.*}}", text)]


def new_radio_by_the_book(bits, room, graph, index, z):
    """Solves the core's four rows by their sum, then each later row, and walks the buffer."""
    data, rows = (22, 46) if graph == 1 else (10, 42)
    shifts = {(row, column): each[index] % z for row, column, *each in base_graph(graph)}
    word = np.zeros((data + rows, z), np.uint8)
    word.flat[: len(bits)] = bits

    def syndrome(row):
        return sum(np.roll(word[c], -s) for (r, c), s in shifts.items() if r == row) % 2

    first = [shifts[row, data] for row in range(4) if (row, data) in shifts]
    word[data] = np.roll(sum(map(syndrome, range(4))) % 2, min(first, key=first.count))
    for row in (0, 1, 2, *range(4, rows)):
        word[data + row + (row < 3)] = syndrome(row)
    buffer = [
        bit for at, bit in enumerate(word.flat) if at >= 2 * z and not len(bits) <= at < data * z
    ]
    return [buffer[i % len(buffer)] for i in range(room)]


@pytest.mark.parametrize("graph", [1, 2])
def test_5g_agrees_with_a_separate_encoder_at_every_lifting(graph, rng):
    tried = set()
    for index, z in LIFTINGS:
        sizes = [22 * z] if graph == 1 else [6 * z] * (z <= 32) + [8 * z] * (24 < z <= 70)
        sizes += [] if graph == 1 else [9 * z] * (62 < z <= 71) + [10 * z] * (z > 64)
        for k in sizes:
            bits = random_bits(rng, 1, k)[0]
            expected = new_radio_by_the_book(bits, 70 * z, graph, index, z)
            assert LDPC(k, 70 * z, graph=graph).encode(bits)[0].tolist() == expected
            tried.add(z)
    assert len(tried) == 51


@pytest.mark.parametrize(
    ("k", "room", "graph", "index", "z"),
    [
        (100, 300, 2, 4, 18),
        (1000, 1900, 2, 6, 104),
        (1000, 1200, 1, 1, 48),
        (5000, 9001, 1, 7, 240),
    ],
)
def test_5g_chooses_the_standards_graph_and_leaves_out_fillers(k, room, graph, index, z, rng):
    bits = random_bits(rng, 1, k)[0]
    expected = new_radio_by_the_book(bits, room, graph, index, z)
    assert LDPC(k, room).encode(bits)[0].tolist() == expected


@pytest.mark.parametrize("k", [1, 3, 40, 191, 193, 561, 641, 3841, 8448, 8449, 20000])
@pytest.mark.parametrize("rate", [0.1, 0.5, 0.8])
def test_any_k_fits_any_room(k, rate, rng):
    code = LDPC(k, int(k / rate) + 12)
    bits, llrs = received_llrs(code, rng, 2, 12)
    found, ok = code.decode_checked(llrs)
    assert (found == bits).all() and ok.all()


def test_every_wifi_word_passes_its_matrix(rng):
    sections = (TABLES / "wifi.txt").read_text().split("[")[1:]
    for heading, *rows in (section.strip().splitlines() for section in sections):
        n = int(heading.split()[0])
        matrix = lifted([[int(x.replace("-", "-1")) for x in row.split()] for row in rows], n // 24)
        bits = random_bits(rng, 3, n - len(matrix))
        words = LDPC(n - len(matrix), n, family="wifi").encode(bits)
        assert (words[:, : bits.shape[1]] == bits).all() and not (words @ matrix.T % 2).any()
    assert len(sections) == 12


# The frame error rates of layered sum-product decoding in floating point, from AFF3CT's references.
@pytest.mark.parametrize(
    ("k", "n", "family", "iterations", "ebn0_db", "fer"),
    [
        (512, 1024, "5g", 10, 1.5, 7.38e-2),
        (6144, 12288, "5g", 10, 1.2, 6.64e-2),
        (11880, 16200, "dvbs2", 50, 2.3, 3.07e-2),
        (540, 648, "wifi", 10, 3.5, 8.62e-2),
    ],
)
def test_is_within_a_tenth_of_a_decibel_of_sum_product(k, n, family, iterations, ebn0_db, fer, rng):
    code = LDPC(k, n, family=family)
    bits, llrs = received_llrs(code, rng, 3_000_000 // n, ebn0_db + 0.1)
    assert (code.decode(llrs, iterations) != bits).any(axis=1).mean() < fer


@pytest.mark.parametrize(
    ("k", "n", "settings", "ebn0_db"),
    [
        (352, 528, {"graph": 1}, 4),
        (512, 1024, {"graph": 2}, 2),
        (540, 648, {"family": "wifi"}, 4),
        (14400, 16200, {"family": "dvbs2"}, 4.2),  # some of its blocks hold two circulants
    ],
)
def test_no_decoded_word_is_lost_by_iterating_on(k, n, settings, ebn0_db, rng):
    code = LDPC(k, n, **settings)
    bits, llrs = received_llrs(code, rng, 200_000 // n, ebn0_db)
    decoded = (code.decode(llrs, 200) == bits).all(axis=1)
    assert decoded.mean() > 0.9
    assert (code.decode(llrs, 200, early_stop=False) == bits)[decoded].all()


def test_no_decoded_word_is_lost_in_later_rounds_with_the_demapper(rng):
    level = {"ldpc": {"k": 352, "graph": 1}, "width": 4}
    scheme = mlcm.load({"constellation": "qam16-partitioned", "symbols": 132, "levels": [level]})
    bits, y, noise_var = transmit(scheme, rng, 200, 11)
    decoder = scheme.decoder(iterations=100, ldpc_iterations=2, early_stop=False)
    assert (decoder.decode(y, noise_var).bits == bits).all()


def test_a_short_code_with_twins_has_the_floor_of_sum_product(rng):
    # AFF3CT's layered sum-product decoder loses 2.07e-4 of these frames.
    code = LDPC.from_alist(shared("data/codes/CCSDS_64_128.alist"))
    bits, llrs = received_llrs(code, rng, 200_000, 4.5)
    assert (code.decode(llrs) != bits).any(axis=1).mean() < 1.6 * 2.07e-4


def test_saturated_sums_do_not_invert_a_word(rng):
    # Sum-product loses about 10 of these frames, each by a few bits.
    code = LDPC(540, 648, family="wifi")
    bits, llrs = received_llrs(code, rng, 20_000, 4.5)
    wrong = (code.decode(llrs, 10) != bits).sum(axis=1)
    assert np.count_nonzero(wrong) < 20 and wrong.max() < 50


@pytest.mark.parametrize(
    ("k", "n", "family"),
    [
        *((k, 2 * k + 20, "5g") for k in (20, 90, 180, 400, 700)),
        (972, 1944, "wifi"),
        (13320, 16200, "dvbs2"),
    ],
)
def test_every_instruction_set_gives_the_very_same_llrs(k, n, family, rng, instruction_set):
    code = LDPC(k, n, family=family)
    llrs = np.vstack([received_llrs(code, rng, 1, ebn0_db)[1] for ebn0_db in (0, 2, 3.5, 9)])
    found = code.extrinsics(llrs, iterations=12), code.decode_checked(llrs, 12)
    _core.use_instruction_set("plain")
    expected = code.extrinsics(llrs, iterations=12), code.decode_checked(llrs, 12)
    np.testing.assert_equal(found, expected)


def with_twins(lifting):
    rows = [[0, 0], [0, 0], [0, 1], [0, 2], [1, 0], [1, 1], [1, 1], [1, 2], [1, 3]]
    matrix = Matrix.of(lifting, 4, *np.transpose(rows), [0, 1, 3, 0, 4, 0, 2, 1, 0])
    return LDPC._of("code", matrix)


@pytest.mark.parametrize(
    "make",
    [
        *(functools.partial(LDPC, k, 2 * k + 20) for k in (7, 20, 90, 180, 400, 700, 1250)),
        functools.partial(with_twins, 5),
        functools.partial(with_twins, 37),
        lambda: LDPC.from_matrix(np.random.default_rng(1).random((40, 90)) < 0.08),
        lambda: LDPC.from_matrix(accumulated(np.random.default_rng(1), 12)),
    ],
)
def test_frames_side_by_side_decode_and_encode_as_lone_ones(make, rng, instruction_set):
    code = make()
    llrs = np.vstack([received_llrs(code, rng, 1, db)[1] for db in rng.uniform(0, 6, 29)])
    priors, bits = rng.normal(size=(29, code.info_bits)), random_bits(rng, 29, code.info_bits)

    def run(part):
        soft = code.extrinsics(llrs[part], priors[part], 6)
        return *soft, *code.decode_checked(llrs[part], 6), code.encode(bits[part])

    alone = [np.concatenate(each) for each in zip(*(run([i]) for i in range(29)), strict=True)]
    np.testing.assert_equal(list(run(slice(None))), alone)
    np.testing.assert_equal(code.encode(bits[:8]), alone[-1][:8])
    assert 0 < alone[3].sum() < 29


def accumulated(rng, lifting, q=5, groups=4):
    """Makes a matrix by the rule of DVB-S2, with its checks in a random order."""
    checks, steps = q * lifting, np.arange(lifting)
    data = np.zeros((checks, groups * lifting), int)
    for group in range(groups):
        for address in rng.choice(checks, 3, replace=False):
            data[(address + q * steps) % checks, group * lifting + steps] = 1
    return rng.permutation(np.hstack([data, np.eye(checks) + np.eye(checks, k=-1)]))


@pytest.mark.parametrize("flipped", [None, (0, 0), (1, -1), (2, -3)])
def test_a_hidden_lifting_is_found_and_keeps_the_words(flipped, rng, monkeypatch):
    ones, liftings, build = accumulated(rng, 30), [], _core.ldpc_code
    if flipped:
        ones[flipped] = 1 - ones[flipped]
    monkeypatch.setattr(_core, "ldpc_code", lambda z, *rest: liftings.append(z) or build(z, *rest))
    code = LDPC.from_matrix(ones)
    bits, llrs = received_llrs(code, rng, 20, 8)
    assert not (code.encode(bits) @ ones.T % 2).any() and (code.decode(llrs) == bits).all()
    assert liftings[-1] == (1 if flipped else 30)


def test_extrinsics_on_a_tree_are_those_of_brute_force(rng):
    base = [[0, 0, -1, -1, 0, -1], [-1, 0, 0, 0, -1, 0]]
    code, data = LDPC.from_base_matrix(base, 1), all_words(4)
    words = code.encode(data)
    llrs, priors = rng.normal(0, 1.5, (300, 6)), rng.normal(0, 1, (300, 4))
    metrics = llrs @ words.T + priors @ data.T
    info, feedback = code.extrinsics(llrs, priors)
    # Each edge but the weakest hears a little of itself, which makes its message smaller.
    for found, exact in [
        (info, posteriors(data, metrics) - priors),
        (feedback, posteriors(words, metrics) - llrs),
    ]:
        assert np.abs(found - exact).mean() < 0.15


def test_ok_is_false_for_wrong_frames_and_for_erased_ones(rng):
    code = LDPC(512, 1024)
    bits, llrs = received_llrs(code, rng, 500, 1.0)
    llrs[0], llrs[1] = 0, np.nan
    found, ok = code.decode_checked(llrs)
    right = (found == bits).all(axis=1)
    assert 50 < right.sum() < 450
    assert not (ok & ~right).any() and (right & ~ok).sum() < 10


@pytest.mark.parametrize(("k", "n", "family"), [(2000, 4000, "5g"), (7200, 16200, "dvbs2")])
@pytest.mark.parametrize("early_stop", [True, False])
def test_corrects_bits_that_the_channel_was_sure_of(k, n, family, early_stop, rng):
    code, bits = LDPC(k, n, family=family), random_bits(rng, 20, k)
    flipped = code.encode(bits) ^ (rng.random((20, n)) < 0.005)
    assert (code.decode(1e9 * (flipped - 0.5), early_stop=early_stop) == bits).all()


@pytest.mark.parametrize("options", [{}, {"iterations": 3, "ldpc_iterations": 4, "llrs": True}])
def test_a_batch_gives_what_lone_frames_do(options, rng):
    # With so few of its label bits in these two codes, a scheme is still decoded in batches.
    turbo = {"turbo": {"rate": 0.7}, "width": 3}
    levels = [{"ldpc": {"rate": 0.5}}, turbo, {"bch": {"t": 3}}, "uncoded"]
    scheme = mlcm.load({"constellation": "qam64-partitioned", "symbols": 200, "levels": levels})
    bits, y, noise_var = transmit(scheme, rng, 31, 11)
    decoder = scheme.decoder(**options)
    together, alone = decoder.decode(y, noise_var), [decoder.decode(row, noise_var) for row in y]
    assert 0 < (together.bits == bits).all(axis=1).sum() < 31
    for name in ("bits", "ok", "iterations", *["llrs"] * bool(options)):
        assert (getattr(together, name) == [getattr(out, name)[0] for out in alone]).all()


def test_iterating_with_the_demapper_gains_where_labels_are_not_gray(rng):
    level = {"ldpc": {"rate": 0.5}, "width": 4}
    scheme = mlcm.load({"constellation": "qam16-partitioned", "symbols": 500, "levels": [level]})
    bits, y, noise_var = transmit(scheme, rng, 60, 5.2)
    once, iterated = (
        (scheme.decoder(**options).decode(y, noise_var).bits != bits).any(axis=1).mean()
        for options in ({}, {"iterations": 10, "ldpc_iterations": 5})
    )
    assert iterated < 0.25 and once > 0.5


def test_survives_pickling(rng):
    code, bits = LDPC(100, 250), random_bits(rng, 2, 100)
    assert (pickle.loads(pickle.dumps(code)).encode(bits) == code.encode(bits)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LDPC(100, 100), "info_bits must be .* 1 to 99"),
        (lambda: LDPC(1000, 1001), "too little parity .* Lower the rate"),
        (lambda: LDPC(100, 200, graph=3), "graph must be"),
        (lambda: LDPC(200_000, 400_000), "up to 180224 .* shorter frame"),
        (lambda: LDPC(100, 200, family="dvb"), "one of: 5g, dvbs2, wifi"),
        (lambda: LDPC(324, 648, family="wifi", graph=1), "Leave it out"),
        (lambda: LDPC(100, 200, family="wifi"), "648 or 1296 or 1944 bits, not 200"),
        (lambda: LDPC(8100, 16200, family="dvbs2"), "Use one of: 3240, .* 7200"),
        (lambda: LDPC(40, 80).decode(np.zeros(81)), r"\(frames, 80\)"),
        (lambda: LDPC(40, 80).decode(np.zeros(80), 0), "iterations must be"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
