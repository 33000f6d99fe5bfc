"""The standards' codes: 5G NR in any size, and DVB-S2 and 802.11n in a few fixed ones."""

import functools
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core, checks
from mlcm.codes.ldpc.matrix import Construction, Matrix, by_residue
from mlcm.codes.ldpc.matrix_text import base_matrix

TABLES = Path(__file__).parent / "tables"
NAMES = {"dvbs2": "DVB-S2", "wifi": "802.11n"}
DVB_LIFTING, WIFI_COLUMNS = 360, 24
LARGEST_5G_LIFTING = 384


def new_radio_code(info_bits: int, code_bits: int, graph: int | None) -> Construction:
    asked = 0 if graph is None else checks.integer("graph", graph, 1, 2)
    mother, sent, graph, lifting = _core.new_radio_code(info_bits, code_bits, asked)
    family = "5G" if lifting <= LARGEST_5G_LIFTING else "enlarged 5G"
    return Construction(f"{family} LDPC code (graph {graph}, lifting {lifting})", mother, sent)


def new_radio_matrix(info_bits: int, code_bits: int, graph: int | None) -> tuple[Matrix, range]:
    """Returns the mother code's matrix, and its filler bits, which are always 0."""
    lifting = _core.new_radio_code(info_bits, code_bits, graph or 0)[3]
    columns, blocks = _core.new_radio_blocks(info_bits, code_bits, graph or 0)
    matrix = Matrix.of(lifting, columns, *np.transpose(blocks))
    return matrix, range(info_bits, matrix.bits - matrix.checks)


def info_bits_at(family: str, code_bits: int, rate: float) -> int:
    """Takes the standard's name for a rate, which in DVB-S2's short words is not the true one."""
    codes = _codes_of_length(family, code_bits)
    for info_bits, (name, _) in codes.items():
        if abs(Fraction(name) - rate) < 0.004:
            return info_bits
    raise ValueError(
        f"{NAMES[family]} has no code of rate {rate:.4g} in {code_bits} bits. "
        f"Use one of: {', '.join(name for name, _ in codes.values())}."
    )


def standard_code(family: str, info_bits: int, code_bits: int) -> Construction:
    matrix, sent = standard_matrix(family, info_bits, code_bits)
    return Construction(f"{NAMES[family]} LDPC code", matrix.code(np.arange(info_bits)), sent)


def standard_matrix(family: str, info_bits: int, code_bits: int) -> tuple[Matrix, NDArray[Any]]:
    """Returns the matrix, and its bits in the order in which they are sent."""
    codes = _codes_of_length(family, code_bits)
    if info_bits not in codes:
        raise ValueError(
            f"{NAMES[family]} has no code of {info_bits} information bits in {code_bits}. "
            f"Use one of: {', '.join(map(str, codes))}."
        )
    table, sent = codes[info_bits][1], np.arange(code_bits)
    if family == "wifi":
        matrix = base_matrix(table, code_bits // WIFI_COLUMNS)
    else:
        matrix = _accumulated(table, code_bits)
        sent[info_bits:] = info_bits + by_residue(code_bits - info_bits, DVB_LIFTING)
    return matrix, sent


def _codes_of_length(family: str, code_bits: int) -> dict[int, tuple[str, str]]:
    lengths = _codes(family)
    if code_bits not in lengths:
        raise ValueError(
            f"a word of {NAMES[family]} has {' or '.join(map(str, lengths))} bits, not "
            f"{code_bits}. Change the frame's length, or use the family 5g, which fits any."
        )
    return lengths[code_bits]


@functools.cache
def _codes(family: str) -> dict[int, dict[int, tuple[str, str]]]:
    """Returns each code's name and table, by its length and then by its information bits."""
    codes: dict[int, dict[int, tuple[str, str]]] = {}
    text = (TABLES / f"{family}.txt").read_text()
    for digits, name, table in re.findall(r"\[(\d+) (\S+)\]\n([^\[]+)", text):
        length, lines = int(digits), len(table.strip().splitlines())
        info_bits = (
            length - lines * length // WIFI_COLUMNS if family == "wifi" else lines * DVB_LIFTING
        )
        codes.setdefault(length, {})[info_bits] = name, table
    return codes


def _accumulated(table: str, code_bits: int) -> Matrix:
    """Makes a DVB-S2 code quasi-cyclic, by grouping its checks and parity bits modulo q."""
    lines = [[int(address) for address in line.split()] for line in table.strip().splitlines()]
    data = len(lines)
    q = code_bits // DVB_LIFTING - data
    blocks = [(x % q, column, -(x // q)) for column, line in enumerate(lines) for x in line]
    # Each check also has its own parity bit and the one before it, which the very first lacks.
    blocks += [(row, data + row - back, 0) for row in range(q) for back in (0, 1) if row >= back]
    blocks.append((0, data + q - 1, -1))
    return Matrix.of(DVB_LIFTING, data + q, *np.transpose(blocks)).with_cut()
