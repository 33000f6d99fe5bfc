"""How far a transmitter runs ahead of its reader, counted in samples and not by a clock."""

import logging
import queue
import time

import numpy as np
import pmt
import pytest

from flowgraphs import run, wait_until
from gnuradio import blocks, gr, mlcm
from mlcm.flowgraph.python_block import errors_collected
from mlcm.flowgraph.streams import Source

SCHEME, WAVEFORM, RATE, FRAME_SAMPLES = "rs256-conv-36", "single-carrier", 250e3, 2048
LEAD_SAMPLES = 2048


class Radio(gr.sync_block):
    """Takes only as many samples as the test lets it."""

    def __init__(self):
        super().__init__("radio", [np.complex64], [])
        self.message_port_register_out(pmt.intern("pdus"))
        self.taken, self._allowed, self._allowances = [], 0, queue.SimpleQueue()

    def work(self, inputs, outputs):
        if not self._allowed:
            try:
                self._allowed = self._allowances.get(timeout=0.02)
            except queue.Empty:
                return 0
        count = min(len(inputs[0]), self._allowed)
        self._allowed -= count
        self.taken.append(inputs[0][:count].copy())
        return count

    def samples(self):
        return sum(map(len, self.taken))

    def play(self, count):
        until = self.samples() + count
        self._allowances.put(count)
        wait_until(lambda: self.samples() == until)

    def send(self, packet):
        pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        self.message_port_pub(pmt.intern("pdus"), pdu)


@pytest.fixture
def link():
    """Starts a transmitter into a `Radio`. By default only the radio holds it back."""
    tops = []

    def start(rate=10 * RATE, **settings):
        top, radio = gr.top_block(), Radio()
        sender = mlcm.transmitter(SCHEME, WAVEFORM, "packets", sample_rate=rate, **settings)
        top.connect(sender, radio)
        top.msg_connect(radio, "pdus", sender, "pdus")
        top.start()
        tops.append((top, radio))
        return top, sender, radio

    yield start
    for top, _ in tops:
        top.stop()
        top.wait()


def received(samples):
    top, store = gr.top_block(), blocks.message_debug()
    receiver = mlcm.receiver(SCHEME, WAVEFORM)
    top.connect(blocks.vector_source_c(samples), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    top.run()
    messages = map(store.get_message, range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


@pytest.mark.parametrize("margin", [5000, 40000], ids="{} samples".format)
@pytest.mark.real_time
def test_it_stays_a_margin_ahead_of_a_reader_that_is_slower_than_its_clock(margin, link):
    _, sender, radio = link(margin=margin / (10 * RATE))

    def ahead():
        return LEAD_SAMPLES + sender.stats()["frames"] * FRAME_SAMPLES - radio.samples()

    for _ in range(20):
        radio.play(7001)
        wait_until(lambda: ahead() >= margin - 1)
        time.sleep(0.005)
        assert ahead() <= margin + FRAME_SAMPLES


def test_a_packet_goes_in_the_next_frame(link):
    _, _, radio = link(margin=5000 / (10 * RATE))
    radio.play(100_000)
    radio.send(b"now")
    # The margin, the frame under way, its own, and the next, by which a receiver reads ahead.
    radio.play(5000 + 3 * FRAME_SAMPLES)
    assert received(np.concatenate(radio.taken)) == [b"now"]


def test_it_goes_on_after_lock_and_unlock(link):
    top, _, radio = link(margin=40000 / (10 * RATE))
    for _ in range(3):
        radio.play(50_000)
        top.lock()
        top.unlock()
    radio.play(200_000)


def behind_a_throttle(samples, **settings):
    top, sender = gr.top_block(), mlcm.transmitter(SCHEME, WAVEFORM, "packets", **settings)
    top.connect(sender, blocks.throttle(8, 1e6), blocks.head(8, samples), blocks.null_sink(8))
    top.run()


@pytest.mark.real_time
def test_behind_a_faster_throttle_it_says_that_it_needs_the_sample_rate(caplog, monkeypatch):
    monkeypatch.setattr("mlcm.flowgraph.transmitter.UNHINDERED_SECONDS", 0.01)
    with caplog.at_level(logging.WARNING, "mlcm"):
        behind_a_throttle(200_000, sample_rate=1e6)
        assert not caplog.records
        behind_a_throttle(200_000)
    [record] = caplog.records
    assert "250000 samples a second" in record.message and "sample_rate" in record.message


@pytest.mark.parametrize("wrong", [{"margin": 0}, {"margin": "1"}, {"queue_seconds": -1}])
def test_a_wrong_margin_or_queue_is_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        mlcm.transmitter(payload="packets", **wrong)


def test_a_receiver_hands_on_the_frames_that_it_gathered_when_its_input_pauses(rng):
    data = rng.integers(0, 256, 40 * 388, np.uint8)
    samples, _ = run(mlcm.transmitter(SCHEME, WAVEFORM), [data], [np.complex64])
    top, receiver = gr.top_block(), mlcm.receiver(SCHEME, WAVEFORM)

    def in_two_parts():
        yield samples[:-50_000]
        wait_until(lambda: receiver.stats()["data_bytes"])
        yield samples[-50_000:]
        wait_until(lambda: receiver.stats()["stream_ended"])

    with errors_collected() as errors:
        top.connect(Source(in_two_parts(), np.complex64), receiver)
        top.run()
    assert (errors, receiver.stats()["data_bytes"]) == ([], len(data))
