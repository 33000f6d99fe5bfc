"""The levels of a multilevel scheme file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.checks.fields import Field
from mlcm.codes.chains import KINDS, MAX_CODES, Chain, CodeObject, Picks, build_chain
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.scheme import ALL_FAILURES, DEFAULT_LAYER, Layer, Stage, Structure
from mlcm.schemes.shaping import Amplitudes, read_matcher, with_amplitudes_placed

MAX_LABEL_BITS = 12


@dataclass(frozen=True)
class _Level:
    codes: list[Field]
    width: int = 1
    layer: str = DEFAULT_LAYER


def build_multilevel(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    symbols, field, outer = fields["symbols"].guess(), fields["levels"], fields.get("outer")
    levels = [_read_level(level) for level in field.items("level", most=MAX_LABEL_BITS)]
    if (widths := sum(level.width for level in levels)) != constellation.bits:
        raise field.error(
            f"they fill {widths} label bits, but the constellation has {constellation.bits}. "
            "Add or remove a level, or change a width."
        )
    chains = [build_chain(level.codes, level.width * symbols) for level in levels]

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

    if matcher := fields.get("matcher"):
        if outer or list(layers) != [DEFAULT_LAYER]:
            raise matcher.error(
                "it spans all levels, so there can be no layers and no outer code. "
                "Put such a code in front of a level's own."
            )
        return _shaped(constellation, fields, chains, stages)

    outer_core = None
    if outer:
        if list(layers) != [DEFAULT_LAYER]:
            raise outer.error("an outer code mixes all levels, so they cannot be layers")
        chain = build_chain(listed_codes(outer), info_bit)
        stages.insert(0, Stage("outer", range(0), chain.descriptions, chain.info_bits, info_bit))
        layers = {DEFAULT_LAYER: Layer(slice(0, chain.info_bits), ALL_FAILURES)}
        outer_core = chain.core()
    codes = [
        _by_label_bit(chain, level.width, symbols).core()
        for level, chain in zip(levels, chains, strict=True)
    ]
    core = _core.MultilevelScheme(constellation.core, symbols, codes, outer_core)
    return Structure(
        core,
        constellation,
        tuple(stages),
        layers,
        level_codes=tuple(codes),
        outer_code=outer_core,
    )


def listed_codes(field: Field) -> list[Field]:
    """Reads one code, or a list of them."""
    return field.items("code", MAX_CODES) if isinstance(field.value, list | tuple) else [field]


def _shaped(
    constellation: Constellation, fields: dict[str, Field], chains: list[Chain], stages: list[Stage]
) -> Structure:
    symbols, field = fields["symbols"].guess(), fields["matcher"]
    with field.blamed():
        amplitudes = Amplitudes.of(constellation)
    shaped_bits = [bit for bits in zip(*amplitudes.label_bits, strict=True) for bit in bits]

    codes, level_bits = [], 0
    places: dict[int, NDArray[np.int64]] = {}
    for chain, stage in zip(chains, stages, strict=True):
        own = [bit for bit in stage.label_bits if bit in shaped_bits]
        with fields["levels"].child(stage.name, None).blamed():
            placed, carried = with_amplitudes_placed(
                chain, [bit in own for bit in stage.label_bits], symbols
            )
        codes.append(placed.core())
        places.update(zip(own, level_bits + carried, strict=True))
        level_bits += chain.info_bits

    matcher = read_matcher(field, amplitudes, symbols, level_bits)
    shares = amplitudes.probabilities(matcher.counts, len(constellation.points))
    points = Constellation(constellation, shares)
    core = _core.shaped_scheme(
        _core.MultilevelScheme(points.core, symbols, codes, None),
        matcher.counts,
        matcher.bits,
        np.concatenate([places[bit] for bit in shaped_bits]),
    )
    first = Stage("matcher", range(0), (str(matcher),), matcher.bits, len(shaped_bits) * symbols)
    layers = {DEFAULT_LAYER: Layer(slice(0, core.info_bits), ALL_FAILURES)}
    return Structure(core, points, (first, *stages), layers)


def _read_level(field: Field) -> _Level:
    """Reads a level: one code, a list of codes, or either of them with a width or a layer."""
    if isinstance(field.value, str | CodeObject | type):
        return _Level([field])
    if not isinstance(field.value, Mapping):
        return _Level(field.items("code", MAX_CODES))
    entries = field.mapping([], ["codes", "width", "layer", *KINDS])
    width = entries.pop("width").integer(1, MAX_LABEL_BITS) if "width" in entries else 1
    layer = entries.pop("layer").text() if "layer" in entries else DEFAULT_LAYER
    if len(entries) != 1:
        raise field.error(f"give one code ({', '.join(KINDS)}), or a list of them under codes")
    [(key, entry)] = entries.items()
    if key == "codes":
        return _Level(listed_codes(entry), width, layer)
    return _Level([Field({key: entry.value}, field.where)], width, layer)


def _by_label_bit(chain: Chain, width: int, symbols: int) -> Chain:
    room = width * symbols
    if width == 1:
        return chain
    # Code bit j goes to symbol j // width. The core wants one label bit of all symbols at a time.
    by_label_bit = np.arange(room).reshape(symbols, width).T.ravel()
    return chain.around(Chain(room, (Picks(room, by_label_bit),)))
