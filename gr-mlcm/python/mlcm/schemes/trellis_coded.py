"""The trellis of a trellis-coded scheme file."""

from dataclasses import replace

import numpy as np

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.chains import build_chain
from mlcm.codes.interleaver import Interleaver
from mlcm.codes.trellis_code import Section, TrellisCode
from mlcm.codes.trellis_table import TrellisTable
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.multilevel import ALL_FAILURES, listed_codes
from mlcm.schemes.scheme import DEFAULT_LAYER, Layer, Stage, Structure

# The decoder keeps a survivor for each state at each step.
MAX_STATES_TIMES_SYMBOLS = 2**25

_FORMS = ["polys", "parity_checks", "branches"]


def build_trellis_coded(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    symbols, trellis = fields["symbols"].guess(), fields["trellis"]
    code, sections = _read_code(trellis, constellation.bits)
    tail, states = len(sections) - 1, len(sections[0])
    if not tail < symbols <= MAX_STATES_TIMES_SYMBOLS // states:
        raise trellis.error(
            f"a frame of this code has {tail + 1} to {MAX_STATES_TIMES_SYMBOLS // states} "
            f"symbols, not {symbols}"
        )
    interleaver, period, descriptions = _interleaver(fields.get("interleave"), symbols)

    steps = np.minimum(np.arange(symbols)[::-1], tail)
    inputs = [max(map(len, section)).bit_length() - 1 for section in sections]
    info_bits = int(np.take(inputs, steps).sum())
    linear = code if isinstance(code, TrellisCode) else None
    core = _core.TrellisCodedScheme(
        constellation.points,
        sections,
        steps,
        [(0, 0, np.arange(info_bits))],
        linear.shift_register() if linear else None,
        np.argsort(interleaver.permutation),
    )
    stage = Stage(
        "trellis",
        range(constellation.bits),
        (str(code), *descriptions),
        info_bits,
        symbols * constellation.bits,
    )
    layers = {DEFAULT_LAYER: Layer(slice(0, info_bits), 0)}
    inner = Structure(core, constellation, (stage,), layers, linear, period, branches=sections[-1])
    return _with_outer(inner, fields["outer"], inputs[-1]) if "outer" in fields else inner


def _read_code(trellis: Field, label_bits: int) -> tuple[TrellisCode | TrellisTable, list[Section]]:
    """Returns the code and its sections: those of the tail from the last on, and then the usual."""
    fields = trellis.mapping([], [*_FORMS, "uncoded"])
    if len(fields.keys() & _FORMS) != 1 or ("uncoded" in fields and "branches" not in fields):
        raise trellis.error(
            f"give exactly one of: {', '.join(_FORMS)}. Only branches take uncoded."
        )
    if "polys" in fields:
        with trellis.blamed():
            code = TrellisCode.from_polys(fields["polys"].value)
        if code.label_bits != label_bits:
            raise fields["polys"].error(
                f"there are {code.label_bits} outputs, but the constellation has {label_bits} "
                "label bits. Give a polynomial for each."
            )
        return code, [code.section(steps_left) for steps_left in range(1, max(code.memories) + 2)]
    uncoded = fields["uncoded"].integer(0, label_bits - 1) if "uncoded" in fields else 0
    rows = [row.value for row in fields["branches"].items("state")] if "branches" in fields else []
    with trellis.blamed():
        table = (
            TrellisTable.from_rows(rows, uncoded, label_bits)
            if rows
            else TrellisTable.from_parity_checks(fields["parity_checks"].value, label_bits)
        )
        return table, [*table.tail(), table.branches]


def _with_outer(inner: Structure, field: Field, bits_a_step: int) -> Structure:
    """Fits the outer code to the trellis's bits, of which less than a step's may be left over."""
    errors = []
    for room in range(inner.core.info_bits, max(inner.core.info_bits - bits_a_step, 0), -1):
        try:
            chain = build_chain(listed_codes(field), room)
        except ValueError as error:
            errors.append(error)
            continue
        stage = Stage("outer", range(0), chain.descriptions, chain.info_bits, room)
        return replace(
            inner,
            core=_core.concatenated_scheme(chain.core(), inner.core),
            stages=(stage, *inner.stages),
            layers={DEFAULT_LAYER: Layer(slice(0, chain.info_bits), ALL_FAILURES)},
        )
    raise errors[0]


def _interleaver(field: Field | None, symbols: int) -> tuple[Interleaver, int | None, list[str]]:
    """Returns the interleaver, its period if it has one, and its description."""
    if field is None:
        return Interleaver.periodic(symbols, 1), None, []
    kind, value = field.one_of(["period", "seed"])
    number = value.guess()
    with field.blamed():
        if kind == "seed":
            return Interleaver.random(symbols, number), None, [f"symbol interleaver, seed {number}"]
        return (
            Interleaver.periodic(symbols, number),
            number,
            [f"symbol interleaver, period {number}"],
        )
