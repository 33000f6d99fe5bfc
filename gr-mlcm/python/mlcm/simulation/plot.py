import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mlcm.constellations.capacity import CHANNELS, entropy, normal_fer
from mlcm.figures import literal
from mlcm.schemes.scheme import Scheme
from mlcm.simulation.channel import Channel
from mlcm.simulation.references import Uncoded, capacity_limit_db, mix_bounds
from mlcm.simulation.results import LEVELS, RATES, Point, draw_points
from mlcm.simulation.traffic import Traffic

_MARKERS = "osD^v<>"
_DASHES = ["--", "-.", (0, (8, 2, 1, 2, 1, 2)), (0, (2, 2))]
_NORMAL = "normal approx."


@dataclass(frozen=True)
class Curve:
    label: str
    scheme: Scheme
    channel: Channel
    points: list[Point]
    traffic: Traffic | None = None


def draw(curves: list[Curve], references: bool = True, level: str = "ebn0_db") -> Figure:
    """Draws BER and FER with their intervals, against the key `level`."""
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    panels = dict(zip(("ber", "fer"), figure.subplots(1, 2, sharex=True), strict=True))
    colours = [*colormaps["tab10"].colors, *colormaps["Dark2"].colors[::-1]]
    for rate, axes in panels.items():
        for index, curve in enumerate(curves):
            style = {
                "color": colours[index % len(colours)],
                "marker": _MARKERS[index % len(_MARKERS)],
            }
            draw_points(axes, curve.points, level, rate, f" {curve.label}", style)
            for part, (name, points) in enumerate(_parts(curve).items()):
                # One curve's parts can have colours of their own.
                apart = {"color": colours[(part + 1) % len(colours)]} if len(curves) == 1 else {}
                draw_points(
                    axes,
                    points,
                    level,
                    rate,
                    f" {curve.label}: {name}",
                    style | {"linestyle": _DASHES[part % 4]} | apart,
                )
        axes.set(xlabel=f"{LEVELS[level]} (dB)", ylabel=RATES[rate])
        lowest = min(
            [
                p[rate]
                for curve in curves
                for points in (curve.points, *_parts(curve).values())
                for p in points
                if p[rate]
            ],
            default=1e-6,
        )
        axes.set_ylim(lowest / 5, 1.5)
        axes.set_yscale("log")
        axes.grid(which="major", alpha=0.4)
    if references:
        _draw_references(panels, curves, level)
    handles, labels = panels["ber"].get_legend_handles_labels()
    for line in panels["fer"].get_lines():
        if line.get_label().startswith(_NORMAL):
            handles.append(line)
            labels.append(line.get_label())
    plain = [literal(label.lstrip()) for label in labels]
    panels["fer"].legend(handles, plain, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    return figure


def _parts(curve: Curve) -> dict[str, list[Point]]:
    """Gives the curves of a scheme's layers, or of the modes sent, if there are several."""
    parts = {
        name: [point | point["layers"][name] for point in curve.points]
        for name in curve.scheme.layers
    }
    if curve.traffic:
        sent = np.flatnonzero(curve.traffic.sent)
        parts = {
            f"mode {mode}": [point | point["modes"][mode] for point in curve.points]
            for mode in sent
        }
    return parts if len(parts) > 1 else {}


def _draw_bound(axes: Any, curve: Curve, span: Any, by_symbol: bool, dashes: Any) -> None:
    if not curve.traffic or str(curve.channel) not in ("awgn", "rayleigh"):
        return
    with contextlib.suppress(ValueError):  # too large to analyse
        ebn0_db = span + by_symbol * 10 * np.log10(curve.traffic.bit_energies[0])
        bound = mix_bounds(
            curve.scheme, curve.traffic, ebn0_db, str(curve.channel) == "rayleigh"
        ).sum(axis=-1)
        axes.plot(
            span,
            bound,
            color="purple",
            linewidth=1,
            linestyle=dashes,
            label=f"union bound: {curve.label}",
        )


def _draw_normal_approximations(axes: Any, curves: list[Curve], span: Any, by_symbol: bool) -> None:
    """Draws the FER of the best code of each size, where a frame stands or falls as a whole."""
    sizes = {
        (c.scheme.info_bits, c.scheme.symbols, str(c.channel), _points_key(c.scheme)): c.scheme
        for c in curves
        if str(c.channel) in CHANNELS and not c.traffic and len(c.scheme.layers) == 1
    }
    for index, ((bits, symbols, channel, _), scheme) in enumerate(sizes.items()):
        with contextlib.suppress(ValueError):  # the frame is too short, or the points too many
            esn0_db = span + (not by_symbol) * 10 * np.log10(bits / symbols)
            if bits < symbols * entropy(scheme.constellation):
                axes.plot(
                    span,
                    normal_fer(scheme.constellation, esn0_db, symbols, bits, channel),
                    color="grey",
                    linewidth=1,
                    linestyle=["-", *_DASHES][index % 5],
                    label=f"{_NORMAL}: {bits} in {symbols}, {channel}",
                )


def _points_key(scheme: Scheme) -> tuple[bytes, bool]:
    """Returns the points whatever their labels, and whether they are shaped."""
    points = scheme.constellation
    return np.sort(points.points).tobytes(), points.probabilities is not None


def _draw_references(panels: dict[str, Any], curves: list[Curve], level: str) -> None:
    by_symbol = level == "esn0_db"
    limits: dict[tuple[Any, ...], float | None] = {}
    for curve in curves:
        scheme = curve.scheme
        key = (
            str(curve.channel),
            round(scheme.info_bits / scheme.symbols, 2),
            *_points_key(scheme),
        )
        if key not in limits and not curve.traffic:
            limit = capacity_limit_db(scheme, curve.channel)
            bits_db = 10 * np.log10(scheme.info_bits / scheme.symbols)
            limits[key] = None if limit is None else limit + by_symbol * bits_db
    found = [(key, limit) for key, limit in limits.items() if limit is not None]
    for index, ((channel, rate, _, shaped), limit) in enumerate(found):
        for axes in panels.values():
            label = f"limit: {rate:g} bit/symbol{' shaped' * shaped}, {channel}"
            axes.axvline(
                limit, color="black", linewidth=1, linestyle=["-", *_DASHES][index % 5], label=label
            )

    levels = [point[level] for curve in curves for point in curve.points] + [
        limit for _, limit in found
    ]
    span = np.linspace(min(levels, default=0) - 0.25, max(levels, default=10) + 0.25, 60)
    uncoded = {
        (Uncoded.like(c.scheme), str(c.channel)): c.channel.for_frames(c.scheme.symbols)
        for c in curves
    }
    for index, ((grid, name), channel) in enumerate(uncoded.items()):
        label = f"uncoded {grid}, {name}"
        panels["ber"].plot(
            span,
            grid.ber(span - by_symbol * 10 * np.log10(sum(grid)), channel),
            color="grey",
            linestyle=[":", *_DASHES][index % 5],
            label=label,
        )
    for index, curve in enumerate(curves):
        _draw_bound(panels["ber"], curve, span[::3], by_symbol, ["-", *_DASHES][index % 5])
    fine = np.linspace(span[0], span[-1], 400)
    _draw_normal_approximations(panels["fer"], curves, fine, by_symbol)
    panels["ber"].set_xlim(span[0], span[-1])
