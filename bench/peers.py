"""Builds the benchmark's C++, and wraps the peers for numpy."""

import ctypes
import functools
import os
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import blocks, digital, gr, trellis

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
        headers = [ROOT / "gr-mlcm/include", ROOT / "gr-mlcm/lib", sysconfig.get_path("include")]
        paths = [*(f"-I{folder}" for folder in headers), *map(str, inputs), "-o", str(built)]
        subprocess.run([*compiler, *paths, *flags.split(), "-lliquid"], check=True)
    os.environ["OMP_NUM_THREADS"] = "1"  # IT++ is many times slower with more
    return ctypes.PyDLL(str(built))  # it keeps the GIL, since some loops take bound objects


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


def libfec_decoder(words: NDArray[np.uint8], k: int, bits: int, erased: NDArray[np.bool_]) -> Run:
    """Every word has as many erasures."""
    count, n = words.shape
    code = handle("libfec_make", bits, FIELD_POLYNOMIALS[bits], n, k)
    # It counts positions in the word before shortening.
    positions = (erased.nonzero()[1] + 2**bits - 1 - n).astype(np.int32)

    def run() -> NDArray[Any]:
        corrected = words.copy()
        library().libfec_decode(
            code, corrected.ctypes, count, n, positions.ctypes, len(positions) // count
        )
        return corrected[:, :k]

    return run


def libfec_encoder(data: NDArray[np.uint8], n: int) -> Run:
    count, k = data.shape
    code, words = (
        handle("libfec_make", 8, FIELD_POLYNOMIALS[8], n, k),
        np.pad(data, [(0, 0), (0, n - k)]),
    )

    def run() -> NDArray[Any]:
        library().libfec_encode(code, words.ctypes, count, n, k)
        return words

    return run


def itpp_demapper(points: NDArray[Any], y: NDArray[Any], noise_var: float, max_log: bool) -> Run:
    table, symbols = points.astype(complex), y.astype(complex)
    llrs = np.zeros((len(y), len(points).bit_length() - 1))

    def run() -> NDArray[Any]:
        library().itpp_demap(
            table.ctypes,
            len(table),
            symbols.ctypes,
            len(y),
            ctypes.c_double(noise_var),
            max_log,
            llrs.ctypes,
        )
        return llrs[:, ::-1]  # it has the top bit first

    return run


def itpp_bcjr(llrs: NDArray[np.float32]) -> Run:
    systematic, parity = (-llrs[:, output::2].astype(float, order="C") for output in (0, 1))
    extrinsic = np.zeros_like(systematic)

    def run() -> NDArray[Any]:
        library().itpp_bcjr(systematic.ctypes, parity.ctypes, extrinsic.ctypes, *systematic.shape)
        return (systematic + extrinsic)[:, :-2] < 0

    return run


def itpp_turbo(received: NDArray[np.float32], order: NDArray[Any], noise_var: float) -> Run:
    """8 iterations of table log-MAP on the 8-state code, sent as +1 for a 1."""
    values, steps = -received.astype(float), order.astype(np.int32)
    bits = np.zeros((len(values), len(order)), np.uint8)

    def run() -> NDArray[Any]:
        library().itpp_turbo(
            values.ctypes, bits.ctypes, *bits.shape, steps.ctypes, ctypes.c_double(noise_var)
        )
        return bits

    return run


def through(chain: list[Any], items: NDArray[Any], out: Any = np.uint8, links: int = 1) -> Run:
    """Runs blocks from memory to memory. Those after the first are joined on `links` ports."""
    folder = tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None)
    given, found = Path(folder.name, "in"), Path(folder.name, "out")
    items.tofile(given)
    source = blocks.file_source(items.itemsize, str(given))
    top, sink = gr.top_block(), blocks.file_sink(np.dtype(out).itemsize, str(found))
    top.connect(source, *chain, sink)
    if links > 1:
        top.connect(*((block, 1) for block in chain))

    def run(keeps: Any = (folder, chain)) -> NDArray[Any]:
        source.seek(0, os.SEEK_SET)
        sink.open(str(found))
        top.run()
        return np.fromfile(found, out)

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


def trellis_viterbi(polys: list[int], points: NDArray[Any], received: NDArray[np.complex64]) -> Run:
    """gr-trellis on terminated frames of a rate-1/n code whose outputs label the points."""
    frames, steps = received.shape
    code = trellis.fsm(1, len(polys), polys)
    decoder = trellis.viterbi_combined_cb(
        code, steps, 0, 0, 1, points.tolist(), digital.TRELLIS_EUCLIDEAN
    )
    run = through([decoder], received)
    return lambda: run().reshape(frames, steps)[:, : steps - max(polys).bit_length() + 1]


def liquid_ofdm(noise: NDArray[np.complex64]) -> tuple[Run, int]:
    """Its receiver, which gives a 1 for each frame that arrives, and the number of frames."""
    samples = np.zeros_like(noise)
    frames = library().liquid_transmit(samples.ctypes, len(samples))
    samples += noise
    return (
        lambda: np.arange(frames) < library().liquid_receive(samples.ctypes, len(samples)),
        frames,
    )


def gnuradio_ofdm(packets: NDArray[np.uint8]) -> tuple[Run, int]:
    """ofdm_rx on uncoded QPSK without noise, and the number of samples."""
    tagged = blocks.stream_to_tagged_stream(1, 1, packets.shape[1], "length")
    sender = digital.ofdm_tx(64, 16, "length", bps_payload=2)
    bursts = through([tagged, sender], packets, np.complex64)().reshape(len(packets), -1)
    # Back to back it loses packets, and it holds the last ones back.
    samples = np.pad(np.pad(bursts, [(0, 0), (160, 0)]).ravel(), (0, 8000))

    def run() -> NDArray[Any]:
        receiver = digital.ofdm_rx(64, 16, packet_length_tag_key="length", bps_payload=2)
        return np.resize(through([receiver], samples)(), packets.shape)

    return run, len(samples)
