"""Sends audio through the IBOC link and a bad channel, and draws the result. Use scripts/demo."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gnuradio import blocks, gr, mlcm
from gnuradio import filter as gr_filter
from mlcm.cli import iboc_rx, iboc_tx

RATE = mlcm.IBOC_SAMPLE_RATE
CARRIER = 0.25
OFFSET_HZ, CLOCK_PPM, CN0_DB_HZ = 437, 50, 70
FADE_SECONDS, FADE_DB = 1.0, 8
PICTURED_SECONDS = 20
APPS = Path(__file__).parents[1] / "apps"
RADIO_PPM, RADIO_NOISE_DB, RADIO_FIFO = 3, -30, 262144
LAST_FRAMES_SECONDS = 1
SPEECH = (
    "This is hybrid broadcasting on the A M band. The carrier has an ordinary analog programme, "
    "and on each side of it the same sound travels as data. Half way through, the signal fades, "
    "and the receiver falls back to the analog programme. Then the digital sound returns."
)


def impair(clean: Path, noisy: Path) -> None:
    """A clock error, a frequency offset, noise, and one fade in the middle."""
    flowgraph = gr.top_block()
    flowgraph.connect(
        blocks.file_source(gr.sizeof_gr_complex, str(clean)),
        gr_filter.pfb.arb_resampler_ccf(
            1 + CLOCK_PPM * 1e-6, gr_filter.firdes.low_pass(32, 32, 0.45, 0.1)
        ),
        blocks.rotator_cc(2 * np.pi * OFFSET_HZ / RATE),
        blocks.file_sink(gr.sizeof_gr_complex, str(noisy)),
    )
    flowgraph.run()
    del flowgraph
    samples = np.memmap(noisy, np.complex64, "r+")
    rng = np.random.default_rng(1)
    deviation = CARRIER * np.sqrt(RATE / 10 ** (CN0_DB_HZ / 10) / 2)
    for first in range(0, len(samples), 2**20):
        part = samples[first : first + 2**20]
        from_middle = (np.arange(len(part)) + first - len(samples) / 2) / RATE
        part *= 10 ** (-FADE_DB / 20 * np.exp(-((2 * from_middle / FADE_SECONDS) ** 4)))
        part += rng.normal(0, deviation, 2 * len(part)).view(complex)
    samples.flush()


def broadcast(source: list[str], received: Path, report: Path) -> int:
    """Runs the two apps at once through gr-uhd, each on a virtual radio of its own."""
    import virtual_radio

    if reason := virtual_radio.missing():
        print(f"iboc_demo: {reason}", file=sys.stderr)
        return 2
    # The air is written all the time, and a disk would hold that up.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        air, log = Path(folder, "air"), Path(folder, "log")

        def app(name: str, options: list[str], **radio: object) -> list[str]:
            device = virtual_radio.device(air=air, fifo=RADIO_FIFO, **radio)
            return virtual_radio.python(APPS / name, *options, f"--usrp={device}", "--freq=915M")

        outputs = [f"--audio={received}", f"--stats={report}"]
        listening = app("iboc_rx.py", outputs, ppm=RADIO_PPM, noise=RADIO_NOISE_DB, log=log)
        # Its standard error is no terminal, so that only the transmitter draws a progress bar.
        with subprocess.Popen(listening, stderr=subprocess.PIPE, text=True) as receiver:
            try:
                virtual_radio.wait_until_receiving(receiver, log)
                print(
                    f"Sending in real time at 915 MHz, between radios {RADIO_PPM} ppm apart",
                    flush=True,
                )
                status = subprocess.run(app("iboc_tx.py", source)).returncode
                time.sleep(LAST_FRAMES_SECONDS)
            except KeyboardInterrupt:
                status = 1
            receiver.terminate()
            print(receiver.communicate()[1], end="", file=sys.stderr)
    if not status and not receiver.returncode:
        print(f"Listen to {received}, and look at {report}")
    return max(abs(status), abs(receiver.returncode))


def cells_of(samples: NDArray[Any]) -> NDArray[Any]:
    flowgraph, receiver, sink = gr.top_block(), mlcm.iboc_receiver(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(samples), receiver)
    flowgraph.connect((receiver, 4), sink)
    flowgraph.run()
    cells = np.array(sink.data())
    return cells[cells != 0]


def draw(noisy: Path, received: Path, stats: dict[str, Any], picture: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplot_mosaic("AAB;CCC")
    figure.suptitle(
        f"{stats['scheme']} at {CN0_DB_HZ} dB-Hz, {OFFSET_HZ} Hz and {CLOCK_PPM} ppm off, "
        f"with one fade: {stats['frames'] - stats['frames_lost']} of {stats['frames']} frames"
    )
    opening = np.fromfile(noisy, np.complex64, min(noisy.stat().st_size // 20, round(3 * RATE)))
    axes["A"].psd(opening / CARRIER / np.sqrt(1000), NFFT=1024, Fs=RATE / 1000)
    axes["A"].set(
        title="The recording", xlabel="kHz", ylabel="dBc in 1 Hz", yticks=range(-70, -10, 10)
    )
    axes["A"].text(0.57, 0.6, "AM host", ha="center", transform=axes["A"].transAxes)
    for place in (0.26, 0.76):
        axes["A"].text(place, 0.45, "digital", ha="center", transform=axes["A"].transAxes)
    cells = cells_of(opening)
    axes["B"].plot(cells.real, cells.imag, ".", markersize=1, alpha=0.4)
    axes["B"].set(title="Equalised cells", aspect="equal", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6))

    start = max(soundfile.info(received).frames - PICTURED_SECONDS * 48000, 0) // 2
    audio, rate = soundfile.read(received, PICTURED_SECONDS * 48000, start, always_2d=True)
    dither = np.random.default_rng(1).normal(0, 1e-6, len(audio))  # silence has no logarithm
    span = (start / rate, (start + len(audio)) / rate)
    axes["C"].specgram(
        audio.mean(axis=1) + dither, NFFT=1024, Fs=rate / 1000, xextent=span, vmin=-90, vmax=-20
    )
    axes["C"].set(xlabel="seconds", ylabel="kHz", ylim=(0, 16))
    axes["C"].set_title(
        "The audio received. In the fade it is the analog programme, which ends at 5 kHz."
    )
    figure.savefig(picture, dpi=100)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", nargs="?", type=Path, help="the default is synthetic speech")
    parser.add_argument("--folder", type=Path, default=Path("demo"), help="for the results")
    parser.add_argument("--live", action="store_true", help="in real time, between virtual radios")
    options = parser.parse_args(argv)
    folder = options.folder
    folder.mkdir(parents=True, exist_ok=True)
    clean, noisy = folder / "clean.cf32", folder / "noisy.cf32"
    received, report, picture = folder / "received.wav", folder / "report.json", folder / "demo.png"
    # The fade makes the receiver's status 1, and with that it would keep an older result.
    if options.audio is None or options.audio.resolve() != received.resolve():
        received.unlink(missing_ok=True)

    audio = options.audio
    if audio is None and shutil.which("espeak-ng"):
        audio = folder / "speech.wav"
        subprocess.run(["espeak-ng", "-w", audio, SPEECH], check=True)
    source = [f"--audio={audio}"] if audio else []
    source.append("--text=gr-mlcm demo")
    if options.live:
        return broadcast(source, received, report)
    if status := iboc_tx.main([*source, f"--output={clean}"]):
        return status
    impair(clean, noisy)
    print(
        f"Wrote {noisy}: with noise, offsets, and a fade that is meant to lose frames", flush=True
    )
    if iboc_rx.main([f"--input={noisy}", f"--audio={received}", f"--stats={report}"]) > 1:
        return 2
    draw(noisy, received, json.loads(report.read_text()), picture)
    print(f"Listen to {received}, and look at {picture} and {report}")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
