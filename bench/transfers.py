"""Measures files with repair frames on `packet-64`, and simulated time. The rows are in live.py."""

import filecmp
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mlcm
from mlcm.cli.main import main
from mlcm.link.files.collector import Collector

MLCM = [sys.executable, "-m", "mlcm"]
FILE_BYTES = 2_000_000


def random_file(megabytes: int, folder: Path = Path()) -> Path:
    rng, path = np.random.default_rng(1), folder / "sent.bin"
    with path.open("wb") as file:
        file.writelines(rng.bytes(1_000_000) for _ in range(megabytes))
    return path


def bursts(path: Path, **settings: Any) -> Iterator[Any]:
    transmitter = mlcm.LinkTransmitter("packet-64", payload="files", files=path, **settings)
    return itertools.takewhile(len, map(transmitter.pull, itertools.repeat(0)))


def through_fading() -> tuple[float, str]:
    path, broken = random_file(2), 0
    main(f"tx --data {path} --waveform packet-64 --output a.sigmf-data".split())
    for seed in range(1, 21):
        fading = f"--snr 18 --fading 10 --seed {seed}"
        main(f"channel --input a.sigmf-data --output b.sigmf-data {fading}".split())
        status = main(f"rx --input b.sigmf-data --data {seed}.bin".split())
        broken += bool(status) or not filecmp.cmp(path, f"{seed}.bin", shallow=False)
    return broken, "2 MB at 18 dB and 10 Hz"


def from_a_loop() -> tuple[float, str]:
    """Joins at random places and loses 30% of the bursts. It counts the samples of all heard."""
    path, rng, shares = random_file(2), np.random.default_rng(1), []
    full = mlcm.LinkTransmitter("packet-64").phy.full
    for start in rng.integers(10_000, size=20):
        receiver, heard, found = mlcm.LinkReceiver("packet-64"), 0.0, []
        for burst in itertools.islice(bursts(path, loop=True), start, None):
            if rng.random() >= 0.3:
                found += receiver.push(burst)
                heard += len(burst) / full.samples * full.bits / 8
                if receiver.stats()["files_whole"]:
                    break
        if b"".join(packet.data for packet in found) != path.read_bytes():
            raise SystemExit("the copy differs")
        shares.append(heard / FILE_BYTES)
    return max(shares), "the worst of 20"


def cost_of_repair() -> tuple[float, str]:
    """Times all that a receiver does with a file's frames: storing, repair and the digest."""
    rng, taken, spent = np.random.default_rng(1), Collector.take, 0.0

    def timed(*arguments: Any) -> Iterator[Any]:
        nonlocal spent
        began = time.process_time()
        pieces = [*taken(*arguments)]
        spent += time.process_time() - began
        return iter(pieces)

    Collector.take = timed  # type: ignore[method-assign, assignment]
    receiver, total = mlcm.LinkReceiver("packet-64"), 0.0
    heard = (burst for burst in bursts(random_file(20)) if rng.random() >= 0.05)
    while batch := [*itertools.islice(heard, 64)]:
        samples = np.concatenate(batch)
        samples += 0.02 * rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
        began = time.process_time()
        receiver.push(samples)
        total += time.process_time() - began
    stats = receiver.stats()
    if not stats["files_whole"]:
        raise SystemExit("the file is not whole")
    return 100 * spent / total, f"20 MB, {stats['frames_repaired']} frames repaired"


def a_gigabyte() -> tuple[float, str]:
    """Pipes it through both commands, and leaves out 2% of the samples on the way."""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:  # memory must not stand in for disk
        path, signal = random_file(1000, Path(name)), "--waveform packet-64 --format cs16"
        scheme = "--scheme ldpc-256qam --set rate=5/6"
        tx = f"tx --data {path} {scheme} {signal} --output -"
        rx = f"rx --input - {signal} --folder {name}/in"
        began = time.monotonic()
        sender = subprocess.Popen([*MLCM, *tx.split()], stdout=subprocess.PIPE)
        receiver = subprocess.Popen([*MLCM, *rx.split()], stdin=subprocess.PIPE)
        assert sender.stdout and receiver.stdin
        with receiver.stdin:
            while samples := sender.stdout.read(4_000_000):
                receiver.stdin.write(samples[:3_920_000] if len(samples) == 4_000_000 else samples)
        peaks = [os.wait4(each.pid, 0)[2].ru_maxrss / 1000 for each in (sender, receiver)]
        seconds = time.monotonic() - began
        if not filecmp.cmp(path, f"{name}/in/{path.name}", shallow=False):
            raise SystemExit("the copy differs")
    return max(peaks), "{:.0f} MB to send and {:.0f} to receive, in {:.0f} s".format(
        *peaks, seconds
    )


def simulated_hour() -> tuple[float, str]:
    """Runs two stations at 1 MS/s, with a packet of 1500 bytes each second."""
    near, far = (mlcm.Station(key=bytes(32)) for _ in range(2))
    air, began, found = mlcm.LinkSimulation(near, far, 20), time.process_time(), 0
    for _ in range(3600):
        near.put(bytes(1500), air.now)
        found += len(air.step(1)[1])
    return time.process_time() - began, f"{found} of 3600 packets"
