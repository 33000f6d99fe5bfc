"""The work at which the fastest open decoders were measured. See docs/speed.md.

Debian packages none of them, so each goal is a multiple of gr-fec's `cc_decoder` in the same run.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bchlib
import numpy as np

import ldpc
import mlcm
import peers
from sides import Side, decoding, random_bits, singly_from_python, transmission, whole_decoder


@dataclass(frozen=True)
class Work:
    name: str
    goal: float  # with AVX-512; with narrower vectors it is two thirds of that
    make: Callable[[], Side]
    error_limit: float = 0


def ldpc_words(code: mlcm.LDPC, ebn0_db: float, frames: int, singly: bool = False) -> Side:
    return decoding(code, code._decoder(25), ebn0_db, frames, singly)


def lte_turbo(bits: int, qpp: tuple[int, int], frames: int, singly: bool) -> Side:
    code = mlcm.Turbo(bits, qpp=qpp)
    decoder = code.core_decoder(turbo_iterations=6, max_log=True, early_stop=False)
    return decoding(code, decoder, 1.2, frames, singly)


def lone_viterbi(polys: str, bits: int, frames: int, ending: str = "terminated") -> Side:
    code = mlcm.Convolutional(polys, ending=ending).sized(bits)
    return decoding(code, code.core_decoder(), 3, frames, True)


def from_label_llrs(name: str, ebn0_db: float) -> Side:
    scheme, bits, y, noise_var = transmission(name, ebn0_db, 256)
    llrs = scheme.constellation.llrs(y, noise_var)
    return Side(lambda: scheme.decode_llrs(llrs).bits, bits)


def lone_encoder(code: mlcm.LDPC) -> Side:
    bits, core = random_bits(32, code.info_bits), ctypes.py_object(code.core)
    words = np.zeros((32, code.code_bits), np.uint8)

    def run() -> Any:
        peers.library().encode_singly(core, bits.ctypes, len(bits), words.ctypes)
        return words

    return Side(run, code.encode(bits), code.info_bits / code.code_bits)


def bch(errors: int) -> tuple[Side, Side]:
    """Returns our side and that of Linux's decoder, which gets its words packed into bytes."""
    code = mlcm.BCH(32400, 12, 16)
    data = random_bits(8, code.info_bits)
    words = code.encode(data) ^ (np.random.default_rng(1).random((8, 32400)).argsort() < errors)
    linux, size = bchlib.BCH(12, prim_poly=0x1002D), code.info_bits // 8
    packed = [(row[:size].tobytes(), row[size:].tobytes()) for row in np.packbits(words, axis=1)]

    def corrected() -> list[bytearray]:
        found = []
        for received, parity in packed:
            found.append(bytearray(received))
            if linux.decode(received, parity):
                linux.correct(found[-1], bytearray(parity))
        return found

    peer = Side(lambda: np.unpackbits(np.array(corrected()), axis=1), data, timed=corrected)
    return Side(lambda: code.decode(words)[0], data), peer


def sweep(code: Any, length: int, ebn0_db: float, frames: int, **options: Any) -> Side:
    """Runs one point of a sweep on BPSK, with one worker and everything that a call costs."""
    scheme = mlcm.load({"constellation": "bpsk", "symbols": length, "levels": [code]})
    sent = np.zeros(frames * scheme.info_bits, bool)

    def point() -> dict[str, Any]:
        limits: dict[str, Any] = {"max_frames": frames, "frame_errors": frames}
        return mlcm.ber(scheme, ebn0_db, workers=1, **limits, **options)[0]

    return Side(lambda: np.arange(len(sent)) < point()["bit_errors"], sent, timed=point)


LTE_1024 = {"k": 1024, "qpp": [31, 64]}

WORKS = [
    Work(
        "5G (12672, 8448), 2.1 dB", 2.4, lambda: ldpc_words(mlcm.LDPC(8448, 12672), 2.1, 32), 1e-4
    ),
    Work(
        "DVB-S2 (64800, 32400), 1.5 dB",
        1.6,
        lambda: ldpc_words(mlcm.LDPC(32400, 64800, family="dvbs2"), 1.5, 4),
    ),
    Work(
        "DVB-S2 (64800, 32400) as an alist",
        1.6,
        lambda: ldpc_words(ldpc.through_alist("dvbs2", 32400, 64800), 1.5, 4),
    ),
    Work(
        "802.11n (1944, 972), 2.2 dB, many",
        3.2,
        lambda: ldpc_words(mlcm.LDPC(972, 1944, family="wifi"), 2.2, 512),
        1e-5,
    ),
    Work(
        "802.11n (648, 324), 2.8 dB, many",
        3.5,
        lambda: ldpc_words(mlcm.LDPC(324, 648, family="wifi"), 2.8, 1024),
        1e-5,
    ),
    Work(
        "5G (528, 352), 3.3 dB, many",
        2.6,
        lambda: ldpc_words(mlcm.LDPC(352, 528, graph=1), 3.3, 1024),
        2e-4,
    ),
    Work(
        "5G (528, 352), 3.3 dB, one frame",
        1.3,
        lambda: ldpc_words(mlcm.LDPC(352, 528, graph=1), 3.3, 1024, True),
        2e-4,
    ),
    Work(
        "LDPC (8000, 4000) with no lifting, 2 dB, many",
        0.6,
        lambda: ldpc_words(ldpc.regular(8000), 2, 64),
    ),
    Work("5G (12672, 8448) encoder, one frame", 45, lambda: lone_encoder(mlcm.LDPC(8448, 12672))),
    Work("LTE turbo 1024, one frame", 1.4, lambda: lte_turbo(1024, (31, 64), 64, True), 1e-4),
    Work("LTE turbo 6144, one frame", 1.4, lambda: lte_turbo(6144, (263, 480), 8, True)),
    Work("LTE turbo 1024, many", 2.5, lambda: lte_turbo(1024, (31, 64), 128, False), 1e-4),
    Work("Viterbi K=7, 8192 bits, one frame", 3, lambda: lone_viterbi("133 171", 8192, 16), 7e-4),
    Work("Viterbi K=9, 256 bits, one frame", 1.1, lambda: lone_viterbi("561 753", 256, 512), 3e-4),
    Work(
        "tail-biting K=7, 40 bits, one frame",
        0.25,
        lambda: lone_viterbi("133 171 165", 40, 2048, "tail-biting"),
        7e-4,
    ),
    Work(
        "broadcast-16qam from label LLRs, 5 dB",
        0.4,
        lambda: from_label_llrs("broadcast-16qam", 5),
        7e-4,
    ),
    Work(
        "broadcast-16qam with LLRs, 5 dB",
        0.4,
        lambda: whole_decoder("broadcast-16qam", 5, 64, llrs=True),
        7e-4,
    ),
    Work(
        "broadcast-16qam, 5 dB, one frame from Python",
        0.8,
        lambda: singly_from_python("broadcast-16qam", 5, 64),
        7e-4,
    ),
    Work("BCH (32400, 32208), clean", 100, lambda: bch(0)[0]),
    Work("BCH (32400, 32208), 12 errors", 25, lambda: bch(12)[0]),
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
