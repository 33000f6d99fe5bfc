"""DRM off the air, with noise added. The recordings are not ours, and are not in the project."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from laboratory import Laboratory, markdown_table
from mlcm.files.recordings import Recording
from mlcm.systems.drm.receiver import Receiver

FOLDER = Path(__file__).parents[3] / "shared/data/drm"
FILES = {"Delhi": ("Delhi.828.1.12k.iq.au", 8542), "Kuwait": ("Kuwait.15110.1.12k.iq.au", 9703)}
PASSES = [1, 2, 3, 4, 8]
HARD_DECISIONS = {
    ("Kuwait", 18): "36, 114, 124 of 155",
    ("Kuwait", 16): "1, 45, 66 of 155",
    ("Kuwait", 14): "",
    ("Delhi", 13): "121, 143, 143 of 143",
    ("Delhi", 11): "",
}


def frames_of(path: Path, band_hz: float, snr_db: float | None, passes: int) -> list[bytes]:
    recording, found = Recording(path), []
    samples, rate = np.concatenate(list(recording.chunks())), recording.rate or 0
    if snr_db is not None:
        power = np.mean(np.abs(samples) ** 2) * rate / band_hz / 10 ** (snr_db / 10)
        noise = np.random.default_rng(1).normal(0, np.sqrt(power / 2), 2 * len(samples))
        samples += noise.view(complex)
    receiver = Receiver(rate, lambda whole, _: found.append(whole), passes)
    receiver.push(samples)
    receiver.finish()
    return found


def right_frames(station: str, snr_db: float) -> list[int]:
    """By passes, and then of how many."""
    name, band_hz = FILES[station]
    clean = frames_of(FOLDER / name, band_hz, None, 3)
    noisy = (frames_of(FOLDER / name, band_hz, snr_db, passes) for passes in PASSES)
    return [*(sum(frame in clean for frame in frames) for frames in noisy), len(clean)]


def section(lab: Laboratory) -> str:
    rows: list[list[Any]] = [
        [
            *case,
            *lab.remembered(f"{case[0]} at {case[1]} dB", functools.partial(right_frames, *case)),
            hard,
        ]
        for case, hard in HARD_DECISIONS.items()
    ]
    headings = [
        "Station",
        "dB",
        "1 pass",
        *map(str, PASSES[1:]),
        "Of",
        "Hard feedback, 1 to 3 passes",
    ]
    return f"""
## Digital Radio Mondiale

Two [off-air recordings](drm.md#what-is-confirmed) with white noise added; the level is the recording's power over the noise's in the
occupied band. A multiplex frame is right if it equals one from three passes over the untouched recording. The last column is from a simpler
receiver, with other noise; part of the difference comes from our better estimate of the channel.

{markdown_table(headings, rows)}
"""
