"""What codes can do, worked out and not simulated. The manual defines the terms."""

from mlcm.analysis.euclidean import FreeDistance, free_distance
from mlcm.analysis.modes import ModeDistances, mode_distances, union_bounds
from mlcm.analysis.periodic import PeriodicDistances, best_period, length_bound, periodic_distances
from mlcm.analysis.planning import Hierarchy, hierarchy, plan_hierarchy
from mlcm.analysis.search import RankedCode, search_codes
from mlcm.constellations.capacity import (
    Capacities,
    capacities,
    capacity_limit,
    normal_approximation,
)

__all__ = [
    "Capacities",
    "FreeDistance",
    "Hierarchy",
    "ModeDistances",
    "PeriodicDistances",
    "RankedCode",
    "best_period",
    "capacities",
    "capacity_limit",
    "free_distance",
    "hierarchy",
    "length_bound",
    "mode_distances",
    "normal_approximation",
    "periodic_distances",
    "plan_hierarchy",
    "search_codes",
    "union_bounds",
]
