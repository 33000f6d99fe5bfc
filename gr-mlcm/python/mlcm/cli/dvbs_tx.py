"""Transmits DVB-S2 or DVB-S: transport streams, IP datagrams, and a file on a secondary layer."""

import argparse
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.checks import counted
from mlcm.cli import dvbs_options, link_options
from mlcm.cli.command import Incomplete, Parser, execute, log
from mlcm.cli.dvbs_feed import Feed
from mlcm.cli.endpoints import Output
from mlcm.cli.options import quantity
from mlcm.cli.sending import Sending
from mlcm.files import pipes
from mlcm.files.outputs import check_outputs
from mlcm.flowgraph.streams import Source
from mlcm.modem.phy import WaveformSpec
from mlcm.systems.dvb.transmitters import (
    DEFAULT_LAM,
    SAMPLES_PER_SYMBOL,
    make_transmitter,
)

DEFAULT_MODCOD = "qpsk-1/2"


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
        feed, flowgraph = Feed(transmitter, files, bool(options.gse)), gr.top_block()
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
