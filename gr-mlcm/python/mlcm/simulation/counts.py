import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Z = 1.959964  # 95%, two-sided


@dataclass(frozen=True)
class Counts:
    """Counts the errors in some frames, or in one layer of them."""

    frames: int = 0
    frame_errors: int = 0
    undetected_frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0  # summed frame by frame

    @classmethod
    def of(cls, errors: NDArray[Any], bits: int, ok: NDArray[np.bool_]) -> "Counts":
        """Counts from each frame's wrong bits and verdict, and the bits in all of them."""
        wrong = errors > 0
        sums = (
            wrong.sum(),
            (wrong & ok).sum(),
            bits,
            errors.sum(),
            np.square(errors, dtype=np.int64).sum(),
        )
        return cls(len(errors), *map(int, sums))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def report(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "frame_errors": self.frame_errors,
            "bits": self.bits,
            "bit_errors": self.bit_errors,
            "undetected_frame_errors": self.undetected_frame_errors,
            "fer": self.frame_errors / max(self.frames, 1),
            "ber": self.bit_errors / max(self.bits, 1),
            "fer_interval": self.fer_interval(),
            "ber_interval": self.ber_interval(),
        }

    def fer_interval(self) -> list[float]:
        """Returns Wilson's confidence interval for the frame error rate."""
        n, errors = max(self.frames, 1), self.frame_errors
        centre, half = errors + _Z**2 / 2, _Z * math.sqrt(errors * (n - errors) / n + _Z**2 / 4)
        return [
            max(centre - half, 0) / (n + _Z**2) * (errors > 0),
            min((centre + half) / (n + _Z**2), 1),
        ]

    def ber_interval(self) -> list[float]:
        """Returns a confidence interval for the BER, given that frames are independent and bits
        not.

        The wrong bits scatter as some smaller number of independent events would, and the interval
        is Poisson's for that number. With no errors, a failed frame is taken to be half wrong.
        """
        if self.bit_errors == 0:
            return [0.0, self.fer_interval()[1] / 2]
        explained = self.bit_errors**2 / (self.frames + _Z**2)
        events = self.bit_errors**2 / (self.squared_bit_errors - explained)

        def quantile(count: float, z: float) -> float:
            """Returns a quantile of the gamma distribution, by Wilson and Hilferty's formula."""
            return count * max(1 - 1 / (9 * count) + z / (3 * math.sqrt(count)), 0) ** 3

        per_event = self.bit_errors / self.bits / events
        return [per_event * quantile(events, -_Z), min(per_event * quantile(events + 1, _Z), 1.0)]


@dataclass(frozen=True)
class Outcome:
    """Holds the counts of one or more jobs."""

    overall: Counts
    layers: dict[str, Counts]
    iterations: int = 0

    def __add__(self, other: "Outcome") -> "Outcome":
        layers = {
            name: self.layers.get(name, Counts()) + counts for name, counts in other.layers.items()
        }
        return Outcome(
            self.overall + other.overall, self.layers | layers, self.iterations + other.iterations
        )


NOTHING = Outcome(Counts(), {})
