"""Convolutional codes, and the octal text of their polynomials."""

import functools
import re
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.word_code import WordCode

MAX_PATTERN = 2**20
MAX_INFO_BITS = 2**22
ENDINGS = {
    "terminated": _core.Ending.TERMINATED,
    "tail-biting": _core.Ending.TAIL_BITING,
    "open": _core.Ending.OPEN,
}


class Convolutional:
    """Encodes and decodes a convolutional code of 2 to 256 states, one input and up to 8 outputs.

    Frames may have any length, unless `info_bits` fixes it. `info_bits` and `code_bits` are None
    otherwise.

    `polys` is octal text with the top bit on the newest input, such as "133 171". A minus sign
    inverts that output, as in CCSDS's "171 -133". With `feedback` the code is recursive, and an
    output with the same polynomial is systematic. `puncture` has a row for each output, 1 where it
    is sent: "101 110" gives rate 3/4, and "1^9-0" is short for "1111111110". `ending` is
    "terminated", "tail-biting" or "open".

    >>> Convolutional("7 5").encode([1, 0, 1])
    array([[1, 1, 1, 0, 0, 0, 1, 0, 1, 1]], dtype=uint8)
    """

    def __init__(
        self,
        polys: str | Sequence[str],
        *,
        feedback: str | None = None,
        puncture: str | Sequence[str] | None = None,
        ending: str = "terminated",
        info_bits: int | None = None,
    ) -> None:
        signed = [_signed(word) for word in words("polys", polys)]
        self._polys = [poly for poly, _ in signed]
        self._inverted = [inverted for _, inverted in signed]
        self._feedback = 0 if feedback is None else octal("feedback", feedback)
        self._ending = checks.choice("ending", ending, ENDINGS)
        self._trellis = _core.Trellis(self._polys, self._feedback)
        self._tail = self._trellis.memory if self._ending == "terminated" else 0
        self._pattern = _pattern(puncture, len(self._polys))
        self._options: dict[str, Any] = {
            "feedback": feedback,
            "puncture": puncture,
            "ending": ending,
            "info_bits": info_bits,
        }
        self._last = threading.local()
        factor = functools.reduce(_common_factor, self._polys)
        if not self._feedback and factor & (factor - 1):
            raise ValueError(
                f"polys {self._polys_text()} share the factor {factor:o}, so the code is "
                "catastrophic: a few channel errors can spoil a whole frame. Choose others."
            )
        self.info_bits: int | None = None
        self.code_bits: int | None = None
        if info_bits is not None:
            self.info_bits = checks.integer("info_bits", info_bits, 1, MAX_INFO_BITS)
            self.code_bits = self.sized(self.info_bits).code_bits

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Convolutional, **self._options), (self._polys_text(),)

    def __str__(self) -> str:
        feedback = f" with feedback {self._feedback:o}" if self._feedback else ""
        return (
            f"{2**self._trellis.memory}-state code ({self._polys_text()}){feedback}, "
            f"rate {len(self._pattern)}/{self._pattern.sum()}, {self._ending}"
        )

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Encodes (frames, k) bits to (frames, n). A step's outputs go in the order of `polys`."""
        frames = checks.bit_rows("bits", bits, self.info_bits)
        return self.sized(frames.shape[1]).core.encode(frames)

    def decode(self, llrs: ArrayLike) -> NDArray[np.uint8]:
        """Finds the likeliest bits by Viterbi, from (frames, n) values of ln(P(1) / P(0)).

        A tail-biting frame longer than 8 times the code's memory is decoded by going round the
        frame. That is not exact, but nearly always finds the same word.
        """
        frames = checks.llr_rows("llrs", llrs, self.code_bits)
        return self._decoder(frames.shape[1], False).decide(frames)

    def decode_checked(self, llrs: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes as `decode` does, and also says of each frame that no bit had to be guessed."""
        frames = checks.llr_rows("llrs", llrs, self.code_bits)
        return self._decoder(frames.shape[1], False).decide_and_check(frames)

    def extrinsics(
        self,
        llrs: ArrayLike,
        priors: ArrayLike | None = None,
        *,
        max_log: bool = False,
        code_bits: bool = True,
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Returns BCJR's LLRs of the information bits less `priors`, and of the code bits less
        `llrs`.

        Without `code_bits` it is quicker, and the second array is empty.

        The LLRs are within 0.2 of exact ones, and within 0.03 on average. BCJR goes round every
        tail-biting frame, so on very short ones it is only approximate.
        """
        frames = checks.llr_rows("llrs", llrs, self.code_bits)
        if priors is not None:
            info_bits = self.info_bits_for(frames.shape[1])
            priors = checks.llr_rows("priors", priors, info_bits)
        return self._decoder(frames.shape[1], max_log).refine(frames, priors, code_bits)

    def _decoder(self, code_bits: int, max_log: bool) -> _core.BitDecoder:
        # Scratch memory is kept for the next call, which usually has frames of the same length.
        if not (word := getattr(self._last, "word", None)) or word.code_bits != code_bits:
            word = self._last.word = self.sized(self.info_bits_for(code_bits))
        return word.core_decoder(max_log=bool(max_log))

    def sized(self, info_bits: int) -> WordCode:
        """Returns the code for frames of `info_bits`, with its puncturing."""
        mother = _core.convolutional_code(self._trellis, info_bits, ENDINGS[self._ending])
        if any(self._inverted):
            flips = np.resize(self._inverted, mother.code_bits)
            mother = _core.chain([mother, _core.scrambler(flips)])
        periods = -(-mother.code_bits // self._pattern.size)
        sent = np.tile(self._pattern.ravel(), periods)[: mother.code_bits]
        return WordCode(mother, None if sent.all() else np.flatnonzero(sent))

    def info_bits_for(self, code_bits: int) -> int:
        """Returns the number of information bits that gives exactly `code_bits`."""
        sent_after = [0, *np.cumsum(self._pattern.sum(axis=1)).tolist()]
        periods, rest = divmod(code_bits, sent_after[-1])
        if rest not in sent_after:
            more = min(sent for sent in sent_after if sent > rest) - rest
            fewer = rest - max(sent for sent in sent_after if sent < rest)
            raise ValueError(
                f"the {self} cannot fill exactly {code_bits} bits. "
                f"It can fill {code_bits - fewer} or {code_bits + more}."
            )
        info_bits = periods * len(self._pattern) + sent_after.index(rest) - self._tail
        if info_bits < 1:
            raise ValueError(f"{code_bits} bits of the {self} leave no room for data. Use more.")
        return info_bits

    def _polys_text(self) -> str:
        return " ".join(
            f"{'-' * inverted}{poly:o}"
            for poly, inverted in zip(self._polys, self._inverted, strict=True)
        )


def words(name: str, value: object) -> Sequence[object]:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    if isinstance(value, list | tuple):
        return value
    raise ValueError(f"{name} must be text or a list of texts, not {checks.shown(value)}")


def octal(name: str, word: object) -> int:
    # A larger integer could have been written 0o133 or 133, and nothing tells which.
    text = str(word) if isinstance(word, str) or word in range(8) else ""
    if not (digits := re.fullmatch(r"(?:0o)?0*([1-7][0-7]{0,2})", text.strip().lower())):
        raise ValueError(
            f'{name} must be octal text from "1" to "777", such as "133", not {checks.shown(word)}'
        )
    return int(digits[1], 8)


def _signed(word: object) -> tuple[int, bool]:
    """Returns a polynomial, and whether its output is inverted."""
    inverted = isinstance(word, str) and word.strip().startswith("-")
    return octal("polys", str(word).strip()[1:] if inverted else word), inverted


def _pattern(puncture: object, outputs: int) -> NDArray[np.bool_]:
    """Returns whether each output is sent, by step and output."""
    lines = ["1"] * outputs if puncture is None else words("puncture", puncture)
    parsed = [checks.runs(line, "[01]+") for line in lines if isinstance(line, str)]
    texts = [
        "".join(digits * count for digits, count in row)
        for row in parsed
        if row and sum(len(digits) * count for digits, count in row) <= MAX_PATTERN
    ]
    if not len(texts) == len(lines) == outputs or len({len(text) for text in texts}) != 1:
        raise ValueError(
            f"puncture must be text with {outputs} equally long rows of 0 and 1, one for each "
            f"polynomial, not {checks.shown(puncture)}"
        )
    pattern = np.array([[digit == "1" for digit in text] for text in texts]).T
    if not pattern.any(axis=1).all():
        raise ValueError(f"puncture {checks.shown(puncture)} has a step that sends nothing")
    return pattern


def _common_factor(a: int, b: int) -> int:
    """Returns the greatest common divisor of two polynomials over GF(2), by Euclid's algorithm."""
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << (a.bit_length() - b.bit_length())
        a, b = b, a
    return a
