import math
from dataclasses import dataclass

import numpy as np

from mlcm import _core, checks
from mlcm.codes.trellis_code import TrellisCode
from mlcm.constellations.constellation import Constellation
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme

MAX_PERIOD = 64


@dataclass(frozen=True)
class PeriodicDistances:
    """Holds a code's effective length and product distances behind a periodic interleaver.

    `log2_products` is by the number of sums, and infinite where no event has that number.
    """

    period: int
    length: int
    log2_products: dict[int, float]

    @classmethod
    def from_products(cls, period: int, log2_products: list[float]) -> "PeriodicDistances":
        """Builds the result from its products, listed from the effective length to the period."""
        length = period + 1 - len(log2_products)
        return cls(period, length, dict(enumerate(log2_products, length)))

    @property
    def score(self) -> float:
        """Codes rank by their length, and then by this sum of the finite `log2_products`."""
        return sum(filter(math.isfinite, self.log2_products.values()))


def periodic_distances(
    scheme: SchemeSource, period: int | None = None, energy: float = 1.0
) -> PeriodicDistances:
    """Returns the periodic effective code length and product distances of a trellis-coded scheme.

    `period` is the scheme's own by default, or else the best. `energy` is the points' mean.
    A pattern of wrong label bits counts with the least distance that it can have.
    """
    loaded = load(scheme)
    code = code_of(loaded)
    if period is None:
        period = loaded.structure.period or best_period(loaded)
    period = checks.integer("period", period, 1, MAX_PERIOD)
    distances = pattern_distances(loaded.constellation, energy)
    return PeriodicDistances.from_products(
        period, _core.log2_products(code.lists(), distances, period)
    )


def length_bound(states: int, inputs: int, outputs: int, period: int) -> int:
    """Returns the greatest effective length of a code with these `states` and this rate."""
    outputs = checks.integer("outputs", outputs, 1, 8)
    inputs = checks.integer("inputs", inputs, 1, outputs)
    period = checks.integer("period", period, 1, 2**31)
    return min(memory_of(states) // inputs + 1, (outputs - inputs) * period // outputs + 1)


def best_period(scheme: SchemeSource) -> int:
    """Finds the smallest divisor of the frame, up to 64, at which the effective length stops
    rising.
    """
    loaded = load(scheme)
    code, best = code_of(loaded), (0, 0)
    for period in range(1, MAX_PERIOD + 1):
        if loaded.symbols % period == 0 and best[0] <= min(code.memories):
            best = max(best, (_core.effective_length(code.lists(), period), -period))
    return -best[1]


def code_of(scheme: Scheme) -> TrellisCode:
    if scheme.structure.code is None:
        raise ValueError(f"{scheme.name} is not a trellis-coded scheme with polys")
    return scheme.structure.code


def memory_of(states: int) -> int:
    states = checks.integer("states", states, 1, 256)
    if states & (states - 1):
        raise ValueError(f"states must be a power of 2, not {states}")
    return states.bit_length() - 1


def pattern_distances(constellation: Constellation, energy: float) -> list[float]:
    """Returns the least squared distance of two points, by the XOR of their labels."""
    points, labels = constellation.points.astype(complex), np.arange(len(constellation.points))
    least = (np.abs(points - points[labels[:, None] ^ labels]) ** 2).min(axis=1)
    # Distances that only rounding tells apart must be equal, or alike codes would rank apart.
    alike = np.isclose(least[:, None], least, rtol=1e-5, atol=0).argmax(axis=1)
    return (checks.real("energy", energy, 1e-3, 1e3) * least[alike]).tolist()
