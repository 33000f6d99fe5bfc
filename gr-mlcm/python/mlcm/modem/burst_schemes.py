"""Numbers the schemes as a burst's header does. The numbers go on the air, so none may change."""

import functools
import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from mlcm import checks
from mlcm.codes.sequences import shift_register
from mlcm.schemes.loading import OWN_BURST_NUMBERS, load
from mlcm.schemes.scheme import Scheme

# These presets are numbered from 1 on. A burst holds one or more of their frames.
_FRAMED = """
    bcm1 bcm2 bcm3 broadcast-16qam broadcast-qpsk dvbs2 hierarchical-10 hierarchical-15 iboc-robust
    rs256-conv-16 rs256-conv-28 rs256-conv-36 rs256-conv-long rs256-multilevel rs256-one-level
    rs256-two-level rs32-conv rs32-one-level rs32-two-level rs64-multilevel rs64-one-level
    rs64-two-level scmlc-doped scmlc1 scmlc2 scmlc3 scmlc4 shaped-64qam shaped-64qam-long tcm-8psk
    turbo-32qam turbo-32qam-long uncoded-16qam uncoded-8qam uncoded-bpsk uncoded-qpsk
"""

# These have a number for each rate. A burst holds one code word, which is made to its length.
_LDPC = {"ldpc-qpsk": 128, "ldpc-16qam": 144, "ldpc-64qam": 160, "ldpc-256qam": 176}
_POLAR = {"polar-qpsk": 68, "polar-16qam": 88, "polar-64qam": 108}
_LABEL_BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
CODE_RATES = ["1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "5/6", "8/9"]

# QPSK goes on with these, for the weakest signals. They repeat the bits of the rate-1/5 code.
LOW_RATES = ["1/10", "1/24", "1/50"]

# A short burst has cells to spare, and these finer steps let a polar code spend them on parity.
_POLAR_RATES = """
    1/5 2/9 1/4 2/7 1/3 3/8 2/5 3/7 6/13 1/2 8/15 4/7 3/5 7/11 2/3 5/7 3/4 4/5 5/6 8/9
"""

# On QPSK, a polar code of up to these bits needs less SNR than LDPC, also with echoes and fading.
# On more points it gains only in a flat channel, which a link cannot count on.
MOST_POLAR_BITS = 512

PRESETS: dict[int, tuple[str, str | None]] = {
    **{number: (name, None) for number, name in enumerate(_FRAMED.split(), 1)},
    **{
        number: (name, rate)
        for name, first in _LDPC.items()
        for number, rate in enumerate(CODE_RATES + LOW_RATES * (name == "ldpc-qpsk"), first)
    },
    **{
        number: (name, rate)
        for name, first in _POLAR.items()
        for number, rate in enumerate(_POLAR_RATES.split(), first)
    },
}
_NUMBERS = {named: number for number, named in PRESETS.items()}

# Each of these carries more than the one before, and needs the least SNR for what it carries.
MODES = [
    _NUMBERS[f"ldpc-{constellation}", rate]
    for constellation, rates in {
        "qpsk": "1/5 1/4 1/3 2/5 1/2 3/5 2/3 3/4",
        "16qam": "2/5 1/2 3/5 2/3 3/4 5/6",
        "64qam": "3/5 2/3 3/4 5/6",
        "256qam": "2/3 3/4 5/6 8/9",
    }.items()
    for rate in rates.split()
]


def is_fitted(number: int) -> bool:
    return number in PRESETS and PRESETS[number][1] is not None


def bits_a_cell(number: int) -> float:
    """Returns the information in a cell of a fitted preset. For any other scheme it is infinite."""
    return float(_bits_a_cell(number)) if is_fitted(number) else math.inf


@functools.cache
def _bits_a_cell(number: int) -> Fraction:
    name, rate = PRESETS[number]
    return _LABEL_BITS[name.split("-")[1]] * Fraction(rate or 0)


def fitted_size(number: int, cells: int) -> dict[str, int]:
    """Returns the parameters that give a fitted preset this length, at the rate that it has."""
    is_polar = PRESETS[number][0] in _POLAR
    return {"symbols": cells} | ({"bits": int(cells * _bits_a_cell(number))} if is_polar else {})


def most_robust(number: int, cells: int, bits: int, any_code: bool) -> int:
    """Returns a polar preset's lowest rate that holds `bits`. Any other number stays as it is.

    With `any_code`, a polar code also takes the place of an LDPC code that would need more SNR.
    """
    name, rate = PRESETS.get(number, ("", None))
    if any_code and name == "ldpc-qpsk" and rate in CODE_RATES and bits <= MOST_POLAR_BITS:
        name = "polar-qpsk"
    rates = range(_POLAR[name], _NUMBERS[name, rate] + 1) if name in _POLAR else ()
    return next((each for each in rates if cells * _bits_a_cell(each) >= bits), number)


def preset_number(name: object, code_rate: object = None) -> int:
    """Returns the number of a preset. A fitted preset has its own rate of 1/2, or `code_rate`."""
    name = checks.choice("scheme", name, dict.fromkeys(name for name, _ in PRESETS.values()))
    if (name, None) in _NUMBERS:
        if code_rate is not None:
            raise ValueError(f"{name} has no code_rate to choose")
        return _NUMBERS[name, None]
    if isinstance(code_rate, float) and 0 < code_rate < 1:
        code_rate = str(Fraction(code_rate).limit_denominator(50))
    rates = [rate for preset, rate in _NUMBERS if preset == name and rate]
    return _NUMBERS[name, checks.choice("code_rate", code_rate or "1/2", rates)]


def number_of(scheme: Scheme) -> int:
    """Returns a preset's number if the scheme sends what that does, and otherwise a user's."""
    if scheme.structure.burst_number is not None:
        return scheme.structure.burst_number
    bits = shift_register(scheme.info_bits, (5, 9), 0x1FF)
    for number in (number for number, (name, _) in PRESETS.items() if name == scheme.name):
        # Of a polar preset's many rates, only one needs to be built.
        size = fitted_size(number, scheme.symbols) if is_fitted(number) else {}
        if size.get("bits", scheme.info_bits) != scheme.info_bits:
            continue
        preset = _preset(number, scheme.symbols if is_fitted(number) else None)
        alike = preset and (preset.info_bits, preset.symbols) == (scheme.info_bits, scheme.symbols)
        if preset and alike and np.array_equal(preset.encode(bits), scheme.encode(bits)):
            return number
    return OWN_BURST_NUMBERS[0]


# Any header may ask for a long word, which takes megabytes, so few schemes are kept.
@functools.lru_cache(12)
def _preset(number: int, symbols: int | None) -> Scheme | None:
    name, rate = PRESETS[number]
    try:
        size = fitted_size(number, symbols or 800) if rate else {}
        return load(name, rate=rate, **size) if name in _LDPC else load(name, **size)
    except ValueError:
        return None  # the code has no word of this rate and length


class BurstSchemes:
    """Knows all presets by their numbers, and a user's `own` schemes."""

    def __init__(self, own: Iterable[Scheme] = ()) -> None:
        self._own: dict[int, Scheme] = {}
        for scheme in own:
            if (number := number_of(scheme)) in self._own:
                raise ValueError(
                    f"{scheme.name} and {self._own[number].name} both have the burst_number "
                    f"{number}. Give one of them another in its file."
                )
            if number not in PRESETS:
                self._own[number] = scheme

    def scheme(self, number: int, cells: int) -> Scheme | None:
        """Returns the scheme whose frames fill a burst with this header, if there is one."""
        if is_fitted(number):
            return _preset(number, cells)
        scheme = self.framed(number)
        return scheme if scheme and not cells % scheme.symbols else None

    def framed(self, number: int) -> Scheme | None:
        """Returns the scheme of a number whose frames have a fixed length, and otherwise None."""
        if is_fitted(number):
            return None
        return _preset(number, None) if number in PRESETS else self._own.get(number)

    def named(self, number: int) -> tuple[str | None, str | None]:
        """Returns the scheme's name, and its code rate if that is one to choose."""
        if number in self._own:
            return self._own[number].name, None
        return PRESETS.get(number, (None, None))

    def number(self, name: object, code_rate: object = None) -> int:
        """Undoes `named`. A user's scheme comes before a preset of the same name."""
        own = (number for number, scheme in self._own.items() if scheme.name == name)
        return next(own, None) or preset_number(name, code_rate)
