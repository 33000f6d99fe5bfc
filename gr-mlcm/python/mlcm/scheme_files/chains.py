"""The codes of a scheme file. Each takes its size from the room that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.codes import Convolutional, ReedSolomon
from mlcm.interleaver import Interleaver
from mlcm.scheme_files.fields import Field

MAX_CODES = 8


@dataclass(frozen=True)
class Picks:
    """Output bit i is input bit positions[i]. Neighbours in a chain merge into one."""

    info_bits: int
    positions: NDArray[Any]


@dataclass(frozen=True)
class Chain:
    """From the outermost code in."""

    info_bits: int
    parts: tuple[_core.Code | Picks, ...] = ()
    descriptions: tuple[str, ...] = ()

    def around(self, inner: "Chain") -> "Chain":
        parts = self.parts + inner.parts
        return Chain(self.info_bits, parts, self.descriptions + inner.descriptions)

    def core(self) -> _core.Code:
        merged: list[_core.Code | Picks] = []
        for part in self.parts:
            if isinstance(part, Picks) and merged and isinstance(before := merged[-1], Picks):
                merged[-1] = Picks(before.info_bits, before.positions[part.positions])
            else:
                merged.append(part)
        codes = [
            _core.selection(part.info_bits, part.positions) if isinstance(part, Picks) else part
            for part in merged
        ]
        return _core.chain(codes) if codes else _core.uncoded(self.info_bits)


def build_chain(codes: list[Field], room: int) -> Chain:
    chain = Chain(room)
    for code in reversed(codes):
        if isinstance(code.value, str):
            code = Field({code.value: {}}, code.where)
        kind, settings = code.one_of(KINDS)
        chain = KINDS[kind](settings, chain.info_bits).around(chain)
    return chain


def _uncoded(settings: Field, room: int) -> Chain:
    settings.mapping([])
    return Chain(room, (), ("uncoded",))


def _reed_solomon(settings: Field, room: int) -> Chain:
    fields = settings.mapping(["n", "k"], ["bits", "first_root"])
    with settings.blamed():
        codec = ReedSolomon(**{name: field.guess() for name, field in fields.items()})
    word_bits = codec._n * codec._bits
    words, spare = divmod(room, word_bits)
    if spare:
        raise settings.error(
            f"{codec} fills {word_bits} bits a word, but there is room for {room}. "
            f"Change symbols or n so that whole words fit."
        )
    code = _core.reed_solomon_code(codec._core, words)
    return Chain(code.info_bits, (code,), (f"{words} x {codec}" if words > 1 else str(codec),))


def _convolutional(settings: Field, room: int) -> Chain:
    fields = settings.mapping(["polys"], ["feedback", "puncture", "ending"])
    with settings.blamed():
        code = Convolutional(**{name: field.value for name, field in fields.items()})
        mother, sent = code._mother_and_sent(code._info_bits_for(room))
    parts = (mother,) if room == mother.code_bits else (mother, Picks(mother.code_bits, sent))
    return Chain(mother.info_bits, parts, (str(code),))


def _interleave(settings: Field, room: int) -> Chain:
    fields = {name: field.guess() for name, field in settings.mapping(["seed"], ["spread"]).items()}
    with settings.blamed():
        order = Interleaver.random(room, **fields).permutation
    description = ", ".join(["interleaver", *(f"{name} {fields[name]}" for name in sorted(fields))])
    return Chain(room, (Picks(room, order),), (description,))


def _drop(settings: Field, room: int) -> Chain:
    listed = settings.items("position")
    size = room + len(listed)
    dropped = [position.integer(-size, size - 1) for position in listed]
    kept = np.delete(np.arange(size), dropped)
    if len(kept) != room:
        raise settings.error("a position is given twice. Remove one.")
    return Chain(size, (Picks(size, kept),), (f"without bits {', '.join(map(str, dropped))}",))


KINDS: dict[str, Callable[[Field, int], Chain]] = {
    "uncoded": _uncoded,
    "rs": _reed_solomon,
    "conv": _convolutional,
    "interleave": _interleave,
    "drop": _drop,
}
