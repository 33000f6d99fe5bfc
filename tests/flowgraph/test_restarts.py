"""A hundred starts and stops, in mid-stream, leave nothing behind."""

import gc
import time
from pathlib import Path

import pytest

from gnuradio import blocks, gr, mlcm
from mlcm.flowgraph.python_block import Worker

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
def test_lock_and_unlock_cost_a_running_link_only_some_frames(waveform):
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
    # On a busy machine the receiver's buffers are full too, and hold up to so many frames.
    assert 0 < receiver.stats()["frames_lost"] < 2 * 400
