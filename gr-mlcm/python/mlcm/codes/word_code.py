"""What the binary codes with words of one length have in common."""

import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.options import CODE_DEFAULTS, code_options


class WordCode:
    """Runs a code of the core on arrays. If `sent` is given, only those of its bits are sent."""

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
        if self.sent is None:
            return self.mother
        return _core.chain([self.mother, _core.selection(self.mother.code_bits, self.sent)])

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Encodes (frames, info_bits) bits to (frames, code_bits)."""
        return self.core.encode(checks.bit_rows("bits", bits, self.info_bits))

    def core_decoder(self, **options: Any) -> _core.BitDecoder:
        """Returns this thread's decoder, which keeps its scratch memory while the options stay."""
        kept = self._per_thread
        if getattr(kept, "options", None) != options:
            kept.decoder = _core.BitDecoder(self.core, code_options(CODE_DEFAULTS | options))
            kept.options = options
        return kept.decoder
