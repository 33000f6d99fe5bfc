"""A trellis that a scheme accepts sends what its text says, and every frame decodes."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mlcm
from fuzz.mutations import spoilt_words
from support import complex_noise, random_bits

pytestmark = pytest.mark.filterwarnings("error")


def labels_sent(trellis, label_bits, symbols):
    """Returns the labels of some frames, or None if the trellis is refused."""
    points = np.exp(2j * np.pi * np.arange(2**label_bits) / 2**label_bits)
    try:
        scheme = mlcm.load({"constellation": [*points], "symbols": symbols, "trellis": trellis})
    except ValueError as error:
        assert str(error).startswith("scheme: trellis") and str(error).isprintable()
        return None
    rng = np.random.default_rng(1)
    bits = random_bits(rng, 35, scheme.info_bits)  # a batch, and three lone frames
    sent = scheme.encode(bits)
    assert (scheme.decode(sent, 0.001).bits == bits).all()
    heard = sent + complex_noise(rng, sent.shape, 0.5)
    found = scheme.encode(scheme.decode(heard, 0.5).bits)
    distances = [np.linalg.norm(heard - each, axis=1) for each in (found, sent)]
    assert (distances[0] < distances[1] + 0.05).all()
    return abs(sent[:3, :, None] - points).argmin(axis=-1).tolist()


SYMBOLS = st.just(40) | st.integers(1, 12)


@st.composite
def tables(draw):
    states, coded = draw(st.integers(1, 9)), draw(st.integers(1, 3))
    ways, state = 2 ** draw(st.integers(1, coded)), st.integers(0, states - 1)
    rows = [
        " ".join(
            f"{draw(state)}/{label}" for label in draw(st.permutations(range(2**coded)))[:ways]
        )
        for _ in range(states)
    ]
    whole = "\n".join(rows)
    text = draw(st.just(whole) | spoilt_words([whole], ["0/0", "1/8", "9/1", "1/", "/"]))
    return text.split("\n"), coded


@given(tables(), st.integers(0, 2), SYMBOLS)
@example((["0/0 1/1", "0/0 0/1", "0/1 0/0"], 1), 0, 40)
@example((["4/3 3/2", "3/1 0/3", "1/2 4/3", "1/1 2/3", "4/1 3/3"], 2), 0, 20)
def test_tables(table, uncoded, symbols):
    rows, coded = table
    for labels in (
        labels_sent({"branches": rows, "uncoded": uncoded}, coded + uncoded, symbols) or ()
    ):
        state = 0
        for label in labels:
            following = {
                int(b): int(a) for a, b in (word.split("/") for word in rows[state].split())
            }
            state = following[label % 2**coded]
        assert state == 0


@st.composite
def parity_checks(draw):
    memory = draw(st.integers(1, 8))
    middles = draw(st.lists(st.integers(0, 2**memory - 1), min_size=2, max_size=4))
    polys = [2**memory | middles[0] | 1, *(2 * each for each in middles[1:])]
    whole = " ".join(f"{poly:02o}" for poly in polys)
    return draw(st.just(whole) | spoilt_words([whole], ["00", "777", "1000", "0o4"]))


@given(parity_checks(), st.integers(2, 5), SYMBOLS)
def test_parity_checks(text, label_bits, symbols):
    for labels in labels_sent({"parity_checks": text}, label_bits, symbols) or ():
        terms = [
            np.convolve(np.array(labels) >> bit & 1, [int(word, 8) >> i & 1 for i in range(9)])
            for bit, word in enumerate(text.split())
        ]
        assert not (sum(terms) % 2).any()


@given(st.integers(1, 4), SYMBOLS, st.data())
def test_polynomials(label_bits, symbols, data):
    row = st.lists(st.integers(0, 15), min_size=label_bits, max_size=label_bits)
    rows = data.draw(st.lists(row, min_size=1, max_size=label_bits))
    whole = "\n".join(" ".join(f"{poly:o}" for poly in each) for each in rows)
    text = data.draw(st.just(whole) | spoilt_words([whole], ["777"]))
    found = labels_sent({"polys": text.split("\n")}, label_bits, symbols)
    assert found is None or np.shape(found) == (3, symbols)
