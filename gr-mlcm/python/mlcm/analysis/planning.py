"""What a secondary layer costs legacy receivers, and what it can carry. CNR is Es/N0."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from mlcm import checks
from mlcm.constellations.capacity import level_capacities
from mlcm.constellations.constellation import Constellation
from mlcm.constellations.labellings import checked_lam

# The repeats times the signal-to-noise ratio of a secondary rail, at which the turbo word of the
# presets loses under 1% of its frames. docs/results.md has the measurement.
TURBO_THRESHOLD = 0.78
TURBO_SYMBOLS, TURBO_PAYLOAD = 2262, 1472


@dataclass(frozen=True)
class Hierarchy:
    """Describes a hierarchy at one lam and CNR. The penalties are in dB, the error rates are before
    decoding, and the capacities are per rail.
    """

    lam: float
    cnr_db: float
    mnr_penalty_db: float
    ber_penalty_db: float
    basic_ber: float
    secondary_ber: float
    estimated_share: float  # the paper's guess at the secondary rate over the basic rate
    basic_capacity: float
    secondary_capacity: float  # once the basic layer is decoded
    secondary_capacity_alone: float
    repeats: int | None  # that the presets' turbo word needs
    share: float  # what that carries, over a basic layer of rate 1/2


def _tail(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def hierarchy(lam: float, cnr_db: float) -> Hierarchy:
    """Returns what a secondary layer of relative amplitude `lam` costs and carries.

    `cnr_db` is the Es/N0 of the whole signal, from -20 to 30 dB.
    """
    lam, cnr = checked_lam(lam), 10 ** (checks.real("cnr_db", cnr_db, -20, 30) / 10)
    a = math.sqrt(cnr / (1 + lam**2))
    basic_ber = (_tail((1 - lam) * a) + _tail((1 + lam) * a)) / 2
    basic_first = level_capacities(Constellation([1 + lam, -1 - lam, 1 - lam, lam - 1]), cnr / 2)
    secondary_first = level_capacities(
        Constellation([1 + lam, 1 - lam, -1 - lam, lam - 1]), cnr / 2
    )
    repeats = math.ceil(TURBO_THRESHOLD / (lam * a) ** 2) if lam > 1e-6 else None
    return Hierarchy(
        lam,
        cnr_db,
        10 * math.log10(1 + lam**2 * (1 + cnr)),
        10 * math.log10(cnr / NormalDist().inv_cdf(basic_ber) ** 2),
        basic_ber,
        _tail(lam * a) + (_tail((2 - lam) * a) - _tail((2 + lam) * a)) / 2,
        (lam / (1 - lam)) ** 2,
        float(basic_first[0]),
        float(basic_first[1]),
        float(secondary_first[0]),
        repeats,
        TURBO_PAYLOAD / (TURBO_SYMBOLS * repeats) if repeats else 0,
    )


def plan_hierarchy(penalty_db: float, cnr_db: float) -> Hierarchy:
    """Finds the largest lam, in thousandths, at which neither penalty exceeds `penalty_db`."""
    allowed = checks.real("penalty_db", penalty_db, 0, 30)
    low, high = 0, 501
    while high - low > 1:
        trial = hierarchy((middle := (low + high) // 2) / 1000, cnr_db)
        fits = max(trial.mnr_penalty_db, trial.ber_penalty_db) <= allowed
        low, high = (middle, high) if fits else (low, middle)
    return hierarchy(low / 1000, cnr_db)
