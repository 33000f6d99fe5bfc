"""The levels of a multilevel scheme file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.chains import KINDS, MAX_CODES, Chain, Picks, build_chain
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.scheme import DEFAULT_LAYER, Layer, Stage, Structure

ALL_FAILURES = 2**32 - 1


@dataclass(frozen=True)
class _Level:
    codes: list[Field]
    width: int = 1
    layer: str = DEFAULT_LAYER


def build_multilevel(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    symbols, field, outer = fields["symbols"].guess(), fields["levels"], fields.get("outer")
    levels = [_read_level(level) for level in field.items("level", most=8)]
    if (widths := sum(level.width for level in levels)) != constellation.bits:
        raise field.error(
            f"they fill {widths} label bits, but the constellation has {constellation.bits}. "
            "Add or remove a level, or change a width."
        )
    chains = [_level_chain(level, symbols) for level in levels]

    stages = []
    layers: dict[str, Layer] = {}
    label_bit = info_bit = 0
    for index, (level, chain) in enumerate(zip(levels, chains, strict=True)):
        label_bits = range(label_bit, label_bit + level.width)
        stages.append(
            Stage(
                f"level {index}",
                label_bits,
                chain.descriptions,
                chain.info_bits,
                level.width * symbols,
            )
        )
        so_far = layers.get(level.layer, Layer(slice(info_bit, info_bit), 0))
        if so_far.bits.stop != info_bit:
            raise field.error(f"the levels of layer {level.layer} are apart. Put them together.")
        label_bit += level.width
        info_bit += chain.info_bits
        layers[level.layer] = Layer(
            slice(so_far.bits.start, info_bit), so_far.failures | 1 << index
        )

    outer_core = None
    if outer:
        if list(layers) != [DEFAULT_LAYER]:
            raise outer.error("an outer code mixes all levels, so they cannot be layers")
        chain = build_chain(
            outer.items("code", MAX_CODES) if isinstance(outer.value, list) else [outer], info_bit
        )
        stages.insert(0, Stage("outer", range(0), chain.descriptions, chain.info_bits, info_bit))
        layers = {DEFAULT_LAYER: Layer(slice(0, chain.info_bits), ALL_FAILURES)}
        outer_core = chain.core()
    codes = [chain.core() for chain in chains]
    core = _core.MultilevelScheme(constellation.core, symbols, codes, outer_core)
    return Structure(core, constellation, tuple(stages), layers)


def _read_level(field: Field) -> _Level:
    """Reads a level: one code, a list of codes, or either of them with a width or a layer."""
    if isinstance(field.value, str):
        return _Level([field])
    if not isinstance(field.value, Mapping):
        return _Level(field.items("code", MAX_CODES))
    entries = field.mapping([], ["codes", "width", "layer", *KINDS])
    width = entries.pop("width").integer(1, 8) if "width" in entries else 1
    layer = entries.pop("layer").text() if "layer" in entries else DEFAULT_LAYER
    if len(entries) != 1:
        raise field.error(f"give one code ({', '.join(KINDS)}), or a list of them under codes")
    [(key, entry)] = entries.items()
    if key == "codes":
        return _Level(entry.items("code", MAX_CODES), width, layer)
    return _Level([Field({key: entry.value}, field.where)], width, layer)


def _level_chain(level: _Level, symbols: int) -> Chain:
    room = level.width * symbols
    chain = build_chain(level.codes, room)
    if level.width == 1:
        return chain
    # Code bit j goes to symbol j // width. The core wants one label bit of all symbols at a time.
    by_label_bit = np.arange(room).reshape(symbols, level.width).T.ravel()
    return chain.around(Chain(room, (Picks(room, by_label_bit),)))
