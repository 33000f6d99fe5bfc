"""Puts a code written in Python on level 0 of 8PSK, and plots it against a preset."""

import numpy as np
from numpy.typing import NDArray

import mlcm


class ReedMuller(mlcm.Code):
    """The first-order Reed-Muller code of 2^m bits, decoded by trying every word."""

    def __init__(self, m: int) -> None:
        super().__init__(info_bits=m + 1, code_bits=2**m)
        self.messages = np.arange(2 ** (m + 1))[:, None] >> np.arange(m + 1) & 1
        self.generator = self.messages[1::2].T

    def encode(self, bits: NDArray) -> NDArray:
        return bits @ self.generator % 2

    def decode(self, llrs: NDArray) -> NDArray:
        return self.messages[(llrs @ self.encode(self.messages).T).argmax(axis=1)]


# Level 0 has the nearest points, and so the strongest code. Level 2 needs none.
scheme = {
    "constellation": "psk8-partitioned",
    "symbols": 16,
    "levels": [ReedMuller(4), "parity", "uncoded"],
}
print(mlcm.load(scheme))
sweep = mlcm.ber([scheme, "tcm-8psk"], ebn0_db=[3, 4, 5, 6, 7])
print(sweep)
sweep.plot().figure.savefig("own-code.png")
