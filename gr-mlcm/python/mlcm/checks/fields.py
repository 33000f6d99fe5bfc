import contextlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mlcm import checks


@dataclass(frozen=True)
class Field:
    """Holds a value of a scheme file and where it stands, so that every error can say so.

    From a file every value is text; from a dict it may be a number already.
    """

    value: Any
    where: str

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.where}: {message}")

    def blamed(self) -> contextlib.AbstractContextManager[None]:
        return checks.blamed(self.where)

    def child(self, name: str, value: Any) -> "Field":
        return Field(value, f"{self.where}: {name}")

    def peek(self, key: str) -> "Field | None":
        return self.entries().get(key)

    def mapping(self, required: list[str], optional: Iterable[str] = ()) -> dict[str, "Field"]:
        entries = self.entries()
        known = [*required, *optional]
        for key in entries:
            if key not in known:
                hint = checks.suggestion(key, known) if known else "It takes none."
                raise self.error(f"unknown key {checks.shown(key)}. {hint}")
        for key in required:
            if key not in entries:
                raise self.error(f"{key} is missing. Add it.")
        return entries

    def one_of(self, keys: Iterable[str]) -> tuple[str, "Field"]:
        keys = list(keys)
        entries = self.mapping([], keys)
        if len(entries) != 1:
            raise self.error(f"give exactly one of: {', '.join(keys)}")
        return next(iter(entries.items()))

    def items(self, noun: str, most: int = 256) -> list["Field"]:
        if not isinstance(self.value, list | tuple) or not 1 <= len(self.value) <= most:
            raise self._expected(f"a list of 1 to {most} {noun}s")
        # "level 1" says enough without "levels" in front of it.
        parent = Field(None, self.where.removesuffix(f": {noun}s"))
        return [parent.child(f"{noun} {index}", item) for index, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._expected("text")
        return self.value

    def guess(self) -> Any:
        """Returns the number or truth value that the text spells, or else the value as it is."""
        if isinstance(self.value, list):
            return [Field(item, self.where).guess() for item in self.value]
        if not isinstance(self.value, str):
            return self.value
        text = self.value.strip().lower()
        if re.fullmatch(r"[+-]?[0-9]{1,18}", text):
            return int(text)
        if re.fullmatch(r"0x[0-9a-f]{1,16}", text):
            return int(text, 16)
        if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", text):
            return float(text)
        return {"true": True, "yes": True, "false": False, "no": False}.get(text, self.value)

    def integer(self, low: int, high: int) -> int:
        return checks.integer(self.where, self.guess(), low, high)

    def ratio(self, low: float, high: float) -> float:
        """Reads a number, which may also be written as a fraction such as 3/4, or as 250k."""
        value = self.guess()
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = checks.quantity(value.strip())
        parts = isinstance(value, str) and re.fullmatch(r" *(\d{1,9}) */ *([1-9]\d{0,8}) *", value)
        return checks.real(self.where, int(parts[1]) / int(parts[2]) if parts else value, low, high)

    def point(self) -> complex:
        """Reads a point from "1-3j" or [1, -3]."""
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if isinstance(self.value, list | tuple):
                real, imaginary = self.value
                return complex(float(real), float(imaginary))
            return complex(str(self.value).replace(" ", ""))
        raise self._expected("a point such as 1-3j or [1, -3]")

    def entries(self) -> dict[str, "Field"]:
        # A key with nothing after it reads as empty text.
        if self.value is None or (isinstance(self.value, str) and not self.value):
            return {}
        if not isinstance(self.value, Mapping):
            raise self._expected("keys with values")
        entries = {}
        for key, value in self.value.items():
            if (name := str(key).lower()) in entries:
                raise self.error(f"{name} is given twice. Remove one.")
            entries[name] = self.child(name, value)
        return entries

    def _expected(self, what: str) -> ValueError:
        return self.error(f"expected {what}, not {checks.shown(self.value)}")
