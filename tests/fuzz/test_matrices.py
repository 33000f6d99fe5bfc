"""An alist file or a base matrix gives the code that it describes, or is refused."""

import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fuzz.mutations import spoilt_bytes, spoilt_words
from mlcm import LDPC
from oracles import alist, lifted

pytestmark = pytest.mark.filterwarnings("error")

BASES = st.integers(2, 6).flatmap(
    lambda columns: st.lists(
        st.lists(st.integers(-1, 12), min_size=columns, max_size=columns),
        min_size=1,
        max_size=columns,
    )
)
LIFTINGS = st.sampled_from([1, 2, 3, 4, 6, 12, 65])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "code.alist"


def rank(matrix):
    rows, count = [int("".join(map(str, row)), 2) for row in matrix.astype(int)], 0
    while rows := [row for row in rows if row]:
        rows, count = [min(row, row ^ rows[0]) for row in rows], count + 1
    return count


def assert_is_the_code_of(matrix, code):
    data = np.eye(code.info_bits, dtype=np.uint8)
    words = code.encode(data)
    assert not (words.astype(float) @ matrix.T % 2).any()
    assert rank(words) == code.info_bits == matrix.shape[1] - rank(matrix)
    assert (code.decode(8.0 * words[:4] - 4) == data[:4]).all()


def matrix_in(data):
    """Reads the first half of an alist that was accepted, number by number."""
    text = re.sub(rb"[#%][^\r\n]*", b"", data)
    first, second, _, _, *rest = map(int, re.findall(rb"[0-9]+", text))
    positions = iter(number for number in rest[first + second :] if number)
    matrix = np.zeros((second, first), int)
    for column, weight in enumerate(rest[:first]):
        for _ in range(weight):
            matrix[next(positions) - 1, column] += 1
    return matrix if first >= second else matrix.T


@st.composite
def alists(draw):
    matrix = lifted(draw(BASES), draw(LIFTINGS.filter(lambda lifting: lifting < 65)))
    matrix[0, 0] |= draw(st.booleans())  # so that some are all but quasi-cyclic
    text = alist(
        draw(st.sampled_from([matrix, matrix.T])), draw(st.booleans()), draw(st.integers(1, 2))
    )
    return draw(spoilt_words([text], ["#", "\r"]).map(str.encode) | spoilt_bytes([text.encode()]))


@given(data=alists())
@example(data=b"2 2 1 1 1 1 1 1 1 2")
@example(data=b"2 1 1 2 1 1 2 1 1 # 1\r1 2 1111111111")
def test_alist_files(path, data):
    path.write_bytes(data)
    try:
        code = LDPC.from_alist(path)
    except ValueError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
    else:
        assert_is_the_code_of(matrix_in(data), code)


@given(BASES, LIFTINGS, st.data())
def test_base_matrices(base, lifting, data):
    whole = "\n".join(" ".join(map(str, row)) for row in base)
    text = data.draw(spoilt_words([whole], ["-", "3.0", "-2", "\n"]))
    try:
        code = LDPC.from_base_matrix(data.draw(st.sampled_from([text, text.split("\n")])), lifting)
    except ValueError as error:
        assert re.search("base matrix|carries no data", str(error)) and str(error).isprintable()
    else:
        rows = [line.split() for line in text.split("\n") if line.strip()]
        shifts = [[-1 if word == "-" else int(float(word)) for word in row] for row in rows]
        assert_is_the_code_of(lifted(shifts, lifting), code)
