"""Blocks and gr-fec definitions that are given no noise variance."""

import re

import numpy as np
import pytest

from flowgraphs import pdu, run, through_messages
from gnuradio import fec, mlcm
from support import ROOT, complex_noise, random_bits, transmit

PRESETS = ROOT / "gr-mlcm/python/mlcm/schemes/presets"
RATES = ["1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "5/6", "8/9"]


def variants(name):
    if name.startswith("ldpc-"):
        return [mlcm.load(name, rate=rate) for rate in RATES]
    if name == "dvbs2":
        modcods = re.findall(r"\w+psk-\d+/\d+", (PRESETS / "dvbs2.yml").read_text())
        return [mlcm.load(name, modcod=modcod) for modcod in sorted(set(modcods))]
    return [mlcm.load(name)]


def streamed(block, items, kind=np.uint8, **settings):
    items = items.astype(np.complex64) if np.iscomplexobj(items) else items
    return run(block, [items], [kind], **settings)[0]


@pytest.mark.parametrize("name", mlcm.presets())
@pytest.mark.slow
def test_every_preset_at_every_rate_passes_its_blocks_with_all_defaults(name, rng):
    for scheme in variants(name):
        bits = random_bits(rng, 2, scheme.info_bits)
        bits[1] = 0  # as the padding of a last frame is
        encoder, decoder = (
            (mlcm.trellis_encoder, mlcm.viterbi_decoder)
            if scheme.structure.core.trellis_coded
            else (mlcm.multilevel_encoder, mlcm.multistage_decoder)
        )
        assert np.array_equal(streamed([encoder(scheme), decoder(scheme)], bits), bits.ravel())
        symbols = pdu(scheme.encode(bits).ravel())
        [(facts, found)] = through_messages(mlcm.pdu_decoder(scheme, packed=False), [symbols])
        assert facts["ok"] and np.array_equal(found, bits.ravel())


@pytest.mark.parametrize(
    ("name", "ebn0_db"), [("ldpc-qpsk", 1.2), ("ldpc-256qam", 7.9), ("shaped-64qam", 6.5)]
)
def test_an_estimate_costs_less_than_a_fifth_of_a_decibel(name, ebn0_db, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 300, ebn0_db)
    known = (scheme.decode(y, noise_var).bits != bits).any(axis=1).sum()
    bits, y, _ = transmit(scheme, rng, 300, ebn0_db + 0.2)
    found = streamed(mlcm.multistage_decoder(scheme), y).reshape(bits.shape)
    assert known > 10 and (found != bits).any(axis=1).sum() < known


def test_a_frame_that_is_mostly_padding_needs_little_more(rng):
    scheme = mlcm.load("ldpc-256qam")
    bits = random_bits(rng, 30, scheme.info_bits)
    bits[:, 64:] = 0
    y = scheme.encode(bits) + complex_noise(rng, (30, scheme.symbols), 10**-1.46)
    assert np.array_equal(streamed(mlcm.multistage_decoder(scheme), y), bits.ravel())


def test_a_frame_depends_on_neither_its_neighbours_nor_the_calls(rng):
    scheme = mlcm.load("scmlc2")
    y = np.vstack([transmit(scheme, rng, 20, ebn0_db)[1] for ebn0_db in (3, 30, -10)])
    together = streamed(mlcm.multistage_decoder(scheme, soft=True, threads=2), y, np.float32)
    block = mlcm.multistage_decoder(scheme, soft=True)
    backwards = streamed(block, y[::-1], np.float32, max_items=333)
    assert np.array_equal(together.reshape(60, -1), backwards.reshape(60, -1)[::-1])


def test_an_impulse_and_erasures_do_not_spoil_the_estimate(rng):
    scheme = mlcm.load("ldpc-256qam")
    bits, y, _ = transmit(scheme, rng, 10, 10)
    y[:, 5], y[:, 6], y[:, 7] = 1000, np.nan, np.inf
    assert np.array_equal(streamed(mlcm.multistage_decoder(scheme), y), bits.ravel())


def test_a_noise_variance_that_is_given_is_used_until_it_is_taken_back(rng):
    scheme = mlcm.load("ldpc-256qam")
    bits = random_bits(rng, 2, scheme.info_bits)
    block = mlcm.multistage_decoder(scheme, 0.1)
    assert not np.array_equal(streamed(block, scheme.encode(bits)), bits.ravel())
    block.set_noise_var(None)
    assert np.array_equal(streamed(block, scheme.encode(bits)), bits.ravel())


@pytest.mark.parametrize(
    ("name", "esn0_db"),
    [("bpsk", -3), ("psk8-partitioned", 8), ("cross32-partitioned", 30), ("qam256-gray", 15)],
)
def test_the_demapper_finds_the_noise_however_the_stream_is_cut(name, esn0_db, rng):
    points, noise_var = mlcm.Constellation(name), 10 ** (-esn0_db / 10)
    y = (rng.choice(points.points, 20_000) + complex_noise(rng, 20_000, noise_var)).astype("F")
    found, cut = (
        streamed(mlcm.demapper(name, max_log=True), y, np.float32, max_items=most)
        for most in (10**6, 100)
    )
    true = streamed(mlcm.demapper(name, noise_var, max_log=True), y, np.float32)
    assert np.array_equal(found, cut)
    assert np.median(abs(found)) == pytest.approx(np.median(abs(true)), rel=0.1)


def test_the_hierarchical_demapper_finds_the_noise(rng):
    points = mlcm.load("hierarchical-15").constellation.points
    y = (rng.choice(points, 5000) + complex_noise(rng, 5000, 0.02)).astype("F")
    block = mlcm.hierarchical_demapper(0.15)
    streamed(block, y, np.float32)
    assert block.noise_var() == pytest.approx(0.02, rel=0.15)


def decoded(definition, soft):
    found = streamed(fec.extended_decoder(definition, None), soft.astype(np.float32))
    return found.reshape(len(soft), -1)


@pytest.mark.parametrize("scale", [1e-9, 0.01, 1, 7, 32767])
@pytest.mark.parametrize("noise_var", [0, 0.25])
@pytest.mark.parametrize(
    "code",
    [mlcm.LDPC(1024, 2048), mlcm.LDPC(1800, 2000), mlcm.Turbo(1024, 2048), mlcm.BCH(255, 12)],
    ids=str,
)
def test_soft_values_of_any_scale_decode(code, noise_var, scale, rng):
    bits = random_bits(rng, 6, mlcm.fec_encoder(code).get_input_size())
    sent = 2.0 * code.encode(bits) - 1
    soft = sent + rng.normal(0, np.sqrt(noise_var / 2), sent.shape)
    assert np.array_equal(decoded(mlcm.fec_decoder(code), scale * soft), bits)


@pytest.mark.parametrize("scale", [1e-9, 0.01, 32767])
def test_the_convolutional_decoder_makes_as_few_errors_at_any_scale(scale, rng):
    code, bits = (500, 7, 2, [109, 79], 0), random_bits(rng, 60, 500)
    encoder = fec.extended_encoder(fec.cc_encoder.make(*code, fec.CC_TERMINATED), None, "11")
    soft = 2.0 * streamed(encoder, bits).reshape(60, -1) - 1 + rng.normal(0, 0.8, (60, 1012))
    usual, scaled = (
        (decoded(mlcm.cc_decoder(*code, -1, fec.CC_TERMINATED), each * soft) != bits).sum()
        for each in (1, scale)
    )
    assert usual > 50 and scaled < 1.2 * usual


@pytest.mark.parametrize("kind", ["fading", "hard", "known bits"])
def test_llrs_that_are_not_gaussian_lose_about_as_many_words_as_at_their_true_scale(kind, rng):
    code, bits = mlcm.LDPC(512, 1024), random_bits(rng, 300, 512)
    sent = 2.0 * code.encode(bits) - 1
    if kind == "hard":
        llrs = np.log(0.91 / 0.09) * np.where(rng.random(sent.shape) < 0.09, -sent, sent)
    else:
        means = rng.exponential(3.8, sent.shape) if kind == "fading" else 2.4
        llrs = means * sent + rng.normal(0, np.sqrt(2 * means), sent.shape)
    if kind == "known bits":
        llrs[:, :20], llrs[:, 20:25] = 1e9 * sent[:, :20], np.nan
    known, estimated = (
        (each != bits).any(axis=1).sum()
        for each in (code.decode(llrs), decoded(mlcm.fec_decoder(code), llrs))
    )
    assert 10 < known < 200 and estimated < 1.5 * known
