"""Frequency responses that have names, as power gains from one edge of the band to the other."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Shape = Callable[[NDArray[Any], float], NDArray[Any]]

# Of the subcarrier's place in the band, from 0 up to 1, and a number that may follow the name.
_SHAPES: dict[str, tuple[Shape, float]] = {
    "flat": (lambda place, _: np.ones_like(place), 0),
    "notch": (lambda place, echo: 1 + echo**2 + 2 * echo * np.cos(2 * np.pi * place), 0.9),
    "ramp": (lambda place, exponent: (1 - place) ** exponent, 4),
    "slope": (lambda place, db: 10 ** (-db / 10 * np.linspace(0, 1, len(place))), 30),
    "dead": (lambda place, of_512: np.where(place < 1 - of_512 / 512, 1, 1e-4), 288),
}
NAMES = list(_SHAPES)


def is_response(name: str) -> bool:
    return _parsed(name) is not None


def power_gains(name: str, subcarriers: int) -> NDArray[np.float64]:
    parsed = _parsed(name)
    assert parsed is not None
    shape, usual = _SHAPES[parsed[1]]
    return np.maximum(shape(np.arange(subcarriers) / subcarriers, float(parsed[2] or usual)), 0)


def _parsed(name: str) -> re.Match[str] | None:
    return re.fullmatch(rf"({'|'.join(_SHAPES)})([0-9]{{1,3}}(?:\.[0-9]+)?)?", name)
