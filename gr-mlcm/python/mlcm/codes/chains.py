"""The codes of a scheme file. Each takes its size from the room that it is given."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core, checks
from mlcm.checks.fields import Field
from mlcm.codes.bch import BCH
from mlcm.codes.convolutional import Convolutional
from mlcm.codes.crc import Crc
from mlcm.codes.interleaver import MAX_SIZE, Interleaver
from mlcm.codes.ldpc.code import FAMILIES, LDPC
from mlcm.codes.ldpc.standards import info_bits_at
from mlcm.codes.own_code import Code, Words
from mlcm.codes.polar.code import Polar
from mlcm.codes.reed_solomon import ReedSolomon
from mlcm.codes.sequences import shift_register
from mlcm.codes.turbo import Turbo
from mlcm.codes.word_code import WordCode

MAX_CODES = 8
MAX_DROPS = 2**16

CodeObject = WordCode | Convolutional | Code


@dataclass(frozen=True)
class Picks:
    """Moves, drops or repeats bits: output i is input positions[i]. Neighbours in a chain merge."""

    info_bits: int
    positions: NDArray[Any]


@dataclass(frozen=True)
class Chain:
    """Holds concatenated codes and their descriptions, from the outermost code in."""

    info_bits: int
    parts: tuple[_core.Code | Picks, ...] = ()
    descriptions: tuple[str, ...] = ()

    @classmethod
    def of(cls, code: WordCode, description: object) -> "Chain":
        """Keeps a code's rate matching apart, so that an interleaver can merge with it."""
        matching = () if code.sent is None else (Picks(code.mother.code_bits, code.sent),)
        return cls(code.info_bits, (code.mother, *matching), (str(description),))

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
        if isinstance(code.value, CodeObject):
            chain = _whole_words(code.value, code, chain.info_bits).around(chain)
            continue
        if isinstance(code.value, type):
            raise code.error(f"{code.value.__name__} is a class. Make a code of it by calling it.")
        if isinstance(code.value, str):
            code = Field({code.value: {}}, code.where)
        kind, settings = code.one_of(KINDS)
        chain = KINDS[kind](settings, chain.info_bits).around(chain)
    return chain


def _whole_words(code: CodeObject, place: Field, room: int) -> Chain:
    """Fills the room with as many words of a code as fit."""
    if not hasattr(code, "info_bits") or not hasattr(code, "code_bits"):
        raise place.error(
            f"{type(code).__name__}.__init__ must call super().__init__(info_bits, code_bits)"
        )
    with place.blamed():
        word: WordCode | Code = (
            code.sized(code.info_bits or code.info_bits_for(room))
            if isinstance(code, Convolutional)
            else code
        )
        count, spare = divmod(room, word.code_bits)
        if spare:
            raise ValueError(
                f"{code} fills {word.code_bits} bits a word, but there is room for {room}. "
                "Change symbols or the code, so that whole words fit."
            )
        words = (
            WordCode(Words(word, count).core())
            if isinstance(word, Code)
            else word.side_by_side(count)
        )
    return Chain.of(words, f"{count} x {code}" if count > 1 else code)


def _word_bits(fields: dict[str, Field], room: int) -> int:
    """Takes `words` out of the fields, and returns the length of each."""
    if "words" not in fields:
        return room
    field = fields.pop("words")
    if room % (words := field.integer(1, room)):
        raise field.error(f"{room} bits do not hold {words} equal words. Change symbols or words.")
    return room // words


def _size_or_rate(settings: Field, fields: dict[str, Field]) -> float | None:
    """Takes `rate` out of the fields and returns it, or None if they have `k` instead."""
    if ("k" in fields) == ("rate" in fields):
        raise settings.error("give either k, the information bits, or the rate")
    return fields.pop("rate").ratio(0, 1) if "rate" in fields else None


def _uncoded(settings: Field, room: int) -> Chain:
    settings.mapping([])
    return Chain(room, (), ("uncoded",))


def _reed_solomon(settings: Field, room: int) -> Chain:
    optional = ["bits", "first_root", "polynomial", "root_spacing", "basis"]
    fields = settings.mapping(["n", "k"], optional)
    with settings.blamed():
        code = ReedSolomon(**{name: field.guess() for name, field in fields.items()})
    return _whole_words(code, settings, room)


def _convolutional(settings: Field, room: int) -> Chain:
    fields = settings.mapping(["polys"], ["feedback", "puncture", "ending"])
    with settings.blamed():
        code = Convolutional(**{name: field.value for name, field in fields.items()})
    return _whole_words(code, settings, room)


def _parity(settings: Field, room: int) -> Chain:
    settings.mapping([])
    # The tail bit of a 2-state accumulator is the sum of all before it.
    code = _convolutional(Field({"polys": "3", "feedback": "3"}, settings.where), room)
    return Chain(code.info_bits, code.parts, ("single parity check",))


def _turbo(settings: Field, room: int) -> Chain:
    fields = settings.mapping(
        [], ["k", "rate", "feedback", "forward", "seed", "spread", "qpp", "permutation", "unsent"]
    )
    rate = _size_or_rate(settings, fields) or 0
    values = {
        name: field.value if name in ("feedback", "forward") else field.guess()
        for name, field in fields.items()
    }
    with settings.blamed():
        code = Turbo(
            checks.integer("k", values.pop("k", round(rate * room)), 1, room), room, **values
        )
    return Chain.of(code, code)


def _ldpc(settings: Field, room: int) -> Chain:
    if settings.peek("alist"):
        given = settings.mapping(["alist"])["alist"].value
        with settings.blamed():
            code = given if isinstance(given, LDPC) else LDPC.from_alist(given)
    elif settings.peek("base") or settings.peek("lifting"):
        fields = settings.mapping(["base", "lifting"])
        with settings.blamed():
            code = LDPC.from_base_matrix(fields["base"].value, fields["lifting"].guess())
    else:
        code = _standard_ldpc(settings, room)
    return _whole_words(code, settings, room)


def _standard_ldpc(settings: Field, room: int) -> LDPC:
    fields = settings.mapping(
        [], ["family", "k", "rate", "graph", "words", "alist", "base", "lifting"]
    )
    rate, room = _size_or_rate(settings, fields), _word_bits(fields, room)
    values = {name: field.guess() for name, field in fields.items()}
    with settings.blamed():
        family = checks.choice("family", values.get("family", "5g"), FAMILIES)
        if rate is not None:
            values["k"] = round(rate * room) if family == "5g" else info_bits_at(family, room, rate)
        k = checks.integer(f"k, in {room} bits,", values["k"], 1, room - 1)
        return LDPC(k, room, family=family, graph=values.get("graph"))


def _polar(settings: Field, room: int) -> Chain:
    fields = settings.mapping([], ["k", "rate", "crc", "frozen", "words"])
    rate, length = _size_or_rate(settings, fields) or 0, _word_bits(fields, room)
    values = {name: field.guess() for name, field in fields.items()}
    with settings.blamed():
        code = Polar(values.pop("k", round(rate * length)), length, **values)
    return _whole_words(code, settings, room)


def _bch(settings: Field, room: int) -> Chain:
    values = {name: field.guess() for name, field in settings.mapping(["t"], ["bits"]).items()}
    with settings.blamed():
        code = BCH(room, **values)
    return Chain.of(code, code)


def _repeat(settings: Field, room: int) -> Chain:
    times = settings.mapping(["times"])["times"].integer(1, room)
    if room % times:
        raise settings.error(
            f"{room} bits do not hold {times} equal words. Change symbols or times."
        )
    return Chain(
        room // times,
        (Picks(room // times, np.arange(room) % (room // times)),),
        (f"{times} times",),
    )


def _scramble(settings: Field, room: int) -> Chain:
    fields = settings.mapping([], ["taps", "start", "restart"])
    taps = (
        sorted({tap.integer(1, 32) for tap in fields["taps"].items("tap", 32)})
        if "taps" in fields
        else [14, 15]
    )
    ones = 2 ** taps[-1] - 1
    start = (
        fields["start"].integer(1, ones)
        if "start" in fields
        else ones
        if "taps" in fields
        else 0x4A80
    )
    restart = fields["restart"].integer(0, room) if "restart" in fields else 0
    sequence = shift_register(room, taps, start)
    added = np.concatenate([sequence[:restart], sequence[: room - restart]])
    return Chain(room, (_core.scrambler(added),), ("scrambler",))


def _crc(settings: Field, room: int) -> Chain:
    crc = Crc.read(settings)
    if crc.bits >= room:
        raise settings.error(
            f"its {crc.bits} bits leave no data in the {room} that there is room for"
        )
    return Chain(room - crc.bits, (crc.core(room - crc.bits),), (str(crc),))


def _interleave(settings: Field, room: int) -> Chain:
    if settings.peek("permutation"):
        given = settings.mapping(["permutation"])["permutation"]
        with given.blamed():
            order = Interleaver(given.guess()).permutation
        if len(order) != room:
            raise given.error(f"it has {len(order)} positions, but there is room for {room}")
        return Chain(room, (Picks(room, order),), ("given interleaver",))
    if settings.peek("columns"):
        block = settings.mapping(["columns"], ["bits"])
        bits = block["bits"].integer(1, 64) if "bits" in block else 1
        return _block_interleave(block["columns"], bits, room)
    fields = {name: field.guess() for name, field in settings.mapping(["seed"], ["spread"]).items()}
    with settings.blamed():
        order = Interleaver.random(room, **fields).permutation
    description = ", ".join(["interleaver", *(f"{name} {fields[name]}" for name in sorted(fields))])
    return Chain(room, (Picks(room, order),), (description,))


def _block_interleave(columns: Field, bits: int, room: int) -> Chain:
    """Writes column by column and reads row by row, with the columns in the order given.

    Each run of `bits` stays together, as those of a Reed-Solomon symbol should.
    """
    if isinstance(columns.value, list | tuple):
        order = [column.integer(0, len(columns.value) - 1) for column in columns.items("column")]
    else:
        order = list(range(columns.integer(1, room)))
    if len(set(order)) < len(order):
        raise columns.error("a column is given twice. List each once.")
    symbols = f" of {bits}-bit symbols" if bits > 1 else ""
    if room % (len(order) * bits):
        raise columns.error(f"{room} bits do not fill {len(order)} equal columns{symbols}")
    positions = np.arange(room).reshape(len(order), -1, bits)[order].swapaxes(0, 1).ravel()
    shuffled = f", read as {' '.join(map(str, order))}" if order != sorted(order) else ""
    described = (
        (f"block interleaver, {len(order)} columns{symbols}{shuffled}",) if len(order) > 1 else ()
    )
    return Chain(room, (Picks(room, positions),), described)


def _drop(settings: Field, room: int) -> Chain:
    listed = (
        settings.items("position", MAX_DROPS)
        if isinstance(settings.value, list | tuple)
        else [settings]
    )
    runs = [_positions(field) for field in listed]
    if (size := room + sum(map(len, runs))) > MAX_SIZE:
        raise settings.error(f"the code before it may have up to {MAX_SIZE} bits, not {size}")
    is_kept = np.ones(size, bool)
    for field, run in zip(listed, runs, strict=True):
        if run[0] < -size or run[-1] >= size:
            raise field.error(f"the code before it has the positions {-size} to {size - 1}")
        is_kept[np.arange(run.start, run.stop, run.step)] = False
    if is_kept.sum() != room:
        raise settings.error("a position is given twice. Remove one.")
    named = [
        str(run[0])
        if len(run) == 1
        else f"{run[0]} to {run[-1]}" + f" by {run.step}" * (run.step > 1)
        for run in runs
    ]
    described = f"bits {', '.join(named)}" if len(named) <= 16 else f"{size - room} bits"
    return Chain(size, (Picks(size, np.flatnonzero(is_kept)),), (f"without {described}",))


def _positions(field: Field) -> range:
    """Reads one position, "first..last", or a Python range."""
    run = field.value
    if ends := re.fullmatch(r" *(-?[0-9]{1,9}) *\.\. *(-?[0-9]{1,9}) *", str(run)):
        run = range(int(ends[1]), int(ends[2]) + 1)
    elif not isinstance(run, range):
        if not isinstance(field.guess(), int | np.integer):
            raise field.error(
                f"expected a position or a range such as 0..511, not {checks.shown(run)}"
            )
        return range(position := field.integer(-MAX_SIZE, MAX_SIZE), position + 1)
    if not run or run.step < 0 or run.start < 0 <= run[-1] or run[-1] - run.start > MAX_SIZE:
        raise field.error(
            "a range must rise, and count both ends from the start or both from the end"
        )
    return run


KINDS: dict[str, Callable[[Field, int], Chain]] = {
    "uncoded": _uncoded,
    "rs": _reed_solomon,
    "conv": _convolutional,
    "turbo": _turbo,
    "ldpc": _ldpc,
    "polar": _polar,
    "bch": _bch,
    "parity": _parity,
    "repeat": _repeat,
    "crc": _crc,
    "scramble": _scramble,
    "interleave": _interleave,
    "drop": _drop,
}
