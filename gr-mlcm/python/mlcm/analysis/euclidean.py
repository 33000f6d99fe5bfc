"""The free distance of a trellis code, by a search over pairs of states.

It assumes no symmetry, so it holds for nonlinear codes and for any labels.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.schemes.loading import SchemeSource, load

# An edge is all the parallel branches from one state to another. Each is paired with each.
MAX_EDGES = 2048
_LONGEST_EVENT, _TOLERANCE = 400, 1e-5


@dataclass(frozen=True)
class FreeDistance:
    """Holds the least squared Euclidean distance between two paths, at unit mean energy.

    `multiplicity` is the mean number of error events at that distance which begin at one step.
    """

    squared: float
    multiplicity: float


def free_distance(scheme: SchemeSource) -> FreeDistance:
    """Returns the free distance of a scheme's trellis code, and its multiplicity."""
    loaded = load(scheme)
    if (branches := loaded.structure.branches) is None:
        raise ValueError(f"{loaded.name} is not a trellis-coded scheme of one code")
    edges = _Edges(branches, loaded.constellation.points.astype(complex))
    parallel = edges.within[edges.subset]

    # A pair of states on the diagonal is where events begin and end. No event passes through one.
    same = np.eye(edges.states, dtype=bool)
    apart = np.where(np.eye(len(edges.source), dtype=bool), np.inf, edges.between(edges.distances))
    reached, merged = np.where(same, 0, np.inf), np.inf
    for _ in range(_LONGEST_EVENT):
        arriving = edges.into_states(np.minimum, edges.from_states(reached) + apart, np.inf)
        merged, improved = min(merged, arriving.diagonal().min()), arriving < reached - _TOLERANCE
        if not (improved & (arriving < min(merged, parallel.min()) + _TOLERANCE)).any():
            break
        reached = np.minimum(reached, arriving)
    least = min(merged, parallel.min())

    # Every event at the least distance reaches each of its pairs of states by a shortest way.
    reached[reached > least + _TOLERANCE] = np.inf
    goals = np.where(same, least, reached)[np.ix_(edges.target, edges.target)]
    totals = edges.from_states(reached) + apart
    shortest = np.isfinite(goals) & (totals < goals + _TOLERANCE)
    gains = shortest * edges.between(edges.neighbours) * edges.chance[:, None]
    under_way = np.diag(edges.occupancy)
    events = (edges.occupancy[edges.source] * edges.chance * edges.own_neighbours[edges.subset])[
        parallel < least + _TOLERANCE
    ].sum()
    for _ in range(_LONGEST_EVENT):
        under_way = edges.into_states(np.add, edges.from_states(under_way) * gains, 0)
        events += under_way.trace()
        under_way[same] = 0
        if under_way.sum() < 1e-9:
            break
    else:
        raise ValueError(
            "the trellis has endless error events at its free distance: two paths can stay apart "
            "on the same points, as in a catastrophic code"
        )
    return FreeDistance(float(least), float(events))


class _Edges:
    """Lists a trellis's edges by their next state, and the distances between their subsets."""

    def __init__(self, branches: list[list[tuple[int, int]]], points: NDArray[Any]) -> None:
        labels: dict[tuple[int, int], list[int]] = {}
        for state, row in enumerate(branches):
            for target, label in row:
                labels.setdefault((target, state), []).append(label)
        subsets = sorted({tuple(sorted(each)) for each in labels.values()})
        if len(labels) > MAX_EDGES or sum(map(len, subsets)) > 2 * len(points) + MAX_EDGES:
            raise ValueError("the trellis is too large for the search of its free distance")
        self.states, ends = len(branches), sorted(labels)
        self.target, self.source = np.array(ends).T
        self.subset = np.array([subsets.index(tuple(sorted(labels[end]))) for end in ends])
        self.chance = np.array([len(labels[end]) / len(branches[0]) for end in ends])

        steps = np.zeros((self.states, self.states))
        steps[self.source, self.target] = self.chance
        # Staying put half of the time changes no state's share, and rules out cycles.
        self.occupancy = np.linalg.matrix_power((steps + np.eye(self.states)) / 2, 4096)[0]

        self.distances, self.neighbours = np.zeros((2, len(subsets), len(subsets)))
        self.within, self.own_neighbours = np.zeros((2, len(subsets)))
        for (a, sent), (b, other) in itertools.product(enumerate(subsets), repeat=2):
            squares = np.abs(points[list(sent), None] - points[list(other)]) ** 2
            self.distances[a, b], self.neighbours[a, b] = _nearest(squares)
            if a == b:
                np.fill_diagonal(squares, np.inf)
                self.within[a], self.own_neighbours[a] = _nearest(squares)

    def between(self, by_subsets: NDArray[Any]) -> NDArray[Any]:
        return by_subsets[np.ix_(self.subset, self.subset)]

    def from_states(self, by_states: NDArray[Any]) -> NDArray[Any]:
        return by_states[np.ix_(self.source, self.source)]

    def into_states(self, combine: Any, by_edges: NDArray[Any], none: float) -> NDArray[Any]:
        targets, firsts = np.unique(self.target, return_index=True)
        result = np.full((self.states, self.states), none, float)
        result[np.ix_(targets, targets)] = combine.reduceat(
            combine.reduceat(by_edges, firsts, axis=1), firsts, axis=0
        )
        return result


def _nearest(squares: NDArray[Any]) -> tuple[float, float]:
    """Returns the least of the squared distances, and how many a row has of those on the mean."""
    least = squares.min()
    return least, (squares < least + _TOLERANCE).sum() / len(squares)
