"""The polar presets beside the normal approximation and the LDPC presets."""

from typing import Any, NamedTuple

import mlcm
from laboratory import Laboratory, at, extent, markdown_table
from mlcm.simulation.plot import Curve

FER = 1e-3

# The points, the bits and the symbols.
SIZES = [
    ("qpsk", 64, 64),
    ("qpsk", 128, 128),
    ("qpsk", 256, 256),
    ("qpsk", 200, 200),
    ("qpsk", 400, 400),
    ("16qam", 64, 32),
    ("16qam", 128, 64),
    ("16qam", 256, 128),
    ("16qam", 200, 100),
    ("16qam", 512, 180),
    ("64qam", 256, 64),
    ("64qam", 360, 120),
]
DRAWN = "16qam", 256, 128


class Row(NamedTuple):
    preset: str
    bits: int
    symbols: int
    bound_db: float
    polar_db: float
    ldpc_db: float
    list_32_db: float
    undetected: float  # the share of the wrong frames that pass the CRC


def measured(lab: Laboratory, scheme: mlcm.Scheme, span: Any, errors: int, **options: Any) -> Curve:
    """The curve ends soon after it has crossed the FER, going by the bits that a failure spoils."""
    label = f"{scheme.name}, {scheme.info_bits} bits in {scheme.symbols}"
    label += "".join(f", list {size}" for size in options.values())
    return lab.curve(
        label, scheme, span, frame_errors=errors, max_frames=int(1.5 * errors / FER), **options
    )


def row(lab: Laboratory, points: str, bits: int, symbols: int) -> Row:
    polar = mlcm.load(f"polar-{points}", bits=bits, symbols=symbols)
    ldpc = mlcm.load(
        f"ldpc-{points}", rate=bits / symbols / polar.constellation.bits, symbols=symbols
    )
    bound = mlcm.analysis.normal_approximation(polar.constellation, bits / symbols, symbols, FER)
    first = round(bound + 0.45, 1)
    by_list = {
        size: measured(lab, polar, (first, first + 0.4, 0.2), 250, list_size=size)
        for size in sorted({32, polar.structure.decoder_options.get("list_size", 32)})
    }
    usual = by_list[max(by_list)]
    nearest = min(usual.points, key=lambda point: abs(point["fer"] - FER))
    return Row(
        f"`{polar.name}`",
        bits,
        symbols,
        bound,
        at(usual, "fer", FER),
        at(measured(lab, ldpc, (first + 0.25, first + 1.3, 0.35), 60), "fer", FER),
        at(by_list[32], "fer", FER),
        nearest["undetected_frame_errors"] / nearest["frame_errors"],
    )


def section(lab: Laboratory) -> str:
    rows = [row(lab, *size) for size in SIZES]
    headings = ["Preset", "Bits", "Symbols", "Bound", "Polar", "LDPC"]
    table = markdown_table(headings, (each[: len(headings)] for each in rows))
    list_gains = (each.list_32_db - each.polar_db for each in rows if "qpsk" in each.preset)
    points, bits, symbols = DRAWN
    polar = mlcm.load(f"polar-{points}", bits=bits, symbols=symbols)
    curves = [
        *(measured(lab, polar, (3, 4.5, 0.5), 100, list_size=size) for size in (1, 8, 32)),
        measured(lab, mlcm.load(f"ldpc-{points}", symbols=symbols), (3, 4.5, 0.5), 100),
    ]
    return f"""
## Short packets

These are the thresholds for FER 1e-3 in white noise of the [polar presets](polar.md), good to about 0.03 dB, and of the LDPC presets, good to 0.06.
The bound is the normal approximation. `polar-qpsk` gains {extent(list_gains)} dB from its list of 64; the others have 32.
At the threshold, {extent((each.undetected for each in rows), ".0%")} of the wrong frames pass the CRC.

{table}

{lab.picture("polar", "Error rates of polar-16qam by the size of its list", curves)}
"""
