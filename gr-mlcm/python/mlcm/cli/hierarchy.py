"""mlcm hierarchy."""

import argparse
import dataclasses
import json
from typing import Any

from mlcm.analysis import Hierarchy, hierarchy, plan_hierarchy
from mlcm.analysis.planning import TURBO_SYMBOLS
from mlcm.cli import pictures
from mlcm.cli.options import levels
from mlcm.cli.terminal import console, table

MAX_ROWS = 2000
COLUMNS = {
    "lam": "{0.lam:g}",
    "CNR": "{0.cnr_db:g}",
    "MNR penalty": "{0.mnr_penalty_db:.3f}",
    "BER penalty": "{0.ber_penalty_db:.3f}",
    "basic BER": "{0.basic_ber:.3e}",
    "secondary BER": "{0.secondary_ber:.4f}",
    "paper's share": "{0.estimated_share:.2%}",
    "capacity": "{0.secondary_capacity:.4f}",
    "repeats": "{0.repeats}",
    "share": "{0.share:.2%}",
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("hierarchy", help="what a secondary layer costs and carries")
    parser.set_defaults(run=_run)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--lam", type=levels, default="0.1,0.15,0.25,0.5", help="from 0 to 0.5 (%(default)s)"
    )
    choice.add_argument(
        "--penalty",
        type=float,
        metavar="DB",
        help="find the lam with this penalty for legacy receivers",
    )
    parser.add_argument(
        "--cnr", type=levels, default="4:10:3", metavar="DB", help="Es/N0 (%(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    pictures.add_option(parser)


def _run(options: argparse.Namespace) -> None:
    pictures.check(options.plot)
    if len(options.lam) * len(options.cnr) > MAX_ROWS:
        raise ValueError(f"ask for at most {MAX_ROWS} pairs of lam and CNR")
    if options.penalty is None:
        curves = {
            f"λ = {lam:g}": [hierarchy(lam, cnr) for cnr in options.cnr] for lam in options.lam
        }
    else:
        curves = {
            f"penalty {options.penalty:g} dB": [
                plan_hierarchy(options.penalty, cnr) for cnr in options.cnr
            ]
        }
    rows = [row for curve in curves.values() for row in curve]
    if options.json:
        print(json.dumps([dataclasses.asdict(row) for row in rows], indent=2))
    else:
        console(wide=True).print(
            table(list(COLUMNS), ([cell.format(row) for cell in COLUMNS.values()] for row in rows))
        )
        print("CNR and penalties are in dB. Capacity is the secondary layer's, in bits a rail.")
        print(
            "Shares are of a basic layer of rate 1/2; the last is with the turbo code, at FER 1e-2."
        )
        if options.penalty is not None and (first := rows[0]).repeats:
            print(
                f"For {first.cnr_db:g} dB: hierarchical-10 --set lam={first.lam:g} --symbols "
                f"{TURBO_SYMBOLS * first.repeats}"
            )
    if options.plot:
        pictures.save(figure(curves), options.plot)


def figure(curves: dict[str, list[Hierarchy]]) -> Any:
    from matplotlib.figure import Figure

    panels = {
        "penalty in dB: by MNR, and dashed by BER": ("mnr_penalty_db", "ber_penalty_db"),
        "raw BER: basic, and dashed secondary": ("basic_ber", "secondary_ber"),
        "share: capacity, dashed turbo code, dotted the paper": (
            "secondary_capacity",
            "share",
            "estimated_share",
        ),
    }
    result = Figure(figsize=(12, 4.5), layout="constrained")
    for axes, (title, names) in zip(result.subplots(1, 3), panels.items(), strict=True):
        for index, (label, rows) in enumerate(curves.items()):
            for name, dashes in zip(names, ["-", "--", ":"], strict=False):
                scale = (
                    2 if name == "secondary_capacity" else 1
                )  # the basic layer has half a bit a rail
                axes.plot(
                    [row.cnr_db for row in rows],
                    [scale * getattr(row, name) or float("nan") for row in rows],
                    f"C{index}.{dashes}",
                    label=label if dashes == "-" else None,
                )
        axes.set(xlabel="CNR (dB)", ylabel=title, yscale="log")
        axes.grid(alpha=0.4)
    result.axes[0].legend()
    return result
