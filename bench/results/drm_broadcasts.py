"""DRM off the air, with noise added. The recordings are not ours, and are not in the project."""

import functools
from pathlib import Path

import numpy as np

from laboratory import Laboratory, extent, markdown_table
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
    rows, late_gain = [], 0
    for case, hard in HARD_DECISIONS.items():
        measure = functools.partial(right_frames, *case)
        *right, total = lab.remembered(f"{case[0]} at {case[1]} dB", measure)
        rows.append([*case, f"{', '.join(map(str, right[:3]))} of {total}", hard])
        late_gain += max(right[2:]) - right[2]
    audio = []
    for station, levels in AUDIO_LEVELS.items():
        shares = lab.remembered(f"{station}'s audio", functools.partial(right_audio, station))
        cells = ", ".join(f"{share:.0%} at {db}" for share, db in zip(shares, levels, strict=True))
        audio.append([station, cells, f"{np.interp(0.5, shares, levels):.1f}"])
    channels = (
        lab.remembered(f"channel {number}", functools.partial(on_channel, number))
        for number in range(1, 7)
    )
    found, good, totals = zip(*channels, strict=True)
    wrong = [
        f"{total - count} on channel {number}"
        for number, (total, count) in enumerate(zip(totals, good, strict=True), 1)
        if count < total
    ]
    return f"""
## Digital Radio Mondiale

White noise is added to two [off-air recordings](drm.md#what-is-confirmed), and the SNR is the recording's power over the noise in the occupied band.
The table counts the multiplex frames, after 1, 2 and 3 passes, that equal those from the untouched recording. Up to {PASSES[-1]} passes gain {late_gain or "no"} more frames.
The last column is from a simpler receiver with hard feedback and a worse channel estimate, on other noise.

{markdown_table(["Station", "SNR in dB", "Ours", "Simpler receiver"], rows)}

Audio frames are compared in the same way, on one draw of the noise.

{markdown_table(["Station", "Audio frames right, by SNR", "SNR for half"], audio)}

A signal from Dream's transmitter (64-QAM, mode B, long interleaver) went through the standard's channels 1 to 6 at 25 dB in 10 kHz.
With {TRIES} random starts on each, {sum(found)} of {TRIES * len(found)} gave a right multiplex frame within 5 s. Of {extent(totals, "d")} frames on each channel, the only wrong ones were {", ".join(wrong) or "none"}.
"""
