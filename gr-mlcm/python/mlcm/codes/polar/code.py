"""The polar code on arrays."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.checks.fields import Field
from mlcm.codes.crc import Crc
from mlcm.codes.options import CODE_DEFAULTS
from mlcm.codes.polar.new_radio import LONGEST_WORD, rate_matching
from mlcm.codes.word_code import WordCode

MAX_CODE_BITS = 2**14
DEFAULT_CRC = "3gpp-11"
LIST_SIZE = CODE_DEFAULTS["list_size"]


class Polar(WordCode):
    """Encodes and decodes a polar code from `info_bits` to `code_bits`, with a CRC-aided list.

    It is the code of 5G NR's uplink, whose rate matching fits any length. The data and their `crc`
    may have up to 1024 bits. The `crc` is a name, a dict as in a scheme file, or None.

    With `frozen`, a list of positions, it is a code of your own: `code_bits` is then a power of
    two, and the word is sent as it is, without bit reversal.

    >>> code = Polar(64, 150)
    >>> bool(code.decode(4.0 * code.encode(np.ones(64)) - 2).all())
    True
    """

    def __init__(
        self,
        info_bits: int,
        code_bits: int,
        *,
        crc: str | dict[str, int] | None = DEFAULT_CRC,
        frozen: ArrayLike | None = None,
    ) -> None:
        self._crc = Crc.read_optional(Field(crc, "crc"))
        crc_bits = self._crc.bits if self._crc else 0
        code_bits = checks.integer("code_bits", code_bits, crc_bits + 1, MAX_CODE_BITS)
        most = min(code_bits, LONGEST_WORD) if frozen is None else code_bits
        name = f"info_bits, in {code_bits} bits" + f" with a CRC of {crc_bits}" * (crc_bits > 0)
        info_bits = checks.integer(f"{name},", info_bits, 1, most - crc_bits)
        check = self._crc.core(info_bits) if self._crc else None
        if frozen is None:
            length, free, shortened, sent = rate_matching(info_bits + crc_bits, code_bits)
            super().__init__(_core.polar_code(length, free, shortened, check), sent)
        else:
            frozen = checks.below("frozen", frozen, code_bits, int).tolist()
            free = _free_positions(frozen, info_bits + crc_bits, code_bits)
            super().__init__(_core.polar_code(code_bits, free, free[:0], check))
        self._settings: dict[str, Any] = {"crc": crc, "frozen": frozen}

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Polar, **self._settings), (self.info_bits, self.code_bits)

    def __str__(self) -> str:
        kind = "5G polar code" if self._settings["frozen"] is None else "polar code"
        check = f" with {self._crc}" if self._crc else ""
        return f"{kind}{check}, {self.info_bits} bits in {self.code_bits}"

    def decode(self, llrs: ArrayLike, list_size: int = LIST_SIZE) -> NDArray[np.uint8]:
        """Decodes (frames, code_bits) values of ln(P(1) / P(0)), with up to `list_size` paths."""
        return self.core_decoder(list_size=list_size).decide(self._frames(llrs))

    def decode_checked(
        self, llrs: ArrayLike, list_size: int = LIST_SIZE
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Decodes as `decode` does, and also says of each frame whether its CRC holds."""
        return self.core_decoder(list_size=list_size).decide_and_check(self._frames(llrs))


def _free_positions(frozen: Any, free_bits: int, code_bits: int) -> NDArray[Any]:
    if code_bits & (code_bits - 1):
        raise ValueError(f"with frozen, code_bits must be a power of two, not {code_bits}")
    free = np.setdiff1d(np.arange(code_bits), frozen)
    if len(free) != free_bits:
        raise ValueError(
            f"frozen must leave the {free_bits} bits of the data and the CRC, but it leaves "
            f"{len(free)}"
        )
    return free
