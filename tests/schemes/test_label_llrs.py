"""Decoding from the LLRs of a front end of one's own."""

import itertools

import numpy as np
import pytest

import mlcm
from support import random_bits, transmit

CONV = {
    "constellation": "qam16-gray",
    "symbols": 200,
    "levels": [{"conv": {"polys": "133 171"}, "width": 4}],
}


@pytest.mark.parametrize("frames", [1, 70])
@pytest.mark.parametrize(
    ("source", "ebn0_db", "max_log"),
    [(CONV, 4, True), ("ldpc-16qam", 3.2, False), ("ldpc-256qam", 8.5, False)],
)
def test_gray_labels_on_one_level_give_the_bits_of_decode(source, ebn0_db, max_log, frames, rng):
    scheme = mlcm.load(source)
    bits, y, noise_var = transmit(scheme, rng, frames, ebn0_db)
    usual = scheme.decode(y, noise_var)
    found = scheme.decoder(threads=2).decode_llrs(
        scheme.constellation.llrs(y, noise_var, max_log=max_log)
    )
    assert (found.ok == usual.ok).all() and (found.bits == usual.bits)[usual.ok].all()
    assert (found.bits == bits).mean() > 0.9


@pytest.mark.parametrize("name", ["scmlc2", "shaped-64qam", "rs256-conv-28", "broadcast-16qam"])
def test_any_scheme_decodes_from_good_llrs(name, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 3, 20)
    assert (scheme.decode_llrs(scheme.constellation.llrs(y, noise_var)).bits == bits).all()


def test_a_trellis_finds_the_labels_that_agree_best(rng):
    scheme = mlcm.load("tcm-8psk", symbols=6)
    every = np.array([*itertools.product([0, 1], repeat=scheme.info_bits)])
    labels = abs(scheme.encode(every)[..., None] - scheme.constellation.points).argmin(axis=-1)
    llrs = rng.normal(0, 3, (40, 6, 3))
    agreement = np.tensordot(llrs, labels[..., None] >> np.arange(3) & 1, [(1, 2), (1, 2)])
    assert (scheme.decode_llrs(llrs).bits == every[agreement.argmax(axis=1)]).all()


@pytest.mark.parametrize("name", ["ldpc-qpsk", "broadcast-qpsk"])
def test_nan_is_an_erasure_and_infinity_is_certain(name, rng):
    scheme = mlcm.load(name)
    bits = random_bits(rng, 1, scheme.info_bits)
    llrs = np.inf * scheme.constellation.llrs(scheme.encode(bits), 1)[0]
    llrs[::9] = np.nan
    assert (scheme.decode_llrs(llrs).bits == bits).all()


def test_a_frame_of_erasures_is_not_ok():
    assert not mlcm.load("ldpc-qpsk").decode_llrs(np.zeros((800, 2))).ok.any()


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [("ldpc-qpsk", (3, 1600), r"\(frames, 800, 2\)"), ("bcm1", (6, 4), "only symbols")],
)
def test_what_it_cannot_take_is_named(name, shape, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load(name).decode_llrs(np.zeros(shape))
