"""Loops a playlist through iboc_tx.py as fast as it goes, and watches the sound, text and memory.

PYTHONPATH=tests .venv/bin/python bench/station.py [HOURS]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import mlcm
from linked import resident_mb

APP = Path(__file__).parents[1] / "apps/iboc_tx.py"
FILE_RATE, PITCH_HZ = 44100, 420

# The tracks are cuts of one tone. Together they hold whole cycles, so the loop has no seam either.
TRACK_SAMPLES = [5_000_011, 1_300_033, 2_999_911]

# A gap of a tenth of this many samples at 48 kHz would show.
WINDOW = 800


def playlist(folder: Path) -> Path:
    edges = np.cumsum([0, *TRACK_SAMPLES])
    assert edges[-1] * PITCH_HZ % FILE_RATE == 0
    for number in range(len(TRACK_SAMPLES)):
        with soundfile.SoundFile(folder / f"{number}.flac", "w", FILE_RATE, 1) as file:
            file.title = f"Track {number}"
            times = np.arange(*edges[number : number + 2]) / FILE_RATE
            file.write(0.5 * np.sin(2 * np.pi * PITCH_HZ * times))
    (path := folder / "list.m3u").write_text("".join(f"{n}.flac\n" for n in range(len(edges) - 1)))
    return path


def listen(hours: float, folder: Path) -> dict[str, object]:
    words = [APP, "--audio", playlist(folder), "--loop", f"--seconds={3600 * hours}", "--output=-"]
    receiver, rate = mlcm.LinkReceiver("iboc", audio=True), mlcm.Waveform("iboc").sample_rate
    seconds, start, titles, text, heard = 0.0, 0.0, 0, "", 0
    lateness, lowest_level = [], 1.0
    memory: list[list[float]] = []
    with subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE) as sender:
        assert sender.stdout
        while piece := sender.stdout.read(8 * round(rate / 4)):
            seconds += len(piece) / 8 / rate
            for packet in receiver.push(np.frombuffer(piece, np.complex64)):
                sound = np.asarray(packet.data)[:, 0]
                if 48000 < (heard := heard + len(sound)) < 48000 * (3600 * hours - 1):
                    levels = np.sqrt(2 * np.mean(sound.reshape(-1, WINDOW) ** 2, axis=1)) / 0.5
                    lowest_level = min(lowest_level, float(levels.min()))
            if (now := receiver.stats()["text"]) != text:
                assert now == f"Track {titles % len(TRACK_SAMPLES)}"
                lateness.append(seconds - start)
                start += TRACK_SAMPLES[titles % len(TRACK_SAMPLES)] / FILE_RATE
                text, titles = now, titles + 1
            if seconds > (len(memory) + 0.9) * 3600 * hours / 24:
                memory.append(
                    [
                        round(resident_mb(each, with_files=False), 1)
                        for each in (sender.pid, os.getpid())
                    ]
                )
    heard += sum(len(packet.data) for packet in receiver.finish())
    return {
        "status": sender.returncode,
        "samples_missing": round(48000 * 3600 * hours) - heard,
        "frames_lost": receiver.stats()["frames_lost"],
        "lowest_level": round(lowest_level, 3),
        "titles": titles,
        "title_seconds_late": [round(f(lateness), 2) for f in (min, max)],
        "mb_to_send": [each[0] for each in memory],
        "mb_to_receive": [each[1] for each in memory],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(json.dumps(listen(float(sys.argv[1]) if sys.argv[1:] else 24, Path(name))))
