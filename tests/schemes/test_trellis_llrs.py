"""The LLRs of trellis-coded schemes, against the distances to every word."""

import itertools

import numpy as np
import pytest

import mlcm
from mlcm import _core
from support import complex_noise, transmit

PARALLEL_BRANCHES = {
    "constellation": "psk8-partitioned",
    "symbols": 6,
    "trellis": {"polys": ["1 0 0", "0 5 2"]},
}
REGISTERS = ["7 5", "23 35", "53 75 47", "561 753"]


def shift_register(polys, symbols=16):
    points = f"psk{2 ** len(polys.split())}-gray"
    return {"constellation": points, "symbols": symbols, "trellis": {"polys": [polys]}}


@pytest.mark.parametrize(
    ("scheme", "tolerance", "most"),
    [
        # A plain shift register is decoded in 16 bits, which also limit what one symbol can say.
        (mlcm.load("broadcast-16qam", symbols=16, period=2), 0.25, 20),
        *((mlcm.load(shift_register(polys)), 0.25, 20) for polys in REGISTERS),
        (mlcm.load(PARALLEL_BRANCHES), 0.01, 44.34),
        (mlcm.load("bcm3", symbols=6), 0.01, 44.34),
    ],
)
def test_an_llr_compares_the_nearest_words_of_the_mode_with_a_0_and_with_a_1(
    scheme, tolerance, most, rng
):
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
        assert llrs.clip(-most, most) == pytest.approx(
            (zero - one).clip(-most, most), abs=tolerance
        )


@pytest.mark.parametrize("polys", [*REGISTERS, "117 127 155 171"])
def test_every_instruction_set_gives_the_very_same_llrs(polys, rng, instruction_set):
    scheme = mlcm.load(shift_register(polys, 100))
    _, y, noise_var = transmit(scheme, rng, 26, 3)
    y[0] *= 1000
    decoder, labels = scheme.decoder(llrs=True), scheme.constellation.llrs(y, noise_var)
    found = decoder.decode(y, noise_var), decoder.decode_llrs(labels)
    _core.use_instruction_set("plain")
    for out, plain in zip(
        found, (decoder.decode(y, noise_var), decoder.decode_llrs(labels)), strict=True
    ):
        assert (out.llrs == plain.llrs).all() and ((out.llrs > 0) == out.bits)[out.llrs != 0].all()
