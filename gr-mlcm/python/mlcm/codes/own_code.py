"""A user's own code in Python, and how the core calls it."""

import abc
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks

MAX_BITS = 2**24

# A decision has this LLR in nats, which the core takes for certainty.
CERTAIN = 50.0


class Code(abc.ABC):
    """The base of a binary code of one's own, which then goes on any level of a scheme dict.

    Each method takes a row for each of many words. LLRs are ln(P(1) / P(0)). Several threads may
    call the methods at once, so they must not change the object. A scheme keeps a copy of it.
    An exception in a method reaches the caller as itself; in a block it is logged, and ends the
    stream.

    >>> class Repetition(Code):
    ...     def encode(self, bits):
    ...         return bits.repeat(3, axis=1)
    ...
    ...     def decode(self, llrs):
    ...         return llrs.sum(axis=1, keepdims=True) > 0
    >>> import mlcm
    >>> mlcm.load({"constellation": "bpsk", "symbols": 30, "levels": [Repetition(1, 3)]}).info_bits
    10
    """

    def __init__(self, info_bits: int, code_bits: int) -> None:
        self.info_bits = checks.integer("info_bits", info_bits, 1, MAX_BITS)
        self.code_bits = checks.integer("code_bits", code_bits, 1, MAX_BITS)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.code_bits}, {self.info_bits})"

    @abc.abstractmethod
    def encode(self, bits: NDArray[np.uint8]) -> ArrayLike:
        """Encodes (words, info_bits) bits to (words, code_bits)."""

    @abc.abstractmethod
    def decode(self, llrs: NDArray[np.float32]) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Decodes (words, code_bits) LLRs to (words, info_bits) bits.

        It may return them in a pair, with True or False for each word: whether it is ok.
        """

    def extrinsics(
        self, llrs: NDArray[np.float32], priors: NDArray[np.float32]
    ) -> tuple[ArrayLike, ArrayLike] | None:
        """Returns the LLRs of the information bits less `priors`, and of the code bits less `llrs`.

        This is optional, and serves iterative decoding. Without it, decisions count as certain.
        `decode` is called as well, to say which words are ok.
        Without this method, a word that is not ok tells the other levels nothing.
        """
        return None


class Words:
    """Runs a code on frames of `count` words each, and checks what it returns."""

    def __init__(self, code: Code, count: int) -> None:
        self._code, self._count = code, count

    def core(self) -> _core.Code:
        code, count = self._code, self._count
        return _core.python_code(count * code.info_bits, count * code.code_bits, self)

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[Any]:
        words = self._split(bits)
        found = self._bits("encode", self._code.encode(words), len(words), self._code.code_bits)
        return found.reshape(len(bits), -1)

    def decide(self, llrs: NDArray[Any], priors: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Returns whether each frame is ok, and the LLRs of its information bits."""
        ok, bits = self._decided(self._split(llrs))
        return self._by_frame(len(llrs), ok, CERTAIN * (2.0 * bits - 1))

    def refine(self, llrs: NDArray[Any], priors: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Returns the same, and then the extrinsic LLRs of the code bits."""
        code, words = self._code, self._split(llrs)
        if (found := code.extrinsics(words.copy(), self._split(priors))) is None:
            ok, bits = self._decided(words)
            sent = Words(code, 1).encode(bits.copy())  # an encoder may work in place
            info, feedback = CERTAIN * (2.0 * bits - 1), CERTAIN * (2.0 * sent - 1) * ok[:, None]
            return self._by_frame(len(llrs), ok, info, feedback)
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise ValueError(f"{self._name('extrinsics')} must return a pair of arrays")
        info, feedback = (
            self._shaped(
                "extrinsics",
                checks.numbers(self._name("extrinsics"), part, np.float32),
                (len(words), length),
            )
            for part, length in zip(found, (code.info_bits, code.code_bits), strict=True)
        )
        ok, _ = self._decided(words)
        return self._by_frame(len(llrs), ok, info, feedback)

    def _decided(self, words: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        found: Any = self._code.decode(words)
        if found is None or (isinstance(found, tuple) and len(found) != 2):
            raise ValueError(f"{self._name('decode')} must be the bits, or the pair (bits, ok)")
        bits, ok = found if isinstance(found, tuple) else (found, np.ones(len(words), bool))
        ok = self._shaped("decode's ok", np.asarray(ok), (len(words),))
        if ok.dtype != bool:
            raise ValueError(
                f"{self._name('decode')} must say True or False of each word, not {ok.dtype}. "
                "For a count that is -1 after a failure, return count >= 0."
            )
        return ok, self._bits("decode", bits, len(words), self._code.info_bits)

    def _split(self, frames: NDArray[Any]) -> NDArray[Any]:
        return frames.reshape(len(frames) * self._count, -1)

    @staticmethod
    def _by_frame(frames: int, ok: NDArray[Any], *llrs: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        return ok.reshape(frames, -1).all(axis=1), *(each.reshape(frames, -1) for each in llrs)

    def _bits(self, method: str, found: ArrayLike, *shape: int) -> NDArray[Any]:
        return self._shaped(method, checks.below(self._name(method), found, 2, np.uint8), shape)

    def _shaped(self, method: str, found: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if found.shape != shape:
            raise ValueError(f"{self._name(method)} must have the shape {shape}, not {found.shape}")
        return found

    def _name(self, method: str) -> str:
        return f"the result of {type(self._code).__name__}.{method}"
