"""The voice waveforms beside codec2 and Direwolf. It needs Debian's packages of those names."""

import functools
import io
import subprocess
import time
from collections.abc import Callable, Iterator

import numpy as np
import soundfile
import soxr

import mlcm
from laboratory import Laboratory, extent, listed, markdown_table
from voice_modems import Codec2, Direwolf, Modem, Ours
from voice_paths import RATE, Audio, through

FRAMES, WANTED = 200, 0.9
WAVEFORMS = ["voice-2400", "voice-500", "voice-weak"]

# By waveform and bit rate, these are the SNRs at which 90% of frames must arrive.
GOAL_PATHS = ["white", "good", "moderate", "poor"]
GOALS: dict[tuple[str, int], list[float | None]] = {
    ("voice-2400", 1200): [2, 9, 7, 6.5],
    ("voice-2400", 3700): [10.5, 18.5, 16, 15.5],
    ("voice-2400", 7400): [20, 28, 26.5, 27.5],
    ("voice-500", 250): [-2.5, None, None, 2.5],
    ("voice-weak", 50): [-10.5, -6.5, -8.5, -9],
    ("voice-weak", 115): [-8, -3.5, -5.5, -6],
    ("voice-weak", 300): [-4, 0.5, -1.5, -2],
}

# Each modem has the SNR from which its threshold is sought on each path, if it is.
RIVAL_PATHS = ["white", "poor", "4 ms, 2 Hz", "FM"]
RIVALS: list[tuple[str, Callable[[], Modem], list[float | None]]] = [
    ("`voice-weak`", lambda: Ours("voice-weak", 50), [-11, -10, -9, None]),
    ("the same, shortest burst", lambda: Ours("voice-weak", 50, 1), [-10, -7, None, None]),
    ("`voice-weak`", lambda: Ours("voice-weak", 115), [-8, -6, None, None]),
    ("codec2 DATAC0", lambda: Codec2("DATAC0"), [3, 8, None, None]),
    ("Direwolf, 300 baud", lambda: Direwolf(300), [6, 25, None, None]),
    ("`voice-500`", lambda: Ours("voice-500", 250), [-3, 2, 4, None]),
    ("codec2 DATAC3", lambda: Codec2("DATAC3"), [1, 5, 5, None]),
    ("`voice-weak`", lambda: Ours("voice-weak", 300), [-4, -2, -1, None]),
    ("`voice-weak`", lambda: Ours("voice-weak", 600), [-1, 1, None, None]),
    ("codec2 DATAC1", lambda: Codec2("DATAC1"), [6, 10, 12, None]),
    ("Direwolf, 1200 baud", lambda: Direwolf(1200), [12, 25, None, 10]),
    ("`voice-2400`", lambda: Ours("voice-2400", 1200), [2, 6, 8, 4]),
    ("`voice-2400`", lambda: Ours("voice-2400", 3700), [10, 15, 25, 7]),
    ("`voice-2400`", lambda: Ours("voice-2400", 7400), [20, 27, None, 12]),
]

# The SNR falls by a quick step until a frame is lost, and from then on by the slow one.
QUICK_STEP_DB, SLOW_STEP_DB, STEPS, HIGHEST_DB = 0.2, 0.06, 150, 35


def arrives(modem: Modem, path: str, snr_db: float, rng: np.random.Generator) -> bool:
    payload = rng.bytes(modem.payload_bytes)
    return modem.hears(through(path, modem.send(payload), snr_db, rng), payload)


def delivered(name: str, bit_rate: int, path: str, snr_db: float) -> float:
    modem, rng = Ours(name, bit_rate), np.random.default_rng([bit_rate, GOAL_PATHS.index(path)])
    return sum(arrives(modem, path, snr_db, rng) for _ in range(FRAMES)) / FRAMES


def threshold(make: Callable[[], Modem], path: str, snr_db: float) -> float | None:
    """Finds where 90% of frames arrive, by steps up that are nine times those down (Kaernbach)."""
    modem, rng = make(), np.random.default_rng(RIVAL_PATHS.index(path))
    while arrives(modem, path, snr_db, rng):
        snr_db -= QUICK_STEP_DB
    visited = []
    for _ in range(STEPS):
        visited.append(snr_db)
        snr_db += SLOW_STEP_DB * (
            -1 if arrives(modem, path, snr_db, rng) else WANTED / (1 - WANTED)
        )
        if snr_db > HIGHEST_DB:
            return None
    return round(float(np.mean(visited[STEPS // 3 :])), 1)


def rate_and_seconds(make: Callable[[], Modem]) -> list[float]:
    modem = make()
    seconds = len(modem.send(np.random.default_rng(1).bytes(modem.payload_bytes))) / RATE
    return [round(8 * modem.payload_bytes / seconds), round(seconds, 1)]


def an_hour_of(kind: str) -> Iterator[Audio]:
    """Yields a minute at a time. Speech and the carrier have noise 30 dB or more below them."""
    rng, times = np.random.default_rng(1), np.arange(60 * RATE) / RATE
    for _ in range(60):
        audio = rng.normal(0, 0.003, len(times))
        if kind == "speech":
            text = " ".join(map(str, rng.integers(0, 10**6, 30)))
            voice = rng.choice(["en-us", "de", "es", "fr"]) + rng.choice(["+m3", "+f2", "+f4", ""])
            command = ["espeak-ng", "--stdout", f"-v{voice}", f"-p{rng.integers(20, 80)}", text]
            wav = subprocess.run(command, capture_output=True, check=True).stdout
            speech, rate = soundfile.read(io.BytesIO(wav), dtype="float32")
            audio += np.resize(soxr.resample(speech, rate, RATE), len(audio))
        elif kind == "a carrier":
            audio += 0.3 * np.cos(2 * np.pi * rng.uniform(300, 2700) * times)
        yield audio.astype(np.float32)


def false_finds(kind: str) -> dict[str, list[int]]:
    """Counts, for each waveform, the headers that are found and the frames that pass their CRC."""
    counts = {name: [0, 0] for name in WAVEFORMS}
    ears = {
        name: (mlcm.LinkReceiver(name), mlcm.Waveform(name).from_audio(RATE)) for name in counts
    }
    for audio in an_hour_of(kind):
        for name, (receiver, from_audio) in ears.items():
            for arrival in receiver.phy.push(from_audio(audio)):
                counts[name][0] += 1
                counts[name][1] += arrival.frame is not None
    return counts


def share_at_rest(name: str) -> float:
    """Returns the share of a core that a minute of noise takes, as 20 ms of 48 kHz at a time."""
    receiver, from_audio = mlcm.LinkReceiver(name), mlcm.Waveform(name).from_audio(48000)
    pieces = np.random.default_rng(1).normal(0, 0.05, (3000, 960)).astype(np.float32)
    start = time.process_time()
    for piece in pieces:
        receiver.push(from_audio(piece))
    return (time.process_time() - start) / 60


def section(lab: Laboratory) -> str:
    def share(name: str, bit_rate: int, path: str, snr_db: float) -> float:
        measure = functools.partial(delivered, name, bit_rate, path, snr_db)
        return lab.remembered(f"{name} {bit_rate} {path} {snr_db}", measure)

    def rival(name: str, make: Callable[[], Modem], starts: list[float | None]) -> list[str]:
        bit_rate, seconds = rate_and_seconds(make)
        cells = [name, str(bit_rate), str(seconds)]
        for path, start in zip(RIVAL_PATHS, starts, strict=True):
            measure = functools.partial(threshold, make, path, start or 0)
            found = "" if start is None else lab.remembered(f"{name} {bit_rate} {path}", measure)
            cells.append("never" if found is None else str(found))
        return cells

    tried = [
        [f"`{name}`", bit_rate, *("" if snr_db is None else str(snr_db) for snr_db in levels)]
        for (name, bit_rate), levels in GOALS.items()
    ]
    white, *fading = (
        [share(*case, path, db) for case, db in zip(GOALS, levels, strict=True) if db is not None]
        for path, *levels in zip(GOAL_PATHS, *GOALS.values(), strict=True)
    )
    rivals = [rival(*each) for each in RIVALS]
    hours = [
        lab.remembered(f"an hour of {kind}", functools.partial(false_finds, kind))
        for kind in ("noise", "speech", "a carrier")
    ]
    headers, frames = np.sum([hour[name] for hour in hours for name in WAVEFORMS], axis=0)
    at_rest = (
        lab.remembered(f"{name} at rest", functools.partial(share_at_rest, name))
        for name in WAVEFORMS
    )
    return f"""
## Voice radios

The [voice waveforms](voice.md) go as audio through a path that passes 300 to 2700 Hz, 50 Hz off tune, with clocks 200 ppm apart. Good, moderate and poor are those of `--hf-channel`.
The SNR, in dB, is the peak envelope power over the noise in 3 kHz. At the SNRs below, {extent(white, ".0%")} of {FRAMES} full bursts arrive in white noise,
and {extent(np.concatenate(fading), ".1%")} in fading, which is independent for each burst.

{markdown_table(["Waveform", "`--bit-rate`", *map(str.capitalize, GOAL_PATHS)], tried)}

The next table has the SNRs at which {WANTED:.0%} arrive, from an up-down search of {STEPS} frames, good to 0.3 dB, or 1 dB in fading. The peers are Debian 12's codec2 1.0.5
and Direwolf 1.6, with default settings. A rate is one packet's bits over its burst's duration. FM has 3 kHz of deviation and 750 µs of emphasis, and its SNR is the carrier over the noise in 12 kHz.

{markdown_table(["Modem", "bit/s", "Seconds", "White", "Poor", *RIVAL_PATHS[2:]], rivals)}

In an hour each of noise, speech and a carrier, the receivers found {headers or "no"} false headers and {frames or "no"} false frames. On noise at 48 kHz,
{listed(f"`{name}`" for name in WAVEFORMS)} take {listed(at_rest, ".1%")} of a core.
"""
