"""A scheme file whose levels are one polar code."""

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.crc import Crc
from mlcm.codes.interleaver import Interleaver
from mlcm.codes.polar.code import DEFAULT_CRC, MAX_CODE_BITS
from mlcm.codes.polar.construction import PARTS, construct
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.scheme import ALL_FAILURES, DEFAULT_LAYER, Layer, Stage, Structure

MAX_LABEL_BITS = 8

# The bits are shuffled, so that a fade of neighbours does not meet the code's regular structure.
INTERLEAVER_SEED = 1


def build_polar(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    settings = fields["polar"].mapping(["bits", "capacities"], ["crc"])
    if constellation.bits > MAX_LABEL_BITS:
        raise fields["constellation"].error(f"a polar scheme has up to {2**MAX_LABEL_BITS} points")
    table = _read_capacities(settings["capacities"], constellation.bits)
    width = constellation.bits // table.shape[1]
    symbols = fields["symbols"].integer(1, MAX_CODE_BITS // width)
    crc = Crc.read_optional(settings.get("crc", Field(DEFAULT_CRC, "crc")))
    bits = settings["bits"].integer(1, MAX_LABEL_BITS * MAX_CODE_BITS)
    free_bits, room = bits + (crc.bits if crc else 0), symbols * constellation.bits
    if free_bits > room:
        raise settings["bits"].error(
            f"{symbols} symbols hold {room} bits, and the frame has {free_bits}"
            f"{' with its CRC' * bool(crc)}. Lower bits, or raise symbols."
        )

    sent = width * symbols
    levels = construct(table, sent, free_bits)
    places = Interleaver.random(sent, INTERLEAVER_SEED).permutation
    with settings["capacities"].blamed():
        core = _core.polar_scheme(
            constellation.core, places, [*levels], crc.core(bits) if crc else None
        )

    stages = [Stage("outer", range(0), (str(crc),), bits, free_bits)] if crc else []
    length = 1 << (sent - 1).bit_length()
    for index, (free, punctured) in enumerate(levels):
        matching = f", {'punctured' if punctured else 'shortened'} from {length} bits"
        codes = ("polar code" + matching * (length > sent),)
        label_bits = range(width * index, width * index + width)
        stages.append(Stage(f"level {index}", label_bits, codes, len(free), sent))
    layers = {DEFAULT_LAYER: Layer(slice(0, bits), ALL_FAILURES)}
    return Structure(core, constellation, tuple(stages), layers)


def _read_capacities(field: Field, label_bits: int) -> NDArray[np.int64]:
    rows: list[list[int]] = []
    for row in field.items("row"):
        rows.append([value.integer(0, PARTS) for value in row.items("value")])
        if len(rows[-1]) not in (label_bits, label_bits / 2) or len(rows[-1]) != len(rows[0]):
            raise row.error(
                f"every row needs a capacity for each of the {label_bits} label bits, or every row "
                "one for each pair of them"
            )
        if len(rows) > 1 and sum(rows[-1]) < sum(rows[-2]):
            raise row.error("it has less capacity than the row before. Put the lowest SNR first.")
    return np.array(rows, np.int64)
