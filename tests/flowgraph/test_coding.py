import time

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowgraphs import run, tag
from gnuradio import blocks, gr, mlcm
from random_schemes import schemes
from support import random_bits, transmit

SCHEME = mlcm.load("rs32-conv")  # 600 bits in 150 symbols


@given(
    length=st.sampled_from([0, 1, 599, 600, 601]) | st.integers(0, 90000),
    max_items=st.integers(7, 9000),
)
def test_a_stream_of_any_length_comes_out_whole_and_padded(length, max_items):
    bits = random_bits(np.random.default_rng(length), 1, length)[0]
    chain = [mlcm.multilevel_encoder(SCHEME), mlcm.multistage_decoder(SCHEME)]
    decoded, _ = run(chain, [bits], [np.uint8], max_items=max_items)
    assert decoded.tolist() == np.pad(bits, (0, -length % 600)).tolist()


@given(schemes, st.integers(1, 70), st.integers(7, 9000))
def test_no_split_of_the_buffers_changes_what_any_scheme_gives(scheme, frames, max_items):
    bits, y, noise_var = transmit(scheme, np.random.default_rng(frames), frames, 3)
    encoder, decoder = mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme, noise_var)
    symbols, _ = run(encoder, [bits], [np.complex64], max_items=max_items)
    assert (symbols == scheme.encode(bits).ravel()).all()
    decoded, _ = run(decoder, [y.astype(np.complex64)], [np.uint8], max_items=max_items)
    assert (decoded == scheme.decode(y, noise_var).bits.ravel()).all()


def test_blocks_give_what_python_gives(rng):
    bits, y, noise_var = transmit(SCHEME, rng, 300, 8.5)
    weights = (rng.uniform(0.5, 1.5, y.shape) / noise_var).astype(np.float32)
    assert (
        run(mlcm.multilevel_encoder(SCHEME), [bits], [np.complex64])[0]
        == SCHEME.encode(bits).ravel()
    ).all()
    decoder = mlcm.multistage_decoder(SCHEME, threads=2)
    decoded, ok, _ = run(decoder, [y.astype(np.complex64), weights], [np.uint8, np.uint8])
    expected = SCHEME.decode(y, 1 / weights)
    assert (decoded == expected.bits.ravel()).all()
    assert (ok == expected.ok).all()
    assert 0 < ok.sum() < 300


def test_a_frame_far_larger_than_the_schedulers_buffers_runs(rng):
    scheme = mlcm.load("rs256-conv-28", symbols=200000)
    bits = random_bits(rng, 2, scheme.info_bits)
    chain = [mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme)]
    assert (run(chain, [bits], [np.uint8])[0] == bits.ravel()).all()


def test_a_reference_branch_around_both_blocks_does_not_deadlock(rng):
    scheme = mlcm.load("rs256-conv-28", symbols=40000)
    bits = random_bits(rng, 3, scheme.info_bits)
    top, fork, compare, sink = (
        gr.top_block(),
        blocks.copy(1),
        blocks.xor_bb(),
        blocks.vector_sink_b(),
    )
    top.connect(blocks.vector_source_b(bits.ravel().tolist()), fork, (compare, 1))
    top.connect(
        fork, mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme), compare, sink
    )
    top.run()
    assert sink.data() == [0] * bits.size


def test_tags_keep_their_place_in_their_frame(rng):
    tags = [tag(0, "packet_len", 1200), tag(1800, "first"), tag(2399, "last"), tag(2999, "end")]
    _, found = run(
        mlcm.multilevel_encoder(SCHEME), [random_bits(rng, 5, 600)], [np.complex64], tags, 100
    )
    assert found == [
        (0, "packet_len", 300),
        (450, "first", True),
        (599, "last", True),
        (749, "end", True),
    ]


@pytest.mark.parametrize("max_items", [64, 10**6])
def test_frame_start_realigns_the_decoder(max_items, rng):
    bits = random_bits(rng, 6, 600)
    symbols = np.delete(SCHEME.encode(bits).ravel(), range(340, 450))
    tags = [tag(0, "frame_start"), tag(340, "frame_start")]
    decoded, ok, found = run(
        mlcm.multistage_decoder(SCHEME), [symbols], [np.uint8] * 2, tags, max_items
    )
    assert ok.tolist() == [1, 1, 0, 1, 1, 1]
    assert (decoded.reshape(6, 600)[ok == 1] == bits[ok == 1]).all()
    assert [offset for offset, *_ in found] == [0, 1800]


def test_padding_counts_as_erased(rng):
    scheme, bits = mlcm.load("rs32-one-level"), random_bits(rng, 2, 120)
    decoded, _ = run(
        mlcm.multistage_decoder(scheme), [scheme.encode(bits).ravel()[:-6]], [np.uint8]
    )
    assert (decoded == bits.ravel()).all()


def test_status_sums_up_the_frames(rng):
    y = SCHEME.encode(random_bits(rng, 40, 600))
    y[:3] = np.nan
    top, decoder, store = gr.top_block(), mlcm.multistage_decoder(SCHEME), blocks.message_debug()
    top.connect(blocks.vector_source_c(y.ravel().tolist()), decoder, blocks.null_sink(1))
    top.msg_connect(decoder, "status", store, "store")
    top.run()
    last = pmt.to_python(store.get_message(store.num_messages() - 1))
    assert last == {"frames": 40, "frames_failed": 3, "iterations": 37}


@pytest.mark.real_time
def test_a_new_scheme_takes_effect_between_frames():
    sizes = {1: 7, 1j: 11}  # all-zero bits give the first point, which tells the schemes apart
    schemes = [
        mlcm.load({"constellation": [point, -point], "symbols": size, "levels": ["uncoded"]})
        for point, size in sizes.items()
    ]
    top, encoder, sink = gr.top_block(), mlcm.multilevel_encoder(schemes[0]), blocks.vector_sink_c()
    probe = blocks.probe_signal_c()
    top.connect(blocks.null_source(1), blocks.throttle(1, 1e6), encoder, sink)
    top.connect(encoder, probe)
    top.start(100)
    for point, scheme in list(zip(sizes, schemes, strict=True)) * 5:
        encoder.set_scheme(scheme)
        while probe.level() != point:
            time.sleep(0.001)
    top.stop()
    top.wait()
    symbols = np.array(sink.data())
    runs = np.split(symbols, np.flatnonzero(np.diff(symbols)) + 1)
    assert len(runs) >= 9
    assert all(len(run) % sizes[run[0]] == 0 for run in runs[:-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.multilevel_encoder("nothing"), "no preset"),
        (lambda: mlcm.multistage_decoder(SCHEME, -1), "noise_var must be a number from 0"),
        (lambda: mlcm.multistage_decoder(SCHEME).set_options(threads=0), "threads"),
        (lambda: mlcm.ofdm_modulator("ibok"), "Did you mean iboc"),
        (lambda: mlcm.iboc_transmitter(payload="video"), "payload cannot be"),
        (lambda: mlcm.iboc_transmitter(text="x" * 389), "holds 386"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_option_that_cannot_act_is_refused_but_outlasts_a_change_of_scheme(rng):
    block, scheme = mlcm.multistage_decoder("rs32-conv", gmd=True), mlcm.load("ldpc-qpsk")
    block.set_scheme(scheme)
    block.set_options(ldpc_iterations=20)
    with pytest.raises(ValueError, match="max_log cannot act on ldpc-qpsk"):
        block.set_options(max_log=True)
    bits = rng.integers(0, 2, scheme.info_bits, np.uint8)
    assert np.array_equal(run(block, [scheme.encode(bits)], [np.uint8])[0], bits)
