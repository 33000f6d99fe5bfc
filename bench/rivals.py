"""The work at which the fastest open decoders were measured. See docs/speed.md.

Debian packages none of them, so each goal is a multiple of gr-fec's `cc_decoder` in the same run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import mlcm
from sides import Side, random_bits


@dataclass(frozen=True)
class Work:
    name: str
    goal: float  # with AVX-512; with narrower vectors it is two thirds of that
    make: Callable[[], Side]
    error_limit: float = 0


def bch(errors: int) -> Side:
    code = mlcm.BCH(32400, 12, 16)
    data = random_bits(8, code.info_bits)
    words = code.encode(data) ^ (np.random.default_rng(1).random((8, 32400)).argsort() < errors)
    return Side(lambda: code.decode(words)[0], data)


def sweep(code: Any, length: int, ebn0_db: float, frames: int, **options: Any) -> Side:
    """Runs one point of a sweep on BPSK, with one worker and everything that a call costs."""
    scheme = mlcm.load({"constellation": "bpsk", "symbols": length, "levels": [code]})
    sent = np.zeros(frames * scheme.info_bits, bool)

    def point() -> dict[str, Any]:
        limits = {"max_frames": frames, "frame_errors": frames}
        return mlcm.ber(scheme, ebn0_db, workers=1, **limits, **options)[0]

    return Side(lambda: np.arange(len(sent)) < point()["bit_errors"], sent, timed=point)


LTE_1024 = {"k": 1024, "qpp": [31, 64]}

WORKS = [
    Work("BCH (32400, 32208), clean", 100, lambda: bch(0)),
    Work("BCH (32400, 32208), 12 errors", 25, lambda: bch(12)),
    Work(
        "sweep: turbo 1024, max-log, 1.2 dB",
        1.2,
        lambda: sweep({"turbo": LTE_1024}, 3084, 1.2, 8192, max_log=True, turbo_iterations=6),
        1e-4,
    ),
    Work(
        "sweep: DVB-S2 (16200, 7200), 1.1 dB",
        0.8,
        lambda: sweep({"ldpc": {"family": "dvbs2", "k": 7200}}, 16200, 1.1, 1024),
        1e-4,
    ),
    Work(
        "sweep: RS(255, 223), 6 dB",
        1.5,
        lambda: sweep({"rs": {"n": 255, "k": 223}}, 2040, 6, 8192),
        1e-4,
    ),
    Work(
        "sweep: 802.11n (1944, 972), 2.2 dB",
        1,
        lambda: sweep({"ldpc": {"family": "wifi", "k": 972}}, 1944, 2.2, 8192),
        1e-5,
    ),
]
