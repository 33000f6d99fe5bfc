"""Other blocks' tags pass through or are dropped, but steer nothing and never lie."""

import numpy as np
import pytest

from flowgraphs import run, tag
from gnuradio import mlcm
from support import random_bits

FOREIGN = {
    "scheme_index": 99,
    "frame_start": True,
    "modem_frame": {"position": -1.0, "locked": False},
    "packet_len": -7,
}


@pytest.mark.parametrize("waveform", ["iboc", "ofdm-512", "single-carrier"])
def test_no_tag_from_upstream_steers_a_receiver(waveform, rng):
    data = rng.integers(0, 256, 9000, np.uint8)
    samples, _ = run(mlcm.transmitter("rs256-conv-36", waveform), [data], [np.complex64])
    offsets = range(0, len(samples), 4999)
    tags = [tag(offset, *item) for offset in offsets for item in FOREIGN.items()]
    assert (run(mlcm.receiver(None, waveform), [samples], [np.uint8], tags)[0] == data).all()


@pytest.mark.parametrize("preset", ["scmlc2", "rs256-conv-36", "bcm3"])
@pytest.mark.parametrize("frames", [None, 1, 2], ids=["800 bits", "a frame", "two frames"])
def test_packets_come_out_as_they_went_in_or_untagged(preset, frames, rng):
    length = frames * mlcm.load(preset).info_bits if frames else 800
    tags = [tag(n * length, "packet_len", length) for n in range(3)]
    chain = [mlcm.multilevel_encoder(preset), mlcm.multistage_decoder(preset)]
    _, found = run(chain, [random_bits(rng, 3, length)], [np.uint8], tags)
    expected = [(n * length, "packet_len", length) for n in range(3)]
    assert found == expected or (not frames and found == [])
