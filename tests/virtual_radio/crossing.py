"""Sends a file from the real SoapyHackRF to the real SoapyRTLSDR, at their default rates and gains.

    crossing.py WAVEFORM FOLDER

The receiver is once held up until its driver overflows, and once tuned away. It prints its counts.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from gnuradio import blocks, gr, mlcm
from mlcm import LinkTransmitter, Waveform
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker

FREQ, AWAY_SECONDS = 915e6, 0.3

# The file lasts this long, and as many repair frames follow.
FILE_SECONDS = 7


class Gate(Worker):
    """Passes samples on, unless it is shut."""

    inputs = outputs = (np.complex64,)
    shut_until = 0.0

    def accept(self, inputs):
        time.sleep(max(self.shut_until - time.monotonic(), 0))
        yield Output(0, inputs[0])


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def cross(waveform, folder):
    file, heard = Path(folder, "file"), Path(folder, "received/file")
    bit_rate = LinkTransmitter(waveform).stats()["payload_bit_rate"]
    file.write_bytes(np.random.default_rng(1).bytes(FILE_SECONDS * bit_rate // 8))
    rate, top, gate = Waveform(waveform).sample_rate, gr.top_block(), Gate()
    sender = mlcm.transmitter(None, waveform, "files", files=[file], live=True, repair=1)
    sink = mlcm.soapy_sink("driver=hackrf", FREQ, rate, margin=0.5)
    source = mlcm.soapy_source("driver=rtlsdr", FREQ, rate, ppm=30)
    receiver = mlcm.receiver(None, waveform, folder=heard.parent)
    top.connect(sender, sink)
    top.connect(source, PythonBlock("gate", gate), receiver, blocks.null_sink(1))
    top.start()

    def has_heard(seconds):
        first = receiver.stats()["frames"] - receiver.stats()["frames_lost"]
        while True:
            now = receiver.stats()
            yield (now["frames"] - now["frames_lost"] - first) * (
                now["frame_seconds"] or 0
            ) > seconds

    wait_until(has_heard(0.5).__next__)
    gate.shut_until = time.monotonic() + 4
    wait_until(lambda: source.stats()["overflows"])
    wait_until(has_heard(2).__next__)
    after_overflow = receiver.stats()["frames_lost"]
    source.set_freq(FREQ + 50e6)
    began = time.monotonic()
    time.sleep(AWAY_SECONDS)
    source.set_freq(FREQ)
    away = time.monotonic() - began
    wait_until(has_heard(1).__next__)
    counts = receiver.stats() | source.stats() | {"sent": sink.stats()}
    wait_until(heard.exists)
    top.stop()
    top.wait()
    counts["whole"] = heard.read_bytes() == file.read_bytes()
    return counts | {"lost_to_overflow": after_overflow, "seconds_away": away}


if __name__ == "__main__":
    print(json.dumps(cross(*sys.argv[1:])))
