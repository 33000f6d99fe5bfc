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
from laboratory import Laboratory, markdown_table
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
    def goal(name: str, bit_rate: int, path: str, snr_db: float) -> str:
        measure = functools.partial(delivered, name, bit_rate, path, snr_db)
        return f"{lab.remembered(f'{name} {bit_rate} {path} {snr_db}', measure):.1%} at {snr_db}"

    def rival(name: str, make: Callable[[], Modem], starts: list[float | None]) -> list[str]:
        bit_rate, seconds = rate_and_seconds(make)
        cells = [name, str(bit_rate), str(seconds)]
        for path, start in zip(RIVAL_PATHS, starts, strict=True):
            measure = functools.partial(threshold, make, path, start or 0)
            found = "" if start is None else lab.remembered(f"{name} {bit_rate} {path}", measure)
            cells.append("never" if found is None else str(found))
        return cells

    goals = [
        [
            f"`{name}`",
            bit_rate,
            *(
                "" if snr_db is None else goal(name, bit_rate, path, snr_db)
                for path, snr_db in zip(GOAL_PATHS, levels, strict=True)
            ),
        ]
        for (name, bit_rate), levels in GOALS.items()
    ]
    rivals = [rival(*each) for each in RIVALS]
    idle = []
    for kind in ("noise", "speech", "a carrier"):
        counts = lab.remembered(f"an hour of {kind}", functools.partial(false_finds, kind))
        idle.append([f"Headers, and frames, in an hour of {kind}"])
        idle[-1] += ("{}, {}".format(*counts[name]) for name in WAVEFORMS)
    shares = (
        lab.remembered(f"{name} at rest", functools.partial(share_at_rest, name))
        for name in WAVEFORMS
    )
    idle.append(["Of a core, in noise at 48 kHz", *(f"{share:.1%}" for share in shares)])
    return f"""
## Voice radios

The [voice waveforms](voice.md) go as audio through a path that passes 300 to 2700 Hz, 50 Hz off tune, with clocks 200 ppm apart. Good, moderate and poor are those of `--hf-channel`.
The SNR, in dB, is the modem's peak envelope power over the noise in 3 kHz. Each of {FRAMES} full bursts has fading of its own, and the goal is that {WANTED:.0%} arrive.

{markdown_table(["Waveform", "`--bit-rate`", *map(str.capitalize, GOAL_PATHS)], goals)}

These are the SNRs at which {WANTED:.0%} arrive, by an up-down search of {STEPS} frames; trust 0.3 dB, and 1 dB in fading. The peers are Debian 12's codec2 1.0.5
and Direwolf 1.6, with their default settings. The rates are those of one packet's bytes over its burst. FM has 3 kHz of deviation and 750 µs of emphasis, and its figure is the carrier over the noise in 12 kHz.

{markdown_table(["Modem", "bit/s", "Seconds", "White", "Poor", *RIVAL_PATHS[2:]], rivals)}

{markdown_table(["Without a signal", *(f"`{name}`" for name in WAVEFORMS)], idle)}
"""
