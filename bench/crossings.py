"""Sends a file between virtual radios with mlcm tx and rx, on each radio waveform at its own rate.

PYTHONPATH=tests .venv/bin/python bench/crossings.py [WORD...]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import virtual_radio
from mlcm import Waveform
from mlcm.modem.catalogue import waveforms

# Only a busy computer needs so much; a HackRF has the FIFO that its driver is asked for.
PATIENT = "fifo=4000000,latency=0.2"

PAIRS = {
    "pluto to lime": (f"--soapy=driver=virtual,model=pluto,{PATIENT}", "model=lime", []),
    "usrp to airspy": (f"--usrp=type=soapy,driver=virtual,{PATIENT}", "model=airspy", []),
    "hackrf to rtlsdr": (
        "--soapy=driver=virtual,model=hackrf,latency=0.2",
        "model=rtlsdr,ppm=30",
        ["--ppm=30"],
    ),
}


def cross(pair: str, waveform: str, folder: Path) -> bool:
    sender, listener, correction = PAIRS[pair]
    sent, heard, log, air = (folder / name for name in ("sent", "heard", "log", "air"))
    sent.write_bytes(np.random.default_rng(1).bytes(20000))
    both = ["--freq=915M", f"--waveform={waveform}", "--json"]
    radio = f"--soapy=driver=virtual,{listener},{PATIENT},air={air},log={log}"
    rx = ["-m", "mlcm", "rx", radio, f"--data={heard}", "--seconds=60", *both, *correction]
    tx = ["-m", "mlcm", "tx", f"{sender},air={air}", f"--data={sent}", "--margin=0.5", *both]
    with subprocess.Popen(virtual_radio.python(*rx), stdout=subprocess.PIPE, text=True) as receiver:
        virtual_radio.wait_until_receiving(receiver, log)
        transmitter = subprocess.run(virtual_radio.python(*tx), stdout=subprocess.PIPE)
        counts = json.loads(receiver.communicate()[0])
    whole = heard.exists() and heard.read_bytes() == sent.read_bytes()
    print(
        f"{pair}, {waveform}: {'whole' if whole else 'NOT WHOLE'}; status {transmitter.returncode} "
        f"and {receiver.returncode}, Es/N0 {counts['snr_db']} dB at {counts['radio_rate']:.0f} S/s",
        flush=True,
    )
    return whole


if __name__ == "__main__":
    results = []
    for pair in PAIRS:
        for waveform in (name for name in waveforms() if not Waveform(name).audio_centre):
            if all(word in f"{pair} {waveform}" for word in sys.argv[1:]):
                with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
                    results.append(cross(pair, waveform, Path(name)))
    sys.exit(not all(results))
