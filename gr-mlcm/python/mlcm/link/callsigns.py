"""Checks a call sign, and keys it in Morse."""

import re

import numpy as np

from mlcm import checks
from mlcm.modem.resampling import Samples

# Amateur licences ask for the call sign every ten minutes.
CALLSIGN_SECONDS = 540

PATTERN = re.compile(r"[A-Za-z0-9/-]{0,20}")

# At 20 words a minute, the most that some rules allow a machine, a dot lasts this long.
DOT_SECONDS, EDGE_SECONDS = 0.06, 0.005

_CODES = """
    A.- B-... C-.-. D-.. E. F..-. G--. H.... I.. J.--- K-.- L.-.. M-- N-. O--- P.--. Q--.- R.-. S...
    T- U..- V...- W.-- X-..- Y-.-- Z--.. 0----- 1.---- 2..--- 3...-- 4....- 5..... 6-.... 7--...
    8---.. 9----. /-..-. --....-
"""
_MORSE = {code[0]: code[1:] for code in _CODES.split()}


def checked_callsign(callsign: object) -> str:
    if not (isinstance(callsign, str) and PATTERN.fullmatch(callsign)):
        raise ValueError(
            f"a call sign is up to 20 letters, digits, / or -, not {checks.shown(callsign)}"
        )
    return callsign.upper()


def morse_seconds(callsign: str) -> float:
    return len(_dots(callsign)) * DOT_SECONDS


def in_morse(callsign: str, sample_rate: float) -> Samples:
    """Returns a carrier of size 1 at the centre, keyed with soft edges."""
    dots = np.array([int(dot) for dot in _dots(callsign)] + [0])
    times = np.arange(round(morse_seconds(callsign) * sample_rate)) / sample_rate
    index = (times / DOT_SECONDS).astype(int)
    risen = np.sin(np.pi / 2 * np.minimum((times - index * DOT_SECONDS) / EDGE_SECONDS, 1)) ** 2
    return (dots[index] * risen + dots[index - 1] * (1 - risen)).astype(np.complex64)


def _dots(callsign: str) -> str:
    """Returns whether the key is down in the time of each dot."""
    letters = (
        _MORSE[letter].replace(".", "10").replace("-", "1110") for letter in callsign.upper()
    )
    return "000" + "00".join(letters)
