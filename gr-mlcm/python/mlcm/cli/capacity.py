"""mlcm capacity."""

import argparse
import json
from typing import Any

import numpy as np

from mlcm import Constellation
from mlcm.analysis import Capacities, capacities, capacity_limit, normal_approximation
from mlcm.checks import as_power, plain_text
from mlcm.cli import constellations, pictures
from mlcm.cli import options as shared
from mlcm.cli.terminal import console, table
from mlcm.constellations.capacity import CHANNELS, entropy, normal_rates

DEFAULT_FER = 1e-3


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("capacity", help="what a constellation and its levels can carry")
    parser.set_defaults(run=_capacity)
    parser.add_argument("constellation", help=constellations.HELP)
    constellations.add_labels(parser)
    parser.add_argument(
        "--channel", type=str.lower, choices=CHANNELS, default="awgn", help="(awgn)"
    )
    rows = parser.add_mutually_exclusive_group()
    rows.add_argument("--esn0", type=shared.levels, metavar="DB", help="such as 0:20:2")
    rows.add_argument(
        "--bits-per-symbol",
        type=shared.levels,
        metavar="B",
        help="instead, the limits for these rates, such as 2,3 (every half bit)",
    )
    parser.add_argument(
        "--symbols",
        type=shared.count,
        metavar="N",
        help="add the normal approximation for frames of this length",
    )
    parser.add_argument("--fer", type=float, help="at this frame error rate (1e-3)")
    pictures.add_option(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def _capacity(options: argparse.Namespace) -> None:
    given = constellations.constellation_from(options.constellation, options.labels)
    points, channel = Constellation(given), options.channel
    pictures.check(options.plot, constellations.file_of(options.constellation))
    if options.fer is not None and options.symbols is None:
        raise ValueError("--fer is for the normal approximation, which needs --symbols. Add it.")
    frame = options.symbols, DEFAULT_FER if options.fer is None else options.fer
    is_finite = options.symbols is not None
    half_bits = np.arange(0.5, entropy(points) - 0.01, 0.5)
    rates = [] if options.esn0 else options.bits_per_symbol or half_bits
    esn0_db = options.esn0 or [
        capacity_limit(points, rate, channel) + 10 * np.log10(rate) for rate in rates
    ]
    found = capacities(points, esn0_db, channel)
    rows = [
        {
            "esn0_db": db,
            "ebn0_db": db - 10 * np.log10(found.total[i]),
            "capacity": found.total[i],
            "bitwise": found.bitwise[i],
            "levels": found.levels[i].tolist(),
        }
        for i, db in enumerate(esn0_db)
    ]
    for row, rate in zip(rows, rates, strict=False):
        row["bitwise_ebn0_db"] = capacity_limit(points, rate, channel, bitwise=True)
        if is_finite:
            row["normal_ebn0_db"] = normal_approximation(points, rate, *frame, channel)
    if is_finite and options.esn0:
        for row, rate in zip(rows, normal_rates(points, esn0_db, *frame, channel), strict=True):
            row["normal_rate"] = rate

    kind = "points" if points.probabilities is None else "shaped points"
    title = f"{given if isinstance(given, str) else f'{len(points.points)} {kind}'}, {channel}"
    normal = f"{frame[0]} symbols at FER {as_power(frame[1])}" if is_finite else ""
    if options.json:
        print(json.dumps(rows, indent=2))
    else:
        _print(title, normal, rows)
    if options.plot:
        ends = options.esn0 if len(options.esn0 or []) > 1 else [-10, 3 * points.bits + 12]
        grid = np.linspace(min(ends), max(ends), 200)
        finite = {normal: normal_rates(points, grid, *frame, channel)} if is_finite else {}
        figure = _figure(title, grid, capacities(points, grid, channel), channel, finite)
        pictures.save(figure, options.plot)


def _print(title: str, normal: str, rows: list[dict[str, Any]]) -> None:
    columns = {
        "esn0_db": ("Es/N0", ".2f"),
        "ebn0_db": ("Eb/N0", ".3f"),
        "capacity": ("capacity", ".3f"),
        "bitwise": ("bitwise", ".3f"),
        "bitwise_ebn0_db": ("bitwise\nneeds", ".3f"),
        "normal_ebn0_db": ("finite\nneeds", ".3f"),
        "normal_rate": ("finite", ".3f"),
    }
    shown = {key: column for key, column in columns.items() if key in rows[0]}
    cells = [
        [
            *(format(row[key], style) for key, (_, style) in shown.items()),
            " ".join(f"{level:.3f}" for level in row["levels"]),
        ]
        for row in rows
    ]
    print(f"{plain_text(title)}: dB, and bits a symbol\n")
    console().print(table([*(name for name, _ in shown.values()), "levels, from 0"], cells))
    if normal:
        print(f"\nFinite is the normal approximation for {normal}.")


def _figure(
    title: str, esn0_db: Any, found: Capacities, channel: str, finite: dict[str, Any]
) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((10, 4.2), layout="constrained")
    whole, levels = figure.subplots(1, 2, sharex=True)
    powers = -np.log(np.linspace(0, 1, 4001)[1::2]) if channel == "rayleigh" else np.ones(1)
    gaussian = np.log2(1 + np.outer(10 ** (esn0_db / 10), powers)).mean(axis=1)
    whole.plot(esn0_db, gaussian, ":", color="grey", label="any points")
    whole.plot(esn0_db, found.total, color="black", label="these points")
    whole.plot(esn0_db, found.bitwise, "--", color="black", label="each bit demapped alone")
    for label, rates in finite.items():
        whole.plot(esn0_db, rates, color="C3", label=label)
    whole.set(ylim=(0, found.levels.shape[1] + 0.3), ylabel="bits a symbol")
    for index, level in enumerate(found.levels.T):
        levels.plot(esn0_db, level, label=f"level {index}")
    levels.set(ylim=(0, 1.03), ylabel="bits a symbol, with the lower levels known")
    for axes in (whole, levels):
        axes.set(xlabel="Es/N0 (dB)", xlim=(esn0_db[0], esn0_db[-1]))
        axes.grid(alpha=0.3)
        axes.legend(loc="best")
    figure.suptitle(f"Capacities of {title}")
    return figure
