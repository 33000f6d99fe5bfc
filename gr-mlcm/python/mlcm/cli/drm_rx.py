"""Receives Digital Radio Mondiale, modes A to D: its sound, its text and its streams."""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.audio.opus import SAMPLE_RATE as AUDIO_RATE
from mlcm.checks import counted, signed
from mlcm.cli import link_options
from mlcm.cli.command import Incomplete, Parser, execute, say
from mlcm.cli.drm_streams import StreamFiles
from mlcm.cli.endpoints import Input
from mlcm.cli.monitor import monitored
from mlcm.cli.options import count, quantity
from mlcm.cli.running import run
from mlcm.files.audio_writer import AudioWriter
from mlcm.files.outputs import RawWriter, check_outputs, write_json
from mlcm.files.pipes import STANDARD, is_pipe
from mlcm.flowgraph import sound_card
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.flowgraph.streams import Sink, with_large_buffers
from mlcm.modem.phy import WaveformSpec
from mlcm.systems.drm.blocks import NARROWEST_HZ, Listening
from mlcm.systems.drm.codecs import FAAD_NOTICE
from mlcm.systems.drm.listener import Listener
from mlcm.systems.drm.modes import SAMPLE_RATE
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.station import Station
from mlcm.systems.drm.streams import CHECKS, TEXT_CHECK

# xHE-AAC's frames straddle those of the stream, so its sound comes up to 0.2 s late.
CUSHION_SECONDS = 0.3

# The summary lists this many runs of doubtful or missing frames, and the report has the rest.
RUNS_SHOWN = 10


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="drm_rx", description=__doc__, epilog=FAAD_NOTICE)
    parser.add_argument(
        "--audio",
        type=Path,
        metavar="F",
        help="write the programme in stereo at 48 kHz: .wav, .flac, .rf64, or - for WAV on"
        " standard output, which sends the summary and the text to standard error",
    )
    parser.add_argument(
        "--play",
        nargs="?",
        const="",
        metavar="DEVICE",
        help="play it on a sound card; from a radio it buffers 0.3 s and follows the card's clock",
    )
    parser.add_argument(
        "--service",
        metavar="S",
        help="the service's number (1 to 4), ID or label; without it, the first with audio is"
        " played and the text of all is shown",
    )
    parser.add_argument(
        "--iterations", type=count, metavar="N", help="the most passes over the levels (4)"
    )
    parser.add_argument(
        "--streams", metavar="NAME", help="write each stream's bytes to NAME0.bin, NAME1.bin, ..."
    )
    parser.add_argument(
        "--msc",
        type=Path,
        metavar="F",
        help="write the multiplex frames, each padded to whole bytes",
    )
    parser.add_argument("--seconds", type=quantity, metavar="T", help="stop after T seconds")
    link_options.add_report(parser)
    link_options.add_samples(parser, "--input", None)
    parser.set_defaults(run=_receive)
    return execute(parser, argv)


def _receive(options: argparse.Namespace) -> None:
    if options.iterations is not None:
        checks.integer("--iterations", options.iterations, 1, 100)
    source = Input(options)
    rate = min(source.recording.required_rate(), SAMPLE_RATE) if source.recording else SAMPLE_RATE
    if options.streams == "-":
        raise ValueError("--streams names several files. --msc - gives all streams in one pipe.")
    stream_files = None if options.streams is None else StreamFiles(options.streams)
    paths = stream_files.paths if stream_files else []
    outputs = [options.audio, options.msc, options.stats, options.status, *paths]
    check_outputs(outputs, source.files)
    if options.json and options.audio == STANDARD:
        raise ValueError("--json and --audio - would share standard output. Use --stats F.json.")
    msc = options.msc and RawWriter(options.msc)
    audio = options.audio and AudioWriter(options.audio, lambda: 2)

    def deliver(whole: bytes, streams: list[bytes]) -> None:
        if msc:
            msc.write(np.frombuffer(whole, np.uint8))
        if stream_files:
            stream_files.write(streams)

    flowgraph, listener, card_buffer = gr.top_block(), None, None
    samples = source.open(WaveformSpec(rate, NARROWEST_HZ / rate, fixed=True))
    if audio or options.play is not None:
        listened_to = options.play is not None or is_pipe(options.audio)
        live = source.waits and listened_to
        listener = Listener(rate, options.service, live, deliver, options.iterations)
        receiver = listener.receiver
        stereo = with_large_buffers(PythonBlock("mlcm_drm_listener", Listening(listener)))
        flowgraph.connect(samples, stereo)
        if audio:
            flowgraph.connect(stereo, Sink(audio.write, (np.float32, 2)))
        if options.play is not None:
            card_buffer = sound_card.play(
                flowgraph, stereo, options.play, source.live, CUSHION_SECONDS
            )
    else:
        receiver = Receiver(rate, deliver, options.iterations)
        flowgraph.connect(samples, Sink(receiver.push, np.complex64))

    station = receiver.station
    texts: dict[str, str] = {}
    stdout_taken = options.json or STANDARD in outputs
    station.show_text = _text_printer(station, options.service, stdout_taken, texts)
    told: set[str | None] = {None}

    def tell_of_sound() -> None:
        """Says at once what the listener would otherwise wait for in vain."""
        if listener:
            for note in {listener.player.remark, listener.player.problem if source.waits else None}:
                if note not in told:
                    told.add(note)
                    print(f"drm_rx: {note}", file=sys.stderr, flush=True)

    with (
        contextlib.ExitStack() as files,
        monitored(options.status, source.waits, source.total_seconds) as monitor,
    ):
        for writer in filter(None, [audio, msc, stream_files]):
            files.callback(writer.close)

        def tick() -> None:
            source.tick()
            tell_of_sound()
            monitor.show_reception(station.status(receiver.locked) | texts | source.stats())

        interrupted = run(flowgraph, tick, source.end)
        if not listener:
            receiver.finish()

    stats = station.stats() | source.stats()
    source.check_started()
    stats["sound"] = listener and listener.stats()
    if card_buffer:
        stats["audio_samples_dropped"] = card_buffer.dropped
    writes_frames = bool(msc or stream_files)
    if options.stats:
        write_json(options.stats, stats)
    if options.json:
        print(json.dumps(stats))
    elif stats["bandwidth_khz"]:
        sizes = {msc.path: msc.items} if msc else {}
        sizes |= stream_files.sizes if stream_files else {}
        written = [f"Wrote {path}: {counted(size, 'byte')}" for path, size in sizes.items() if size]
        if audio and audio.samples:
            written.append(f"Wrote {audio.path}: {audio.samples / AUDIO_RATE:.1f} s")
        damage = _damage(stats["damage"]) if writes_frames else []
        say(*_summary(stats), *written, *damage, *source.remarks())
    if interrupted and not source.live:
        raise Incomplete(f"{source.name}: interrupted")
    absent = options.service is not None and station.audio_service(options.service) is None
    absent_service = options.service if absent else None
    if problem := _problem(stats, receiver.suspected_mode, absent_service, writes_frames):
        raise Incomplete(f"{source.name}: {problem}")
    for path, new_name in stream_files.set_older_aside() if stream_files else ():
        note = f"this station has no stream for {path}, so the older file is now {new_name}"
        print(f"drm_rx: {checks.plain_text(note)}", file=sys.stderr)


def _text_printer(
    station: Station, service: str | None, stdout_taken: bool, latest: dict[str, str]
) -> Callable[[int, str], None]:
    """Returns a function that prints the messages of the service, or of all if none is named.

    It also keeps the last one as `latest["text"]`.
    """
    stdout = sys.stdout

    def show(stream: int, text: str) -> None:
        if service is None or stream == station.audio_stream(station.audio_service(service)):
            latest["text"] = text
            # The status line diverts sys.stdout to itself, which is right only for a terminal.
            file = sys.stderr if stdout_taken else sys.stdout if stdout.isatty() else stdout
            print(f"Text: {text}", file=file, flush=True)

    return show


def _summary(stats: dict[str, Any]) -> Iterator[str]:
    offset, clock = signed(stats["frequency_offset_hz"], 1), signed(stats["clock_error_ppm"])
    yield (
        "DRM mode {mode}, {bandwidth_khz:g} kHz, {msc_mapping}; SNR {snr_db:.1f} dB, "
        "{offset} Hz, clock {clock} ppm{sense}"
    ).format(**stats, offset=offset, clock=clock, sense=", mirrored" * stats["mirrored"])
    frames = counted(stats["msc_frames"], "multiplex frame")
    yield "FAC {fac_ok} of {fac_total}, SDC {sdc_ok} of {sdc_total}, ".format(**stats) + frames
    for service in stats["services"]:
        where = "" if service["stream"] is None else f" (stream {service['stream']})"
        yield f"Service {service['id'] or '?'}: {service['label'] or 'no label'}{where}"
    for index, stream in enumerate(stats["streams"]):
        checks = "".join(
            f", {name.replace('_', ' ')} {stream[name + '_ok']} of {stream[name + '_total']}"
            for name in [*CHECKS, TEXT_CHECK]
            if stream[name + "_total"]
        )
        content = stream["content"] or "unknown"
        yield f"Stream {index}: {content}, {stream['bytes']} bytes a frame{checks}"
    if (sound := stats["sound"]) and sound["decoder"]:
        yield (
            "Sound: service {service}, {codec} by {decoder}, {frames_ok} of {frames_total} frames; "
            "{seconds_concealed:.1f} of {seconds:.1f} s concealed"
        ).format(**sound)


def _damage(runs: list[dict[str, Any]]) -> Iterator[str]:
    for each in runs[:RUNS_SHOWN]:
        before = counted(each["frame"], "frame")
        yield f"At {each['seconds']:.1f} s, after {before}: {each['frames']} {each['kind']}"
    if len(runs) > RUNS_SHOWN:
        yield f"--stats lists these and {len(runs) - RUNS_SHOWN} more, with their offsets in bytes"


def _problem(
    stats: dict[str, Any],
    suspected_mode: str | None,
    absent_service: str | None,
    writes_frames: bool,
) -> str | None:
    if stats.get("radio_error"):
        return stats["radio_error"]
    for channel, reason in stats["nonsense"].items():
        return f"the {channel} passes its CRC but makes no sense: {reason}"
    if not stats["mode"] and suspected_mode:
        return f"found the pilots of DRM in mode {suspected_mode}, but too weak for its FAC"
    if not stats["mode"]:
        return "no DRM signal found; if there is one, check the sample rate and the frequency"
    if not stats["sdc_ok"]:
        return f"found DRM in mode {stats['mode']}, but too weak or too short for its description"
    if not stats["msc_frames"]:
        return "the signal ends before a whole multiplex frame and its description have come"
    sound = stats["sound"]
    if absent_service is not None and not (sound and sound["service"]):
        known = "; ".join(
            f"{each['number']}: {each['label'] or each['id']}" for each in stats["services"]
        )
        return f"no audio service is called {absent_service!r}. The services are {known}"
    if sound and not sound["service"]:
        return "the station describes no audio service"
    if sound and sound["problem"]:
        return sound["problem"]
    doubtful, missing = stats["msc_frames_doubtful"], stats["msc_frames_missing"]
    if writes_frames and (doubtful or missing):
        return f"multiplex frames: {doubtful} of {stats['msc_frames']} doubtful, {missing} missing"
    failed = sum(stats[f"{name}_total"] - stats[f"{name}_ok"] for name in CHECKS)
    if failed:
        return f"{counted(failed, 'CRC')} within the streams failed"
    if sound and (damaged := sound["frames_total"] - sound["frames_ok"]):
        return f"{damaged} of {sound['frames_total']} audio frames were damaged, and concealed"
    return None
