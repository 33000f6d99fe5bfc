"""What the binary codes with words of one length have in common."""

import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.options import CODE_DEFAULTS, code_options

# Each word of a frame has a decoder of its own.
MAX_WORDS = 4096

# True LLRs in noise are small only if their magnitudes scatter. So values are taken for symbols if
# they need a larger factor than the first, and scatter by less than the second share of their mean.
LEAST_RESCALING, MOST_SCATTER = 1.25, 0.4


class WordCode:
    """Gives every code class its sizes, and its methods on bits and LLRs.

    It runs a code of the core. If `sent` is given, only those of that code's bits are sent.
    """

    def __init__(self, mother: _core.Code, sent: NDArray[Any] | None = None) -> None:
        self.mother, self.sent = mother, sent
        self._per_thread = threading.local()

    @property
    def info_bits(self) -> int:
        """A word carries this number of information bits."""
        return self.mother.info_bits

    @property
    def code_bits(self) -> int:
        """A word has this number of bits, after any puncturing or repetition."""
        return self.mother.code_bits if self.sent is None else len(self.sent)

    @functools.cached_property
    def core(self) -> _core.Code:
        """This is the code with its rate matching, for the package's own parts."""
        if self.sent is None or np.array_equal(self.sent, np.arange(self.mother.code_bits)):
            return self.mother
        return _core.chain([self.mother, _core.selection(self.mother.code_bits, self.sent)])

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Encodes (frames, info_bits) bits to (frames, code_bits)."""
        return self.core.encode(checks.bit_rows("bits", bits, self.info_bits))

    def decode_checked(self, llrs: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes (frames, code_bits) values of ln(P(1) / P(0)) to information bits.

        It also says of each frame whether it is ok: the decoder has no reason to doubt it.
        """
        return self.core_decoder().decide_and_check(self._frames(llrs))

    def extrinsics(
        self, llrs: ArrayLike, priors: ArrayLike | None = None
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Returns the information bits' LLRs less `priors`, and the code bits' less `llrs`."""
        return self.core_decoder().refine(self._frames(llrs), self._priors(priors), True)

    def side_by_side(self, words: int) -> "WordCode":
        """Returns the code of several words, one after another, for the package's own parts."""
        if words == 1:
            return self
        starts = self.mother.code_bits * np.arange(checks.integer("words", words, 1, MAX_WORDS))
        sent = None if self.sent is None else np.add.outer(starts, self.sent).ravel()
        return WordCode(_core.side_by_side(self.mother, words), sent)

    def core_decoder(self, **options: Any) -> _core.BitDecoder:
        """Returns this thread's decoder, which keeps its scratch memory while the options stay."""
        kept = self._per_thread
        if getattr(kept, "options", None) != options:
            kept.decoder = _core.BitDecoder(self.core, code_options(CODE_DEFAULTS | options))
            kept.options = options
        return kept.decoder

    def _iterated(
        self, decoder: _core.BitDecoder, llrs: ArrayLike
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes, and tries a word that fails again if it has symbols in the place of LLRs."""
        frames = self._frames(llrs)
        bits, ok = decoder.decide_and_check(frames)
        if ok.all():
            return bits, ok
        sizes = np.abs(np.nan_to_num(frames[~ok], posinf=0, neginf=0)).astype(float)
        failed = np.flatnonzero(~ok)[sizes.std(axis=1) < MOST_SCATTER * sizes.mean(axis=1)]
        scales = self.core.llr_scales(frames[failed])
        for factors in scales.T:
            chosen = ~ok[failed] & (scales.min(axis=1) > LEAST_RESCALING)
            if len(again := failed[chosen]):
                found, passed = decoder.decide_and_check(frames[again] * factors[chosen, None])
                bits[again[passed]], ok[again] = found[passed], passed
        return bits, ok

    def _frames(self, llrs: ArrayLike) -> NDArray[np.float32]:
        return checks.llr_rows("llrs", llrs, self.code_bits)

    def _priors(self, priors: ArrayLike | None) -> NDArray[np.float32] | None:
        return None if priors is None else checks.llr_rows("priors", priors, self.info_bits)
