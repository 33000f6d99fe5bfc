"""DVB-S2 between two virtual radios, in real time. bench/live.py runs it without a network."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import satellite
import virtual_radio
from gnuradio import gr, mlcm
from mlcm.flowgraph.streams import Source
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb.modcods import THRESHOLDS, FrameKind
from mlcm.systems.dvb.transmitters import RMS, Dvbs2Transmitter

ROOT = Path(__file__).parents[1]
FREQUENCY, KIND, MARGIN_DB, DEGREES = 2409e6, FrameKind("qpsk-1/2", False, True), 2, 1
PACKETS = 4096

# The radios hold this much signal, which rides out the pauses of a busy computer.
FIFO_SECONDS = 1


def _noisy_carrier(symbol_rate: float, seconds: float, sent: dict[str, int]) -> Iterator[Samples]:
    """Yields dummy frames for two seconds, and then packets. The radio has no phase noise of its
    own, so that is added here.
    """
    transmitter, rng, phase = Dvbs2Transmitter([KIND]), np.random.default_rng(1), 0.0

    def clean() -> Iterator[Samples]:
        while transmitter.stats()["symbols"] < 2 * symbol_rate:
            yield from transmitter.idle()
        while transmitter.stats()["symbols"] < (2 + seconds) * symbol_rate:
            for some in np.array_split(satellite.transport_stream(PACKETS), 32):
                transmitter.put(0, some.ravel())
                yield from transmitter.samples()
        yield from transmitter.finish(idles=20)
        sent.update(transmitter.stats())

    for samples in clean():
        steps = rng.standard_normal(len(samples), np.float32) * (math.radians(DEGREES) / 2**0.5)
        angles = np.cumsum(steps) + np.float32(phase)
        phase = float(angles[-1]) % math.tau
        yield samples * (np.cos(angles) + 1j * np.sin(angles))


def between_radios(symbol_rate: float, seconds: float = 600) -> tuple[float, str]:
    """The receiver is `dvbs_rx`, 5 ppm off, and told only the frequency and a sample rate."""
    rate, log = 2 * symbol_rate, Path("receiver.log")
    noise_db = 10 * math.log10(2 * RMS**2) - THRESHOLDS[KIND.modcod] - MARGIN_DB
    radio = {"air": "air", "clock": 64 * rate, "fifo": round(1.5 * FIFO_SECONDS * rate)}
    device = virtual_radio.device(**radio, ppm=5, noise=noise_db, log=log)
    options = [
        f"--usrp={device}",
        f"--freq={FREQUENCY}",
        f"--rate={rate}",
        "--ts=heard.ts",
        "--json",
    ]
    command, sent = [sys.executable, f"{ROOT}/apps/dvbs_rx.py", *options], dict[str, int]()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        virtual_radio.wait_until_receiving(listener, log)
        top = gr.top_block()
        sink = mlcm.usrp_sink(
            virtual_radio.device(**radio), FREQUENCY, rate, rate=rate, margin=FIFO_SECONDS
        )
        top.connect(Source(_noisy_carrier(symbol_rate, seconds, sent), np.complex64), sink)
        top.run()
        time.sleep(1)
        listener.terminate()
        heard = json.loads(listener.communicate()[0])
    packets = np.fromfile("heard.ts", np.uint8).reshape(-1, satellite.PACKET)
    satellite.numbers_of(packets, satellite.transport_stream(PACKETS))
    lost = sent["frames"] - (heard["frames"] - heard["frames_lost"])
    return 100 * lost / sent["frames"], (
        f"{lost} of {sent['frames']} frames, {sent['packets'] - len(packets)} of {sent['packets']} "
        f"packets, none wrong; Es/N0 {heard['snr_db']:.1f} dB; {sink.stats()['underflows']} "
        f"underflows, {heard['overflows']} overflows"
    )
