"""The shaped presets, and the standards' LDPC codes beside their reference figures."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import mlcm
from laboratory import Laboratory, at, markdown_table
from mlcm.simulation.plot import Curve
from sum_product import Contest

# Layered sum-product in floating point, from AFF3CT's error_rate_references. Each code has its
# family, k, n and iterations, and then frame error rates by Eb/N0.
SUM_PRODUCT = [
    ("5g", 512, 1024, 10, {1.5: 7.38e-2, 1.75: 2.02e-2, 2.0: 3.65e-3}),
    ("5g", 6144, 12288, 10, {1.2: 6.64e-2, 1.3: 1.01e-2, 1.4: 9.06e-4}),
    ("dvbs2", 11880, 16200, 50, {2.3: 3.07e-2, 2.4: 1.90e-3}),
    ("wifi", 540, 648, 10, {3.5: 8.62e-2, 4.0: 8.95e-3, 4.5: 4.76e-4}),
]

# Short codes far down their curves, where ten iterations would hide a floor of the decoder's own.
# Each has its frames by Eb/N0.
FLOOR_ITERATIONS = 50
FLOORS = {
    "`wifi` (648, 540)": (
        functools.partial(Contest.of_standard, "wifi", 540, 648),
        {4.5: 10**6, 4.8: 5 * 10**6},
    ),
    "`5g` (528, 352), graph 1": (
        functools.partial(Contest.of_5g, 352, 528, graph=1, lifting=16),
        {3.5: 10**6, 4.1: 5 * 10**6},
    ),
    "`5g` (1024, 512), graph 2": (
        functools.partial(Contest.of_5g, 512, 1024, graph=2, lifting=64),
        {2.1: 10**6, 2.4: 5 * 10**6},
    ),
}

# The Es/N0 that ETSI EN 302 307-1 gives for quasi-error-free reception of long frames.
DVB_S2 = {
    "qpsk-1/2": 1.00,
    "qpsk-3/4": 4.03,
    "8psk-3/5": 5.50,
    "8psk-2/3": 6.62,
    "16apsk-3/4": 10.21,
    "32apsk-4/5": 13.64,
}
DVB_FRAMES, DVB_MARGINS = 500, (-0.2, -0.1, 0, 0.1, 0.2)


def against_sum_product(
    lab: Laboratory, family: str, k: int, n: int, iterations: int, reference: dict[float, float]
) -> list[Any]:
    level = {"ldpc": {"family": family, "k": k}}
    levels = list(reference)
    step = levels[1] - levels[0]
    curve = lab.curve(
        f"{family} ({n}, {k})",
        {"constellation": "bpsk", "symbols": n, "levels": [level]},
        (levels[0] + 0.1 - step, levels[-1] + 0.1, step),
        ldpc_iterations=iterations,
        max_frames=4 * 10**8 // n,
    )
    return [
        f"`{curve.label.replace(' ', '` ', 1)}",
        iterations,
        ", ".join(f"{fer:.1e}" for fer in reference.values()),
        ", ".join(f"{db:.2f}" for db in reference),
        ", ".join(f"{at(curve, 'fer', fer):.2f}" for fer in reference.values()),
    ]


def floor_rows(lab: Laboratory) -> Iterator[list[Any]]:
    for name, (contest, frames_at) in FLOORS.items():
        for ebn0_db, frames in frames_at.items():
            measure = functools.partial(contest().lost, ebn0_db, FLOOR_ITERATIONS, frames)
            exact, ours = lab.remembered(f"{name} at {ebn0_db}", measure)
            yield [name, ebn0_db, f"{frames:,}", exact, ours]


def against_dvb_s2(lab: Laboratory, modcod: str, esn0_db: float) -> list[dict[str, Any]]:
    """Returns a point for each of the margins."""
    scheme = mlcm.load("dvbs2", modcod=modcod)
    ebn0_db = esn0_db - 10 * math.log10(scheme.info_bits / scheme.symbols)
    span = ebn0_db + DVB_MARGINS[0], ebn0_db + DVB_MARGINS[-1], 0.1
    curve = lab.curve(modcod, scheme, span, frame_errors=30, max_frames=DVB_FRAMES)
    return list(curve.points)


def lost(point: dict[str, Any]) -> str:
    return f"{point['frame_errors']} of {point['frames']:,}"


def shaped_row(lab: Laboratory, curve: Curve, floor_db: float, frames: int) -> list[Any]:
    """The last item counts the wrong frames that were called `ok`."""
    floor = lab.curve(curve.label, curve.scheme, (floor_db, floor_db + 0.5, 0.5), max_frames=frames)
    return [
        f"`{curve.label}`",
        mlcm.analysis.capacity_limit(curve.scheme.constellation, 4),
        at(curve, "fer", 1e-2),
        at(curve, "fer", 1e-3),
        "; ".join(f"{lost(point)} at {point['ebn0_db']:g}" for point in floor.points),
        sum(point["undetected_frame_errors"] for point in curve.points + floor.points),
    ]


def section(lab: Laboratory) -> str:
    long, short = (
        lab.curve(name, name, span, max_frames=frames)
        for name, span, frames in [
            ("shaped-64qam-long", (6.15, 6.45, 0.05), 15_000),
            ("shaped-64qam", (6.25, 7.25, 0.125), 100_000),
        ]
    )
    rows = [shaped_row(lab, short, 7.5, 200_000), shaped_row(lab, long, 6.5, 15_000)]
    shaped = markdown_table(
        ["Preset", "Limit", "FER 1e-2", "FER 1e-3", "Frames lost in the floor"],
        (row[:-1] for row in rows),
    )
    references = markdown_table(
        ["Code", "Iterations", "FER", "Sum-product", "Ours"],
        (against_sum_product(lab, *code) for code in SUM_PRODUCT),
    )
    floors = markdown_table(
        ["Code", "Eb/N0", "Frames", "Sum-product lost", "We lost"], floor_rows(lab)
    )
    by_margin = zip(*(against_dvb_s2(lab, *entry) for entry in DVB_S2.items()), strict=True)
    totals = (
        lost({key: sum(point[key] for point in points) for key in ("frame_errors", "frames")})
        for points in by_margin
    )
    return f"""
## LDPC codes and shaping

Both [shaped presets](ldpc.md#shaping) carry 4 bits a symbol. The table gives the capacity limit for each one's probabilities, and its thresholds.
Over all points, {sum(row[-1] for row in rows) or "no"} wrong frames were called `ok`.

{shaped}

{lab.picture("shaped-64qam", "Error rates of the shaped presets", [long, short])}

The next table gives the Eb/N0 at each FER on BPSK, for our 8-bit decoder and for layered floating-point sum-product from AFF3CT's `error_rate_references`.
Each point has up to about 100 frame errors.

{references}

At low error rates, both our decoder and exact layered sum-product in doubles ran {FLOOR_ITERATIONS} iterations on the same noise.
`bench/results/sum_product.py` does this for any alist file.

{floors}

These are the frames of 64,800 bits that `dvbs2` lost around the standard's Es/N0, summed over {len(DVB_S2)} modcods from QPSK to 32APSK. They are too few to confirm its packet error rate of 1e-7.

{markdown_table([f"{each:+g} dB" for each in DVB_MARGINS], [list(totals)])}
"""
