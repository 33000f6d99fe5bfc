"""What the heading of a column says that it holds. A word that is not known is never guessed."""

import re
from typing import Literal

Meaning = Literal[
    "index", "amplitude", "power", "db", "loss", "real", "imaginary", "degrees", "radians", "phase",
    "unknown",
]  # fmt: skip

# Each of these words settles the meaning, whatever stands beside it.
_DECIBELS = re.compile(r"db(m|w|c|r|i|fs|.?v|u)?|decibels?")
_ANGLES: dict[Meaning, set[str]] = {
    "degrees": {"deg", "degree", "degrees", "°"},
    "radians": {"rad", "radian", "radians"},
    "phase": {"phase", "angle", "arg"},
}

# These count only if all the heading's words are known. The first meaning that has one wins.
_WORDS: dict[Meaning, str] = {
    "power": "power squared ^2 ² w mw watt watts",
    "real": "re real i inphase x",
    "imaginary": "im imag imaginary q quadrature y",
    "amplitude": "gain gains magnitude mag amplitude amp ampl response abs h point points radius",
    "index": "carrier subcarrier index idx frequency freq f hz khz mhz ghz symbol bin tone k n no "
    "nr number label bits",
}
_FILLERS = "of the in per channel measured mean linear lin complex part value relative normalised "
_FILLERS += "normalized voltage v mv a u sub ratio"
_KNOWN = {*_FILLERS.split(), *" ".join(_WORDS.values()).split()}


def meaning_of(heading: str) -> Meaning:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])(?<!d)(?<!kH)", " ", heading).lower()
    spaced = re.sub(r"\bk hz", "khz", re.sub(r"\bin[- ]phase", "inphase", spaced))
    spaced = re.sub(r"\bm ([wv])\b", r"m\1", spaced).replace("**", "^")
    spaced = re.sub(r"\b[\d.]+ ?db", "level", spaced)  # as in "at 10 dB", which is no unit
    words = set(re.findall(r"\^\d+|[°²%]|(?:[^\W_²]|\ufffd)+", spaced))
    if any(map(_DECIBELS.fullmatch, words)):
        if words & {"noise", "interference"}:
            return "unknown"
        return "loss" if words & {"loss", "attenuation", "atten", "att"} else "db"
    for meaning, names in _ANGLES.items():
        if words & names:
            return meaning
    if words & {"hz", "khz", "mhz", "ghz"} and not words & set(_WORDS["power"].split()):
        return "index" if not words & set(_WORDS["amplitude"].split()) else "unknown"
    if words <= _KNOWN:
        for meaning, known in _WORDS.items():
            if words & set(known.split()):
                return meaning
    return "unknown"
