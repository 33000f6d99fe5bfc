"""A secondary frame is pilots and a turbo word, spread by a scrambled Walsh code."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.codes.sequences import shift_register
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme

PILOTS, DATA_SYMBOLS, PAYLOAD_BYTES = 138, 2262, 184
MAX_REPEATS, MAX_CODES = 256, 16

# The evidence of clean pilots is 138. That of anything else exceeds x with the probability exp(-x).
EVIDENCE_OF_A_FRAME, EVIDENCE_OF_A_CODE = 22, 12


@functools.cache
def _word() -> Scheme:
    codes = [{"crc": {"bits": 32}}, {"turbo": {"k": 1504, "qpp": [49, 846]}}]
    points = [1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]
    return load(
        {"constellation": points, "symbols": DATA_SYMBOLS, "levels": [{"codes": codes, "width": 2}]}
    )


class SecondaryFormat:
    def __init__(self, repeats: int) -> None:
        self.repeats = checks.integer("repeats", repeats, 1, MAX_REPEATS)
        self.symbols = (PILOTS + DATA_SYMBOLS) * repeats
        self.codes = math.gcd(repeats, MAX_CODES)
        self.scrambler = 1 - 2 * shift_register(self.symbols).astype(np.float32).reshape(
            -1, repeats
        )
        self.walsh = np.array(
            [
                [(-1) ** (code & chip).bit_count() for chip in range(repeats)]
                for code in range(self.codes)
            ],
            np.float32,
        )

    def checked_code(self, code: int) -> int:
        return checks.integer(f"code, with {self.repeats} repeats,", code, 0, self.codes - 1)

    def chips(self, payload: NDArray[np.uint8], code: int) -> NDArray[np.uint8]:
        """Returns the secondary bits of one frame, for I and then for Q."""
        spread = np.concatenate(
            [np.full(PILOTS, 1 + 1j, np.complex64), _word().encode(np.unpackbits(payload))[0]]
        )
        rails = (spread[:, None] * (self.scrambler * self.walsh[code])).view(np.float32)
        return (rails < 0).view(np.uint8).ravel()

    def despread(self, residue: NDArray[Any]) -> NDArray[Any]:
        """Despreads from the start of a frame, and returns its symbols for each code."""
        rows = residue.reshape(-1, self.repeats)
        return np.einsum("cr,sr->cs", self.walsh / self.repeats, rows * self.scrambler[: len(rows)])


@dataclass(frozen=True)
class SecondaryFrame:
    levels: dict[int, float]  # by code heard, from the strongest: its lam
    code: int | None  # that was decoded
    payload: NDArray[np.uint8] | None


class SecondaryReceiver:
    """Takes what is left of the symbols without the basic layer, whose rails were 1."""

    def __init__(self, layout: SecondaryFormat, code: int | None) -> None:
        self._layout, self.code = layout, code
        self._held = np.zeros(0, np.complex64)
        self._word = PILOTS * layout.repeats
        self._size = 2 ** (layout.symbols + self._word).bit_length()
        words = (layout.scrambler[:PILOTS] * layout.walsh[:, None]).reshape(layout.codes, -1)
        self._templates = np.fft.fft(words, self._size).conj()

    def push(self, residue: NDArray[Any]) -> Iterator[SecondaryFrame]:
        self._held, length = np.concatenate([self._held, residue]), self._layout.symbols
        while len(self._held) >= length:
            if self._evidence(0).max() > EVIDENCE_OF_A_FRAME:
                yield self._decode()
                self._held = self._held[length:]
            else:
                self._held = self._held[self._search() :]

    def _search(self) -> int:
        """Returns how far to move on: to a frame, or past the places that have none."""
        places = self._layout.symbols - self._word
        spectrum = np.fft.fft(self._held[: self._layout.symbols], self._size)
        peaks = np.max(
            [np.abs(np.fft.ifft(spectrum * each)[1:places]) for each in self._templates], axis=0
        )
        best = 1 + int(peaks.argmax())
        return best if self._evidence(best).max() > EVIDENCE_OF_A_FRAME else places

    def _evidence(self, start: int) -> NDArray[Any]:
        pilots = self._layout.despread(self._held[start : start + self._word])
        return np.abs(pilots.sum(axis=1)) ** 2 / ((np.abs(pilots) ** 2).sum(axis=1) + 1e-20)

    def _decode(self) -> SecondaryFrame:
        symbols = self._layout.despread(self._held[: self._layout.symbols])
        gains, noise = symbols[:, :PILOTS].mean(axis=1) / (1 + 1j), symbols[:, :PILOTS].var(axis=1)
        heard = self._evidence(0) > EVIDENCE_OF_A_CODE
        levels = {
            code: float(abs(gains[code]))
            for code in np.argsort(-np.abs(gains)).tolist()
            if heard[code]
        }
        for code in levels:
            if self.code in (None, code):
                out = _word().decode(
                    symbols[code, PILOTS:], noise[code], gains[code] * math.sqrt(2)
                )
                if out.ok[0]:
                    return SecondaryFrame(levels, code, np.packbits(out.bits))
        return SecondaryFrame(levels, None, None)


def residue(received: NDArray[Any], basic: NDArray[Any], mapping: str) -> NDArray[Any]:
    """Returns the secondary layer as the additive mapping would have sent it."""
    rest = received - basic
    if mapping == "additive":
        return rest
    rest = (rest.view(np.float32) * basic.view(np.float32)).view(np.complex64)
    return rest.conj() if mapping == "balanced" else rest
