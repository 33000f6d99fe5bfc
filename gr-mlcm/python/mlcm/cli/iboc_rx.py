"""Receives hybrid IBOC-AM from a recording or a radio."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from mlcm.cli import link_options, rx
from mlcm.cli.command import Parser, execute
from mlcm.cli.iboc_tx import DEFAULT_RECORDING


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="iboc_rx", description=__doc__)
    parser.add_argument(
        "--audio", type=Path, metavar="F", help="write the programme: .wav, .flac, or - for a pipe"
    )
    parser.add_argument(
        "--play", nargs="?", const="", metavar="DEVICE", help="play it on a sound card"
    )
    parser.add_argument("--analog", type=Path, metavar="F", help="write the analog programme alone")
    link_options.add_receive_options(parser, DEFAULT_RECORDING)
    parser.set_defaults(run=_receive, waveform="iboc", modem_rate=None)
    return execute(parser, argv)


def _receive(options: argparse.Namespace) -> None:
    has_device = options.usrp is not None or options.soapy is not None
    if options.input == DEFAULT_RECORDING and not (has_device or DEFAULT_RECORDING.exists()):
        raise ValueError(f"there is no {DEFAULT_RECORDING}. Give --input, --usrp or --soapy.")
    rx.receive(options)
