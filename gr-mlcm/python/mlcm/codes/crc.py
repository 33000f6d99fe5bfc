"""Cyclic redundancy checks, as a scheme file or a polar code names them."""

from dataclasses import dataclass

from mlcm import _core, checks
from mlcm.checks.fields import Field

USUAL_POLYNOMIALS = {8: 0x1D, 16: 0x1021, 24: 0x864CFB, 32: 0x04C11DB7}

# TS 38.212, clause 5.1, and LTE's of 8 bits from TS 36.212. They start at 0 and invert nothing.
NAMED = {
    "3gpp-6": (6, 0x21),
    "3gpp-8": (8, 0x9B),
    "3gpp-11": (11, 0x621),
    "3gpp-16": (16, 0x1021),
    "3gpp-24a": (24, 0x864CFB),
    "3gpp-24b": (24, 0x800063),
    "3gpp-24c": (24, 0xB2B117),
}


@dataclass(frozen=True)
class Crc:
    """Describes a CRC that takes and sends the top bit first."""

    bits: int
    polynomial: int  # without its top bit
    start: int  # of the register
    inverted: int  # these bits of the remainder are sent inverted

    @classmethod
    def read(cls, settings: Field) -> "Crc":
        """Reads a name, or the keys `bits`, `polynomial`, `start` and `xor`."""
        if isinstance(settings.value, str) and settings.value:
            return cls(*NAMED[checks.choice(settings.where, settings.value, NAMED)], 0, 0)
        if isinstance(settings.value, int):
            raise settings.error("give a name such as 3gpp-16, or keys such as {bits: 16}")
        fields = settings.mapping([], ["bits", "polynomial", "start", "xor"])
        if "polynomial" in fields and "bits" not in fields:
            raise settings.error("a polynomial needs bits, its degree. Add it.")
        bits = fields["bits"].integer(1, 32) if "bits" in fields else 32
        ones = 2**bits - 1
        if "polynomial" in fields:
            polynomial = fields["polynomial"].integer(1, 2 * ones + 1) & ones
        elif not (polynomial := USUAL_POLYNOMIALS.get(bits, 0)):
            raise settings.error("bits must be 8, 16, 24 or 32, unless a polynomial is given")
        if polynomial % 2 == 0:
            raise fields["polynomial"].error(
                "its lowest bit must be 1. Write the highest power first, as in 0x1021."
            )
        start, inverted = (
            fields[key].integer(0, ones) if key in fields else ones for key in ("start", "xor")
        )
        return cls(bits, polynomial, start, inverted)

    @classmethod
    def read_optional(cls, settings: Field) -> "Crc | None":
        """Reads the same, or None or "none" for no CRC."""
        return None if str(settings.value).lower() == "none" else cls.read(settings)

    def __str__(self) -> str:
        usual = USUAL_POLYNOMIALS.get(self.bits) == self.polynomial
        return f"CRC-{self.bits}" + f" by {self.polynomial:#x}" * (not usual)

    def core(self, info_bits: int) -> _core.Code:
        return _core.crc_code(info_bits, self.bits, self.polynomial, self.start, self.inverted)
