"""Pipes a long signal through each receiver on one core, for its sample rate and its memory."""

import argparse
import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

import dvb_upgrade
import linked
import links
import peers
import satellite
import tncs
from drm_audio import aac_superframe, aac_tone, audio_entity, text_segments
from drm_transmitter import broadcast
from gnuradio import blocks, gr, mlcm
from mlcm.cli.terminal import console, table
from mlcm.systems.dvb.modcods import FrameKind
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter, DvbsTransmitter

ROOT = Path(__file__).parents[1]
CHUNK = 2**17
MOST_GROWTH_MB = 4
LINK, TNC = "mlcm link", "mlcm tnc"

Chunks = Iterator[NDArray[np.complex64]]


@dataclass(frozen=True)
class Case:
    name: str
    rate: float
    noise_db: float  # over the sample rate, and below a power of 1
    signal: Callable[[float], Chunks]  # takes the duration in seconds
    receiver: list[str]  # arguments of Python; it reads cf32 and prints its counts as JSON
    counts: tuple[str, str] = ("frames", "frames_lost")


def output_of(arguments: list[str]) -> Chunks:
    command = [sys.executable, *arguments, "--output", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender:
        while sender.stdout and (data := sender.stdout.read(8 * CHUNK)):
            yield np.frombuffer(data, np.complex64)


def programme(seconds: float) -> Chunks:
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        second = np.random.default_rng(1).integers(-8000, 8000, (8000, 2), np.int16)
        soundfile.write(file.name, np.tile(second, (round(seconds), 1)), 8000)
        yield from output_of([f"{ROOT}/apps/iboc_tx.py", "--audio", file.name])


def looped(samples: NDArray[np.complex64], count: float) -> Chunks:
    for _ in range(round(count / len(samples)) or 1):
        yield from np.array_split(samples, len(samples) // CHUNK + 1)


def station(seconds: float) -> Chunks:
    """Has a tone in AAC, and a text."""
    text = itertools.cycle(text_segments("A text")[0])
    sound = aac_superframe([aac_tone(8)] * 10, 496)
    streams = [[sound + next(text), bytes(500)] for _ in range(15)]
    samples = broadcast("B", 3, "64qam", streams, entities=audio_entity(0, 0, "0380"))
    return looped(samples.astype(np.complex64), seconds * 48000)


def upgraded_dvb(seconds: float) -> Chunks:
    packets = dvb_upgrade.transport_stream(4000)
    basic = peers.through(dvb_upgrade.legacy_transmitter(), packets)()
    secondary = peers.through([mlcm.secondary_encoder()], packets[:200])()[: len(basic)]
    rails = (1.0 - 2 * basic) * (1.15 - 0.3 * secondary) / np.sqrt(2)
    return looped(rails.astype(np.float32).view(np.complex64), seconds * 250e3)


def television(is_s2: bool, seconds: float) -> Chunks:
    """Has 333,000 symbols a second, with an RMS of 0.25."""
    transmitter = (
        Dvbs2Transmitter([FrameKind("qpsk-1/2")]) if is_s2 else DvbsTransmitter("qpsk-1/2")
    )
    packets = satellite.transport_stream(1000).ravel()
    while transmitter.stats()["symbols"] < seconds * 333e3:
        transmitter.put(0, packets)
        for samples in transmitter.samples():
            yield from np.array_split(samples, len(samples) // CHUNK + 1)


def receive_dvb() -> None:
    top, receiver = gr.top_block(), mlcm.hierarchical_receiver()
    top.connect(
        blocks.file_descriptor_source(gr.sizeof_gr_complex, 0), receiver, blocks.null_sink(1)
    )
    top.connect((receiver, 1), blocks.null_sink(1))
    top.run()
    print(json.dumps(receiver.stats()))


def link(waveform: str, scheme: str, rate: float, noise_db: float) -> Case:
    options = ["--waveform", waveform, "--scheme", scheme, "--pattern"]
    return Case(
        f"{waveform}, {scheme}",
        rate,
        noise_db,
        lambda seconds: output_of(["-m", "mlcm", "tx", *options, "--seconds", str(seconds)]),
        ["-m", "mlcm", "rx", *options, *PIPED],
    )


PIPED = ["--input", "-", "--json"]
CASES = [
    Case(
        "iboc, stereo audio",
        mlcm.IBOC_SAMPLE_RATE,
        38,
        programme,
        [f"{ROOT}/apps/iboc_rx.py", "--audio", "heard.wav", *PIPED],
    ),
    link("iboc", "turbo-32qam", mlcm.IBOC_SAMPLE_RATE, 34),
    link("ofdm-512", "broadcast-16qam", 250e3, 24),
    link("single-carrier", "bcm3", 250e3, 36),
    link("packet-64", "ldpc-16qam", 1e6, 29),
    Case(
        "hierarchical DVB",
        250e3,
        9,
        upgraded_dvb,
        [__file__, "--receive-dvb"],
        ("packets", "packets_failed"),
    ),
    *(
        Case(
            f"satellite, {name}",
            666e3,
            13,
            partial(television, name == "DVB-S2"),
            [f"{ROOT}/apps/dvbs_rx.py", "--rate", "666k", "--ts", os.devnull, *PIPED],
        )
        for name in ("DVB-S2", "DVB-S")
    ),
    Case(
        "DRM, 64-QAM",
        48000,
        38,
        station,
        [f"{ROOT}/apps/drm_rx.py", "--rate", "48k", *PIPED],
        ("fac_total", "fac_ok"),
    ),
    Case(
        "DRM, with sound",
        48000,
        38,
        station,
        [f"{ROOT}/apps/drm_rx.py", "--rate", "48k", "--audio", "heard.flac", *PIPED],
        ("fac_total", "fac_ok"),
    ),
]


def measure(case: Case, seconds: float) -> dict[str, Any]:
    rng, sent, memory = np.random.default_rng(1), 0, []
    noise = (
        rng.normal(0, np.sqrt(10 ** (-case.noise_db / 10) / 2), 32 * CHUNK)
        .astype(np.float32)
        .view(np.complex64)
    )
    one_core = partial(os.sched_setaffinity, 0, [max(os.sched_getaffinity(0))])
    with (
        tempfile.TemporaryDirectory() as folder,
        Path(folder, "counts").open("w+") as counts,
        Path(folder, "log").open("w+") as log,
    ):
        receiver = subprocess.Popen(
            [sys.executable, *case.receiver],
            stdin=subprocess.PIPE,
            stdout=counts,
            stderr=log,
            cwd=folder,
            preexec_fn=one_core,
        )
        assert receiver.stdin
        with contextlib.suppress(BrokenPipeError), receiver.stdin as pipe:
            for chunk in case.signal(seconds):
                pipe.write((chunk + noise[rng.integers(15 * CHUNK) :][: len(chunk)]).tobytes())
                sent += len(chunk)
                memory.append(linked.resident_mb(receiver.pid))
        _, status, usage = os.wait4(receiver.pid, 0)
        # Status 1 says that frames were lost, which the counts show.
        if os.waitstatus_to_exitcode(status) not in (0, 1) or not os.fstat(counts.fileno()).st_size:
            log.seek(0)
            raise SystemExit(f"The receiver of {case.name} failed:\n{log.read()[-2000:]}")
        counts.seek(0)
        stats = json.load(counts)
    spent = usage.ru_utime + usage.ru_stime
    return row(case.name, case.rate, sent / spent, memory, {key: stats[key] for key in case.counts})


def measure_link(seconds: float) -> dict[str, Any]:
    """Runs both ends in real time, while the SNR sweeps, so that every scheme and length occurs."""
    if reason := linked.missing():
        raise SystemExit(reason)
    path = links.sweeps(round(seconds / links.SWEEP_SECONDS) + 1)[2]
    # The air is written all the time, and a disk would hold that up.
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm") as folder,
        links.link(Path(folder), path=path) as (near, far),
    ):
        memory = [
            linked.resident_mb(near.process_id) for _ in links.mixed_traffic(near, far, seconds)
        ]
        before, stats = os.times(), near.stop()
        spent = sum(os.times()[2:4]) - sum(before[2:4])  # that of the child which has just ended
    counts = {key: stats[key] for key in ("frames", "frames_lost", "overflows", "bytes_received")}
    return row(LINK, linked.RATE, linked.RATE * stats["seconds"] / spent, memory, counts)


def measure_tnc(seconds: float) -> dict[str, Any]:
    """Runs two in real time, on a sound server."""
    memory, spent, stats = tncs.under_traffic(seconds)
    counts = {key: stats[key] for key in ("packets_sent", "packets", "frames_lost")}
    return row(TNC, 48000, 48000 * stats["seconds"] / spent, memory, counts)


def row(
    name: str, rate: float, sustained: float, memory: list[float], counts: dict[str, int]
) -> dict[str, Any]:
    tenth = len(memory) // 10 + 1
    return {
        "receiver": name,
        "MS/s": round(sustained / 1e6, 2),
        "times real time": round(sustained / rate),
        "MB early": round(max(memory[: 2 * tenth])),
        "MB late": round(max(memory[-tenth:])),
        "counts": ", ".join(f"{key} {count}" for key, count in counts.items()),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words",
        nargs="*",
        help="run only the receivers with one of these in the name. The words link and tnc "
        "run those commands, which are otherwise left out because they work in real time",
    )
    parser.add_argument("--minutes", type=float, default=60, help="of signal (60)")
    parser.add_argument("--receive-dvb", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.err)  # gr-dtv warns of each odd vector size
    if options.receive_dvb:
        receive_dvb()
        return 0
    chosen = [c for c in CASES if any(word in c.name for word in options.words or [""])]
    rows = [measure(case, 60 * options.minutes) for case in chosen]
    if "link" in options.words:
        rows.append(measure_link(60 * options.minutes))
    if "tnc" in options.words:
        rows.append(measure_tnc(60 * options.minutes))
    console().print(table(list(rows[0]), [list(map(str, each.values())) for each in rows]))
    return any(each["MB late"] > each["MB early"] + MOST_GROWTH_MB for each in rows)


if __name__ == "__main__":
    raise SystemExit(main())
