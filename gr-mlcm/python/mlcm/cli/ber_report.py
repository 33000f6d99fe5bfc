"""The points of mlcm ber as tables and as CSV."""

import argparse
import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.table import Table

from mlcm.checks import plain_text
from mlcm.cli import pictures
from mlcm.cli.terminal import console, table
from mlcm.files.outputs import write_result
from mlcm.simulation.results import LEVELS, Point

_STOPS = {
    "frame_errors": "errors",
    "max_frames": "frame cap",
    "max_seconds": "time cap",
    None: "...",
}


def add_outputs(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print the points as JSON")
    group.add_argument("--csv", type=Path, metavar="F", help="write the points as CSV")
    pictures.add_option(group)


def write(points: list[Point], swept: str, options: argparse.Namespace) -> None:
    """Prints the points, and writes them as CSV if the options ask for that."""
    if options.json:
        print(json.dumps(points, indent=2))
    else:
        for content in filter(None, [points_table(points, swept), modes_table(points, swept)]):
            console(wide=True).print(content)
    if options.csv:
        write_result(options.csv, as_csv(points).encode(errors="replace"))


def _with_layers(points: list[Point]) -> Iterator[tuple[str, Point]]:
    for point in points:
        yield "", point
        if len(point["layers"]) > 1:
            yield from ((name, point | layer) for name, layer in point["layers"].items())


def _modes_sent(point: Point) -> list[Point]:
    return [mode for mode in point.get("modes", []) if mode["frames"]]


def _with_modes(points: list[Point]) -> Iterator[tuple[str, Point]]:
    for layer, point in _with_layers(points):
        yield layer, point
        for mode in _modes_sent(point):
            parts = {"": mode, " within": mode["within"], " between": mode["between"]}
            parts |= {f" level {level}": counts for level, counts in mode["levels"].items()}
            yield from (
                (f"mode {mode['mode']}{name}", point | part) for name, part in parts.items()
            )


def modes_table(points: list[Point], swept: str) -> Table | None:
    rows = [
        [
            _name(point, points),
            f"{point[swept]:g}",
            mode["mode"],
            mode["frames"],
            *(f"{part['ber']:.2e}" for part in (mode, mode["within"], mode["between"])),
            "  ".join(f"{level}: {part['ber']:.2e}" for level, part in mode["levels"].items()),
        ]
        for point in points
        for mode in _modes_sent(point)
    ]
    if not rows:
        return None
    own = any(point.get("energy") == "own" for point in points)
    result = table(
        ["scheme", LEVELS[swept], "mode", "frames", "BER", "within", "between", "BER by level"],
        rows,
    )
    result.caption = (
        "Eb is each mode's own." if own else "Eb is the mean over the mix of modes; see --energy."
    )
    result.caption_justify = "left"
    return result


def _name(point: Point, points: list[Point]) -> str:
    several = any(other["channel"] != point["channel"] for other in points)
    return point["scheme"] + f" {point['channel'].removesuffix(' at equal information')}" * several


def points_table(points: list[Point], swept: str) -> Table:
    def rate(point: Point, name: str) -> str:
        low, high = point[f"{name}_interval"]
        if not point[name]:
            return f"< {high:.1e}"
        return f"{point[name]:.2e} {min((high - low) / 2 / point[name], 9.99):>4.0%}"

    iterated = any(point["mean_iterations"] != 1 for point in points)
    ended = any(point["stopped_by"] for point in points)
    headings = ["scheme", LEVELS[swept], "frames", "wrong", "unflagged", "FER, ±", "BER, ±"]
    rows = [
        [
            f"  {layer}" if layer else _name(p, points),
            f"{p[swept]:.2f}" if round(p[swept], 2) == p[swept] else p[swept],
            p["frames"],
            p["frame_errors"],
            p["undetected_frame_errors"],
            rate(p, "fer"),
            rate(p, "ber"),
            *[f"{p['mean_iterations']:.1f}"] * iterated,
            *[_STOPS[p["stopped_by"]]] * ended,
        ]
        for layer, p in _with_layers(points)
    ]
    return table([*headings, *["iter"] * iterated, *["ended by"] * ended], rows, wrapped=0)


def as_csv(points: list[Point]) -> str:
    def text(cell: Any) -> Any:
        cell = plain_text(cell) if isinstance(cell, str) else cell
        # A spreadsheet would take such a name for a formula.
        return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell

    plain = ["scheme", "channel", "ebn0_db", "frames", "frame_errors", "bits", "bit_errors"]
    plain += ["undetected_frame_errors", "fer", "ber", "mean_iterations", "stopped_by"]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*plain, "fer_low", "fer_high", "ber_low", "ber_high", "layer", "esn0_db"])
    for layer, point in _with_modes(points):
        cells = [
            *(point[name] for name in plain),
            *point["fer_interval"],
            *point["ber_interval"],
            layer,
            point["esn0_db"],
        ]
        writer.writerow(map(text, cells))
    return out.getvalue()
