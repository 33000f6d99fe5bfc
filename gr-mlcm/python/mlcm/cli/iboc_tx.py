"""Sends audio or a file as hybrid IBOC-AM, to a recording."""

import argparse
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm import load
from mlcm.blocks.iboc_transmitter import DEFAULT_SCHEME, iboc_transmitter
from mlcm.blocks.streams import Sink, Source
from mlcm.cli.command import Incomplete, Parser, execute, progress
from mlcm.link import opus
from mlcm.radio.audio_files import AudioFile
from mlcm.radio.melody import Melody
from mlcm.radio.outputs import check_outputs, write_json
from mlcm.radio.recordings import RecordingWriter
from mlcm.radio.running import run
from mlcm.waveforms import IBOC_SAMPLE_RATE

DEFAULT_RECORDING = Path("iboc.sigmf-data")

# A quiet file is raised to full modulation, but not so far that its hiss becomes the programme.
MAX_ANALOG_GAIN = 30


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="iboc_tx", description=__doc__, epilog="With no arguments it sends a short tune."
    )
    payload = parser.add_mutually_exclusive_group()
    payload.add_argument(
        "--audio", type=Path, metavar="F", help="audio to send, digital and analog"
    )
    payload.add_argument("--data", type=Path, metavar="F", help="a file whose bytes to send")
    parser.add_argument("--analog", type=Path, metavar="F", help="audio for the analog host alone")
    parser.add_argument("--text", default="", help="station text")
    parser.add_argument(
        "--scheme",
        default=DEFAULT_SCHEME,
        metavar="S",
        help="a preset or a scheme file (%(default)s)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=DEFAULT_RECORDING,
        metavar="F",
        help="the recording to write, SigMF or .cf32 (%(default)s)",
    )
    parser.add_argument("--stats", type=Path, metavar="F.json", help="write what was sent as JSON")
    parser.set_defaults(run=_transmit)
    return execute(parser, argv)


def _transmit(options: argparse.Namespace) -> None:
    scheme = load(options.scheme)
    recording = RecordingWriter(options.output, IBOC_SAMPLE_RATE, scheme.name, "iboc")
    inputs = [options.audio, options.data, options.analog, Path(options.scheme)]
    check_outputs([*recording.files, options.stats], inputs)

    audio: AudioFile | Melody | None = None
    if options.data:
        source, payload = Source(_bytes_of(options.data.open("rb")), np.uint8), "data"
        total = options.data.stat().st_size or None
    else:
        audio = AudioFile(options.audio) if options.audio else Melody()
        source = Source(audio.chunks(), np.float32, audio.channels)
        payload, total = (
            "stereo" if audio.channels == 2 else "mono",
            audio.seconds * opus.SAMPLE_RATE,
        )
    own_host = AudioFile(options.analog) if options.analog else None
    host = own_host or audio
    transmitter = iboc_transmitter(
        scheme,
        payload,
        analog_input=own_host is not None,
        analog_gain=1 / max(host.peak, 1 / MAX_ANALOG_GAIN) if host else 1,
        text=options.text,
        min_seconds=own_host.seconds if own_host else 0,
    )

    flowgraph = gr.top_block()
    ports = audio.channels if audio else 1
    for port in range(ports):
        flowgraph.connect((source, port), (transmitter, port))
    if own_host:
        mono = (chunk.mean(axis=1) for chunk in own_host.chunks())
        flowgraph.connect(Source(mono, np.float32), (transmitter, ports))
    flowgraph.connect(transmitter, Sink(recording.write, np.complex64))

    def written() -> str:
        return f"{recording.items / IBOC_SAMPLE_RATE:.1f} s"

    with contextlib.closing(recording), progress(total) as show:
        # Stopping dead sends no end frames, which would tell a receiver that it has everything.
        interrupted = run(
            flowgraph, lambda: show(source.items, f"{written()} sent"), flowgraph.stop
        )
    if options.stats:
        write_json(
            options.stats, transmitter.stats() | {"seconds": recording.items / IBOC_SAMPLE_RATE}
        )
    if interrupted:
        raise Incomplete(f"interrupted; {recording.path} holds the first {written()}")
    kbits = transmitter.stats()["payload_bit_rate"] / 1000
    print(f"Wrote {recording.path}: {written()} of {scheme.name}, {payload} at {kbits:.1f} kbit/s")
    for path, file in ((options.audio, audio), (options.analog, own_host)):
        if isinstance(file, AudioFile) and file.cut_short:
            raise Incomplete(f"{path} is cut short; the {file.seconds:.1f} s that it has were sent")


def _bytes_of(file: Any) -> Iterator[Any]:
    with file:
        while chunk := file.read(4096):
            yield np.frombuffer(chunk, np.uint8)
