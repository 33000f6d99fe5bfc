"""Builds the benchmark's C++, and wraps the peers for numpy."""

import ctypes
import functools
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import blocks, gr, trellis

ROOT = Path(__file__).parents[1]
FIELD_POLYNOMIALS = {5: 0x25, 6: 0x43, 8: 0x11D}

Run = Callable[[], NDArray[Any]]


@functools.cache
def library() -> ctypes.CDLL:
    packages = ["gnuradio-fec", "spdlog", "itpp", "libhwy"]
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", *packages], text=True)
    core = max(ROOT.glob("build/**/libmlcm_core.a"), key=os.path.getmtime)
    inputs, built = [*sorted(ROOT.glob("bench/*.cc")), core], ROOT / "build" / "bench.so"
    if not built.exists() or built.stat().st_mtime < max(map(os.path.getmtime, inputs)):
        compiler = [os.environ.get("CXX", "c++"), "-O2", "-std=c++17", "-shared", "-fPIC"]
        paths = [f"-I{ROOT}/gr-mlcm/include", *map(str, inputs), "-o", str(built)]
        subprocess.run([*compiler, *paths, *flags.split()], check=True)
    os.environ["OMP_NUM_THREADS"] = "1"  # IT++ is many times slower with more
    return ctypes.CDLL(str(built))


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


def itpp_bcjr(llrs: NDArray[np.float32]) -> Run:
    systematic, parity = (-llrs[:, output::2].astype(float, order="C") for output in (0, 1))
    extrinsic = np.zeros_like(systematic)

    def run() -> NDArray[Any]:
        library().itpp_bcjr(systematic.ctypes, parity.ctypes, extrinsic.ctypes, *systematic.shape)
        return (systematic + extrinsic)[:, :-2] < 0

    return run


def through(chain: list[Any], items: NDArray[Any]) -> Run:
    """GNU Radio's trellis algorithms exist only as blocks."""
    kind = {"uint8": "b", "float32": "f", "complex64": "c"}[items.dtype.name]
    source = getattr(blocks, f"vector_source_{kind}")(items.ravel().tolist())
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(source, *chain, sink)

    def run() -> NDArray[Any]:
        source.rewind()
        sink.reset()
        top.run()
        return np.array(sink.data(), np.uint8)

    return run


def trellis_sccc(bits: NDArray[np.uint8], noise: NDArray[np.complex64]) -> Run:
    """Two 4-state codes in series on 8PSK, with 6 iterations of max-log."""
    length = bits.shape[1]
    outer, inner = trellis.fsm(1, 2, [7, 5]), trellis.fsm(2, 3, [1, 0, 0, 0, 5, 2])
    order = trellis.interleaver(length, 666)
    labels = [
        through([trellis.sccc_encoder_bb(outer, 0, inner, 0, order, length)], frame)()
        for frame in bits
    ]
    points = np.exp(2j * np.pi * np.arange(8) / 8)
    costs = np.abs((points[labels] + noise)[..., None] - points).astype(np.float32) ** 2
    decoder = trellis.sccc_decoder_b(
        outer, 0, -1, inner, 0, -1, order, length, 6, trellis.TRELLIS_MIN_SUM
    )
    run = through([decoder], costs)
    return lambda: run().reshape(bits.shape)
