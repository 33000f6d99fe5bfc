"""The IBOC link through `mlcm channel`, for ten minutes at a time."""

import contextlib
import functools
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from laboratory import Laboratory, markdown_table
from mlcm import load
from mlcm.cli.main import main

FRAMES = 6080
OFFSETS = "--freq-offset 437 --clock-ppm 50"
JAMMER = "12536:-6:4542"
DROPS = " ".join(f"--drop {60 * minute}:{7**minute % 20011}" for minute in range(1, 10))
CASES = [
    ("rs256-conv-36", "cu8 at 250 kS/s", "72 --freq-offset 3000 --clock-ppm 100"),
    ("rs256-conv-36", "cu8 at 250 kS/s", "72 --freq-offset -3000 --clock-ppm -100"),
    ("rs256-conv-36", "wav at 48 kS/s", "72 --freq-offset 3000 --clock-ppm -100"),
    ("rs256-conv-36", "wav at 48 kS/s", "72 --freq-offset -3000 --clock-ppm 100"),
    ("rs256-conv-36", "wav at 48 kS/s", "72 OFFSETS DROPS"),
    ("turbo-32qam", "cf32 at 48 kS/s", "67.5 OFFSETS"),
    ("shaped-64qam", "cf32 at 48 kS/s", "66.5 OFFSETS"),
    ("iboc-robust", "cf32 at 48 kS/s", f"69 OFFSETS --interferer {JAMMER}"),
    ("iboc-robust", "cf32 at 48 kS/s", f"69 OFFSETS --interferer -{JAMMER}"),
    ("iboc-robust", "cf32 at 48 kS/s", "69 OFFSETS --interferer 12000:-6"),
    ("iboc-robust", "cf32 at 48 kS/s", "69 OFFSETS --impulses 5:1:20"),
    ("iboc-robust", "cf32 at 48 kS/s", f"69 OFFSETS --impulses 5:1:20 --interferer {JAMMER}"),
]


def measured(scheme: str, recording: str, faults: str) -> dict[str, Any]:
    suffix, _, kilosamples, _ = recording.split()
    capacity = load(scheme).info_bits // 8 - 12
    sent = np.random.default_rng(1).integers(1, 256, FRAMES * capacity, np.uint8)
    faults = faults.replace("OFFSETS", OFFSETS).replace("DROPS", DROPS)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        sent.tofile(f"{folder}/sent")
        for line in (
            f"tx --data @/sent --scheme {scheme} --output @/a.sigmf",
            f"channel --input @/a.sigmf --output @/b.{suffix} --output-rate {kilosamples}k --cn0 {faults}",
            f"rx --input @/b.{suffix} --rate {kilosamples}k --data @/found --stats @/stats",
        ):
            main([word.replace("@", folder) for word in line.split()])
        stats = json.loads(Path(folder, "stats").read_text())
        found = np.fromfile(f"{folder}/found", np.uint8)
    for offset, length in stats["data_gaps"]:
        sent[offset : offset + length] = 0
    return {
        "lost": stats["stream_frames_lost"],
        "longest": max((length for _, length in stats["data_gaps"]), default=0) // capacity,
        "wrong": int(np.count_nonzero(found != sent)),
    }


def section(lab: Laboratory) -> str:
    rows, wrong, lost_off_tune = [], 0, 0
    for scheme, recording, faults in CASES:
        counts = lab.remembered(
            f"{scheme}, {recording}, {faults}",
            functools.partial(measured, scheme, recording, faults),
        )
        wrong += counts["wrong"]
        lost = f"{counts['lost']}, at most {counts['longest']} in a row" if counts["lost"] else 0
        if "OFFSETS" in faults:
            rows.append([f"`{scheme}`", f"`--cn0 {faults.replace(' OFFSETS', '')}`", lost])
        else:
            lost_off_tune += counts["lost"]
    return f"""
## The IBOC link in a bad band

Each run sends ten minutes of data ({FRAMES} frames of 99 ms) through `mlcm tx`, [`mlcm channel`](channel.md) and `mlcm rx`. In all, {wrong or "no"} wrong bytes arrived.
At `--cn0 72`, ±3000 Hz and ±100 ppm, `rs256-conv-36` lost {lost_off_tune or "no"} frames in four runs, from cu8 at 250 kS/s and WAV at 48 kS/s.

The runs below are at 48 kS/s with `{OFFSETS}`. DROPS removes 7 to 20,000 samples once a minute. The interferer is 10 dB above the sideband that it covers.

{markdown_table(["Scheme", "Channel", "Frames lost"], rows)}
"""
