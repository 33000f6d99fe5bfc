"""A hundred starts and stops, in mid-stream, leave nothing behind."""

import gc
import time
from pathlib import Path

import pmt
import pytest

from flowgraphs import post, wait_until
from gnuradio import blocks, gr, mlcm
from mlcm.flowgraph.python_block import Worker

pytestmark = pytest.mark.real_time

CHAINS = {
    "codes": lambda: [
        blocks.null_source(1),
        mlcm.multilevel_encoder("scmlc2"),
        mlcm.multistage_decoder("scmlc2", threads=2),
    ],
    "link": lambda: [
        mlcm.transmitter("rs256-conv-28", payload="pattern"),
        mlcm.receiver("rs256-conv-28", pattern_seed=1),
    ],
    "packets": lambda: [mlcm.transmitter("bcm3", "single-carrier", "packets")],
    "audio": lambda: [
        blocks.null_source(4),
        mlcm.iboc_transmitter("rs256-conv-28", "mono"),
        mlcm.iboc_receiver("rs256-conv-28"),
    ],
}


def flowgraph(name):
    top, chain = gr.top_block(), CHAINS[name]()
    top.connect(*chain, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    return top, chain


def held():
    """Threads, open files, GNU Radio's buffers and the workers of Python blocks."""
    gc.collect()
    time.sleep(0.2)  # the kernel lists a thread for a moment after wait() has returned
    own = Path("/proc/self")
    return (
        *(len(list((own / kind).iterdir())) for kind in ("task", "fd")),
        gr.buffer_ncurrently_allocated(),
        sum(isinstance(each, Worker) for each in gc.get_objects()),
    )


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("anew", [False, True], ids=["the same", "made anew"])
def test_a_hundred_runs(name, anew):
    counts, (top, chain) = [], flowgraph(name)
    for run in range(100):
        if anew:
            top, chain = flowgraph(name)
        top.start()
        time.sleep(run % 5 * 0.003)
        top.stop()
        top.wait()
        if run in (19, 99):
            counts.append(held())
    assert all(late <= early for early, late in zip(*counts, strict=True)), (counts, chain)


@pytest.mark.parametrize("waveform", ["iboc", "ofdm-512", "single-carrier"])
def test_lock_and_unlock_cost_a_running_link_nothing(waveform):
    top, receiver = gr.top_block(), mlcm.receiver("rs256-conv-28", waveform, pattern_seed=1)
    sender = mlcm.transmitter("rs256-conv-28", waveform, "pattern")
    top.connect(sender, blocks.throttle(8, 3e5 if waveform == "iboc" else 1e6), receiver)

    def more_good_frames():
        def good():
            stats = receiver.stats()
            return stats["frames"] - stats["frames_lost"]

        goal = good() + 10
        while good() < goal:
            time.sleep(0.005)

    top.start()
    for _ in range(2):
        more_good_frames()
        top.lock()
        top.unlock()
    more_good_frames()
    top.stop()
    top.wait()
    assert (receiver.stats()["frames_lost"], receiver.stats()["bit_errors"]) == (0, 0)


@pytest.mark.parametrize("waveform", ["packet-64", "single-carrier"])
@pytest.mark.parametrize("rate", [None, 3e6], ids=["straight", "through a throttle"])
def test_each_pdu_arrives_once_through_locks_and_unlocks(waveform, rate, rng, capfd):
    top, store = gr.top_block(), blocks.message_debug()
    sender = mlcm.transmitter("ldpc-16qam", waveform, "packets", sample_rate=3e6)
    receiver = mlcm.receiver("ldpc-16qam", waveform)
    top.connect(sender, *[blocks.throttle(8, rate)] if rate else [], receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    packets = [rng.bytes(rng.integers(1500)) for _ in range(200)]
    top.start()
    for count, packet in enumerate(packets):
        post(sender, packet)
        if count % 40 == 20:
            wait_until(lambda count=count: store.num_messages() > count - 30)
            top.lock()
            top.unlock()
    post(sender, None)
    top.wait()
    found = [pmt.cdr(store.get_message(index)) for index in range(store.num_messages())]
    assert [bytes(pmt.u8vector_elements(each)) for each in found] == packets
    assert capfd.readouterr() == ("", "")


def test_a_burst_that_unlock_takes_back_keeps_its_tags():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    sender, stalled = mlcm.transmitter(None, "packet-64", "packets"), blocks.add_cc()
    silent = mlcm.transmitter(None, "packet-64", "packets")
    top.connect(sender, stalled, blocks.null_sink(8))
    top.connect(silent, (stalled, 1))
    top.start()
    post(sender, b"a packet")
    wait_until(lambda: sender._block.nitems_written(0))
    top.lock()
    top.disconnect_all()
    top.connect(sender, sink)
    top.unlock()
    wait_until(lambda: len(sink.tags()) == 3)
    top.stop()
    top.wait()
    last = len(sink.data()) - 1
    assert {(tag.offset, str(tag.key)) for tag in sink.tags()} == {
        (0, "tx_sob"),
        (0, "packet_len"),
        (last, "tx_eob"),
    }
    assert mlcm.LinkReceiver("packet-64").push(sink.data())[0].data == b"a packet"
