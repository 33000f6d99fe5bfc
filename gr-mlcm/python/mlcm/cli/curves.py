"""mlcm curves."""

import argparse
from pathlib import Path
from typing import Any

from mlcm import Sweep, read_sweep
from mlcm.cli import ber_report, pictures
from mlcm.cli.terminal import console, table
from mlcm.files.outputs import check_outputs


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "curves",
        help="show or plot a saved sweep",
        description="Shows every point that mlcm ber --save has kept, and measures nothing.",
    )
    parser.set_defaults(run=_run)
    parser.add_argument("file", type=Path, metavar="F.json", help="from mlcm ber --save")
    ber_report.add_outputs(parser)


def _run(options: argparse.Namespace) -> None:
    check_outputs([options.csv, options.plot], [options.file])
    pictures.check(options.plot)
    if not (points := read_sweep(options.file)):
        raise ValueError(f"{options.file} holds no points")
    ber_report.write(points, points.level, options)
    if not options.json:
        console(wide=True).print(_origins(points))
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(12, 5.5), layout="constrained")
        for axes, rate in zip(figure.subplots(1, 2), ("ber", "fer"), strict=True):
            points.plot(axes, rate)
        pictures.save(figure, options.plot)


def _origins(points: Sweep) -> Any:
    """Tabulates what the file says of each curve's experiment."""
    keys = ["scheme", "channel", "options", "seed", "version", "date"]
    newest = {(point["scheme"], point["channel"]): point for point in points}
    rows = [["" if point[key] is None else point[key] for key in keys] for point in newest.values()]
    return table(keys, rows)
