"""Pipes a tone through the IBOC link by a clock of its own, and measures the delay and any click.

    PYTHONPATH=tests .venv/bin/python bench/live_sound.py --seconds 300
    PYTHONPATH=tests .venv/bin/python bench/live_sound.py --seconds 3600 --simulated

The first runs the two apps in real time, over two virtual radios. The second runs their blocks as
fast as it can, and the count of samples sent takes the place of time.
"""

import argparse
import contextlib
import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

import virtual_radio
from gnuradio import gr, mlcm
from mlcm.cli.link_options import LIVE_SOUND_MARGIN
from mlcm.files.audio_files import AudioPipe
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker
from mlcm.flowgraph.streams import Sink
from mlcm.systems.iboc.live import LiveFeed, idle_seconds
from mlcm.systems.iboc.waveform import DEFAULT_SCHEME, IBOC_SAMPLE_RATE
from tones import BYTES_A_SECOND, RATE, SWELL_SECONDS, clicks, swell_time, tone, wav_header

APPS = Path(__file__).parents[1] / "apps"
PERIOD = 960
RECEIVER_SECONDS = 0.38

# The feed is so far ahead of the air when it is on time, as in real time it is.
FEED_SECONDS = 0.19

# So much is spoken before the radio starts, since FFmpeg first takes a look at it.
HEAD_START = 1.5

# What has piled up by then is worked off within so many swells of the tone.
CATCH_UP_SWELLS = 9

# A swell of the tone as it was received, and the time from which it could have been played without
# a pause.
Swell = tuple[NDArray[Any], float]


def period(first: int) -> bytes:
    return np.round(32767 * tone(first, PERIOD)).astype("<i2").tobytes()


class Findings:
    def __init__(self, ppm: float) -> None:
        self._pace = 1 + ppm * 1e-6
        self._delays: list[float] = []
        self._edges: list[float] = []

    def add(self, samples: NDArray[Any], played_at: float) -> None:
        self._delays.append((played_at * self._pace - swell_time(samples)) % SWELL_SECONDS)
        self._edges.append(float(clicks(samples).max()))

    def summary(self) -> dict[str, Any]:
        # The first swells hold the catching up, and the last may hold the end.
        delays = [round(1000 * delay) for delay in self._delays[CATCH_UP_SWELLS:-1]]
        marks = {"first": delays[0], "least": min(delays), "most": max(delays), "last": delays[-1]}
        return {
            "catching_up_ms": [round(1000 * each) for each in self._delays[:CATCH_UP_SWELLS]],
            "seconds_measured": len(delays) * SWELL_SECONDS,
            "delay_ms": marks,
            "sharpest_edge": round(max(self._edges[1:-1]), 4),
            "edge_of_one_lost_sample": round(
                float(clicks(np.delete(tone(0, RATE), 1200)).max()), 4
            ),
        }


def speak(pipe: IO[bytes], began: float, seconds: float, ppm: float) -> None:
    """Writes each period when a sound card with this clock error would have recorded it."""
    with contextlib.suppress(BrokenPipeError), pipe:
        pipe.write(wav_header(1))
        for first in range(0, round(seconds * RATE), PERIOD):
            due = began + (first + PERIOD) / RATE / (1 + ppm * 1e-6)
            time.sleep(max(due - time.monotonic(), 0))
            pipe.write(period(first))


def swells(pipe: IO[bytes]) -> Iterator[Swell]:
    size, content, start = SWELL_SECONDS * BYTES_A_SECOND, b"", -np.inf
    if pipe.read(len(wav_header(1)))[22] != 1:
        raise SystemExit("the receiver played something before the tone, and chose stereo")
    while more := os.read(pipe.fileno(), size - len(content)):
        start = max(start, time.monotonic() - len(content) / BYTES_A_SECOND)
        if len(content := content + more) == size:
            yield np.frombuffer(content, "<i2") / 32768, start
            content, start = b"", -np.inf


def in_real_time(seconds: float, ppm: float, radios: str, folder: Path) -> dict[str, Any]:
    def app(name: str, **radio: object) -> list[str]:
        attached: dict[str, Any] = {}
        if radios == "usrp":
            device = virtual_radio.device(air=folder / "air", fifo=262144, **radio)
            options = [f"--usrp={device}", "--rate=96k"]
        else:
            driver = "hackrf" if name == "iboc_tx" else "rtlsdr"
            options, attached[driver] = (
                [f"--soapy=driver={driver}"],
                {"air": folder / "air", **radio},
            )
        options += ["--audio=-", "--freq=915M", f"--stats={folder / name}"]
        return virtual_radio.python(APPS / f"{name}.py", *options, **attached)

    log = folder / "log"
    listener: Any = subprocess.Popen(app("iboc_rx", log=log), stdout=subprocess.PIPE, bufsize=0)
    virtual_radio.wait_until_receiving(listener, log)
    sender: Any = subprocess.Popen(app("iboc_tx"), stdin=subprocess.PIPE, stdout=2, bufsize=0)
    began, findings = time.monotonic(), Findings(ppm)

    def send() -> None:
        speak(sender.stdin, began, seconds, ppm)
        sender.wait()
        listener.terminate()

    threading.Thread(target=send, daemon=True).start()
    for samples, played_at in swells(listener.stdout):
        findings.add(samples, played_at - began)
    listener.wait()
    sent, heard = (json.loads((folder / name).read_text()) for name in ("iboc_tx", "iboc_rx"))
    return findings.summary() | {
        **{key: sent[key] for key in sent if key.startswith("audio") or key == "underflows"},
        **{key: heard[key] for key in ("frames", "frames_lost", "overflows")},
    }


class Air(Worker):
    """Passes samples on, and keeps the speaker, the feed and the listener in step with their count.

    The listener plays each sample `RECEIVER_SECONDS` after its time on the air, and time stands
    still rather than let it run dry. So a receiver that needed longer would halt the run.
    """

    def __init__(self, pipe: IO[bytes], scheme: mlcm.Scheme, seconds: float, ppm: float) -> None:
        self.inputs = self.outputs = [np.complex64]
        self.findings = Findings(ppm)
        self._pipe, self._seconds, self._pace = pipe, seconds, 1 + ppm * 1e-6
        self._now, self._spoken = 0.0, 0
        self._played_from, self._heard = HEAD_START + idle_seconds(scheme) + RECEIVER_SECONDS, 0
        self._fed_from, self._fed = HEAD_START + idle_seconds(scheme) - FEED_SECONDS, 0
        self._swell = np.zeros(0, np.float32)
        self.audio: AudioPipe

    def speak_until(self, now: float) -> None:
        self._now = now
        while self._spoken + PERIOD <= min(now * self._pace, self._seconds) * RATE:
            self._pipe.write(period(self._spoken))
            self._spoken += PERIOD
        if now > self._seconds:
            self._pipe.close()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        self.speak_until(self._now + len(inputs[0]) / IBOC_SAMPLE_RATE)
        deadline = time.monotonic() + 30
        while self._someone_lags():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the link has halted after {self._now:.1f} s")
            time.sleep(0.0005)
        yield Output(0, inputs[0])

    def _someone_lags(self) -> bool:
        # FFmpeg holds back a packet that is not whole yet.
        unread = self._spoken - self.audio.seconds * RATE
        if self._pipe.closed:
            return unread > 1
        ready_until = min(self._played_from + self._heard / RATE, self._fed_from + self._fed / RATE)
        return unread > 1100 or self._now > ready_until

    def count_fed(self, samples: NDArray[Any]) -> None:
        self._fed += len(samples)

    def listen(self, samples: NDArray[Any]) -> None:
        self._heard += len(samples)
        self._swell = np.concatenate([self._swell, samples])
        if len(self._swell) >= SWELL_SECONDS * RATE:
            start = self._played_from + (self._heard - len(self._swell)) / RATE
            whole, self._swell = np.split(self._swell, [SWELL_SECONDS * RATE])
            self.findings.add(whole, start + LIVE_SOUND_MARGIN)


def simulated(seconds: float, ppm: float) -> dict[str, Any]:
    reading, writing = os.pipe()
    pipe = os.fdopen(writing, "wb", buffering=0)
    scheme = mlcm.load(DEFAULT_SCHEME)
    air, top = Air(pipe, scheme, seconds, ppm), gr.top_block()
    pipe.write(wav_header(1))
    opening = threading.Thread(target=air.speak_until, args=[HEAD_START])
    opening.start()
    air.audio = AudioPipe(Path(f"/dev/fd/{reading}"))
    with contextlib.closing(LiveFeed(air.audio, scheme)) as feed:
        opening.join()
        source = PythonBlock("feed", feed)
        top.connect(source, Sink(air.count_fed, np.float32))
        sender = mlcm.iboc_transmitter(payload="mono", live=True)
        receiver = mlcm.iboc_receiver(live=True)
        top.connect(source, sender, feed.gauge, PythonBlock("air", air), receiver)
        top.connect(receiver, Sink(air.listen, np.float32))
        top.run()
    heard = {key: receiver.stats()[key] for key in ("frames", "frames_lost")}
    return air.findings.summary() | feed.stats() | heard


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--ppm", type=float, default=100, help="of the sound against the radios")
    parser.add_argument("--radios", choices=["usrp", "hackrf-rtlsdr"], default="usrp")
    parser.add_argument("--simulated", action="store_true")
    chosen = parser.parse_args()
    if chosen.simulated:
        print(json.dumps(simulated(chosen.seconds, chosen.ppm)))
    else:
        with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
            print(json.dumps(in_real_time(chosen.seconds, chosen.ppm, chosen.radios, Path(name))))
