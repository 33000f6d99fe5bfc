"""Receives hybrid IBOC-AM from a recording."""

import argparse
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import blocks, gr
from mlcm.blocks.iboc_receiver import iboc_receiver
from mlcm.blocks.streams import Sink, Source, roomy
from mlcm.cli.command import Incomplete, Parser, execute, progress
from mlcm.cli.iboc_tx import DEFAULT_RECORDING
from mlcm.link import opus
from mlcm.radio.audio_files import AudioWriter
from mlcm.radio.outputs import RawWriter, check_outputs, write_json
from mlcm.radio.recordings import Recording
from mlcm.radio.running import run
from mlcm.waveforms import IBOC_SAMPLE_RATE

# Noise can pass for one pilot, but not for several.
PILOTS_FOR_A_SIGNAL = 3


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="iboc_rx", description=__doc__)
    parser.add_argument(
        "--input",
        type=Path,
        default=DEFAULT_RECORDING,
        metavar="F",
        help="the recording, SigMF or .cf32 (%(default)s)",
    )
    parser.add_argument(
        "--scheme",
        metavar="S",
        help="a preset or a scheme file; the rs256 presets are found without it",
    )
    parser.add_argument(
        "--audio", type=Path, metavar="F", help="write the programme, as .wav or .flac"
    )
    parser.add_argument("--analog", type=Path, metavar="F", help="write the analog programme alone")
    parser.add_argument("--data", type=Path, metavar="F", help="write the bytes that were sent")
    parser.add_argument(
        "--stats", type=Path, metavar="F.json", help="write counts and measurements as JSON"
    )
    parser.set_defaults(run=_receive)
    return execute(parser, argv)


def _receive(options: argparse.Namespace) -> None:
    receiver = iboc_receiver(options.scheme)
    recording = Recording(options.input, IBOC_SAMPLE_RATE)
    inputs = [*recording.files, options.scheme and Path(options.scheme)]
    check_outputs([options.audio, options.analog, options.data, options.stats], inputs)

    flowgraph = gr.top_block()
    source = Source(recording.chunks(), np.complex64)
    flowgraph.connect(source, receiver)
    with contextlib.ExitStack() as files, progress(recording.samples) as show:
        writers = _connect_writers(flowgraph, receiver, options)
        for writer in writers:
            files.callback(writer.close)
        interrupted = run(
            flowgraph, lambda: show(source.items, _counts(receiver.stats())), source.end
        )
        stats = receiver.stats() | {"samples_not_finite": recording.not_finite}
        if options.data and stats["stream"] == "data" and not stats["data_bytes"]:
            options.data.write_bytes(b"")

    if options.stats:
        write_json(options.stats, stats)
    if stats["scheme"]:
        _report(stats, writers)
    if problem := "interrupted" if interrupted else _problem(stats, options):
        spoilt = (
            f" ({recording.not_finite} samples are NaN or infinite)" if recording.not_finite else ""
        )
        raise Incomplete(f"{options.input}: {problem}{spoilt}")


def _connect_writers(flowgraph: Any, receiver: Any, options: argparse.Namespace) -> list[Any]:
    writers: list[Any] = []
    if options.audio:
        writers.append(AudioWriter(options.audio, lambda: receiver.stats()["audio_channels"] or 2))
        stereo = roomy(blocks.streams_to_vector(gr.sizeof_float, 2))
        for port in (0, 1):
            flowgraph.connect((receiver, port), (stereo, port))
        flowgraph.connect(stereo, Sink(writers[-1].write, (np.float32, 2)))
    if options.data:
        writers.append(RawWriter(options.data))
        flowgraph.connect((receiver, 2), Sink(writers[-1].write, np.uint8))
    if options.analog:
        writers.append(AudioWriter(options.analog, lambda: 1))
        flowgraph.connect((receiver, 3), Sink(writers[-1].write, np.float32))
    return writers


def _counts(stats: dict[str, Any]) -> str:
    if not stats["scheme"]:
        return "searching"
    return "{scheme}: {frames} frames, {frames_lost} lost, Es/N0 {snr_db:.1f} dB".format(**stats)


def _report(stats: dict[str, Any], writers: list[Any]) -> None:
    print(
        f"{_counts(stats)}, carrier {stats['frequency_offset_hz']:+.1f} Hz, "
        f"clock {stats['clock_error_ppm']:+.0f} ppm"
    )
    if stats["text"]:
        print(f"Station text: {stats['text']}")
    if stats["samples_not_finite"]:
        print(f"{stats['samples_not_finite']} samples were NaN or infinite, and counted as 0")
    for writer in writers:
        if isinstance(writer, RawWriter) and stats["stream"] == "data":
            print(f"Wrote {writer.path}: {writer.items} bytes")
        elif isinstance(writer, AudioWriter) and writer.samples:
            print(f"Wrote {writer.path}: {writer.samples / opus.SAMPLE_RATE:.1f} s")
    if not writers and stats["stream"]:
        print(f"It carries {stats['stream']}; --{stats['stream']} F writes it to a file")


def _problem(stats: dict[str, Any], options: argparse.Namespace) -> str | None:
    if not stats["scheme"]:
        if stats["frames"] < PILOTS_FOR_A_SIGNAL:
            return "no signal found"
        return (
            f"found a signal at Es/N0 {stats['snr_db']:.1f} dB, but no frame decodes: it is too "
            f"weak, or needs {'another ' if options.scheme else ''}--scheme"
        )
    if options.data and stats["stream"] == "audio" and not stats["data_bytes"]:
        return "this signal carries audio, not data; use --audio"
    problems = []
    if stats["data_bytes_lost"]:
        offsets = ", ".join(str(offset) for offset, _ in stats["data_gaps"][:5])
        more = " and more" if len(stats["data_gaps"]) > 5 else ""
        problems.append(
            f"{stats['data_bytes_lost']} bytes were lost and are zeros, from offset {offsets}{more}"
        )
    elif stats["stream_frames_lost"]:
        problems.append(
            f"{stats['stream_frames_lost']} frames of audio were lost and are concealed"
        )
    elif stats["stream"] == "audio" and not stats["audio_channels"]:
        problems.append("only the end of the transmission is there, and no audio")
    if stats["streams_cut_short"]:
        problems.append("a transmission breaks off, and the next one is appended to it")
    if not stats["stream_ended"]:
        problems.append("the signal stops before the end of the transmission")
    return "; ".join(problems) or None
