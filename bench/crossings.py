"""Sends a file between virtual radios with mlcm tx and rx, on each waveform at its own rate.

From the real HackRF driver to the real RTL-SDR driver, it then does so through faults.

PYTHONPATH=tests .venv/bin/python bench/crossings.py [WORD...]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import virtual_radio

WAVEFORMS = ["iboc", "ofdm-512", "single-carrier", "packet-64"]

# Only a busy computer needs so much.
PATIENT = "fifo=4000000,latency=0.2"

PAIRS = {
    "pluto to lime": (f"--soapy=driver=virtual,model=pluto,{PATIENT}", "model=lime"),
    "usrp to airspy": (f"--usrp=type=soapy,driver=virtual,{PATIENT}", "model=airspy"),
    "hackrf to rtlsdr": None,
}


def real_drivers(folder: Path) -> dict[str, Any]:
    air = {"air": folder / "air"}
    return {"hackrf": air | {"latency": 0.2}, "rtlsdr": air | {"ppm": 30, "log": folder / "log"}}


def cross(pair: str, waveform: str, folder: Path) -> bool:
    sent, heard, log, air = (folder / name for name in ("sent", "heard", "log", "air"))
    sent.write_bytes(np.random.default_rng(1).bytes(20000))
    sender, listener = ["--soapy=driver=hackrf"], ["--soapy=driver=rtlsdr", "--ppm=30"]
    if virtual := PAIRS[pair]:
        sender = [f"{virtual[0]},air={air}"]
        listener = [f"--soapy=driver=virtual,{virtual[1]},{PATIENT},air={air},log={log}"]
    both = ["--freq=915M", f"--waveform={waveform}", "--json"]
    rx, tx = (
        virtual_radio.python("-m", "mlcm", *words, *both, **real_drivers(folder))
        for words in (
            ["rx", *listener, f"--data={heard}", "--seconds=60"],
            ["tx", *sender, f"--data={sent}", "--margin=0.5"],
        )
    )
    with subprocess.Popen(rx, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as receiver:
        virtual_radio.wait_until_receiving(receiver, log)
        transmitter = subprocess.run(tx, capture_output=True)
        counts = json.loads(receiver.communicate()[0])
    whole = heard.exists() and heard.read_bytes() == sent.read_bytes()
    print(
        f"{pair}, {waveform}: {'whole' if whole else 'NOT WHOLE'}; status {transmitter.returncode} "
        f"and {receiver.returncode}, Es/N0 {counts['snr_db']} dB at {counts['radio_rate']:.0f} S/s",
        flush=True,
    )
    return whole and (bool(virtual) or through_faults(waveform, folder))


def through_faults(waveform: str, folder: Path) -> bool:
    program = Path(virtual_radio.__file__).with_name("crossing.py")
    words = virtual_radio.python(program, waveform, folder, **real_drivers(folder))
    printed = subprocess.run(words, capture_output=True, check=True).stdout
    counts = json.loads(printed.splitlines()[-1])
    frame, overflowed = counts["frame_seconds"], counts["lost_to_overflow"]
    print(
        f"  an overflow of {counts['samples_lost'] / counts['radio_rate'] / frame:.1f} frames cost "
        f"{overflowed}; a retune of {counts['seconds_away'] / frame:.1f} frames cost "
        f"{counts['frames_lost'] - overflowed}",
        flush=True,
    )
    return counts["whole"]


if __name__ == "__main__":
    results = []
    for pair in PAIRS:
        for waveform in WAVEFORMS:
            if all(word in f"{pair} {waveform}" for word in sys.argv[1:]):
                with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
                    results.append(cross(pair, waveform, Path(name)))
    sys.exit(not all(results))
