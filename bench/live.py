"""Delays, costs and losses in real time. Use scripts/bench, which runs each row in a process."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pmt
import soundfile
from numpy.typing import NDArray

import links
import satellite_live
import tncs
import transfers
import virtual_radio
from gnuradio import blocks, gr, mlcm
from mlcm import _core
from mlcm.flowgraph.streams import Source
from mlcm.systems.iboc.melody import Melody
from mlcm.systems.iboc.waveform import DEFAULT_SCHEME

ROOT = Path(__file__).parents[1]
FREQUENCY = 915e6
PACKET_SAMPLES = 2040
N2XX_FIFO = 262144

# A figure, and a remark on it.
Finding = tuple[float, str]


class Stopwatch(gr.basic_block):
    """Sends one PDU at a time, and notes when it comes back."""

    def __init__(self) -> None:
        super().__init__("stopwatch", [], [])
        self.message_port_register_out(pmt.intern("out"))
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._stop)
        self._arrived = threading.Event()
        self._arrived_at = 0.0

    def _stop(self, message: Any) -> None:
        self._arrived_at = time.monotonic()
        self._arrived.set()

    def seconds_for(self, packet: bytes) -> float | None:
        pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        self._arrived.clear()
        sent_at = time.monotonic()
        self.message_port_pub(pmt.intern("out"), pdu)
        return self._arrived_at - sent_at if self._arrived.wait(2) else None


def packet_delay(waveform: str, seconds: float = 10, ppm: float = 3) -> Finding:
    """Times lone 100-byte PDUs between two virtual radios, with every margin at its default.

    Both radios are `ppm` off the computer's clock, and the receiver 3 ppm more.
    """
    rate, scheme = mlcm.Waveform(waveform).sample_rate, None
    rng = np.random.default_rng(1)
    top, watch = gr.top_block(), Stopwatch()
    sender = mlcm.transmitter(scheme, waveform, "packets", live=True, sample_rate=rate)
    receiver = mlcm.receiver(scheme, waveform)
    sink = mlcm.usrp_sink(virtual_radio.device(air="air", fifo=N2XX_FIFO, ppm=ppm), FREQUENCY, rate)
    source = mlcm.usrp_source(virtual_radio.device(air="air", ppm=ppm + 3), FREQUENCY, rate)
    top.connect(sender, sink)
    top.connect(source, receiver)
    top.msg_connect(watch, "out", sender, "pdus")
    top.msg_connect(receiver, "pdus", watch, "in")
    top.start()
    time.sleep(2)  # the idle frames at the start
    trials, until = [], time.monotonic() + seconds
    while time.monotonic() < until:
        time.sleep(rng.uniform(0, 0.1))
        trials.append(watch.seconds_for(rng.bytes(100)))
    top.stop()
    top.wait()
    delays = [1000 * each for each in trials if each is not None] or [np.inf]
    half = (len(delays) + 1) // 2
    first, last = statistics.median(delays[:half]), statistics.median(delays[-half:])
    return max(delays), (
        f"the worst of {len(trials)}; median {first:.0f}, then {last:.0f}; "
        f"{trials.count(None)} lost, {sink.stats()['underflows']} underflows"
    )


def loopback_delay() -> Finding:
    """Times lone 100-byte PDUs through a throttle of 1 MS/s, from the very first."""
    top, watch, rng = gr.top_block(), Stopwatch(), np.random.default_rng(1)
    sender, receiver = (
        mlcm.transmitter(None, "packet-64", "packets"),
        mlcm.receiver(None, "packet-64"),
    )
    top.connect(sender, blocks.throttle(gr.sizeof_gr_complex, 1e6), receiver)
    top.msg_connect(watch, "out", sender, "pdus")
    top.msg_connect(receiver, "pdus", watch, "in")
    top.start()
    delays = []
    for _ in range(100):
        time.sleep(rng.uniform(0, 0.1))
        delays.append(1000 * (watch.seconds_for(rng.bytes(100)) or np.inf))
    top.stop()
    top.wait()
    return max(delays), f"the worst of {len(delays)}; median {statistics.median(delays):.1f}"


def receiver_seconds(waveform: str, samples: NDArray[np.complex64], paced: bool) -> float:
    """Returns the processor time of a receiver, without that of the thread that feeds it."""
    feeding, rate = [], mlcm.Waveform(waveform).sample_rate

    def chunks() -> Iterator[NDArray[np.complex64]]:
        size, began = PACKET_SAMPLES if paced else 2**16, time.monotonic()
        for first in range(0, len(samples), size):
            if paced:
                time.sleep(max(began + first / rate - time.monotonic(), 0))
            yield samples[first : first + size]
        feeding.append(time.thread_time())

    top, receiver = gr.top_block(), mlcm.receiver(DEFAULT_SCHEME, waveform)
    top.connect(Source(chunks(), np.complex64), receiver)
    before = time.process_time()
    top.run()
    spent = time.process_time() - before - feeding[0]
    if receiver.stats()["frames_lost"] or not receiver.stats()["stream_ended"]:
        raise SystemExit(f"the receiver of {waveform} lost frames")
    return spent


def paced_cost(waveform: str, seconds: float = 6) -> Finding:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(mlcm.transmitter(DEFAULT_SCHEME, waveform, "pattern", seconds=seconds), sink)
    top.run()
    clean = np.array(sink.data(), np.complex64)
    noise = np.random.default_rng(1).normal(0, 0.005, 2 * len(clean)).view(complex)
    samples = (clean + noise).astype(np.complex64)
    from_file = statistics.median(receiver_seconds(waveform, samples, False) for _ in range(5))
    paced = receiver_seconds(waveform, samples, True)
    share = 100 * mlcm.Waveform(waveform).sample_rate / len(samples)
    return paced / from_file, f"{share * paced:.2f}% of a core, against {share * from_file:.2f}%"


def over_the_air(
    sender: list[str], receiver: list[str], fifo: int = N2XX_FIFO
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Runs two commands on radios that are 3 ppm apart, and returns the counts of each."""

    def command(program: list[str], **radio: object) -> list[str]:
        device = virtual_radio.device(air="air", fifo=fifo, **radio)
        return [sys.executable, *program, f"--usrp={device}", f"--freq={FREQUENCY}", "--json"]

    log = Path("receiver.log")
    listening = command(receiver, ppm=3, log=log)
    with subprocess.Popen(listening, stdout=subprocess.PIPE, text=True) as listener:
        virtual_radio.wait_until_receiving(listener, log)
        sent = subprocess.run(command(sender), stdout=subprocess.PIPE, text=True).stdout
        time.sleep(1)
        listener.terminate()
        return json.loads(sent), json.loads(listener.communicate()[0])


def losses(sent: dict[str, Any], heard: dict[str, Any]) -> str:
    return (
        f"{heard['seconds']:.0f} s, {heard['frames']} frames, {heard['frames_lost']} lost; "
        f"{sent['underflows']} underflows, {heard['overflows']} overflows"
    )


def fast_radio() -> Finding:
    link = ["--pattern", "--waveform=ofdm-512", f"--scheme={DEFAULT_SCHEME}", "--rate=4M"]
    sent, heard = over_the_air(
        ["-m", "mlcm", "tx", *link, "--seconds=20"], ["-m", "mlcm", "rx", *link]
    )
    return heard["samples_lost"], losses(sent, heard)


def dropped_fifo() -> Finding:
    content = np.random.default_rng(1).bytes(20000)
    Path("sent").write_bytes(content)
    sent, heard = over_the_air(
        ["-m", "mlcm", "tx", "--data=sent", "--margin=0.5"], ["-m", "mlcm", "rx", "--data=heard"]
    )
    found = Path("heard").read_bytes()
    return len(content) - sum(map(int.__eq__, content, found)), losses(sent, heard)


def long_programme(seconds: float = 600) -> Finding:
    """Loops the audio file that MLCM_MUSIC names, or else the transmitter's own tune."""
    if path := os.environ.get("MLCM_MUSIC"):
        music, rate = soundfile.read(ROOT / path, always_2d=True)
    else:
        music, rate = np.concatenate(list(Melody().chunks())), 48000
    soundfile.write("music.flac", np.resize(music, (round(seconds * rate), music.shape[1])), rate)
    sent, heard = over_the_air(
        [f"{ROOT}/apps/iboc_tx.py", "--audio=music.flac"],
        [f"{ROOT}/apps/iboc_rx.py", "--audio=heard.flac"],
    )
    audio = f"; {soundfile.info('heard.flac').duration:.2f} s of audio"
    return heard["frames_lost"] if heard["stream_ended"] else np.inf, losses(sent, heard) + audio


@dataclass(frozen=True)
class Row:
    name: str
    unit: str
    goal: float  # the most that is allowed
    find: Callable[[], Finding]
    needs_radio: bool = True
    cores: int = 1


DELAY_GOALS = {"single-carrier": 100, "ofdm-512": 250, "iboc": 500}
ROWS = [
    *(
        Row(f"live: a lone PDU on {waveform}", "ms", goal, partial(packet_delay, waveform))
        for waveform, goal in DELAY_GOALS.items()
    ),
    *(
        Row(f"live: cost of {waveform}", "times a file", 2, partial(paced_cost, waveform), False)
        for waveform in DELAY_GOALS
    ),
    Row("live: a lone PDU on packet-64, looped back", "ms", 20, loopback_delay, False),
    Row(
        "live: a lone PDU on packet-64, by radio",
        "ms",
        20,
        partial(packet_delay, "packet-64"),
        cores=2,
    ),
    Row("live: a radio at 4 MS/s", "samples lost", 0, fast_radio, cores=2),
    Row("live: a FIFO dropped on closing", "bytes lost", 0, dropped_fifo),
]

# These take minutes, so they run only when a word asks for them.
LONG_ROWS = [
    *(
        Row(
            f"long: PDUs at {ppm:+} ppm",
            "ms",
            100,
            partial(packet_delay, "single-carrier", 120, ppm),
        )
        for ppm in (-300, 300)
    ),
    Row("long: mlcm link, ping", "ms", 100, links.ping, cores=2),
    Row("long: mlcm link, ping beside TCP", "ms", 100, links.ping_beside_tcp, cores=2),
    Row("long: mlcm link, TCP at 25 dB", "s for each Mbit", 1 / 1.5, links.tcp, cores=2),
    Row(
        "long: mlcm link, TCP at 10% loss",
        "s for each Mbit",
        1 / 1.125,
        partial(links.tcp, 0.1),
        cores=2,
    ),
    Row("long: mlcm link in turns, ping", "ms", 150, partial(links.ping, "one frequency"), cores=2),
    Row("long: mlcm link in turns, TCP", "% below full duplex", 30, links.tcp_in_turns, cores=2),
    *(
        Row(f"long: mlcm tnc at rest, {name}", "% of a core", most, partial(tncs.at_rest, name))
        for name, most in [("voice-2400", 5), ("voice-weak", 25)]
    ),
    Row("long: mlcm tnc, five stations", "% below one", 40, tncs.sharing, False),
    Row("long: mlcm link, a flood", "MB of growth", 4, links.flood, cores=2),
    Row("long: mlcm link, TCP from 25 to 5 dB", "% below the best", 20, links.swept_tcp, cores=2),
    Row("long: files through fading", "of 20 not whole", 1, transfers.through_fading, False),
    Row("long: files from a loop", "times the file", 1.15, transfers.from_a_loop, False),
    Row("long: files, cost of repair", "% of the time", 10, transfers.cost_of_repair, False),
    Row("long: files, a gigabyte", "MB", 300, transfers.a_gigabyte, False, 2),
    Row("long: a simulated hour", "s", 60, transfers.simulated_hour, False),
    *(
        Row(
            f"long: satellite at {rate} symbols a second",
            "% of frames lost",
            0.1,
            partial(satellite_live.between_radios, rate),
            cores=2,
        )
        for rate in (333_000, 1_500_000)
    ),
    Row("long: ten minutes of music", "frames lost", 0, long_programme, cores=2),
]


def measure(row: Row, instruction_set: str, cores: list[int]) -> dict[str, Any]:
    """Runs a row in a process of its own, and with a radio in one that has no network."""
    result = {"work": row.name, "unit": row.unit, "goal": row.goal}
    if row.needs_radio and (reason := virtual_radio.missing()):
        return result | {"value": None, "remark": reason, "met": False}
    arguments = [__file__, row.name, instruction_set]
    # The air is written all the time, and a disk would hold that up.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        printed = subprocess.check_output(
            virtual_radio.python(*arguments) if row.needs_radio else [sys.executable, *arguments],
            cwd=folder,
            preexec_fn=partial(os.sched_setaffinity, 0, cores[-row.cores :]),
        )
    value, remark = json.loads(printed.splitlines()[-1])
    return result | {"value": value, "remark": remark, "met": value <= row.goal}


if __name__ == "__main__":
    _core.use_instruction_set(sys.argv[2])
    [chosen] = [row for row in ROWS + LONG_ROWS if row.name == sys.argv[1]]
    print(json.dumps(chosen.find()))
