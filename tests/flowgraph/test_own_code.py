"""A code written in Python, in the blocks."""

import numpy as np
import pytest

from flowgraphs import run, wait_until
from gnuradio import blocks, fec, gr, mlcm


class Repetition(mlcm.Code):
    def encode(self, bits):
        return bits.repeat(3, axis=1)

    def decode(self, llrs):
        return llrs.sum(axis=1, keepdims=True) > 0


def scheme_of(code):
    return {"constellation": "qpsk", "symbols": 300, "levels": [{"codes": code(1, 3), "width": 2}]}


def test_it_runs_in_the_whole_link(rng):
    data, scheme = np.frombuffer(rng.bytes(3000), np.uint8), scheme_of(Repetition)
    for waveform in ("packet-64", "single-carrier"):
        chain = [mlcm.transmitter(scheme, waveform), mlcm.receiver(scheme, waveform)]
        assert (run(chain, [data], [np.uint8])[0] == data).all()


def test_it_runs_in_gr_fecs_blocks():
    soft = np.float32([1, 1, -1, -1, 1, -1] * 40)
    decoder = fec.extended_decoder(mlcm.fec_decoder(Repetition(1, 3), 8), None)
    assert run(decoder, [soft], [np.uint8])[0].tolist() == [1, 0] * 40


def test_setters_do_not_deadlock_with_it():
    top, decoder = gr.top_block(), mlcm.multistage_decoder(scheme_of(Repetition))
    top.connect(blocks.vector_source_c([1], True), decoder, sink := blocks.null_sink(1))
    top.start()
    for _ in range(200):
        decoder.set_scheme(scheme_of(Repetition))
    before = sink.nitems_read(0)
    wait_until(lambda: sink.nitems_read(0) > before)
    top.stop()
    top.wait()
    assert sink.nitems_read(0) > before


@pytest.mark.parametrize("method", ["encode", "decode"])
def test_an_exception_ends_the_stream_and_is_logged(method, capfd):
    scheme = scheme_of(type("Faulty", (Repetition,), {method: lambda self, rows: 1 / 0}))
    chain = [mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme)]
    assert len(run(chain, [np.ones(10**5, np.uint8)], [np.uint8])[0]) == 0
    assert "ZeroDivisionError" in "".join(capfd.readouterr())
