"""The modes of a scheme file for block-coded modulation."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mlcm import _core, checks
from mlcm.checks.fields import Field
from mlcm.codes.trellis_code import Section
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.modes import DATA, HELD, RELEASED, SUMMED, Branches, Mode, Modes, Role, Step
from mlcm.schemes.points import read_points
from mlcm.schemes.scheme import DEFAULT_LAYER, Layer, Stage, Structure

MAX_MODES = 32
MAX_SYMBOLS = 4096
MAX_BRANCHES = 2**14  # of one mode at one step
MAIN_POINTS = "constellation"
CODES = ["uncoded", "parity", "repetition"]

PointSets = dict[str, tuple[int, ...]]


def build_multimode(constellation: Constellation, fields: dict[str, Field]) -> Structure:
    symbols = fields["symbols"].integer(1, MAX_SYMBOLS)
    points, sets = _point_sets(fields)
    listed = fields["modes"].items("mode", MAX_MODES)
    each = tuple(_mode(field, sets, symbols) for field in listed)
    modes = Modes(each, points, _probabilities(listed, fields["modes"]))
    if shared := modes.sharing_a_codeword():
        raise fields["modes"].error(
            "modes {} and {} share a codeword, so no receiver can tell them apart. Give them "
            "different index words or points.".format(*shared)
        )

    stages = tuple(
        Stage(
            f"mode {index}",
            range(0),
            (*filter(None, [mode.name]), *mode.descriptions),
            len(mode.data),
            sum(len(step.roles) for step in mode.steps),
        )
        for index, mode in enumerate(each)
    )
    core = _joined(modes, symbols)
    return Structure(
        core,
        constellation,
        stages,
        {DEFAULT_LAYER: Layer(slice(0, core.info_bits), 0)},
        modes=modes,
    )


def _point_sets(fields: dict[str, Field]) -> tuple[NDArray[np.complex64], PointSets]:
    """Returns all different points, in the scale that gives the constellation unit energy."""
    given = fields["point_sets"].entries() if "point_sets" in fields else {}
    raw = {
        name: read_points(field)
        for name, field in (given | {MAIN_POINTS: fields[MAIN_POINTS]}).items()
    }
    scale = np.mean(np.abs(raw[MAIN_POINTS]) ** 2) ** -0.5
    places: dict[complex, int] = {}
    sets = {}
    for name, values in raw.items():
        sets[name] = tuple(
            places.setdefault(complex(np.round(point * scale, 7)), len(places)) for point in values
        )
        if (
            len(set(sets[name])) < len(values)
            or np.abs(values).max() * scale > 1000
            or len(places) > 4096
        ):
            raise (given | fields)[name].error(
                "points must all differ, and be within 1000 times the constellation's size. There "
                "may be 4096 in all."
            )
    return np.array(list(places), np.complex64), sets


def _mode(field: Field, sets: PointSets, symbols: int) -> Mode:
    fields = field.mapping(["levels"], ["name", "points", "probability"])
    parts = _parts(fields.get("points", Field(MAIN_POINTS, field.where)))
    names = [checks.choice(part.where, part.value, sets) for part in parts]
    points = [
        sets[name]
        for name, span in zip(names, _spans(field, len(names), range(symbols)), strict=True)
        for _ in span
    ]
    widths = [len(each).bit_length() - 1 for each in points]

    roles: list[list[Role]] = [[] for _ in points]
    groups: list[int] = []
    descriptions = [f"points: {', '.join(names)}"]
    for group, level in enumerate(fields["levels"].items("level", 8)):
        codes, width = _codes_and_width(level)
        descriptions.append(
            f"level {' and '.join(str(len(groups) + i) for i in range(width))}: "
            + ", then ".join(map(_description, codes))
        )
        for _ in range(width):
            for code, span in zip(codes, _spans(level, len(codes), range(symbols)), strict=True):
                present = [symbol for symbol in span if widths[symbol] > len(groups)]
                for symbol, role in zip(present, _roles(code, len(present)), strict=True):
                    roles[symbol].append(role)
            groups.append(group)
    if len(groups) != max(widths):
        raise fields["levels"].error(
            f"they fill {len(groups)} label bits, but the points have {max(widths)}. Add or "
            f"remove a level, or change a width."
        )

    steps = tuple(Step(each, tuple(symbol)) for each, symbol in zip(points, roles, strict=True))
    mode = Mode(
        fields["name"].text() if "name" in fields else "", steps, tuple(groups), tuple(descriptions)
    )
    if not mode.data:
        raise field.error("it carries no bits. Give it data, or more symbols.")
    if max(step.points.size for step in mode.branches) > MAX_BRANCHES:
        raise field.error(
            f"its trellis has more than {MAX_BRANCHES} branches a step. Code fewer levels."
        )
    return mode


def _parts(field: Field) -> list[Field]:
    return field.items("part") if isinstance(field.value, list | tuple) else [field]


def _spans(field: Field, count: int, symbols: range) -> list[range]:
    length, spare = divmod(len(symbols), count)
    if spare:
        raise field.error(
            f"{len(symbols)} symbols do not split into {count} equal parts. Make symbols a "
            f"multiple of that."
        )
    return [symbols[part * length : (part + 1) * length] for part in range(count)]


def _codes_and_width(level: Field) -> tuple[list[Field], int]:
    if not isinstance(level.value, Mapping) or level.peek("index"):
        return _parts(level), 1
    fields = level.mapping(["code"], ["width", "index"])
    return _parts(fields["code"]), fields["width"].integer(1, 8) if "width" in fields else 1


def _description(code: Field) -> str:
    return (
        f"index {_index_word(code)}" if isinstance(code.value, Mapping) else str(code.value).lower()
    )


def _index_word(code: Field) -> str:
    field = code.mapping(["index"])["index"]
    word = field.text().replace(" ", "")
    if not re.fullmatch("[01]+", word):
        raise field.error(f'an index word is bits, such as "011", not {checks.shown(word)}')
    return word


def _roles(code: Field, count: int) -> list[Role]:
    if isinstance(code.value, Mapping):
        word = _index_word(code)
        return [
            int(bit)
            for bit, span in zip(word, _spans(code, len(word), range(count)), strict=True)
            for _ in span
        ]
    kind = checks.choice(code.where, code.value, CODES)
    if kind == "uncoded" or count == 0 or (kind, count) == ("repetition", 1):
        return [DATA] * count
    before_last = [SUMMED] * (count - 1) if kind == "parity" else [SUMMED, *[HELD] * (count - 2)]
    return [*before_last, RELEASED]


def _probabilities(modes: list[Field], blamed: Field) -> tuple[float, ...]:
    given = [mode.peek("probability") for mode in modes]
    if any(given) and not all(given):
        raise blamed.error("give a probability for every mode, or for none")
    with blamed.blamed():
        return checks.probabilities(
            "probability", [field.guess() if field else 1 for field in given], len(modes)
        )


def _joined(modes: Modes, symbols: int) -> _core.TrellisCodedScheme:
    """Builds one trellis, with the modes' states side by side."""
    numbers: dict[tuple[int, int], int] = {}
    for index, mode in enumerate(modes.each):
        for state in sorted({state for step in mode.branches for state in step.states}):
            numbers[index, state] = len(numbers)

    def section(steps: tuple[Branches, ...]) -> Section:
        result: Section = [[] for _ in numbers]
        for index, step in enumerate(steps):
            for state, following, points in zip(
                step.states, step.following.tolist(), step.points.tolist(), strict=True
            ):
                result[numbers[index, state]] = [
                    (numbers[index, to], point) for to, point in zip(following, points, strict=True)
                ]
        return result

    by_step = list(zip(*(mode.branches for mode in modes.each), strict=True))
    different = {tuple(map(id, steps)): steps for steps in by_step}
    places = {key: place for place, key in enumerate(different)}
    return _core.TrellisCodedScheme(
        modes.points,
        [section(steps) for steps in different.values()],
        np.array([places[tuple(map(id, steps))] for steps in by_step]),
        [
            (numbers[index, 0], numbers[index, 0], np.array(mode.positions))
            for index, mode in enumerate(modes.each)
        ],
        None,
        np.arange(symbols),
    )
