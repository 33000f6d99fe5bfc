"""Bursts through the real gr-uhd and gr-soapy, and the virtual radio below them."""

import os
import subprocess

import numpy as np
import pytest

import virtual_radio
from flowgraphs import run
from gnuradio import mlcm

pytestmark = pytest.mark.real_time

PROGRAM = """
import sys, time, pmt
from gnuradio import gr, mlcm, soapy, uhd

def own(device):
    return mlcm.usrp_sink(device, 915e6, 1e6, rate=1e6)

def stock_uhd(device, length_tag=""):
    sink = uhd.usrp_sink(device, uhd.stream_args("fc32"), length_tag)
    sink.set_samp_rate(1e6)
    return sink

def stock_uhd_by_length(device):
    return stock_uhd(device, "packet_len")

def stock_soapy(device):
    sink = soapy.sink(device.removeprefix("type=soapy,"), "fc32", 1, "", "", [""], [""])
    sink.set_sample_rate(0, 1e6)
    sink.set_length_tag_name("packet_len")
    return sink

top, sender = gr.top_block(), mlcm.transmitter(None, "packet-64", "packets", live=True)
top.connect(sender, globals()[sys.argv[1]](sys.argv[2]))
top.start()
for size in (100, 900, 30):
    packet = pmt.init_u8vector(size, [7] * size)
    sender._block._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, packet))
    time.sleep(0.4)
top.stop()
top.wait()
"""


@pytest.mark.parametrize("sink", ["own", "stock_uhd", "stock_uhd_by_length", "stock_soapy"])
def test_each_lone_packet_is_a_burst_of_the_radio(sink, tmp_path, monkeypatch):
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    # gr-soapy 3.10.5 leaves its burst counter uninitialised. These make glibc and the address
    # sanitizer give zeroed memory.
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0")
    monkeypatch.setenv("ASAN_OPTIONS", os.getenv("ASAN_OPTIONS", "") + ":malloc_fill_byte=0")
    log, record = tmp_path / "log", tmp_path / "sent.cf32"
    device = virtual_radio.device(clock=100e6, latency=0.1, log=log, record=record)
    assert subprocess.run(virtual_radio.python("-c", PROGRAM, sink, device)).returncode == 0

    ends = [
        int(line.split()[1]) for line in log.read_text().splitlines() if "burst_samples" in line
    ]
    # The bursts have 18, 102 and 11 symbols with their guards, and our sink adds 0.2 ms of zeros.
    expected = 80 * np.array([18, 102, 11]) + 18 + 200 * (sink == "own")
    assert np.diff([0, *ends])[:3].tolist() == expected.tolist()
    run(
        receiver := mlcm.receiver(None, "packet-64"),
        [np.fromfile(record, np.complex64)],
        [np.uint8],
    )
    assert (receiver.stats()["packets"], receiver.stats()["frames_lost"]) == (3, 0)
