"""The LDPC decoders that are timed: ours, gr-fec's and IT++'s, all on the same matrix and noise."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mlcm
import peers
from mlcm.codes.ldpc.standards import standard_matrix
from sides import Side, bpsk_llrs, bpsk_variance, decoding, random_bits


def ours(
    code: mlcm.LDPC, ebn0_db: float, frames: int, iterations: int = 50, early_stop: bool = True
) -> Side:
    """The decoder gets one frame a call, as floats."""
    return decoding(code, code._decoder(iterations, early_stop), ebn0_db, frames, True)


def through_alist(family: str, k: int, n: int) -> mlcm.LDPC:
    with _alist(family, k, n) as path:
        return mlcm.LDPC.from_alist(path.decode())


def regular(length: int) -> mlcm.LDPC:
    """Makes a random code like MacKay's, with three checks on each bit and six bits in each."""
    rng, ones = np.random.default_rng(1), np.zeros((3, length // 6, length), np.uint8)
    for third in ones:
        third[np.arange(length) % len(third), rng.permutation(length)] = 1
    return mlcm.LDPC.from_matrix(ones.reshape(-1, length))


def against_itpp(family: str, k: int, n: int, ebn0_db: float, frames: int) -> tuple[Side, Side]:
    code, bits = mlcm.LDPC(k, n, family=family), random_bits(frames, k)
    llrs = -bpsk_llrs(code.encode(bits), bpsk_variance(code, ebn0_db)).astype(float)
    found = np.zeros((frames, n), np.uint8)
    with _alist(family, k, n) as path:
        decoder = peers.handle("itpp_ldpc_make", path, 50)

    def run() -> NDArray[Any]:
        peers.library().itpp_ldpc_run(decoder, llrs.ctypes, found.ctypes, frames)
        return found[:, :k]

    return ours(code, ebn0_db, frames), Side(run, bits)


def against_gr_fec(family: str, k: int, n: int, ebn0_db: float, frames: int) -> tuple[Side, Side]:
    """gr-fec chooses other bits of the word for the data, so it gets words from its own encoder."""
    code, bits = mlcm.LDPC(k, n, family=family), random_bits(frames, k)
    words, found = np.zeros((frames, n), np.uint8), np.zeros_like(bits)
    with _alist(family, k, n) as path:
        peers.library().fec_ldpc_encode(path, bits.ctypes, words.ctypes, frames)
        decoder = peers.handle("fec_ldpc_make", path, 50)
    variance = bpsk_variance(code, ebn0_db)
    received = bpsk_llrs(words, variance) * np.float32(variance / 2)

    def run() -> NDArray[Any]:
        peers.library().fec_ldpc_run(decoder, received.ctypes, found.ctypes, frames)
        return found

    return ours(code, ebn0_db, frames), Side(run, bits)


@contextmanager
def _alist(family: str, k: int, n: int) -> Iterator[bytes]:
    """Writes a standard's matrix to a file, with its columns in the order of sending."""
    matrix, sent = standard_matrix(family, k, n)
    size, places = matrix.lifting, np.argsort(sent).tolist()
    columns: list[list[int]] = [[] for _ in range(n)]
    rows: list[list[int]] = [[] for _ in range(n - k)]
    for row, column, shift, cut in matrix.blocks.tolist():
        for i in range(cut, size):
            check, bit = row * size + i, places[column * size + (i + shift) % size]
            columns[bit].append(check + 1)
            rows[check].append(bit + 1)
    weights = [list(map(len, columns)), list(map(len, rows))]
    lines = [[n, n - k], list(map(max, weights)), *weights, *columns, *rows]
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(" ".join(map(str, line)) + "\n" for line in lines)
        file.flush()
        yield file.name.encode()
