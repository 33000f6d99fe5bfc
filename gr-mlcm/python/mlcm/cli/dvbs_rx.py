"""Receives DVB-S2 or DVB-S. It finds the carrier, its symbol rate and each frame's modcod."""

import argparse
import contextlib
import json
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.checks import counted, signed
from mlcm.cli import dvbs_options, link_options
from mlcm.cli.command import Incomplete, Parser, execute, say
from mlcm.cli.dvbs_options import symbols_a_second
from mlcm.cli.endpoints import Input
from mlcm.cli.monitor import monitored
from mlcm.cli.options import count, quantity
from mlcm.cli.running import run
from mlcm.files import pcap, udp
from mlcm.files.outputs import RawWriter, check_outputs, write_json
from mlcm.files.pipes import STANDARD
from mlcm.flowgraph.streams import Sink
from mlcm.modem.phy import WaveformSpec
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb.demultiplexer import Received
from mlcm.systems.dvb.modcods import THRESHOLDS
from mlcm.systems.dvb.receiver import MOST_SAMPLES_PER_SYMBOL, SatelliteReceiver
from mlcm.systems.dvb.secondary_files import FileCollector

# An RTL-SDR can give this many samples a second, and they hold QO-100's beacon.
USUAL_RATE = 2.4e6

# A radio gives within this range of samples for a symbol, if the symbol rate is known.
LEAST_OVERSAMPLING, MOST_OVERSAMPLING = 1.6, 4

_DAMAGE = {
    "frames_unknown": "frames of an unknown modcod",
    "frames_malformed": "malformed baseband frames",
    "packets_damaged": "damaged packets",
    "datagrams_damaged": "damaged datagrams",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="dvbs_rx", description=__doc__)
    add = parser.add_argument
    add("--ts", metavar="F", help="the transport stream: a file, - for a pipe, or udp://HOST:PORT")
    add("--gse", type=Path, metavar="F.pcap", help="write the datagrams of GSE")
    add("--bbframes", type=Path, metavar="F", help="write the baseband frames, whatever they carry")
    add("--stream", type=count, metavar="N", help="of several (the first transport stream, or all)")
    add("--symbol-rate", type=quantity, metavar="HZ", help="take only a carrier of this rate")
    dvbs_options.add_scrambling(parser)
    dvbs_options.add_secondary(parser, "write the file on the secondary layer of DVB-S")
    add("--seconds", type=quantity, metavar="T", help="stop after T seconds")
    link_options.add_report(parser)
    link_options.add_samples(parser, "--input", None)
    parser.set_defaults(run=_receive)
    return execute(parser, argv)


class _Outputs:
    """Writes what the options ask for. No file is opened before there is something for it."""

    def __init__(self, options: argparse.Namespace, inputs: list[Path]) -> None:
        self.sends = options.ts is not None and udp.is_address(options.ts)
        ts = None if options.ts is None or self.sends else Path(options.ts)
        paths = [ts, options.gse, options.bbframes, dvbs_options.secondary_file(options)]
        check_outputs([*paths, options.stats, options.status], inputs)
        ts_file, self._gse, self._frames, self._layer = (RawWriter(p) if p else None for p in paths)
        self._ts = udp.UdpWriter(options.ts) if self.sends else ts_file
        self._writers = [each for each in (self._ts, self._gse, self._frames, self._layer) if each]
        self.secondary = FileCollector() if self._layer else None

    def write(self, got: Received, seconds: float) -> None:
        if self._ts and got.packets:
            self._ts.write(np.concatenate(got.packets))
        if self._gse and got.datagrams:
            if not self._gse.items:
                _write(self._gse, [pcap.FILE_HEADER])
            _write(
                self._gse,
                (pcap.record(seconds, d.label, d.protocol, d.data) for d in got.datagrams),
            )
        if self._frames:
            _write(self._frames, (frame.to_bytes() for frame in got.frames))
        if self._layer and self.secondary:
            _write(self._layer, self.secondary.take(got.secondary))

    def finish(self) -> None:
        if self._layer and self.secondary:
            _write(self._layer, self.secondary.finish())
            if self.secondary.files.has_all:
                self._layer.opened()  # the file may be empty

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for writer in self._writers:
                stack.callback(writer.close)

    def summary(self) -> Iterator[str]:
        for writer in self._writers:
            if writer.items:
                size = counted(writer.items, "packet" if writer is self._ts else "byte")
                verb = "Sent to" if isinstance(writer, udp.UdpWriter) else "Wrote"
                name = "standard output" if writer.path == STANDARD else writer.path
                yield f"{verb} {name}: {size}"


def _write(writer: RawWriter, pieces: Iterable[bytes]) -> None:
    if data := b"".join(pieces):
        writer.write(np.frombuffer(data, np.uint8))


def _sample_rate(source: Input, options: argparse.Namespace) -> float:
    if source.recording:
        return source.recording.required_rate()
    if options.rate:
        return options.rate
    if options.symbol_rate is None:
        return USUAL_RATE
    symbol_rate = checks.real("--symbol-rate", options.symbol_rate, 1e3, 1e8)
    return min(max(USUAL_RATE, LEAST_OVERSAMPLING * symbol_rate), MOST_OVERSAMPLING * symbol_rate)


def _receive(options: argparse.Namespace) -> None:
    source = Input(options)
    rate = _sample_rate(source, options)
    receiver = SatelliteReceiver(
        rate,
        options.symbol_rate,
        stream=options.stream,
        gold=dvbs_options.gold_code(options),
        repeats=dvbs_options.repeats(options) if options.layer else None,
    )
    outputs, latest, seconds = _Outputs(options, source.files), receiver.stats(), 0.0

    def take(samples: Samples) -> None:
        nonlocal latest, seconds
        seconds += len(samples) / rate
        if outputs.sends and not source.waits:
            # UDP drops what its reader has no time for, so a recording is played in real time.
            time.sleep(max(began + seconds - time.monotonic(), 0))
        outputs.write(receiver.push(samples), seconds + (epoch if source.live else 0))
        latest = receiver.stats()

    def tick() -> None:
        source.tick()
        stats = latest | source.stats()
        if stats["locked"]:
            stats["scheme"] += f", {symbols_a_second(stats['symbol_rate'])}"
        monitor.show_reception(stats)

    with contextlib.closing(outputs):
        flowgraph = gr.top_block()
        samples = source.open(WaveformSpec(rate, 1 / MOST_SAMPLES_PER_SYMBOL, fixed=True))
        flowgraph.connect(samples, Sink(take, np.complex64))
        with monitored(options.status, source.waits, source.total_seconds) as monitor:
            began, epoch = time.monotonic(), time.time()
            interrupted = run(flowgraph, tick, source.end)
            outputs.write(receiver.finish(), seconds + (epoch if source.live else 0))
            outputs.finish()
            latest = receiver.stats()
            tick()

    source.check_started()
    stats = latest | source.stats()
    if outputs.secondary:
        stats["secondary_whole"] = outputs.secondary.files.has_all
    if options.stats:
        write_json(options.stats, stats)
    if options.json:
        print(json.dumps(stats))
    elif stats["standard"]:
        say(*_summary(stats), *outputs.summary(), *source.remarks())
    if interrupted and not source.waits:
        raise Incomplete(f"{source.name}: interrupted")
    if problem := _no_signal(stats, options, source) or _no_content(stats, options) or _loss(stats):
        raise Incomplete(f"{source.name}: {problem}")


def _summary(stats: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{stats['standard']}, {symbols_a_second(stats['symbol_rate'])} at "
        f"{signed(stats['frequency_offset_hz'])} Hz{', inverted' * stats['inverted']}; "
        f"Es/N0 {stats['snr_db']:.1f} dB"
    )
    unit = "packet" if stats["standard"] == "DVB-S" else "frame"
    for modcod, frames in stats["modcods"].items():
        yield f"{modcod}: {counted(frames, unit)}"
    for stream in stats["streams"]:
        yield f"Stream {stream['number']}: {stream['content']}"


def _no_signal(stats: dict[str, Any], options: argparse.Namespace, source: Input) -> str | None:
    if stats.get("radio_error"):
        return stats["radio_error"]
    if stats["standard"]:
        return None
    if not (other := stats["other_carrier"]):
        return "; ".join(["no carrier found", *source.guesses(), *source.remarks()])
    seen = (
        f"a carrier of {symbols_a_second(other['symbol_rate'])} at {signed(other['offset_hz'])} Hz"
    )
    if other["tried"]:
        return f"found {seen}, but it is neither DVB-S2 nor DVB-S, or too weak"
    return f"found {seen}, and none of the --symbol-rate. Leave that out to take it."


def _no_content(stats: dict[str, Any], options: argparse.Namespace) -> str | None:
    if not stats["frames"]:
        return "the carrier has no whole frame with data"
    if stats["frames_lost"] == stats["frames"]:
        modcod = min((name.split()[0] for name in stats["modcods"]), key=THRESHOLDS.__getitem__)
        if stats["snr_db"] < THRESHOLDS[modcod] + 0.5:
            return f"no frame decodes: {modcod} needs an Es/N0 of {THRESHOLDS[modcod]:.1f} dB"
        return "no frame decodes, though the signal is strong enough. Check --gold or --root."
    if stats["standard"] == "DVB-S" and (options.bbframes or options.gse):
        return "it is DVB-S, which has no baseband frames and no GSE. Use --ts."
    if stats["standard"] == "DVB-S2" and options.layer and not stats["secondary_frames"]:
        return "it is DVB-S2, and only DVB-S has a secondary layer"
    known = "; ".join(f"{each['number']}: {each['content']}" for each in stats["streams"])
    contents = [s["content"] for s in stats["streams"] if options.stream in (None, s["number"])]
    if known and not contents:
        return f"there is no stream {options.stream}. The streams are {known}"
    for asked, content in [(options.ts, "transport stream"), (options.gse, "GSE")]:
        if known and asked and content not in contents:
            return (
                f"there is no {content} to write, but --bbframes takes any. The streams are {known}"
            )
    if options.layer and stats["secondary_frames"] == stats["secondary_frames_lost"]:
        return "no secondary layer decodes. If there is one, check --repeats."
    return None


def _loss(stats: dict[str, Any]) -> str | None:
    unit = "packet" if stats["standard"] == "DVB-S" else "frame"
    found = [f"{stats['frames_lost']} of {counted(stats['frames'], unit)} lost"] * bool(
        stats["frames_lost"]
    )
    found += [f"{noun}: {stats[key]}" for key, noun in _DAMAGE.items() if stats[key]]
    if stats["signal_losses"]:
        found.append(f"the signal was lost {counted(stats['signal_losses'], 'time')}")
    elif stats.get("overflows") and not found:
        # Before the first lock no gap shows, and a transport stream has no count of its own.
        found.append(f"{counted(stats['overflows'], 'overflow')} of the radio may have lost data")
    if stats.get("secondary_whole") is False:
        found.append("the secondary layer's file is not whole")
    return "; ".join(found) or None
