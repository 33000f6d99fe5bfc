"""Parity-check matrices of the user's own."""

import pickle

import numpy as np
import pytest
import yaml
from scipy import sparse

import mlcm
from mlcm import LDPC
from mlcm.codes.ldpc.matrix_text import read_matrix
from oracles import alist, all_words, lifted
from support import random_bits, shared

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
TANNER = [[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]]  # (155, 64) with lifting 31


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "code.alist").write_bytes(text.encode(encoding))
        return path

    return save


def test_the_words_of_any_small_matrix_are_those_of_brute_force(saved, rng):
    for _ in range(150):
        matrix = (rng.random((rng.integers(1, 8), 9)) < rng.uniform(0.15, 0.7)).astype(int)
        matrix[0, rng.integers(9)] = 1
        expected = all_words(9)[~(all_words(9) @ matrix.T % 2).any(axis=1)]
        code = LDPC.from_alist(saved(alist(matrix)))
        data = all_words(code.info_bits)
        words = code.encode(data)
        assert sorted(words.tolist()) == expected.tolist()
        assert (code.decode(8.0 * words - 4) == data).all()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (alist(HAMMING, padded=True), "utf-8"),
        (alist(HAMMING, halves=1), "utf-8"),
        (alist(HAMMING.T), "utf-8"),
        (alist(HAMMING), "utf-16"),
        (alist(HAMMING).replace(" ", "\t").replace("\n", " \r\n\r\n"), "utf-8-sig"),
        (alist(HAMMING).replace(" ", ", ").replace("\n", "\r"), "utf-8"),
        (alist(HAMMING, padded=True).replace(" ", ";").replace("\n", " "), "utf-8"),
        ("# Hamming's 7, 4\n" + alist(HAMMING).replace("\n", " % größe\n", 1), "cp1252"),
        (alist(np.insert(HAMMING, 1, 0, axis=0)), "utf-8"),
    ],
)
def test_an_alist_reads_alike_however_it_was_saved(text, encoding, saved):
    words = LDPC.from_alist(saved(text, encoding)).encode(np.eye(4))
    assert (words == np.hstack([np.eye(4), HAMMING[:, :4].T])).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "starts with the numbers of columns and of rows"),
        (alist(HAMMING).encode("utf-16-le").decode(), "line 1: .* is not a whole number"),
        ("999999999 5 3 3 1", "from 1 to 1048576"),
        ("#REF!,1,0\n1,1,1", "line 1: '#REF!' is not a whole number"),
        ("1 1 0\n1 1", "line 2: it has 2 entries"),
        ("7 3\n3 4\n2 2", "ends before the weights"),
        (alist(HAMMING).replace("3 4", "3 four", 1), "line 2: 'four' is not a whole number"),
        (alist(HAMMING).replace("4 4 4", "4 4 5"), "add up to 12, but the rows' to 13"),
        (alist(HAMMING)[:-4], "call for 24 positions, but it lists 22"),
        (
            alist(HAMMING).replace("\n1 2\n", "\n1 9\n"),
            "column 1 lists row 9, but there are only 3",
        ),
        (alist(HAMMING).replace("\n1 2\n", "\n1 1\n"), "row 1 and column 1 is listed twice"),
        (alist(HAMMING).replace("\n1 2\n", "\n1 3\n"), "in only one of the two halves"),
        (alist(np.eye(4, dtype=int)), "carries no data"),
    ],
)
def test_a_bad_alist_is_refused_with_its_cause(text, message, saved):
    with pytest.raises(ValueError, match=message):
        LDPC.from_alist(saved(text))


def test_a_quasi_cyclic_code_with_dependent_checks_is_the_same_from_either_form(saved, rng):
    matrix, bits = lifted(TANNER, 31), random_bits(rng, 50, 64)
    path = saved(alist(matrix))
    assert read_matrix(path)[0].lifting == 31
    text = "[1, 2, 4, 8, 16; 5 10 20 9 18\n\n 25\t19 7 14 28]"
    codes = [LDPC.from_base_matrix(base, 31) for base in (TANNER, np.array(TANNER, float), text)]
    words = LDPC.from_alist(path).encode(bits)
    assert not (words @ matrix.T % 2).any()
    for code in codes:
        assert (code.encode(bits) == words).all()
        assert (code.decode(4.0 * (words ^ (rng.random(words.shape) < 0.01)) - 2) == bits).all()


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, np.float32, sparse.csr_matrix, sparse.coo_matrix]
)
def test_a_matrix_of_zeros_and_ones_gives_the_code_of_its_alist(form, saved):
    for matrix in (HAMMING, lifted(TANNER, 31)):
        expected = LDPC.from_alist(saved(alist(matrix)))
        text = "\n".join(" ".join(map(str, row)) for row in matrix)
        for code in (LDPC.from_matrix(form(matrix)), LDPC.from_alist(saved(text))):
            data = np.eye(expected.info_bits)
            assert (code.encode(data) == expected.encode(data)).all()


@pytest.mark.parametrize(
    "matrix", [TANNER, [1, 1], 1, "1 1", [[0, 0]], [[1, 0.5]], sparse.csr_matrix([[2, 1]]), None]
)
def test_what_is_no_matrix_of_zeros_and_ones_is_refused(matrix):
    with pytest.raises(ValueError, match="matrix"):
        LDPC.from_matrix(matrix)


def test_codec2s_matrix_has_its_rate():
    path = shared("data/codes/HRA_112_112.txt")
    for code in (LDPC.from_matrix(np.loadtxt(path)), LDPC.from_alist(path)):
        assert (code.info_bits, code.code_bits) == (112, 224)
        assert not (code.encode(np.eye(112)) @ np.loadtxt(path).T % 2).any()


def test_a_qc_file_is_read_with_its_puncturing(tmp_path):
    shifts = "\n".join(" ".join(map(str, row)) for row in TANNER)
    data = np.eye(64)
    whole = LDPC.from_base_matrix(TANNER, 31).encode(data)
    for puncturing, sent in [("", whole), ("1 0 1 1 1", np.delete(whole, range(31, 62), 1))]:
        (path := tmp_path / "code.qc").write_text(f"5 3 31\n\n{shifts}\n\n{puncturing}")
        assert (pickle.loads(pickle.dumps(LDPC.from_alist(path))).encode(data) == sent).all()
    for head, tail in [
        ("5 3", ""),
        ("5 4 31", ""),
        ("6 3 31", ""),
        ("5 2 31", ""),
        ("5 3 31", "1"),
    ]:
        path.write_text(f"{head}\n{shifts}\n{tail}")
        with pytest.raises(ValueError, match=r"code\.qc: .* line"):
            LDPC.from_alist(path)


def test_aff3cts_ar4ja_code_decodes_through_its_punctured_bits(rng):
    code = LDPC.from_alist(shared("data/codes/AR4JA_4096_8192.qc"))
    assert (code.info_bits, code.code_bits) == (4096, 8192)
    bits, variance = random_bits(rng, 8, 4096), 10**-0.18  # an Eb/N0 of 1.8 dB
    y = 2.0 * code.encode(bits) - 1 + rng.normal(0, variance**0.5, (8, 8192))
    assert (code.decode(2 * y / variance) == bits).all()


def test_a_comment_in_a_base_matrix_adds_no_row():
    code = LDPC.from_base_matrix("# from [1], table 2\n0 1 2  % it was 0 1 1; 0 2 1", 5)
    assert (code.info_bits, code.code_bits) == (10, 15)


def test_a_random_matrix_of_useful_size_is_encoded(saved, rng):
    matrix = np.zeros((500, 1000), int)
    for column in matrix.T:
        column[rng.choice(500, 3, replace=False)] = 1
    code = LDPC.from_alist(saved(alist(matrix)))
    words = code.encode(random_bits(rng, 33, code.info_bits))
    assert code.info_bits >= 500 and words.any() and not (words @ matrix.T % 2).any()


@pytest.mark.parametrize(
    ("base", "lifting", "message"),
    [
        ("0 1 2\n0 1", 4, "row 1 .* has 2 entries, but row 0 has 3"),
        ("0 x", 4, "row 0 .* has 'x'"),
        ("- -", 4, "no shifts"),
        (HAMMING, 1, "LDPC.from_matrix"),
        (3, 4, "rows of shifts"),
        ("0 1", 0, "lifting must be"),
        ("0 0 0 0\n0 1 2 3", 4096, "cannot be the parity.* put independent ones last"),
        ("0 " * 200, 8192, "up to 1048576 columns"),
    ],
)
def test_a_bad_base_matrix_is_refused_with_its_cause(base, lifting, message):
    with pytest.raises(ValueError, match=message):
        LDPC.from_base_matrix(base, lifting)


def test_a_pickled_scheme_needs_its_alist_no_more(saved):
    path, levels = saved(alist(HAMMING)), [{"ldpc": {"alist": "$h"}}]
    content = {"constellation": "bpsk", "symbols": 7, "parameters": {"h": ""}, "levels": levels}
    pickled = pickle.dumps(mlcm.load(content, h=path))
    path.unlink()
    words = pickle.loads(pickled).encode(np.eye(4, dtype=int)).real > 0
    assert words.any() and not (HAMMING @ words.T % 2).any()


def test_a_scheme_file_finds_its_alist_beside_it(saved):
    content = {"constellation": "bpsk", "symbols": 7, "levels": [{"ldpc": {"alist": "code.alist"}}]}
    (path := saved(alist(HAMMING)).with_name("mine.yml")).write_text(yaml.dump(content))
    scheme = pickle.loads(pickle.dumps(mlcm.load(path)))
    assert scheme.encode([1, 0, 0, 0]).real.tolist() == [[1, -1, -1, -1, 1, 1, -1]]
    with pytest.raises(
        ValueError, match=r"7 bits a word, but there is room for 8\. Change symbols"
    ):
        mlcm.load(path, symbols=8)
