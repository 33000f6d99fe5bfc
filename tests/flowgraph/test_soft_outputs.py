"""The demapper block, and the decoders' LLRs."""

import numpy as np
import pytest
from scipy.special import logsumexp

from flowgraphs import run, tag
from gnuradio import blocks, digital, fec, mlcm
from support import complex_noise, random_bits, transmit


def by_formula(points, y, weights, combine=logsumexp):
    """Returns each symbol's LLRs, the highest bit first."""
    likelihoods = -np.reshape(weights, (-1, 1)) * abs(y[:, None] - points) ** 2
    ones = [np.arange(len(points)) >> bit & 1 == 1 for bit in range(len(points).bit_length() - 1)]
    llrs = [combine(likelihoods[:, one], 1) - combine(likelihoods[:, ~one], 1) for one in ones]
    return np.transpose(llrs[::-1])


@pytest.mark.parametrize("name", ["bpsk", "psk8-partitioned", "cross32-partitioned", "qam64-gray"])
def test_the_demapper_follows_the_formula_in_both_orders(name, rng):
    points, y = mlcm.Constellation(name).points, complex_noise(rng, 5003, 1).astype(np.complex64)
    weights = rng.uniform(0, 2, len(y)).astype(np.float32)
    llrs, _ = run(mlcm.demapper(name, 0.7), [y], [np.float32], max_items=997)
    assert np.allclose(llrs, by_formula(points, y, 1 / 0.7).ravel(), atol=0.02)
    llrs, _ = run(mlcm.demapper(name, max_log=True, msb_first=False), [y, weights], [np.float32])
    assert np.allclose(llrs, by_formula(points, y, weights, np.max)[:, ::-1].ravel(), atol=1e-3)


def test_the_demappers_setters_take_effect_and_tags_follow_their_symbol(rng):
    y, block = complex_noise(rng, 30, 1).astype(np.complex64), mlcm.demapper("bpsk")
    y[7] = np.nan
    block.set_constellation("qpsk")
    block.set_noise_var(2)
    llrs, tags = run(block, [y], [np.float32], [tag(10, "packet_len", 20), tag(11, "mark")])
    expected = np.nan_to_num(by_formula(mlcm.Constellation("qpsk").points, y, 0.5))
    assert np.allclose(llrs, expected.ravel(), atol=0.02)
    assert tags == [(20, "packet_len", 40), (22, "mark", True)]


def test_the_demapper_stands_between_gnu_radios_mapper_and_its_decoder_block(rng):
    peer, code = digital.constellation_16qam(), mlcm.LDPC(400, 800)
    bits = random_bits(rng, 10, 400)
    mapper = [blocks.pack_k_bits_bb(4), digital.constellation_encoder_bc(peer.base())]
    sent, _ = run(mapper, [code.encode(bits)], [np.complex64])
    y = sent / np.sqrt(np.mean(np.abs(peer.points()) ** 2)) + complex_noise(rng, sent.shape, 0.06)
    receiver = [mlcm.demapper(peer, 0.06), fec.extended_decoder(mlcm.fec_decoder(code), None)]
    assert np.array_equal(run(receiver, [y.astype(np.complex64)], [np.uint8])[0], bits.ravel())


@pytest.mark.parametrize(
    ("kind", "name", "ebn0_db"),
    [
        (mlcm.multistage_decoder, "scmlc2", 3),
        (mlcm.multistage_decoder, "ldpc-qpsk", 1),
        (mlcm.viterbi_decoder, "broadcast-16qam", 3),
    ],
)
def test_a_soft_decoder_gives_llrs_that_are_small_where_it_errs(kind, name, ebn0_db, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 20, ebn0_db)
    block = kind(scheme, noise_var, soft=True)
    block.set_options(threads=2)
    llrs, per_frame, _ = run(block, [y.astype(np.complex64)], [np.float32, np.uint8])
    assert len(per_frame) == 20
    assert np.array_equal(llrs, scheme.decoder(llrs=True).decode(y, noise_var).llrs.ravel())
    wrong = (llrs > 0) != bits.ravel()
    assert 0 < wrong.mean() < 0.2 and abs(llrs[wrong]).mean() < abs(llrs[~wrong]).mean() / 2


def test_unpadded_llrs_are_those_of_each_frames_mode(rng):
    scheme, modes = mlcm.load("bcm3"), [0, 3, 2, 1, 3]
    bits = random_bits(rng, 5, scheme.info_bits)
    block = mlcm.viterbi_decoder(scheme, 0.05, padded=False, soft=True)
    llrs, _ = run(block, [scheme.encode(bits, modes)], [np.float32])
    used = [row[: scheme.mode_bits[mode]] for row, mode in zip(bits, modes, strict=True)]
    assert np.array_equal(llrs > 0, np.concatenate(used))


@pytest.mark.parametrize("wrong", [{"constellation": [1, 2, 3]}, {"noise_var": -1}, {"max_log": 2}])
def test_a_wrong_argument_of_the_demapper_is_refused(wrong):
    with pytest.raises(ValueError, match=r"points|noise_var|max_log"):
        mlcm.demapper(**{"constellation": "qpsk"} | wrong)
