"""The modcods of DVB-S2 and its physical-layer scrambling: ETSI EN 302 307-1, clause 5.5."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.codes.sequences import shift_register
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme

# These are in the order of their numbers, from 1 on, with the Es/N0 in dB that the standard gives
# for normal frames.
# fmt: off
THRESHOLDS = {
    "qpsk-1/4": -2.35, "qpsk-1/3": -1.24, "qpsk-2/5": -0.30, "qpsk-1/2": 1.00, "qpsk-3/5": 2.23,
    "qpsk-2/3": 3.10, "qpsk-3/4": 4.03, "qpsk-4/5": 4.68, "qpsk-5/6": 5.18, "qpsk-8/9": 6.20,
    "qpsk-9/10": 6.42,
    "8psk-3/5": 5.50, "8psk-2/3": 6.62, "8psk-3/4": 7.91, "8psk-5/6": 9.35, "8psk-8/9": 10.69,
    "8psk-9/10": 10.98,
    "16apsk-2/3": 8.97, "16apsk-3/4": 10.21, "16apsk-4/5": 11.03, "16apsk-5/6": 11.61,
    "16apsk-8/9": 12.89, "16apsk-9/10": 13.13,
    "32apsk-3/4": 12.73, "32apsk-4/5": 13.64, "32apsk-5/6": 14.28, "32apsk-8/9": 15.69,
    "32apsk-9/10": 16.05,
}
# fmt: on

# These are in the order of their codes in a baseband header.
ROLL_OFFS = 0.35, 0.25, 0.2

DUMMY_PLS, DUMMY_SYMBOLS = 0, 36 * 90
GOLD_CODES, LONGEST_FRAME = 2**18 - 1, 33282
SCRAMBLED_SYMBOLS = LONGEST_FRAME - 90


class FrameKind(NamedTuple):
    """Holds what the header of a frame with data signals."""

    modcod: str
    short: bool = False
    pilots: bool = False

    @property
    def pls(self) -> int:
        return 4 * (1 + list(THRESHOLDS).index(self.modcod)) + 2 * self.short + self.pilots

    @property
    def scheme(self) -> Scheme:
        return _scheme(self.modcod, self.short)

    def __str__(self) -> str:
        return self.modcod + " short" * self.short + " pilots" * self.pilots


KINDS = {
    kind.pls: kind
    for modcod in THRESHOLDS
    for short in (False, True)
    for kind in (FrameKind(modcod, short, False), FrameKind(modcod, short, True))
    if not (short and modcod.endswith("9/10"))
}


@functools.cache
def _scheme(modcod: str, short: bool) -> Scheme:
    return load("dvbs2", modcod=modcod, length=16200 if short else 64800)


def checked_modcod(text: object, allowed: Iterable[str]) -> str:
    """Takes a modcod also as the standard and channel lists write it: "QPSK 1/2" or "8PSK2/3"."""
    if isinstance(text, str):
        text = re.sub(r"psk[\s_-]*", "psk-", text.strip().lower())
    return checks.choice("modcod", text, allowed)


def checked_kind(modcod: object, short: object, pilots: object) -> FrameKind:
    kind = FrameKind(
        checked_modcod(modcod, THRESHOLDS),
        checks.flag("short", short),
        checks.flag("pilots", pilots),
    )
    if kind.pls not in KINDS:
        raise ValueError(f"short frames have no {kind.modcod}. Use rate 8/9, or normal frames.")
    return kind


def checked_roll_off(roll_off: float) -> float:
    if roll_off not in ROLL_OFFS:
        raise ValueError(f"the roll-off must be 0.35, 0.25 or 0.2, not {checks.shown(roll_off)}")
    return float(roll_off)


def _m_sequence(first: list[int], taps: tuple[int, ...]) -> NDArray[np.uint8]:
    """Returns one period of the sequence that begins with these 18 bits."""
    start = sum(bit << age for age, bit in enumerate(reversed(first)))
    return np.concatenate([np.array(first, np.uint8), shift_register(GOLD_CODES - 18, taps, start)])


def _x() -> NDArray[np.uint8]:
    return _m_sequence([1] + [0] * 17, (11, 18))


def checked_gold(gold: int) -> int:
    return checks.integer("the Gold code", gold, 0, GOLD_CODES - 1)


@functools.lru_cache(4)
def scrambler(gold: int) -> NDArray[np.complex64]:
    """Returns the factor for each symbol after a header."""
    z = np.roll(_x(), -gold) ^ _m_sequence([1] * 18, (8, 11, 13, 18))
    quarter_turns = z[:SCRAMBLED_SYMBOLS] + 2 * z[2**17 :][:SCRAMBLED_SYMBOLS]
    return np.array([1, 1j, -1, -1j], np.complex64)[quarter_turns]


def gold_of_root(root: int) -> int:
    """Returns the Gold code whose first register starts in the state `root`."""
    checks.integer("the root code", root, 1, GOLD_CODES)
    x = _x().astype(np.int32)
    return int(np.argmax(sum(np.roll(x, -bit) << bit for bit in range(18)) == root))
