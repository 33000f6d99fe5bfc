"""DRM off the air, with noise added. The recordings are not ours, and are not in the project."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from laboratory import Laboratory, markdown_table
from mlcm.files.recordings import Recording
from mlcm.modem.resampling import Samples
from mlcm.simulation.sky_waves import drm_channel
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.superframes import XheSplitter, split_aac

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
AUDIO_LEVELS = {"Delhi": [8.5, 9, 9.7, 10.5], "Kuwait": [12, 12.5, 13.1, 14]}
MADE, TRIES = "made/b_aac_text", 18


def with_noise(samples: Samples, power: float, rng: np.random.Generator) -> Samples:
    noise = rng.normal(0, np.sqrt(power / 2), 2 * len(samples))
    return (samples + noise.view(complex)).astype(np.complex64)


def read(path: Path) -> tuple[Samples, float]:
    recording = Recording(path)
    return np.concatenate(list(recording.chunks())), recording.rate or 0


def received(samples: Samples, rate: float, passes: int | None = None) -> list[list[bytes]]:
    """Returns each multiplex frame: whole, and then by stream."""
    found: list[list[bytes]] = []
    receiver = Receiver(rate, lambda whole, streams: found.append([whole, *streams]), passes)
    receiver.push(samples)
    receiver.finish()
    return found


def frames_of(station: str, snr_db: float | None, passes: int | None) -> list[list[bytes]]:
    name, band_hz = FILES[station]
    samples, rate = read(FOLDER / name)
    if snr_db is not None:
        power = np.mean(np.abs(samples) ** 2) * rate / band_hz / 10 ** (snr_db / 10)
        samples = with_noise(samples, float(power), np.random.default_rng(1))
    return received(samples, rate, passes)


def audio_frames(station: str, snr_db: float | None) -> list[bytes]:
    """Returns those of the first stream that can be cut out. Neither station has text."""
    superframes = [frame[1] for frame in frames_of(station, snr_db, None)]
    if station == "Kuwait":
        return [frame for each in superframes for frame in split_aac(each, 10, 0) if frame]
    splits = filter(None, map(XheSplitter().split, superframes))
    return [frame for _, frames in splits for frame in frames if frame]


def right_audio(station: str) -> list[float]:
    """Returns the share of the audio frames that are right, at each level."""
    clean = audio_frames(station, None)
    known, levels = set(clean), AUDIO_LEVELS[station]
    return [sum(each in known for each in audio_frames(station, db)) / len(clean) for db in levels]


def on_channel(channel: int) -> list[int]:
    """Counts the tries that give a right frame from 5 s of signal, and the frames right in all."""
    samples, rate = read(FOLDER / f"{MADE}.wav")
    sent, rng = (FOLDER / f"{MADE}.stream0.bin").read_bytes(), np.random.default_rng(channel)
    power = float(np.mean(np.abs(samples) ** 2)) * rate / 10_000 / 10**2.5
    tries = []
    for start in rng.integers(len(samples) - round(5 * rate), size=TRIES):
        faded = drm_channel(channel, rate, rng)(samples[start : start + round(5 * rate)])
        tries.append([each[1] in sent for each in received(with_noise(faded, power, rng), rate)])
    return [sum(map(any, tries)), sum(map(sum, tries)), sum(map(len, tries))]


def right_frames(station: str, snr_db: float) -> list[int]:
    """By passes, and then of how many."""
    clean = frames_of(station, None, 3)
    noisy = (frames_of(station, snr_db, passes) for passes in PASSES)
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
    audio = []
    for station, levels in AUDIO_LEVELS.items():
        shares = lab.remembered(f"{station}'s audio", functools.partial(right_audio, station))
        cells = ", ".join(f"{share:.0%} at {db}" for share, db in zip(shares, levels, strict=True))
        audio.append([station, cells, f"{np.interp(0.5, shares, levels):.1f}"])
    channels = [
        [number, *lab.remembered(f"channel {number}", functools.partial(on_channel, number))]
        for number in range(1, 7)
    ]
    return f"""
## Digital Radio Mondiale

Two [off-air recordings](drm.md#what-is-confirmed) with white noise added; the level is the recording's power over the noise's in the
occupied band. A multiplex frame is right if it equals one from three passes over the untouched recording. The last column is from a simpler
receiver, with other noise; part of the difference comes from our better estimate of the channel.

{markdown_table(headings, rows)}

An audio frame is right if it equals one from the untouched recording. There is one draw of the noise.

{markdown_table(["Station", "Audio frames right, by dB", "Half are right at"], audio)}

Here a signal from Dream's transmitter, 64-QAM in mode B with the long interleaver, goes through the standard's channels at 25 dB in 10 kHz.
Each of {TRIES} tries has 5 s from a random start. The station counts as found if a right multiplex frame has come by then.

{markdown_table(["Channel", "Found", "Frames right", "Of"], channels)}
"""
