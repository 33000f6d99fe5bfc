"""Measures the TNC. The rows are in live.py."""

import os
import subprocess
import sys
import time
from pathlib import Path

import sound_server
from crowded import sent_by

REST_SECONDS, SHARED_SECONDS = 20, 1200


def at_rest(waveform: str) -> tuple[float, str]:
    """Returns the share of a core that mlcm tnc takes while its sound card hears noise."""
    if reason := sound_server.missing():
        raise SystemExit(reason)
    words = [
        sys.executable,
        "-m",
        "mlcm",
        "tnc",
        "--sound=far",
        "--port=0",
        f"--waveform={waveform}",
    ]
    with sound_server.running() as (_, cards):
        settings = os.environ | cards
        with (
            subprocess.Popen([sys.executable, "-c", _NOISE], env=settings) as noise,
            subprocess.Popen(
                words, env=settings, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as tnc,
        ):
            time.sleep(5)
            before = _processor_seconds(tnc.pid)
            time.sleep(REST_SECONDS)
            share = (_processor_seconds(tnc.pid) - before) / REST_SECONDS
            tnc.terminate()
            noise.terminate()
    if tnc.returncode:
        raise SystemExit("the TNC has failed")
    return 100 * share, "all of its threads, on PulseAudio"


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
