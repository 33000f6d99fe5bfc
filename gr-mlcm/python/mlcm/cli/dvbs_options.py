"""The options that dvbs_tx and dvbs_rx share."""

import argparse
from pathlib import Path
from typing import Any

from mlcm import checks
from mlcm.cli import link_options
from mlcm.cli.options import count
from mlcm.systems.dvb.modcods import gold_of_root
from mlcm.systems.dvb.transmitters import DEFAULT_REPEATS


def add_scrambling(parser: Any) -> None:
    codes = parser.add_mutually_exclusive_group()
    codes.add_argument("--gold", type=count, default=0, metavar="N", help="the Gold code (0)")
    codes.add_argument("--root", type=count, metavar="N", help="the same, as a root code (1)")


def gold_code(options: argparse.Namespace) -> int:
    return options.gold if options.root is None else gold_of_root(options.root)


def add_secondary(parser: Any, purpose: str) -> None:
    link_options.add_layers(parser, purpose, "secondary=F")
    parser.add_argument(
        "--repeats", type=count, metavar="N", help=f"of its code bits ({DEFAULT_REPEATS})"
    )


def secondary_file(options: argparse.Namespace) -> Path | None:
    if len(options.layer) > 1:
        raise ValueError("--layer is given twice. DVB-S has one layer besides its stream.")
    for name, path in options.layer:
        checks.choice("the layer", name, ["secondary"])
        return path
    for name in ("repeats", "lam"):
        if getattr(options, name, None) is not None:
            raise ValueError(f"--{name} is for --layer secondary=F")
    return None


def repeats(options: argparse.Namespace) -> int:
    return DEFAULT_REPEATS if options.repeats is None else options.repeats


def symbols_a_second(rate: float) -> str:
    return f"{round(rate):,} symbols/s"
