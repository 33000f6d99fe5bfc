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
