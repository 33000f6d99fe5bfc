import functools
import subprocess
import sys
import threading

import numpy as np
import pytest

from dvb_upgrade import intact, legacy_receiver, legacy_transmitter, transport_stream
from flowgraphs import run, tag
from gnuradio import blocks, dtv, gr, mlcm
from mlcm.constellations.labellings import hierarchical
from mlcm.flowgraph.streams import Source
from support import ROOT, complex_noise

PACKETS = transport_stream(600)
DATA = np.random.default_rng(2).integers(0, 256, 184 * 60, np.uint8)
RATES = {"1/2": dtv.C1_2, "2/3": dtv.C2_3, "3/4": dtv.C3_4, "5/6": dtv.C5_6, "7/8": dtv.C7_8}


@functools.cache
def coded(rate="1/2"):
    return run(legacy_transmitter(RATES[rate]), [PACKETS], [np.uint8])[0]


def upgraded(lam, mapping="gray", rate="1/2", repeats=8):
    secondary = run(mlcm.secondary_encoder(repeats), [DATA], [np.uint8])[0]
    return run(
        mlcm.hierarchical_mapper(lam, mapping, patience=60),
        [coded(rate), secondary],
        [np.complex64],
    )[0]


def noisy(rng, symbols, cnr_db):
    return (symbols + complex_noise(rng, len(symbols), 10 ** (-cnr_db / 10))).astype(np.complex64)


def plain(bits):
    return ((1 - 2 * bits.astype(np.float32)) * np.float32(0.5**0.5)).view(np.complex64)


@pytest.mark.parametrize(("alpha", "name"), [(1, dtv.ALPHA1), (2, dtv.ALPHA2), (4, dtv.ALPHA4)])
def test_the_gray_points_are_those_of_dvbt_map(alpha, name):
    labels = np.arange(16, dtype=np.uint8)
    theirs = [
        blocks.stream_to_vector(1, 16),
        dtv.dvbt_map(16, dtv.MOD_16QAM, name, dtv.T2k, 1.0),
        blocks.vector_to_stream(8, 16),
    ]
    bits = np.unpackbits(labels[:, None], axis=1)
    ours = run(
        mlcm.hierarchical_mapper(1 / (1 + alpha)), [bits[:, 4:6], bits[:, 6:]], [np.complex64]
    )[0]
    np.testing.assert_allclose(ours, run(theirs, [labels], [np.complex64])[0], atol=1e-6)


@pytest.mark.parametrize("max_items", [1, 7, 10**6])
def test_the_basic_layer_goes_on_when_the_secondary_one_ends(rng, max_items):
    basic, secondary = rng.integers(0, 2, 2000, np.uint8), rng.integers(0, 2, 650, np.uint8)
    symbols, tags = run(
        mlcm.hierarchical_mapper(0.2, "additive", 100),
        [basic, secondary],
        [np.complex64],
        [tag(501, "x")],
        max_items,
    )
    np.testing.assert_allclose(
        symbols[:300], (plain(basic[:600]) + 0.2 * plain(secondary[:600])) / 1.04**0.5, atol=1e-6
    )
    np.testing.assert_allclose(symbols[300:], plain(basic[600:]), atol=1e-6)
    assert tags == [(250, "x", True)]


def test_and_when_it_stalls(rng):
    basic, released = rng.integers(0, 2, 200_000, np.uint8), threading.Event()

    def stalled():
        released.wait(60)
        yield np.zeros(0, np.uint8)

    top, mapper, sink = (
        gr.top_block(),
        mlcm.hierarchical_mapper(0.2, patience=0.05),
        blocks.vector_sink_c(),
    )
    top.connect(blocks.vector_source_b(basic.tolist()), mapper, sink)
    top.connect(Source(stalled(), np.uint8), (mapper, 1))
    top.start()
    while len(sink.data()) < 100_000:
        released.wait(0.01)
    released.set()
    top.wait()
    np.testing.assert_allclose(sink.data(), plain(basic), atol=1e-6)


@pytest.mark.parametrize("mapping", ["gray", "balanced", "additive"])
def test_soft_values_equal_the_sum_over_all_points(rng, mapping):
    y, priors = (
        complex_noise(rng, 500, 1).astype(np.complex64),
        rng.normal(0, 2, (500, 4)).astype(np.float32),
    )
    top, block, sinks = (
        gr.top_block(),
        mlcm.hierarchical_demapper(0.3, mapping, 0.25),
        [blocks.vector_sink_f(), blocks.vector_sink_f()],
    )
    top.connect(blocks.vector_source_c(y.tolist()), block)
    for layer, sink in enumerate(sinks):
        top.connect(
            blocks.vector_source_f(priors[:, 2 * layer : 2 * layer + 2].ravel().tolist(), vlen=2),
            (block, 1 + layer),
        )
        top.connect((block, layer), sink)
    top.run()
    bits = np.arange(16)[:, None] >> np.arange(4) & 1
    chances = np.exp(priors @ bits.T - np.abs(y[:, None] - hierarchical(0.3, mapping)) ** 2 / 0.25)
    found = np.hstack([np.reshape(sink.data(), (-1, 2)) for sink in sinks])
    np.testing.assert_allclose(
        found, np.log(chances @ bits / (chances @ (1 - bits))) - priors, atol=0.03
    )


@pytest.mark.parametrize(
    ("lam", "cnr_db"), [(0.1, 7), (0.25, 7), (0.15, 15), (0.5, 10), (0.3, 30), (0, 20)]
)
def test_the_demapper_follows_a_change_of_lam(rng, lam, cnr_db):
    x = np.concatenate(
        [
            rng.choice(hierarchical(value), count)
            for value, count in [(0.05, 50_000), (lam, 800_000)]
        ]
    )
    block = mlcm.hierarchical_demapper(0.05, estimate=True)
    run(block, [noisy(rng, x, cnr_db)], [np.float32])
    assert block.lam() == pytest.approx(lam, abs=0.025)
    assert block.noise_var() == pytest.approx(10 ** (-cnr_db / 10), rel=0.05)


@pytest.mark.parametrize("lam", [0.1, 0.15, 0.25])
def test_the_stock_receiver_delivers_every_packet(rng, lam):
    received = run(legacy_receiver(), [noisy(rng, upgraded(lam), 7)], [np.uint8])[0].reshape(
        -1, 188
    )
    assert len(received) > 400
    np.testing.assert_array_equal(received, PACKETS[: len(received)])


@pytest.mark.parametrize(
    ("rate", "mapping", "start", "gain"),
    [
        ("1/2", "gray", 0, 1),
        ("1/2", "balanced", 12345, -1),
        ("2/3", "additive", 1000, 3j),
        ("3/4", "gray", 777, 0.01 - 0.02j),
        ("5/6", "gray", 50002, -1j),
        ("7/8", "balanced", 3, 1),
    ],
)
def test_the_new_receiver_gives_both_streams_from_anywhere(rng, rate, mapping, start, gain):
    block, symbols = mlcm.hierarchical_receiver(mapping, 8), upgraded(0.15, mapping, rate)[start:]
    packets, data, _ = run(
        block,
        [(gain * noisy(rng, symbols, 7 if rate == "1/2" else 10)).astype(np.complex64)],
        [np.uint8] * 2,
    )
    good, arrived = intact(PACKETS, packets)
    assert good == arrived >= 2 * len(symbols) * eval(rate) / 1632 - 13
    first = -(-start // 19200)
    np.testing.assert_array_equal(data, DATA[184 * first : 184 * ((start + len(symbols)) // 19200)])
    assert block.stats()["rate"] == rate


def test_it_recovers_from_a_gap_and_flags_what_it_lost(rng):
    symbols = noisy(rng, np.delete(upgraded(0.15), np.s_[300_000:300_777]), 7)
    packets, data, _ = run(
        mlcm.hierarchical_receiver(repeats=8, rate="1/2"), [symbols], [np.uint8] * 2
    )
    unflagged = packets.reshape(-1, 188)[packets[1::188] < 0x80]
    assert intact(PACKETS, unflagged)[0] == len(unflagged) > 440
    assert len(data) >= 44 * 184


def test_noise_and_silence_give_nothing(rng):
    symbols = np.concatenate([complex_noise(rng, 120_000, 1), np.zeros(120_000), [np.nan]]).astype(
        np.complex64
    )
    assert [
        len(items) for items in run(mlcm.hierarchical_receiver(), [symbols], [np.uint8] * 2)[:2]
    ] == [0, 0]


@pytest.mark.parametrize(("asked", "expected"), [(None, 5), (2, 2)])
def test_three_repeaters_are_heard_and_told_apart(rng, asked, expected):
    shared, gains = plain(coded()[: 2 * 4 * 38400]), {5: 1, 2: 0.71j, 15: -0.5 + 0.1j}
    air = sum(
        gain
        * run(mlcm.repeater(code, 0.15, patience=60), [shared, DATA[:736] ^ code], [np.complex64])[
            0
        ]
        for code, gain in gains.items()
    )
    block = mlcm.hierarchical_receiver("additive", code=asked)
    _, data, _ = run(block, [noisy(rng, air, 12)], [np.uint8] * 2)
    np.testing.assert_array_equal(data, DATA[:736] ^ expected)
    assert list(block.stats()["repeaters"]) == [5, 2, 15]


@pytest.mark.parametrize("lam", [-0.1, 0.51, float("nan"), "much"])
def test_lam_out_of_range_is_refused_everywhere(lam):
    takers = [
        mlcm.hierarchical_mapper,
        mlcm.hierarchical_demapper,
        mlcm.hierarchical_mapper().set_lam,
        mlcm.hierarchical_demapper().set_lam,
        mlcm.repeater(1).set_lam,
        lambda lam: mlcm.load("hierarchical-10", lam=lam),
    ]
    for take in takers:
        with pytest.raises(ValueError, match=r"lam must be a number from 0 to 0\.5"):
            take(lam)


@pytest.mark.slow
def test_the_headless_example():
    result = subprocess.run(
        [sys.executable, ROOT / "examples/dvb_upgrade.py"], capture_output=True, text=True
    )
    assert "7000 of 7000 bytes, identical" in result.stdout, result.stderr
