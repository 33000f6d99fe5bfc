"""What codes can do, worked out and not simulated. docs/broadcast-ofdm.md defines the terms."""

from mlcm.analysis.periodic import PeriodicDistances, best_period, length_bound, periodic_distances
from mlcm.analysis.search import RankedCode, search_codes

__all__ = [
    "PeriodicDistances",
    "RankedCode",
    "best_period",
    "length_bound",
    "periodic_distances",
    "search_codes",
]
