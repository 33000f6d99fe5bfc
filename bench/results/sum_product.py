"""Counts the frames that our LDPC decoder and exact sum-product lose on the same noise.

As a program it does so for an alist file: sum_product.py FILE ITERATIONS FRAMES EBN0...
"""

import argparse
import ctypes
import functools
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mlcm
from mlcm.codes.ldpc.matrix import Matrix
from mlcm.codes.ldpc.matrix_text import read_matrix
from mlcm.codes.ldpc.standards import standard_matrix

ROOT = Path(__file__).parents[2]
BATCH_FRAMES = 500


@functools.cache
def library() -> ctypes.CDLL:
    source, built = Path(__file__).with_suffix(".cc"), ROOT / "build" / "sum_product.so"
    if not built.exists() or built.stat().st_mtime < source.stat().st_mtime:
        # Fast math is for the compiler alone. Given to the linker, it would change the rounding of
        # the whole process.
        compiler, code = os.environ.get("CXX", "c++"), built.with_suffix(".o")
        flags = ["-std=c++17", "-O3", "-march=native", "-ffast-math", "-fPIC"]
        subprocess.run([compiler, *flags, "-c", source, "-o", code], check=True)
        subprocess.run([compiler, "-shared", code, "-o", built], check=True)
    return ctypes.CDLL(str(built))


@dataclass(frozen=True)
class Contest:
    """Holds a code whose data comes first, its matrix, and the bits of that which are sent."""

    code: mlcm.LDPC
    matrix: Matrix
    sent: NDArray[Any]

    @classmethod
    def of_alist(cls, path: Path) -> "Contest":
        matrix = read_matrix(path)[0]
        return cls(mlcm.LDPC.from_alist(path), matrix, np.arange(matrix.bits))

    @classmethod
    def of_standard(cls, family: str, k: int, n: int) -> "Contest":
        return cls(mlcm.LDPC(k, n, family=family), *standard_matrix(family, k, n))

    @classmethod
    def of_5g(cls, k: int, n: int, graph: int, lifting: int) -> "Contest":
        """The standard's `lifting` for the code must be a power of two that divides both sizes."""
        text = (ROOT / "gr-mlcm/lib/ldpc/base_graphs.h").read_text().split("[] =")[graph]
        entries = np.array([re.findall(r"\d+", row) for row in re.findall(r"{ ?\d.*}}", text)], int)
        row, column, shift = entries[:, :3].T
        data, parity, columns = k // lifting, 22 if graph == 1 else 10, n // lifting + 2
        kept = (row < columns - data) & ((column < data) | (column >= parity))
        column = np.where(column < data, column, column - parity + data)
        matrix = Matrix.of(lifting, columns, row[kept], column[kept], shift[kept])
        return cls(mlcm.LDPC(k, n, graph=graph), matrix, 2 * lifting + np.arange(n))

    def lost(self, ebn0_db: float, iterations: int, frames: int) -> list[int]:
        """Returns how many frames sum-product loses, and how many our decoder does."""
        k, n = self.code.info_bits, self.code.code_bits
        bits = np.random.default_rng(1).integers(0, 2, (BATCH_FRAMES, k), np.uint8)
        words, llrs = self.code.encode(bits), np.empty((BATCH_FRAMES, n), np.float32)
        variance = ctypes.c_float(n / k / 2 / 10 ** (ebn0_db / 10))
        counts = [0, 0]
        for seed in map(ctypes.c_uint64, range(frames // BATCH_FRAMES)):
            library().bpsk_llrs(words.ctypes, words.size, variance, seed, llrs.ctypes)
            for side, decode in enumerate([self.sum_product, self.code.decode]):
                counts[side] += int((decode(llrs, iterations) != bits).any(axis=1).sum())
        return counts

    def sum_product(self, llrs: NDArray[np.float32], iterations: int) -> NDArray[np.uint8]:
        whole = np.zeros((len(llrs), self.matrix.bits), np.float32)
        whole[:, self._places] = llrs
        (starts, bits), words = self._checks, np.empty(whole.shape, np.uint8)
        graph = starts.ctypes, bits.ctypes, len(starts) - 1, self.matrix.bits
        library().sum_product(*graph, whole.ctypes, len(llrs), iterations, words.ctypes)
        return words[:, : self.code.info_bits]

    @functools.cached_property
    def _places(self) -> Any:
        """A slice is many times quicker to fill than a list of positions."""
        in_order = (np.diff(self.sent) == 1).all()
        return slice(self.sent[0], self.sent[-1] + 1) if in_order else self.sent

    @functools.cached_property
    def _checks(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        size = self.matrix.lifting
        checks: list[list[int]] = [[] for _ in range(self.matrix.checks)]
        for row, column, shift, cut in self.matrix.blocks.tolist():
            for i in range(cut, size):
                checks[row * size + i].append(column * size + (i + shift) % size)
        if max(map(len, checks)) > 64:
            raise ValueError("the reference decoder takes checks of up to 64 bits")
        starts = np.cumsum([0, *map(len, checks)], dtype=np.int32)
        return starts, np.concatenate(checks, dtype=np.int32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alist", type=Path)
    parser.add_argument("iterations", type=int)
    parser.add_argument("frames", type=int)
    parser.add_argument("ebn0", type=float, nargs="+")
    options = parser.parse_args()
    contest = Contest.of_alist(options.alist)
    for ebn0_db in options.ebn0:
        exact, ours = contest.lost(ebn0_db, options.iterations, options.frames)
        print(f"{ebn0_db} dB: sum-product lost {exact} frames, and ours {ours}", flush=True)


if __name__ == "__main__":
    main()
