"""Builds peers.cc, and wraps it for numpy."""

import ctypes
import functools
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SOURCE = Path(__file__).with_name("peers.cc")
LIBRARY = SOURCE.parents[1] / "build" / "peers.so"
FIELD_POLYNOMIALS = {5: 0x25, 6: 0x43, 8: 0x11D}

Run = Callable[[], NDArray[Any]]


@functools.cache
def library() -> ctypes.CDLL:
    if not LIBRARY.exists() or LIBRARY.stat().st_mtime < SOURCE.stat().st_mtime:
        flags = subprocess.check_output(
            ["pkg-config", "--cflags", "--libs", "gnuradio-fec", "spdlog"], text=True
        )
        LIBRARY.parent.mkdir(exist_ok=True)
        compiler = [os.environ.get("CXX", "c++"), "-O2", "-std=c++17", "-shared", "-fPIC"]
        subprocess.run([*compiler, str(SOURCE), "-o", str(LIBRARY), *flags.split()], check=True)
    return ctypes.CDLL(str(LIBRARY))


def handle(name: str, *arguments: Any) -> ctypes.c_void_p:
    make = getattr(library(), name)
    make.restype = ctypes.c_void_p
    return ctypes.c_void_p(make(*arguments))


def cc_decoder(received: NDArray[np.float32]) -> Run:
    """gr-fec on terminated frames of (133, 171), sent as +1 for a 1."""
    frames, info_bits = len(received), received.shape[1] // 2 - 6
    soft = np.clip(128 + 48 * received, 0, 255).astype(np.uint8)
    bits = np.zeros((frames, info_bits), np.uint8)
    decoder = handle("cc_decoder_make", info_bits)

    def run() -> NDArray[Any]:
        library().cc_decoder_run(decoder, soft.ctypes, bits.ctypes, frames, info_bits)
        return bits

    return run


def libfec_decoder(words: NDArray[np.uint8], k: int, bits: int) -> Run:
    count, n = words.shape
    code = handle("libfec_make", bits, FIELD_POLYNOMIALS[bits], n, k)

    def run() -> NDArray[Any]:
        corrected = words.copy()
        library().libfec_decode(code, corrected.ctypes, count, n)
        return corrected[:, :k]

    return run
