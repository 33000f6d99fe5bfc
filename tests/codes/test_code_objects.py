"""What all code classes share, and their objects on the levels of a scheme."""

import pickle

import numpy as np
import pytest

import mlcm
from oracles import lifted
from support import command, random_bits, shared, transmit

CODES = {
    "bch": mlcm.BCH(63, 3),
    "convolutional": mlcm.Convolutional("171 -133", puncture="101 110", info_bits=60),
    "ldpc": mlcm.LDPC(48, 120),
    "polar": mlcm.Polar(40, 100),
    "reed-solomon": mlcm.ReedSolomon(15, 9, 4),
    "turbo": mlcm.Turbo(40, 110, qpp="lte"),
}


def on_bpsk(symbols, *codes):
    return mlcm.load({"constellation": "bpsk", "symbols": symbols, "levels": [list(codes)]})


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_every_class_has_the_same_sizes_and_methods(code, rng):
    bits = random_bits(rng, 5, code.info_bits)
    words = code.encode(bits)
    assert words.shape == (5, code.code_bits)
    llrs = 8.0 * words - 4
    llrs[:, 20] *= -0.5
    found, ok = code.decode_checked(llrs)
    assert (found == bits).all() and ok.all()
    info, feedback = code.extrinsics(llrs, np.zeros(bits.shape))
    assert ((info > 0) == bits).all() and ((feedback + llrs > 0) == words).all()
    with pytest.raises(ValueError, match=rf"\(frames, {code.code_bits}\)"):
        code.decode_checked(llrs[:, 2:])


@pytest.mark.parametrize("frames", [3, 33])
@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_a_level_holds_several_words_that_decode_as_each_does_alone(code, frames, rng):
    scheme = pickle.loads(pickle.dumps(on_bpsk(3 * code.code_bits, code)))
    bits, y, noise_var = transmit(scheme, rng, frames, 2.5)
    sent = scheme.encode(bits).real > 0
    assert (sent.reshape(3 * frames, -1) == code.encode(bits.reshape(3 * frames, -1))).all()
    llrs = 4 * y.real / noise_var
    alone, ok = code.decode_checked(llrs.reshape(3 * frames, -1))
    found = scheme.decode_llrs(llrs[..., None])
    assert (found.bits == alone.reshape(frames, -1)).all()
    assert (found.ok == ok.reshape(frames, 3).all(axis=1)).all()


@pytest.mark.parametrize("iterations", [1, 3])
def test_several_ldpc_words_help_the_level_above(iterations, rng):
    levels = [{"ldpc": {"rate": "1/4", "words": 4}}, {"codes": mlcm.LDPC(400, 500)}, "uncoded"]
    scheme = mlcm.load({"constellation": "psk8-partitioned", "symbols": 1000, "levels": levels})
    assert [stage.info_bits for stage in scheme.structure.stages] == [4 * 62, 2 * 400, 1000]
    bits, y, noise_var = transmit(scheme, rng, 6, 5.5)
    found = scheme.decoder(iterations=iterations).decode(y, noise_var)
    assert found.ok.all() and (found.bits[:, :1048] == bits[:, :1048]).all()


def test_a_convolutional_code_without_a_length_fills_its_room():
    code = mlcm.Convolutional("7 5")
    assert (code.info_bits, code.code_bits, on_bpsk(100, code).info_bits) == (None, None, 48)


def test_words_must_fill_the_room():
    with pytest.raises(ValueError, match="120 bits a word, but there is room for 200"):
        on_bpsk(200, CODES["ldpc"])
    with pytest.raises(ValueError, match="do not hold 3 equal words"):
        on_bpsk(200, {"ldpc": {"k": 20, "words": 3}})


def null_space_has(matrix, known):
    """Says whether some values of the last columns make the first ones a code word."""
    rows = np.c_[matrix[:, len(known) :], matrix[:, : len(known)] @ known % 2]
    pivots = {}
    for row in (int("".join(map(str, row)), 2) for row in rows.tolist()):
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return 1 not in pivots


@pytest.mark.parametrize(("k", "n"), [(50, 120), (400, 520), (20, 400)])
def test_the_matrix_of_a_5g_code_checks_its_words(k, n, rng):
    code = mlcm.LDPC(k, n)
    matrix = code.matrix().astype(int)
    assert matrix.shape[1] - matrix.shape[0] == k
    # The first two columns of blocks are never sent, and a long word repeats.
    lifting = int(str(code).split("lifting ")[1].split(")")[0])
    word = code.encode(random_bits(rng, 1, k))[0, : matrix.shape[1] - 2 * lifting]
    assert null_space_has(matrix, word)
    word[5] ^= 1
    assert not null_space_has(matrix, word)


def test_the_matrix_of_a_standard_code_checks_its_words(rng):
    pytest.importorskip("scipy")
    for code in mlcm.LDPC(324, 648, family="wifi"), mlcm.LDPC(7200, 16200, family="dvbs2"):
        matrix, word = code.matrix(sparse=True), code.encode(random_bits(rng, 1, code.info_bits))[0]
        assert matrix.shape == (code.code_bits - code.info_bits, code.code_bits)
        assert not (matrix @ word % 2).any() and matrix.sum(axis=0).min() > 0
    with pytest.raises(ValueError, match="sparse=True"):
        mlcm.LDPC(32400, 64800, family="dvbs2").matrix()


# The (128, 64) code of CCSDS 231.1-O has two circulants in each block of its diagonal.
TELECOMMAND = """
    0+7 2    14  6    - 0  13 0
    6   0+15 0   1    0 -  0  7
    4   1    0+15 14 11 0  -  3
    0   1    9   0+13 14 1 0  -
"""


def test_a_block_may_be_the_sum_of_two_circulants(rng, instruction_set):
    code = mlcm.LDPC.from_base_matrix(TELECOMMAND.replace("0+7", "0 + 7"), 16)
    rows = [row.replace("-", "-1").split() for row in TELECOMMAND.strip().splitlines()]
    sums = [[[*map(int, entry.split("+")), -1][:2] for entry in row] for row in rows]
    matrix = sum(lifted(np.array(sums)[..., part], 16) for part in (0, 1))
    assert (code.matrix() == matrix).all() and code.info_bits == 64
    listed = [[[shift for shift in entry if shift >= 0] for entry in row] for row in sums]
    assert (mlcm.LDPC.from_base_matrix(listed, 16).matrix() == matrix).all()

    bits = random_bits(rng, 50, 64)
    words = code.encode(bits)
    assert not (words @ matrix.T % 2).any()
    llrs = 5 * (2.0 * words - 1 + rng.normal(0, 0.6, words.shape))
    assert (code.decode(llrs) == bits).all()
    with pytest.raises(ValueError, match="equal modulo 16"):
        mlcm.LDPC.from_base_matrix("3+19 0 1", 16)


def test_that_code_is_the_one_in_a_published_alist():
    published = mlcm.LDPC.from_alist(shared("data/codes/CCSDS_64_128.alist"))
    assert (published.matrix() == mlcm.LDPC.from_base_matrix(TELECOMMAND, 16).matrix()).all()


def test_ar4ja_runs_from_its_file(capsys):
    path = shared("data/codes/AR4JA_4096_8192.qc")
    assert (mlcm.load(path).info_bits, mlcm.load(path).symbols) == (4096, 8192)
    below, above = mlcm.ber(path, [0.4, 1.5], max_frames=32, workers=1)
    assert below["fer"] > 0.9 and above["frame_errors"] == 0
    assert command(f"ber {path} --ebn0 2 --max-frames 2 --workers 1") == 0


def test_a_range_punctures_ar4ja_in_an_alist(rng):
    path = shared("data/codes/ar4ja_1_2_1024.alist")
    scheme = on_bpsk(2048, {"ldpc": {"alist": str(path)}}, {"drop": "-512..-1"})
    bits, y, noise_var = transmit(scheme, rng, 10, 2.2)
    assert scheme.info_bits == 1024 and (scheme.decode(y, noise_var).bits == bits).all()
