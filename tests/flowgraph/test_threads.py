"""Threaded decoders, and setters while blocks run. The thread sanitizer runs these too."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import blocks, digital, gr, mlcm
from support import random_bits, transmit

pytestmark = pytest.mark.real_time


@pytest.mark.parametrize("name", ["rs32-conv", "scmlc2", "broadcast-16qam", "bcm3"])
def test_threads_within_and_around_a_decoder_agree(name, rng):
    scheme = mlcm.load(name)
    _, y, noise_var = transmit(scheme, rng, 200, 6)
    expected = scheme.decode(y, noise_var).bits
    decoders = [scheme.decoder(threads=3), scheme] * 3
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(lambda d: (d.decode(y, noise_var).bits == expected).all(), decoders))


def test_the_block_keeps_frames_in_order_on_several_threads(rng):
    scheme = mlcm.load("scmlc1")
    _, y, noise_var = transmit(scheme, rng, 150, 4.25)
    block = mlcm.multistage_decoder(scheme, noise_var, threads=3, iterations=7)
    bits, _, iterations, _ = run(block, [y.astype(np.complex64)], [np.uint8, np.uint8, np.int16])
    expected = scheme.decoder(iterations=7).decode(y, noise_var)
    assert (bits == expected.bits.ravel()).all()
    assert (iterations == expected.iterations).all()


def looped_while_set(bits, chain, setters):
    """Sends the bits again and again, until each setter has been called many times on the way."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(bits.ravel().tolist(), True), *chain, sink)
    top.start(2000)
    for turn, setter in enumerate(itertools.cycle(setters)):
        setter(turn // len(setters) % 2)
        time.sleep(0.001)
        if turn > 200 and sink.nitems_read(0) > 3 * bits.size:
            break
    top.stop()
    top.wait()
    return np.array(sink.data(), np.uint8)


@pytest.mark.parametrize("name", ["scmlc2", "broadcast-16qam"])
def test_the_setters_of_encoder_and_decoder_lose_no_bit(name, rng):
    twins = [mlcm.load(name), mlcm.load(name)]
    bits = random_bits(rng, 50, twins[0].info_bits)
    encoder, decoder = mlcm.multilevel_encoder(name), mlcm.multistage_decoder(name, threads=2)
    setters = [
        lambda i: encoder.set_scheme(twins[i]),
        lambda i: decoder.set_scheme(twins[i]),
        lambda i: decoder.set_options(threads=1 + i),
        lambda i: decoder.set_noise_var(0.01 + 0.01 * i),
    ]
    found = looped_while_set(bits, [encoder, decoder], setters)[: -twins[0].info_bits]
    assert (found == np.resize(bits, len(found))).all()


def test_changing_the_mode_loses_no_bit(rng):
    bits, encoder = random_bits(rng, 1, 9973), mlcm.multimode_encoder("bcm2")
    chain = [encoder, mlcm.viterbi_decoder("bcm2", padded=False)]
    found = looped_while_set(bits, chain, [encoder.set_mode])[:-44]
    assert (found == np.resize(bits, len(found))).all()


def test_changing_lam_loses_no_basic_bit(rng):
    bits = random_bits(rng, 1, 9974)
    mapper, demapper = mlcm.hierarchical_mapper(0.1), mlcm.hierarchical_demapper(0.1)
    setters = [
        lambda i: mapper.set_lam(0.1 + 0.1 * i),
        lambda i: demapper.set_lam(0.1 + 0.1 * i),
        lambda i: demapper.set_noise_var(0.1 + 0.1 * i),
    ]
    found = looped_while_set(bits, [mapper, demapper, digital.binary_slicer_fb()], setters)
    assert (found == np.resize(bits, len(found))).all()


def test_changing_the_demappers_points_loses_no_bit(rng):
    bits, points = random_bits(rng, 1, 9973), mlcm.Constellation("bpsk")
    mapper, demapper = digital.chunks_to_symbols_bc(points.points.tolist()), mlcm.demapper(points)
    setters = [
        lambda i: demapper.set_constellation(mlcm.Constellation("bpsk")),
        lambda i: demapper.set_noise_var(0.1 + 0.1 * i),
    ]
    found = looped_while_set(bits, [mapper, demapper, digital.binary_slicer_fb()], setters)
    assert (found == np.resize(bits, len(found))).all()


@pytest.mark.parametrize("waveform", ["ofdm-512", "packet-64"])
def test_changing_a_receivers_options_loses_no_byte(waveform, rng):
    sent, receiver = rng.integers(0, 256, 9973, np.uint8), mlcm.receiver("ldpc-16qam", waveform)
    chain = [mlcm.transmitter("ldpc-16qam", waveform), receiver]
    setters = [lambda i: receiver.set_options(iterations=1 + i), lambda _: receiver.stats()]
    found = looped_while_set(sent, chain, setters)
    assert (found == np.resize(sent, len(found))).all()
