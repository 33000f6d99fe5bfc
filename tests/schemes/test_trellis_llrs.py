"""The LLRs of trellis-coded schemes, against the distances to every word."""

import itertools

import numpy as np
import pytest

import mlcm
from support import complex_noise

PARALLEL_BRANCHES = {
    "constellation": "psk8-partitioned",
    "symbols": 6,
    "trellis": {"polys": ["1 0 0", "0 5 2"]},
}


@pytest.mark.parametrize(
    "scheme",
    [
        mlcm.load("broadcast-16qam", symbols=16, period=2),
        mlcm.load(PARALLEL_BRANCHES),
        mlcm.load("bcm3", symbols=6),
    ],
)
def test_an_llr_compares_the_nearest_words_of_the_mode_with_a_0_and_with_a_1(scheme, rng):
    books = []
    for mode, count in enumerate(scheme.mode_bits):
        rows = np.zeros((2**count, scheme.info_bits), np.uint8)
        rows[:, :count] = list(itertools.product((0, 1), repeat=count))
        books.append((rows, scheme.encode(rows, mode)))
    sent = np.vstack([rng.choice(words, 40 if len(books) == 1 else 2) for _, words in books])
    gains = complex_noise(rng, sent.shape, 1) * (rng.random(sent.shape) < 0.9)
    y = gains * sent + complex_noise(rng, sent.shape, 0.4)

    out = scheme.decoder(llrs=True).decode(y, 0.4, gains)
    assert np.array_equal(out.bits, scheme.decode(y, 0.4, gains).bits)
    for frame, llrs in enumerate(out.llrs):
        rows, words = books[0 if out.modes is None else out.modes[frame]]
        costs = (abs(y[frame] - gains[frame] * words) ** 2).sum(axis=1)[:, None] / 0.4
        zero, one = (np.where(rows == value, costs, np.inf).min(axis=0) for value in (0, 1))
        assert llrs == pytest.approx(np.clip(zero - one, -44.34, 44.34), abs=0.01)
