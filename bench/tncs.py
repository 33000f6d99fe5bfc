"""Measures the TNC. The rows are in live.py and receivers.py."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import linked
import sound_server
from crowded import sent_by
from mlcm.link import kiss

REST_SECONDS, SHARED_SECONDS = 20, 1200

# A frame that has not crossed by then is lost.
PATIENCE_SECONDS = 60


@contextlib.contextmanager
def _sound_cards() -> Iterator[dict[str, str]]:
    """Gives the environment of a program that is to have the cards "near" and "far"."""
    if reason := sound_server.missing():
        raise SystemExit(reason)
    with sound_server.running() as (_, cards):
        yield os.environ | cards


@contextlib.contextmanager
def _tnc(settings: dict[str, str], *options: str) -> Iterator[tuple[Any, int]]:
    """Gives a running TNC and its port."""
    words = [sys.executable, "-m", "mlcm", "tnc", "--port=0", "--json", *options]
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(words, env=settings, stdout=subprocess.PIPE, stderr=log) as tnc,
    ):
        try:
            while not (port := re.search(r"port (\d+)", Path(log.name).read_text())):
                if tnc.poll() is not None:
                    raise SystemExit(f"the TNC has failed: {Path(log.name).read_text()}")
                time.sleep(0.1)
            yield tnc, int(port[1])
        finally:
            tnc.kill()


def _last_counts(tnc: Any) -> dict[str, Any]:
    tnc.terminate()
    printed, _ = tnc.communicate()
    if tnc.returncode:
        raise SystemExit("the TNC has failed")
    return dict(json.loads(printed))


def at_rest(waveform: str) -> tuple[float, str]:
    """Returns the share of a core that mlcm tnc takes while its sound card hears noise."""
    with (
        _sound_cards() as settings,
        subprocess.Popen([sys.executable, "-c", _NOISE], env=settings) as noise,
        _tnc(settings, "--sound=far", f"--waveform={waveform}") as (tnc, _),
    ):
        time.sleep(5)
        before = _processor_seconds(tnc.pid)
        time.sleep(REST_SECONDS)
        share = (_processor_seconds(tnc.pid) - before) / REST_SECONDS
        noise.terminate()
        _last_counts(tnc)
    return 100 * share, "all of its threads, on PulseAudio"


def under_traffic(seconds: float) -> tuple[list[float], float, dict[str, Any]]:
    """Sends frames of any size both ways, each from new clients.

    It returns one TNC's memory after each frame, its processor time and its counts.
    """
    rng, memory, until = np.random.default_rng(1), [], time.monotonic() + seconds
    with (
        _sound_cards() as settings,
        _tnc(settings, "--sound=near", "--bit-rate=3700", "--callsign=N0CALL") as (near, port),
        _tnc(settings, "--sound=far", "--bit-rate=7000") as (_, far_port),
    ):
        while time.monotonic() < until:
            frame = kiss.framed(kiss.DATA, rng.bytes(rng.integers(1, 1500)))
            with (
                socket.create_connection(("127.0.0.1", far_port), PATIENCE_SECONDS) as listener,
                socket.create_connection(("127.0.0.1", port)) as sender,
                contextlib.suppress(TimeoutError),  # the counts show what is lost
            ):
                sender.sendall(frame)
                listener.recv(1)
            port, far_port = far_port, port
            memory.append(linked.resident_mb(near.pid))
        return memory, _processor_seconds(near.pid), _last_counts(near)


_NOISE = """
import numpy as np
from mlcm.devices.sound_card import SoundCard
card, rng = SoundCard("near", True, 1, 1), np.random.default_rng(1)
while True:
    card.write(rng.normal(0, 0.1, 24000))
"""


def _processor_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def sharing() -> tuple[float, str]:
    """Returns how much less five TNCs carry together than one, if none ever runs out of packets."""
    [one], five = (sent_by(senders, SHARED_SECONDS) for senders in (1, 5))
    shares = ", ".join(f"{each / five.sum():.0%}" for each in five)
    rate = 8 * one / SHARED_SECONDS
    return 100 * (1 - five.sum() / one), f"one carries {rate:.0f} bit/s; the five have {shares}"
