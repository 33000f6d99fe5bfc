"""Checks what callers pass, and shapes it for the core. Every refusal is a ValueError."""

import contextlib
import difflib
import math
import operator
import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# Persian and the scripts of India are spelt with these.
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"


@contextlib.contextmanager
def blamed(place: object) -> Iterator[None]:
    """Puts a place, such as a file's name, in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """Formats a value for a message: quoted, on one line, and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, one: str, many: str | None = None) -> str:
    """Returns a count with its noun, such as "1 frame" or "2 frames"."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def signed(value: float, decimals: int = 0) -> str:
    """Formats a number with its sign. One that rounds to zero has a plus."""
    return f"{round(value, decimals) + 0.0:+.{decimals}f}"


def as_power(value: float) -> str:
    """Formats an error rate, as in 1e-3 or 2.5e-4."""
    return np.format_float_scientific(value, 2, trim="-", exp_digits=1)


def plain_text(text: str) -> str:
    """Returns the text with nothing left in it that a terminal would obey."""
    return "".join(
        c
        if c.isprintable() or c in _JOINERS
        else " "
        if c.isspace()
        else "\N{REPLACEMENT CHARACTER}"
        for c in text
    )


def runs(text: str, item: str) -> list[tuple[str, int]] | None:
    """Reads "a^3-b" as [("a", 3), ("b", 1)]. `item` is the pattern of a and b."""
    terms = [
        re.fullmatch(rf" *({item}) *(?:\^ *([1-9][0-9]{{0,5}}) *)?", term)
        for term in text.split("-")
    ]
    return [(term[1], int(term[2] or 1)) for term in terms if term] if all(terms) else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns a sentence that names what a word may have meant, or else all the known words."""
    known, word = list(known), word[:100].lower()
    # Another number is another thing, and no slip of the finger.
    alike = [each for each in known if re.findall(r"\d+", each) == re.findall(r"\d+", word)]
    longer = [each for each in known if re.match(f"{re.escape(word)}[-_]", each)]
    near = longer or difflib.get_close_matches(word, alike, n=1, cutoff=0.7)
    return f"Did you mean {' or '.join(near)}?" if near else f"Use one of: {', '.join(known)}."


def integer(name: str, value: Any, low: int, high: int) -> int:
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or not low <= number <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {shown(value)}")
    return number


def real(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {shown(value)}")
    return float(value)


def quantity(text: str) -> float:
    """Reads a finite number, which may be written as 250k, 915M or 2.4G."""
    factor = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.get(text[-1:])
    try:
        number = float(text[:-1]) * factor if factor else float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{shown(text)} is not a number")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    allowed = list(allowed)
    if not isinstance(value, str) or value.lower() not in allowed:
        raise ValueError(f"{name} cannot be {shown(value)}. {suggestion(str(value), allowed)}")
    return value.lower()


def numbers(name: str, values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Converts to `dtype`, a float or complex type. What is too large for it becomes infinite."""
    array = np.asarray(values)
    if array.dtype == dtype:
        return array
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        kind = "numbers" if np.dtype(dtype).kind == "c" else "real numbers"
        raise ValueError(f"{name} must be {kind}, not {shown(values)}")
    with np.errstate(over="ignore"):
        return array.astype(dtype, copy=False)


def probabilities(name: str, values: Any, count: int, of: str = "mode") -> tuple[float, ...]:
    """Checks `count` probabilities, and scales them to add up to 1."""
    shares = numbers(name, values, np.float64)
    if shares.shape != (count,) or not (shares >= 0).all() or not 0 < shares.sum() < np.inf:
        raise ValueError(
            f"{name} must be {count} numbers of 0 or more, one for each {of} and not all 0, not "
            f"{shown(values)}"
        )
    return tuple((shares / shares.sum()).tolist())


def below(name: str, values: ArrayLike, limit: int, dtype: DTypeLike) -> NDArray[Any]:
    """Checks that all are whole numbers from 0 to limit - 1, and converts them to `dtype`."""
    array = np.asarray(values)
    kind = array.dtype.kind
    fits = kind == "b" or (
        kind in "uif"
        and (kind == "u" or array.min(initial=0) >= 0)
        and array.max(initial=0) < limit
        and (kind != "f" or (array == array.round()).all())
    )
    if not fits:
        allowed = "0 or 1" if limit == 2 else f"whole numbers from 0 to {limit - 1}"
        raise ValueError(f"{name} must all be {allowed}")
    return array.astype(dtype, copy=False)


def rows(name: str, array: NDArray[Any], length: int | None = None) -> NDArray[Any]:
    """Returns the array with one frame in each row. A one-dimensional array is a single frame."""
    if array.ndim not in (1, 2) or length not in (None, array.shape[-1]):
        raise ValueError(f"{name} must have the shape (frames, {length or 'n'}), not {array.shape}")
    return array if array.ndim == 2 else array[None]


def bit_rows(name: str, bits: ArrayLike, length: int | None = None) -> NDArray[np.uint8]:
    """Checks frames of zeros and ones, and returns them with one frame in each row."""
    return rows(name, below(name, bits, 2, np.uint8), length)


def llr_rows(name: str, llrs: ArrayLike, length: int | None = None) -> NDArray[np.float32]:
    """Checks frames of real numbers, and returns them with one frame in each row."""
    return rows(name, numbers(name, llrs, np.float32), length)


def channel_state(
    noise_var: ArrayLike, gains: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[NDArray[np.float32], NDArray[np.complex64] | None]:
    """Returns 1 / noise_var and the gains, each with the axes of `shape` and able to broadcast."""

    def fitted(name: str, array: NDArray[Any]) -> NDArray[Any]:
        padded = (1,) * (len(shape) - array.ndim) + array.shape
        if array.ndim > len(shape) or any(
            a not in (1, b) for a, b in zip(padded, shape, strict=True)
        ):
            raise ValueError(
                f"{name} must broadcast to the symbols' shape {shape}, but has the shape "
                f"{array.shape}. One value for each frame is a column."
            )
        return array.reshape(padded)

    if gains is None and isinstance(noise_var, float) and 1e-30 < noise_var < 1e30:
        # For one frame, the general checks below would take longer than decoding it.
        return np.array(np.float32(1) / np.float32(noise_var), ndmin=len(shape)), None
    variance = numbers("noise_var", noise_var, np.float32)
    if (variance < 0).any() or (variance.ndim == 0 and np.isnan(variance)):
        raise ValueError(f"noise_var must be 0 or more, not {shown(noise_var)}")
    with np.errstate(divide="ignore", over="ignore"):
        weights = 1 / np.abs(fitted("noise_var", variance))
    return weights, None if gains is None else fitted(
        "gains", numbers("gains", gains, np.complex64)
    )
