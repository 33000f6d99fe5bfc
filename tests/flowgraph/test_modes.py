import numpy as np
import pmt
import pytest

from flowgraphs import run, tag, wait_until
from gnuradio import blocks, gr, mlcm
from mlcm.analysis.adaptation import TwoWaySelector, mcs_table, one_way_mode, reports
from support import complex_noise, random_bits

BCM3 = mlcm.load("bcm3")
SIZES = np.array(BCM3.mode_bits)


def traffic(rng, frames):
    """Modes, padded rows, and the same bits without the padding."""
    modes = rng.integers(0, 4, frames, np.uint8)
    used = np.arange(BCM3.info_bits) < SIZES[modes, None]
    rows = random_bits(rng, frames, BCM3.info_bits) * used
    return modes, rows, rows[used]


@pytest.mark.parametrize("max_items", [7, 10**7])
def test_a_stream_of_modes_sets_each_frame(rng, max_items):
    modes, rows, bits = traffic(rng, 3000)
    third = tag(int(SIZES[modes[:3]].sum()), "third")
    symbols, sent_modes, sent_rows, tags = run(
        mlcm.multimode_encoder(BCM3),
        [bits, modes],
        [np.complex64, np.uint8, np.uint8],
        [third],
        max_items,
    )
    np.testing.assert_array_equal(symbols, BCM3.encode(rows, modes).ravel())
    np.testing.assert_array_equal(sent_modes, modes)
    np.testing.assert_array_equal(sent_rows, rows.ravel())
    assert tags == [(45, "third", True)]


def test_the_last_mode_stays_and_a_wrong_one_is_not_used():
    modes = np.array([1, 200, 2], np.uint8)
    _, sent, _ = run(
        mlcm.multimode_encoder(BCM3),
        [np.ones(42 + 14 + 31, np.uint8), modes],
        [np.complex64, np.uint8],
    )
    assert sent.tolist() == [1, 3, 2, 2, 2]


@pytest.mark.parametrize("message", [pmt.from_long(0), pmt.cons(pmt.intern("x"), pmt.from_long(0))])
def test_a_message_holds_until_the_timeout(message):
    encoder = mlcm.multimode_encoder(BCM3, timeout=100)
    for each in (message, pmt.from_long(4), pmt.from_long(-1), pmt.intern("fast")):
        encoder._post(pmt.intern("mode"), each)
    _, sent, _ = run(encoder, [np.ones(4400 + 1400, np.uint8)], [np.complex64, np.uint8])
    assert sent.tolist() == [0] * 100 + [3] * 100


def test_a_wrong_mode_spoils_its_own_frame_alone(rng):
    modes, rows, bits = traffic(rng, 200)
    symbols = BCM3.encode(rows, modes)
    assert (run(mlcm.viterbi_decoder(BCM3, padded=False), [symbols], [np.uint8])[0] == bits).all()
    symbols[50] = BCM3.encode(rows[50], modes[50] ^ 2)
    found, found_modes, metric, margin, _ = run(
        mlcm.viterbi_decoder(BCM3), [symbols], [np.uint8, np.uint8, np.float32, np.float32]
    )
    assert np.flatnonzero(found_modes != modes).tolist() == [50]
    assert (np.delete(found.reshape(rows.shape) == rows, 50, axis=0)).all()
    assert metric.max() < 1e-2
    assert margin.min() > 39  # 10 squared steps of 0.4, over N0


def test_the_mcs_tables_are_those_measured_for_the_specification():
    steady, fading = mcs_table(BCM3, 1e-4, False), mcs_table(BCM3, 1e-4, True)
    assert [[mcs.mode for mcs in each] for each in (steady, fading)] == [[2, 1, 0], [3, 1, 0]]
    assert [mcs.snr_db for mcs in steady[1:]] == pytest.approx([13.8, 14.3], abs=0.2)
    assert fading[1].snr_db == pytest.approx(30.5, abs=1)
    assert 38 < fading[2].snr_db < 43


@pytest.mark.parametrize(
    ("snr_db", "queued", "deadline", "mode"),
    [
        (20, 0, 0, 0),
        (14, 0, 0, 1),
        (5, 0, 0, 2),
        (20, 150, 10, 2),
        (20, 151, 10, 1),
        (20, 9999, 10, 0),
        (14, 9999, 10, 1),
    ],
)
def test_one_way_it_goes_as_fast_as_the_queue_needs_and_the_quality_allows(
    snr_db, queued, deadline, mode
):
    assert one_way_mode(BCM3, mcs_table(BCM3, 1e-4, False), snr_db, queued, deadline) == mode


def test_two_way_it_follows_the_channel_whatever_noise_the_decoder_assumes(rng):
    selector = TwoWaySelector((mcs_table(BCM3, 1e-4, False), mcs_table(BCM3, 1e-4, True)))
    for snr_db, fading, mode in [
        (12, 0, 2),
        (18, 0, 0),
        (26, 1, 3),
        (35, 1, 1),
        (50, 1, 0),
        (12, 0, 2),
    ]:
        x = BCM3.encode(random_bits(rng, 300, 44), mode)
        gains = complex_noise(rng, x.shape, 1) if fading else np.ones(x.shape)
        metric = BCM3.decode(
            gains * x + complex_noise(rng, x.shape, 10 ** (-snr_db / 10)), 0.5, gains
        ).metric
        chosen = list(
            selector.decide(metric.reshape(20, 15), np.abs(gains.reshape(20, -1)) ** 2 / 0.5)
        )
        assert (chosen[-1], selector.snr_db) == (mode, pytest.approx(snr_db, abs=1))


def link(top, encoder, gain):
    """Through the modem, with the noise fixed at 20 dB below a gain of 1."""
    noise = complex_noise(np.random.default_rng(1), 50021, 2 * 0.04 / 100)
    channel, deframer = blocks.add_cc(), mlcm.deframer(BCM3, "single-carrier")
    demodulator, decoder = mlcm.single_carrier_demodulator(), mlcm.viterbi_decoder(BCM3)
    top.connect(
        encoder,
        mlcm.framer(BCM3, "single-carrier"),
        mlcm.single_carrier_modulator(),
        gain,
        channel,
        demodulator,
        deframer,
        decoder,
    )
    top.connect(blocks.vector_source_c(noise.tolist(), True), (channel, 1))
    top.connect((demodulator, 1), (deframer, 1), (decoder, 1))
    return deframer, decoder


@pytest.mark.parametrize("reverse_link", [False, True])
def test_a_closed_loop_climbs_drops_and_falls_back(reverse_link):
    top, gain, sent = gr.top_block(), blocks.multiply_const_cc(1), blocks.probe_signal_b()
    encoder = mlcm.multimode_encoder(BCM3, timeout=30000)
    selector = mlcm.mode_selector(BCM3, reverse_link=reverse_link)
    top.connect(blocks.vector_source_b([1, 0, 0, 1, 1] * 99, True), encoder)
    top.connect((encoder, 1), sent)
    deframer, decoder = link(top, encoder, gain)
    top.connect(decoder, blocks.null_sink(1))
    top.connect((decoder, 1), blocks.null_sink(1))
    top.connect((decoder, 2), selector)
    top.connect((deframer, 1), (selector, 1))
    adviser = selector
    if reverse_link:
        back, adviser = mlcm.multimode_encoder(BCM3), mlcm.mode_feedback(BCM3)
        top.connect(selector, back)
        top.connect(link(top, back, blocks.multiply_const_cc(0.5))[1], adviser)
    top.msg_connect(adviser, "mode", encoder, "mode")
    top.start()
    try:
        for amplitude, mode in [(0.4, 2), (1, 0), (0.4, 2), (1, 0), (0, 3)]:
            gain.set_k(amplitude)
            wait_until(lambda mode=mode: sent.level() == mode and encoder.nitems_written(1) > 100)
    finally:
        top.stop()
        top.wait()


@pytest.mark.real_time
def test_one_way_the_encoder_and_the_selector_talk_by_messages():
    top, modes = gr.top_block(), blocks.vector_sink_b()
    encoder, selector = mlcm.multimode_encoder(BCM3), mlcm.mode_selector(BCM3, False, snr_db=14)
    top.connect(blocks.null_source(1), encoder, blocks.throttle(8, 1e6), blocks.null_sink(8))
    top.connect((encoder, 1), modes)
    top.msg_connect(encoder, "queue", selector, "queue")
    top.msg_connect(selector, "mode", encoder, "mode")
    top.start()
    wait_until(lambda: 1 in modes.data())
    top.stop()
    top.wait()
    assert set(modes.data()) == {3, 1}


def test_one_wrong_bit_never_makes_another_report():
    words = reports(BCM3)
    assert min((a != b).sum() for i, a in enumerate(words) for b in words[:i]) == 7


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mlcm.multimode_encoder(BCM3, 4), "mode must be a whole number from 0 to 3, not 4"),
        (lambda: mlcm.multimode_encoder(BCM3).set_mode(-1), "from 0 to 3"),
        (lambda: mlcm.mode_selector("scmlc2"), "has no modes"),
        (lambda: mlcm.mode_selector(BCM3, target_ber=0), "target_ber"),
        (lambda: mlcm.mode_feedback(mlcm.load("bcm3", symbols=3)), "a report needs 4 bits"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
