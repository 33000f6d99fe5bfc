"""Runs blocks between arrays."""

import itertools
import time

import numpy as np
import pmt

from gnuradio import blocks, gr

_KINDS = {"uint8": "b", "float32": "f", "complex64": "c", "int16": "s", "int32": "i"}


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def tag(offset, key, value=True):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def pdu(packet, **metadata):
    """Takes bytes, or an array of any type."""
    items = packet if isinstance(packet, np.ndarray) else np.array(list(packet), np.uint8)
    return pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(items))


def post(sender, packet, port="pdus", **metadata):
    """Gives a running transmitter a PDU, or for None the message that ends it."""
    message = pmt.get_PMT_EOF() if packet is None else pdu(packet, **metadata)
    sender._block._post(pmt.intern(port), message)


def run(chain, inputs, outputs, tags=(), max_items=10**7, links=1):
    """Feeds a block or a list of them, joined on `links` ports. `outputs` maps ports to types.

    Returns the output arrays, and the first one's tags as (offset, key, value).
    """
    chain = chain if isinstance(chain, list) else [chain]
    top = gr.top_block()
    for port, items in enumerate(inputs):
        make = getattr(blocks, f"vector_source_{_KINDS[items.dtype.name]}")
        source = make(items.ravel().tolist(), False, 1, list(tags) if port == 0 else [])
        # A source that carries tags hides faults of buffering; a copy shows them.
        top.connect(source, blocks.copy(items.itemsize), (chain[0], port))
    for before, after in itertools.pairwise(chain):
        shared_ports = min(
            links, before.output_signature().max_streams(), after.input_signature().max_streams()
        )
        for port in range(shared_ports):
            top.connect((before, port), (after, port))
    outputs = outputs if isinstance(outputs, dict) else dict(enumerate(outputs))
    sinks = [getattr(blocks, f"vector_sink_{_KINDS[np.dtype(t).name]}")() for t in outputs.values()]
    for port, sink in zip(outputs, sinks, strict=True):
        top.connect((chain[-1], port), sink)
    top.run(max_items)
    arrays = [np.array(sink.data(), t) for sink, t in zip(sinks, outputs.values(), strict=True)]
    return *arrays, [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[0].tags()]


def stored(top, sink, count):
    """Runs a flowgraph until its `message_debug` has enough messages, and returns them."""
    top.start()
    give_up = time.monotonic() + 60
    while sink.num_messages() < count and time.monotonic() < give_up:
        time.sleep(0.001)
    top.stop()
    top.wait()
    return [sink.get_message(index) for index in range(sink.num_messages())]


def through_messages(block, messages, inlet="pdus", outlet="pdus", answers=None):
    """Returns a block's PDUs as (metadata, items), by default one for each message."""
    top, sink = gr.top_block(), blocks.message_debug()
    top.msg_connect(block, outlet, sink, "store")
    for message in messages:
        block.to_basic_block()._post(pmt.intern(inlet), message)
    found = stored(top, sink, answers or len(messages))
    return [(pmt.to_python(pmt.car(each)), pmt.to_python(pmt.cdr(each))) for each in found]
