"""The trellis of a trellis-coded scheme file."""

import numpy as np

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.interleaver import Interleaver
from mlcm.codes.trellis_code import TrellisCode
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.scheme import DEFAULT_LAYER, Layer, Stage, Structure

# The decoder keeps a survivor for each state at each step.
MAX_STATES_TIMES_SYMBOLS = 2**25


def build_trellis_coded(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    symbols, trellis = fields["symbols"].guess(), fields["trellis"]
    polys = trellis.mapping(["polys"])["polys"]
    with trellis.blamed():
        code = TrellisCode.from_polys(polys.value)
    if code.label_bits != constellation.bits:
        raise polys.error(
            f"there are {code.label_bits} outputs, but the constellation has {constellation.bits} "
            "label bits. Give a polynomial for each."
        )
    tail = max(code.memories)
    if not tail < symbols <= MAX_STATES_TIMES_SYMBOLS // code.states:
        raise trellis.error(
            f"a frame of this code has {tail + 1} to {MAX_STATES_TIMES_SYMBOLS // code.states} "
            f"symbols, not {symbols}"
        )
    interleaver, period, descriptions = _interleaver(fields.get("interleave"), symbols)

    info_bits = len(code.responses) * symbols - sum(code.memories)
    core = _core.TrellisCodedScheme(
        constellation.points,
        [code.section(steps_left) for steps_left in range(1, tail + 2)],
        np.minimum(np.arange(symbols)[::-1], tail),
        [(0, 0, np.arange(info_bits))],
        code.shift_register(),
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
    return Structure(core, constellation, (stage,), layers, code, period)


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
