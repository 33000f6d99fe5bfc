"""Measures `mlcm link` between two virtual radios at 500 kS/s. The rows are in live.py."""

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import mlcm
from linked import RATE, End, resident_mb
from mlcm.link.rate_control import MCS_TABLE

# Of 1500 bytes of IP, TCP with timestamps carries 1448, and a one-way link adds 2.
TCP_SHARE = 1448 / 1502

# A cell has so much more SNR than the whole sample rate has.
CELL_GAIN_DB = 1.25

# The SNR stays high while the ends start, and then sweeps down and up; both times are in seconds.
LOWEST_DB, HIGHEST_DB, SETTLE_SECONDS, SWEEP_SECONDS = 5, 25, 12, 40


@contextlib.contextmanager
def link(
    folder: Path | None = None, loss: float = 0, on: str = "", **radio: object
) -> Iterator[tuple[Any, Any]]:
    folder = folder or Path.cwd()
    with contextlib.ExitStack() as stack:
        near, far = (
            stack.enter_context(contextlib.closing(End(side, folder, HIGHEST_DB, **radio)))
            for side in (0, 1)
        )
        near.start(loss=loss, on=on)
        far.start(loss=loss, on=on)
        near.wait_for(far)
        yield near, far


def faults(*ends: Any) -> str:
    stats = [end.stop() for end in ends]
    keys = ["frames", "frames_lost", "underflows", "overflows"]
    return ", ".join(f"{sum(each[key] for each in stats)} {key.replace('_', ' ')}" for key in keys)


def ping(on: str = "") -> tuple[float, str]:
    with link(on=on) as (near, far):
        trips = near.pings(far, 100)
        return max(trips), f"the worst of {len(trips)}; median {statistics.median(trips):.0f}"


def copy_seconds(near: Any, far: Any, size: int) -> float:
    content = np.random.default_rng(1).bytes(size)
    received, seconds = near.copy(far, content)
    if received != content:
        raise SystemExit("the copy differs")
    return seconds


def ping_beside_tcp() -> tuple[float, str]:
    with link() as (near, far), ThreadPoolExecutor() as pool:
        copy = pool.submit(copy_seconds, near, far, 4_500_000)
        time.sleep(1)
        trips = near.pings(far, 100)
        remark = f"median {statistics.median(trips):.0f}, TCP at {36 / copy.result():.2f} Mbit/s"
        worst = max(trips) if len(trips) == 100 else float("inf")
        return worst, f"the worst of {len(trips)}; {remark}; {faults(near, far)}"


def flood() -> tuple[float, str]:
    """Sends 40,000 packets a second, and returns by how much the memory grows in the last 15 s."""
    with link() as (near, far):
        with subprocess.Popen(near.inside(sys.executable, "-c", _FLOOD, far.address)):
            time.sleep(5)
            before = resident_mb(near.process_id, with_files=False)
        growth = resident_mb(near.process_id, with_files=False) - before
        sent, heard = near.stop(), far.stop()
    rate = (
        f"{8 * heard['bytes_received'] / 20e6:.2f} of {sent['payload_bit_rate'] / 1e6:.2f} Mbit/s"
    )
    return growth, f"{rate}; {sent['packets_dropped']} packets shown as dropped"


_FLOOD = """
import socket, sys, time
out, began = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
for step in range(20_000):
    time.sleep(max(began + step / 1000 - time.monotonic(), 0))
    for _ in range(40):
        out.sendto(bytes(1000), (sys.argv[1], 9))
"""


def tcp(loss: float = 0) -> tuple[float, str]:
    with link(loss=loss) as (near, far):
        seconds = copy_seconds(near, far, 4_000_000)
        return seconds / 32, f"{32 / seconds:.2f} Mbit/s; {faults(near, far)}"


def tcp_in_turns() -> tuple[float, str]:
    """Returns how much less TCP gets on one frequency than on two, in percent."""
    rates = []
    for on in ("", "one frequency"):
        with link(on=on) as (near, far):
            rates.append(24 / copy_seconds(near, far, 3_000_000))
            remark = faults(near, far)
    return 100 * (1 - rates[1] / rates[0]), f"{rates[1]:.2f} of {rates[0]:.2f} Mbit/s; {remark}"


def sweeps(count: int) -> tuple[list[float], list[float], str]:
    """Returns the times at which the SNR turns, its gains then, and both as the radio's `path`."""
    turns = [0, *(SETTLE_SECONDS + SWEEP_SECONDS / 2 * turn for turn in range(2 * count + 1))]
    gains = [0.0, *((LOWEST_DB - HIGHEST_DB) * (turn % 2) for turn in range(2 * count + 1))]
    return turns, gains, "/".join(map("{:g}:{:g}".format, turns, gains))


def mixed_traffic(near: Any, far: Any, seconds: float) -> Iterator[None]:
    """Sends pings and TCP copies of any size both ways, and yields after each turn."""
    rng, until = np.random.default_rng(1), time.monotonic() + seconds
    while time.monotonic() < until:
        for size in rng.integers(16, 1473, 10):
            near.pings(far, 1, size)
        copy_seconds(near, far, rng.integers(1, 200_000))
        near, far = far, near
        yield


def swept_tcp() -> tuple[float, str]:
    """Compares with a link that loses nothing, sends no reports, and always has the best MCS."""
    turns, gains, path = sweeps(4)
    times = np.arange(0, SWEEP_SECONDS, 0.01)
    rates = _best_rates(HIGHEST_DB + np.interp(SETTLE_SECONDS + times, turns, gains))
    size = round(rates.mean() * SWEEP_SECONDS / 8)
    with link(path=path, log="radio.log") as (near, far):
        began = _receiving_since(Path("radio.log"))
        time.sleep(max(began + SETTLE_SECONDS - time.monotonic(), 0))
        first = time.monotonic() - began
        seconds = copy_seconds(near, far, size)
        during = first + np.arange(0, seconds, 0.01)
        best = _best_rates(HIGHEST_DB + np.interp(during, turns, gains)).mean()
        share = 8 * size / seconds / best
        return 100 * (1 - share), f"{share:.0%} of {best / 1e6:.2f} Mbit/s; {faults(near, far)}"


def _receiving_since(log: Path) -> float:
    """Returns when the radios began to receive, on the mean."""
    lines = [line.split() for line in log.read_text().splitlines()]
    return statistics.mean(float(words[1]) for words in lines if words[0] == "receiving")


def _best_rates(snr_db: Any) -> Any:
    """Returns what TCP would carry in the fastest MCS that each SNR allows, in bit/s."""
    rates = []
    for mcs in MCS_TABLE:
        scheme = mlcm.load(mcs.scheme, rate=mcs.code_rate)
        sender = mlcm.transmitter(scheme, "packet-64", "packets", sample_rate=RATE)
        rates.append(TCP_SHARE * sender.stats()["payload_bit_rate"])
    needs = [mcs.snr_db for mcs in MCS_TABLE]
    return np.take(rates, np.searchsorted(needs, snr_db + CELL_GAIN_DB, "right") - 1)
