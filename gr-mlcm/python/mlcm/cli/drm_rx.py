"""Receives Digital Radio Mondiale, modes A to D, down to the bytes of its streams."""

import argparse
import contextlib
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.cli import air
from mlcm.cli.command import Incomplete, Parser, execute, progress, say
from mlcm.cli.endpoints import Input
from mlcm.cli.options import count, quantity
from mlcm.files.outputs import RawWriter, check_outputs, write_json
from mlcm.flowgraph.running import run
from mlcm.flowgraph.streams import Sink
from mlcm.link.view import LinkView
from mlcm.modem.sizes import Size
from mlcm.systems.drm.modes import SAMPLE_RATE
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.signalling import MAX_STREAMS
from mlcm.systems.drm.streams import CHECKS

NARROWEST_HZ = 4500


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="drm_rx", description=__doc__)
    parser.add_argument("--iterations", type=count, metavar="N", help="passes over the levels (4)")
    parser.add_argument(
        "--streams", metavar="NAME", help="write each stream's bytes to NAME0.bin, NAME1.bin, ..."
    )
    parser.add_argument("--msc", type=Path, metavar="F", help="write the multiplex frames whole")
    parser.add_argument("--seconds", type=quantity, metavar="T", help="stop after so much signal")
    air.add_report(parser)
    air.add_samples(parser, "--input", None)
    parser.set_defaults(run=_receive)
    return execute(parser, argv)


def _receive(options: argparse.Namespace) -> None:
    if options.iterations is not None:
        checks.integer("--iterations", options.iterations, 1, 100)
    source = Input(options)
    rate = source.recording.rate if source.recording else SAMPLE_RATE
    if rate is None:
        raise ValueError(f"{source.name} does not say its sample rate. Give --rate.")
    rate = min(rate, SAMPLE_RATE)
    paths = [Path(f"{options.streams}{i}.bin") for i in range(MAX_STREAMS * bool(options.streams))]
    check_outputs([options.msc, options.stats, *paths], source.files)
    writers = [options.msc and RawWriter(options.msc), *map(RawWriter, paths)]

    def deliver(whole: bytes, streams: list[bytes]) -> None:
        for writer, content in zip(writers, [whole, *streams], strict=False):
            if writer:
                writer.write(np.frombuffer(content, np.uint8))

    receiver, flowgraph = Receiver(rate, deliver, options.iterations), gr.top_block()
    samples = source.open(Size(rate, NARROWEST_HZ / rate, fixed=True))
    flowgraph.connect(samples, Sink(receiver.push, np.complex64))
    view = LinkView()
    with contextlib.ExitStack() as files, progress(source.total_seconds, with_bar=False) as show:
        for writer in filter(None, writers):
            files.callback(writer.close)

        def tick() -> None:
            source.tick()
            status = receiver.station.status(receiver.locked)
            show(source.seconds(), view.read(status, time.monotonic()).line())

        interrupted = run(flowgraph, tick, source.end)
        receiver.finish()

    stats = receiver.station.stats() | source.stats()
    if options.stats:
        write_json(options.stats, stats)
    if options.json:
        print(json.dumps(stats))
    elif stats["bandwidth_khz"]:
        written = [
            f"Wrote {each.path}: {each.items} bytes" for each in writers if each and each.items
        ]
        say(*_summary(stats), *written, *source.remarks())
    if problem := "interrupted" if interrupted and not source.live else _problem(stats):
        raise Incomplete(f"{source.name}: {problem}")


def _summary(stats: dict[str, Any]) -> Iterator[str]:
    yield (
        "DRM mode {mode}, {bandwidth_khz:g} kHz, {msc_mapping}; SNR {snr_db:.1f} dB, "
        "{frequency_offset_hz:+.1f} Hz, clock {clock_error_ppm:+.0f} ppm"
    ).format(**stats)
    yield (
        "FAC {fac_ok} of {fac_total}, SDC {sdc_ok} of {sdc_total}, {msc_frames} multiplex frames"
    ).format(**stats)
    for service in stats["services"]:
        where = "" if service["stream"] is None else f" (stream {service['stream']})"
        yield f"Service {service['id'] or '?'}: {service['label'] or 'no label'}{where}"
    for index, stream in enumerate(stats["streams"]):
        checks = "".join(
            f", {name.replace('_', ' ')} {stream[name + '_ok']} of {stream[name + '_total']}"
            for name in CHECKS
            if stream[name + "_total"]
        )
        content = stream["content"] or "unknown"
        yield f"Stream {index}: {content}, {stream['bytes']} bytes a frame{checks}"


def _problem(stats: dict[str, Any]) -> str | None:
    if stats.get("stalled"):
        return "the radio has stopped sending samples"
    for channel, reason in stats["nonsense"].items():
        return f"the {channel} passes its CRC but makes no sense: {reason}"
    if not stats["mode"]:
        return "no DRM signal found; if there is one, check --rate, --offset and --swap-iq"
    if not stats["sdc_ok"]:
        return f"found DRM in mode {stats['mode']}, but too weak or too short for its description"
    if not stats["msc_frames"]:
        return "the signal ends before a whole multiplex frame and its description have come"
    failed = sum(stats[f"{name}_total"] - stats[f"{name}_ok"] for name in CHECKS)
    return f"{failed} CRCs within the streams failed" if failed else None
