import time

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import blocks, gr, mlcm
from support import complex_noise


@pytest.mark.parametrize("waveform", ["ofdm-512", "packet-64"])
@pytest.mark.real_time
def test_more_iterations_take_effect_while_a_receiver_runs(waveform, rng):
    data = rng.integers(0, 256, 6000, np.uint8)
    sent, _ = run(mlcm.transmitter("ldpc-qpsk", waveform), [data], [np.complex64])
    air = sent + complex_noise(rng, len(sent), 0.45 * np.mean(abs(sent) ** 2))
    top, receiver = gr.top_block(), mlcm.receiver("ldpc-qpsk", waveform, ldpc_iterations=1)
    top.connect(blocks.vector_source_c(air, True), receiver)

    def stats_once(holds):
        give_up = time.monotonic() + 60
        while not holds(stats := receiver.stats()) and time.monotonic() < give_up:
            time.sleep(0.002)
        return stats

    top.start()
    before = stats_once(lambda stats: stats["frames"] > 10)
    with pytest.raises(ValueError, match="ldpc_iterations must be"):
        receiver.set_options(ldpc_iterations=0)
    receiver.set_options(ldpc_iterations=None)
    after = stats_once(lambda stats: stats["scheme"])
    top.stop()
    top.wait()
    assert before["frames_lost"] == before["frames"] > 10
    assert after["scheme"] == "ldpc-qpsk"


@pytest.mark.parametrize(
    ("expected", "waveform"), [(["rs256-conv-28", "ldpc-qpsk"], "ofdm-512"), (None, "packet-64")]
)
def test_an_option_for_one_scheme_does_not_keep_out_another(expected, waveform, rng):
    data = rng.integers(0, 256, 2000, np.uint8)
    sent, _ = run(mlcm.transmitter("ldpc-qpsk", waveform), [data], [np.complex64])
    found, _ = run(mlcm.receiver(expected, waveform, gmd=True), [sent], [np.uint8])
    assert np.array_equal(found, data)
