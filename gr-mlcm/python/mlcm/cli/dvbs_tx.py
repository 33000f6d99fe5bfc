"""Transmits DVB-S2 or DVB-S: transport streams, IP datagrams, and a file on a secondary layer."""

import argparse
import contextlib
import select
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.checks import counted
from mlcm.cli import dvbs_options, link_options
from mlcm.cli.command import Incomplete, Parser, execute, log
from mlcm.cli.endpoints import Output
from mlcm.cli.options import quantity
from mlcm.cli.sending import Sending
from mlcm.files import pipes
from mlcm.files.outputs import check_outputs
from mlcm.files.pcap import PcapReader
from mlcm.flowgraph.streams import Source
from mlcm.link.transmitter import WARM_UP_SECONDS
from mlcm.modem.phy import NO_SAMPLES, WaveformSpec
from mlcm.modem.resampling import Samples
from mlcm.systems.dvb.gse import Datagram
from mlcm.systems.dvb.transmitters import (
    DEFAULT_LAM,
    LIVE_IDLES,
    SAMPLES_PER_SYMBOL,
    Transmitter,
    make_transmitter,
)
from mlcm.systems.dvb.transport import PACKET, ProgrammeClock, other_packet_length

DEFAULT_MODCOD = "qpsk-1/2"

# An input with no whole packet in this many bytes is taken for something else.
MOST_BYTES_OF_NOTHING = 2**20

# On a radio a file is read in this share of a batch, so that it does not hold up another stream.
# One that keeps its own time is read in the smaller share, and so flows evenly.
LIVE_SHARE, TIMED_SHARE = 1 / 8, 1 / 32

# A file that falls behind its own clock by this many seconds has too high a bit rate.
MOST_LAG_SECONDS = 2


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="dvbs_tx", description=__doc__)
    add = parser.add_argument
    several: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--ts",
        type=Path,
        metavar="F",
        help="a transport stream, or - for a pipe; several",
        **several,
    )
    add("--gse", type=Path, metavar="F.pcap", help="send these packets as the last stream")
    add("--symbol-rate", type=quantity, required=True, metavar="HZ", help="such as 333k")
    add("--standard", default="dvb-s2", metavar="S", help="dvb-s2 or dvb-s (%(default)s)")
    add("--modcod", metavar="M", help=f"for all streams, or one each ({DEFAULT_MODCOD})", **several)
    add("--pilots", action="store_true", help="they help against phase noise")
    add("--short", action="store_true", help="frames of 16200 bits, and not 64800")
    add("--roll-off", type=quantity, default=0.35, metavar="R", help="0.35, 0.25 or 0.2 (0.35)")
    dvbs_options.add_scrambling(parser)
    dvbs_options.add_secondary(parser, "add a file to DVB-S, on a layer of its own")
    add("--lam", type=quantity, metavar="L", help=f"that layer's relative size ({DEFAULT_LAM})")
    link_options.add_report(parser)
    link_options.add_samples(parser, "--output", None).add_argument(
        "--margin",
        type=quantity,
        metavar="T",
        help=f"seconds of signal to keep in the radio ({link_options.DEFAULT_MARGIN})",
    )
    parser.set_defaults(run=_transmit, modem_rate=None)
    return execute(parser, argv)


class _Feed:
    """Reads the inputs by turns into a transmitter. With `gse` the last one is a capture."""

    def __init__(self, transmitter: Transmitter, files: dict[Path, IO[bytes]], gse: bool) -> None:
        self._clocks = {
            file: ProgrammeClock() for file in files.values() if pipes.size_of(file) is not None
        }
        self._lagging: set[Path] = set()
        self._transmitter, self._paths = transmitter, list(files)
        self._open = {file: stream for stream, file in enumerate(files.values())}
        self._capture, self._capture_stream = PcapReader(), len(files) - 1 if gse else None
        self._bytes_read = [0] * len(files)

    def stats(self) -> dict[str, Any]:
        stats = self._transmitter.stats()
        return stats | {"bytes_skipped": stats["bytes_skipped"] + self._capture.bytes_skipped}

    def end(self) -> None:
        self._transmitter.interrupted = True

    def samples(self, live: bool, symbol_rate: float) -> Iterator[Samples]:
        """If `live` it never waits for an input, and the signal has stuffing instead.

        A file then goes no faster than it plays. A pipe sets its own pace.
        """
        transmitter, patience = self._transmitter, 0 if live else pipes.PATIENCE_SECONDS
        while live and transmitter.stats()["symbols"] < WARM_UP_SECONDS * symbol_rate:
            yield from transmitter.idle()
        while self._open and not transmitter.interrupted:
            now = transmitter.stats()["symbols"] / symbol_rate - WARM_UP_SECONDS
            due = [file for file in self._open if not live or self._is_due(file, now)]
            ready, _, _ = select.select(due, [], [], patience)
            for file in ready:
                share = TIMED_SHARE if self._seconds_read(file) else LIVE_SHARE
                with checks.blamed(self._paths[self._open[file]]):
                    self._read(file, share if live else 1)
            yield from transmitter.samples()
            if not ready:
                yield from transmitter.idle() if live else [NO_SAMPLES]
        yield from transmitter.finish(LIVE_IDLES * live)

    def _seconds_read(self, file: IO[bytes]) -> float:
        return self._clocks[file].seconds if file in self._clocks else 0

    def _is_due(self, file: IO[bytes], now: float) -> bool:
        seconds, path = self._seconds_read(file), self._paths[self._open[file]]
        if 0 < seconds < now - MOST_LAG_SECONDS and path not in self._lagging:
            self._lagging.add(path)
            log(f"{path} has a higher bit rate than its stream, so it will not play smoothly")
        return seconds <= max(now, 0)

    def _read(self, file: IO[bytes], share: float) -> None:
        transmitter, stream = self._transmitter, self._open[file]
        if not (data := file.read(round(share * transmitter.room(stream)))):
            del self._open[file]
        if stream == self._capture_stream:
            for protocol, packet in self._capture.push(data, last=not data):
                transmitter.put_datagram(Datagram(packet, protocol))
            if not (data or len(self._paths) > 1 or transmitter.stats()["datagrams"]):
                raise ValueError("it has no whole packet")
            return
        if not self._bytes_read[stream] and (length := other_packet_length(data)):
            raise ValueError(
                f"its packets have {length} bytes, and not {PACKET}. "
                "ffmpeg -i F -map 0 -c copy -f mpegts converts them."
            )
        packets = transmitter.put(stream, np.frombuffer(data, np.uint8), last=not data)
        if file in self._clocks:
            self._clocks[file].take(packets)
        self._bytes_read[stream] += len(data)
        has_read_enough = not data or self._bytes_read[stream] > MOST_BYTES_OF_NOTHING
        if has_read_enough and not transmitter.packets_of(stream):
            raise ValueError(
                f"it has no transport packets of {PACKET} bytes. ffmpeg -f mpegts makes those."
            )


def _transmit(options: argparse.Namespace) -> None:
    paths = options.ts + [options.gse] * bool(options.gse)
    secondary = dvbs_options.secondary_file(options)
    if not paths:
        raise ValueError("there is nothing to send. Give --ts or --gse.")
    if len(set(paths)) < len(paths):
        raise ValueError("an input is named twice. Each stream needs its own.")
    names = options.modcod or [DEFAULT_MODCOD]
    if len(names) not in (1, len(paths)):
        raise ValueError(
            f"give one --modcod, or one for each of the {counted(len(paths), 'stream')}"
        )
    rate = checks.real("--symbol-rate", options.symbol_rate, 1e3, 1e8)
    transmitter = make_transmitter(
        options.standard,
        names * (len(paths) // len(names)),
        short=options.short,
        pilots=options.pilots,
        roll_off=options.roll_off,
        gold=dvbs_options.gold_code(options),
        gse=bool(options.gse),
        secondary=secondary,
        lam=DEFAULT_LAM if options.lam is None else options.lam,
        repeats=dvbs_options.repeats(options),
    )
    bit_rates = [rate * each for each in transmitter.bits_per_symbol]
    width = (1 + transmitter.roll_off) / SAMPLES_PER_SYMBOL
    spec = WaveformSpec(SAMPLES_PER_SYMBOL * rate, width, fixed=True)
    if options.rate is None and options.output:
        options.rate = spec.sample_rate  # a WAV file would otherwise get the rate of sound
    output = Output(options, spec, {})
    check_outputs([*output.files, options.stats, options.status], [*paths, secondary])
    loads = ", ".join(
        f"{n} at {r / 1000:.1f} kbit/s" for n, r in zip(transmitter.modcods, bit_rates, strict=True)
    )
    content = f"{transmitter.standard}, {dvbs_options.symbols_a_second(rate)}: {loads}"

    with contextlib.ExitStack() as stack:
        files = {path: stack.enter_context(pipes.open_input(path)) for path in paths}
        sizes = [pipes.size_of(file) for file in files.values()]
        seconds = None if None in sizes else 8 * sum(filter(None, sizes)) / sum(bit_rates)
        feed, flowgraph = _Feed(transmitter, files, bool(options.gse)), gr.top_block()
        source = Source(feed.samples(output.live, rate), np.complex64)
        flowgraph.connect(source, output.open())
        if output.live:
            log(f"sending {content}")
        sending = Sending(
            options, flowgraph, output, lambda: feed.stats() | {"bit_rates": bit_rates}
        )
        stats = sending.run(feed.end, seconds, seconds is None, lambda _: content)
    if skipped := stats["bytes_skipped"]:
        raise Incomplete(
            f"{counted(skipped, 'byte')} of the input made no whole packet, and were left out"
        )
