"""What each preset carries and needs, under the capacity curves."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mlcm
from laboratory import Laboratory, markdown_table
from mlcm.simulation.references import threshold_db

TARGET_BER = 1e-4
LIMITS = {
    "QPSK": "qpsk",
    "8PSK": "psk8-partitioned",
    "16QAM": "qam16-gray",
    "32-cross": "cross32-partitioned",
}
FAMILIES = {
    "shaped LDPC": ("shaped",),
    "LDPC": ("ldpc", "dvbs2"),
    "polar": ("polar",),
    "turbo": ("turbo", "iboc"),
    "serially concatenated": ("scmlc",),
    "Reed-Solomon": ("rs",),
    "trellis-coded": ("broadcast", "tcm"),
    "multi-mode": ("bcm",),
    "hierarchical": ("hierarchical",),
    "uncoded": ("uncoded",),
}


def measured(lab: Laboratory, name: str) -> list[float]:
    """Bits a symbol, and the threshold: by halving, with more errors as it closes in."""
    scheme, points = mlcm.load(name), mlcm.Sweep()
    low, high = 0.0, 16.0
    while high - low > (0.05 if scheme.symbols > 10_000 else 0.15):
        bits = 2e7 if high - low < 1 else 2e6
        points += mlcm.ber(
            scheme,
            (low + high) / 2,
            frame_errors=100 if high - low < 1 else 20,
            max_frames=max(int(bits / scheme.info_bits), 32),
            workers=lab.workers,
            cluster=lab.cluster,
        )
        last = points[-1]
        low, high = (last["ebn0_db"], high) if last["ber"] > TARGET_BER else (low, last["ebn0_db"])
    around = [point for end in (low, high) for point in points if point["ebn0_db"] == end]
    return [
        last["bits"] / last["frames"] / scheme.symbols,
        threshold_db(around, "ber", TARGET_BER) or high,
    ]


def figure(found: dict[str, list[float]]) -> Figure:
    picture = Figure((10, 6.5), layout="constrained")
    axes = picture.subplots()
    esn0_db = np.linspace(-8, 24, 200)
    gaussian = np.log2(1 + 10 ** (esn0_db / 10))
    axes.plot(esn0_db - 10 * np.log10(gaussian), gaussian, color="black")
    axes.annotate("any points", (5.6, 4.2), rotation=43, ha="center")
    for label, points in LIMITS.items():
        bits = mlcm.analysis.capacities(points, esn0_db).total
        axes.plot(esn0_db - 10 * np.log10(bits), bits, color="grey", linewidth=0.8)
        axes.annotate(label, (13.9, bits[-1] + 0.04), color="grey", ha="right")

    numbers = {name: number for number, name in enumerate(found, 1)}
    for (label, prefixes), marker in zip(FAMILIES.items(), "X<>osD^vP*", strict=True):
        names = [name for name in found if name.startswith(prefixes)]
        rates, needs = np.transpose([found[name] for name in names])
        axes.plot(needs, rates, marker, markersize=5, label=label)
    placed: list[tuple[float, float]] = []
    for name, (rate, need) in found.items():
        spots = ((need, rate + lift) for lift in (0.13, -0.15, 0.29, -0.31, 0.45, -0.47))
        spot = next(
            s for s in spots if all(abs(s[0] - x) > 0.3 or abs(s[1] - y) > 0.13 for x, y in placed)
        )
        placed.append(spot)
        line = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0}
        axes.annotate(
            str(numbers[name]),
            (need, rate),
            spot,
            ha="center",
            va="center",
            fontsize=8,
            arrowprops=line,
        )
    axes.set(xlim=(-1, 14), ylim=(0, 5.3), ylabel="bits a symbol")
    axes.set_xlabel("Eb/N0 for a bit error rate of 1e-4 (dB)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return picture


def section(lab: Laboratory) -> str:
    each = {
        name: lab.remembered(name, functools.partial(measured, lab, name))
        for name in mlcm.presets()
    }
    found = dict(sorted(each.items(), key=lambda entry: (-round(entry[1][0], 1), entry[1][1])))
    rows: list[list[Any]] = [
        [f"{number}. `{name}`", f"{need:.1f}"]
        for number, (name, (_, need)) in enumerate(found.items(), 1)
    ]
    half = (len(rows) + 1) // 2
    beside = (
        [*left, *right] for left, right in zip(rows[:half], [*rows[half:], [""] * 2], strict=False)
    )
    return f"""
## Every preset

The table gives each preset's threshold for BER 1e-4 in white noise. The picture adds its bits a symbol, and the capacities.
Multi-mode presets send their own mix of modes, and both layers of a hierarchical one count.

{lab.picture("presets", "Bits a symbol against the Eb/N0 that each preset needs", figure(found))}

{markdown_table(["Preset", "dB"] * 2, beside)}
"""
