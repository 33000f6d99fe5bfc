"""mlcm design."""

import argparse
import json
from pathlib import Path
from typing import Any

from mlcm import Constellation, Design, design
from mlcm.checks import as_power
from mlcm.cli import constellations
from mlcm.cli import options as shared
from mlcm.cli.command import progress
from mlcm.cli.schemes import print_levels
from mlcm.constellations.capacity import CHANNELS
from mlcm.designer.design import TARGET_FER
from mlcm.designer.request import LENGTHS
from mlcm.designer.rules import RULES
from mlcm.files.outputs import check_outputs, write_bytes

SHORT_FORMS = {
    "rs": "reed-solomon",
    "conv": "convolutional",
    "balanced": "balanced-distance",
    "hamming": "hamming-distance",
    "equal-error-probability": "equal-error",
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "design", help="make a scheme for a constellation, rate and length"
    )
    parser.set_defaults(run=_design)
    parser.add_argument("--constellation", required=True, metavar="C", help=constellations.HELP)
    constellations.add_labels(parser)
    parser.add_argument(
        "--bits-per-symbol", required=True, type=float, metavar="B", help="the least to carry"
    )
    parser.add_argument(
        "--symbols", required=True, type=shared.count, metavar="N", help="in a frame"
    )
    parser.add_argument(
        "--output", required=True, type=Path, metavar="F.yml", help="the scheme file to write"
    )
    for name, choices in (("channel", CHANNELS), ("family", [*LENGTHS]), ("rule", RULES)):
        parser.add_argument(
            f"--{name}", type=_in_full, choices=choices, default=choices[0], help="(%(default)s)"
        )
    parser.add_argument(
        "--fer", type=float, default=TARGET_FER, help="the frame error rate to aim for (1e-2)"
    )
    parser.add_argument(
        "--time",
        type=float,
        default=120,
        metavar="S",
        help="seconds to simulate for, at most (120)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise (0)")
    shared.add_workers(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def _in_full(text: str) -> str:
    name = text.lower().replace(" ", "-").replace("_", "-")
    return SHORT_FORMS.get(name, name)


def _design(options: argparse.Namespace) -> None:
    points = constellations.constellation_from(options.constellation, options.labels)
    check_outputs([options.output], [constellations.file_of(options.constellation)])
    passed_on = ("channel", "family", "rule", "fer", "seed", "workers", "cluster")
    with progress(1.0) as show:
        found = design(
            points,
            options.bits_per_symbol,
            options.symbols,
            seconds=options.time,
            progress=show,
            **{name: getattr(options, name) for name in passed_on},
        )
    write_bytes(options.output, found.text.encode())
    if options.json:
        print(json.dumps(_facts(found), indent=2))
    else:
        _print(found, len(Constellation(points).points))


def _facts(found: Design) -> dict[str, Any]:
    return {
        "info_bits": found.scheme.info_bits,
        "symbols": found.scheme.symbols,
        "level_bits": [stage.info_bits for stage in found.scheme.structure.stages],
        "threshold_db": found.threshold_db,
        "limit_db": found.limit_db,
        "gap_db": None if found.threshold_db is None else found.threshold_db - found.limit_db,
        "fer": found.fer,
        "bound_db": found.bound_db,
        "points": found.points,
    }


def _print(found: Design, points_asked: int) -> None:
    scheme = found.scheme
    print(
        f"{scheme.info_bits} bits in {scheme.symbols} symbols: "
        f"{scheme.info_bits / scheme.symbols:.4g} bit/symbol\n"
    )
    print_levels(scheme)
    print()
    if (used := len(scheme.constellation.points)) < points_asked:
        print(f"It uses {used} of the {points_asked} points: a lower level would carry too little.")
    if found.threshold_db is None:
        print(f"The limit is at Eb/N0 {found.limit_db:.2f} dB.")
        print("The time was too short to measure the scheme. Raise --time, or run mlcm ber on it.")
        return
    for point in found.points:
        print(
            "At {ebn0_db:.2f} dB, {frame_errors} of {frames} fresh frames failed.".format(**point)
        )
    print(
        f"FER {as_power(found.fer)} at Eb/N0 {found.threshold_db:.2f} dB, "
        f"{found.threshold_db - found.limit_db:.2f} dB from the limit of {found.limit_db:.2f} dB."
    )
    if found.bound_db is not None:
        print(f"The normal approximation for this length is at {found.bound_db:.2f} dB.")
