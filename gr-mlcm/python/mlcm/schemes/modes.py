"""The modes of block-coded modulation, and the trellis of each."""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# What a label bit of one symbol is: 0 or 1 whatever the data, or one of these. A level's state is
# one bit, which holds its sum so far or the bit that it repeats.
DATA = "data"
SUMMED = "data, added to the state"
HELD = "the state"
RELEASED = "the state, which returns to 0"
Role = int | str


class Step(NamedTuple):
    """Describes one symbol of a mode."""

    points: tuple[int, ...]  # by label: the place in the scheme's list of points
    roles: tuple[Role, ...]  # by level


class Branches(NamedTuple):
    """Holds one step's branches, by state and input. The first data bit is an input's top bit."""

    states: tuple[int, ...]
    following: NDArray[np.int64]
    points: NDArray[np.int64]


@dataclass(frozen=True)
class Mode:
    name: str
    steps: tuple[Step, ...]
    groups: tuple[int, ...]  # by level; the data bits go by group, then by symbol, then by level
    descriptions: tuple[str, ...]

    @functools.cached_property
    def data(self) -> list[tuple[int, int]]:
        """Gives the symbol and the level of each data bit, in the order of the frame's bits."""
        places = [
            (symbol, level)
            for symbol, step in enumerate(self.steps)
            for level, role in enumerate(step.roles)
            if role in (DATA, SUMMED)
        ]
        return sorted(places, key=lambda place: self.groups[place[1]])

    @functools.cached_property
    def positions(self) -> list[int]:
        """Gives the data bits' positions in the frame, in the order in which a path takes them."""
        return sorted(range(len(self.data)), key=self.data.__getitem__)

    @functools.cached_property
    def levels(self) -> dict[int, NDArray[np.int64]]:
        """Gives the positions of the data bits of each level that has any."""
        owners = np.array([level for _, level in self.data])
        return {level: np.flatnonzero(owners == level) for level in sorted(set(owners.tolist()))}

    @functools.cached_property
    def branches(self) -> list[Branches]:
        """Gives the branches of each step. Equal steps from equal states share one object."""
        known: dict[tuple[Step, tuple[int, ...]], Branches] = {}
        states: tuple[int, ...] = (0,)
        result = []
        for step in self.steps:
            if (step, states) not in known:
                known[step, states] = _branches(step, states)
            result.append(known[step, states])
            states = tuple(np.unique(result[-1].following).tolist())
        return result

    def energy(self, points: NDArray[np.complex64]) -> float:
        """Returns a frame's mean energy. At each step all branches are equally likely."""
        return float(sum(np.mean(np.abs(points[each.points]) ** 2) for each in self.branches))


@dataclass(frozen=True, eq=False)
class Modes:
    each: tuple[Mode, ...]
    points: NDArray[np.complex64]
    probabilities: tuple[float, ...]

    def sharing_a_codeword(self) -> tuple[int, int] | None:
        pairs = itertools.combinations(range(len(self.each)), 2)
        return next(((a, b) for a, b in pairs if _overlap(self.each[a], self.each[b])), None)


def _branches(step: Step, states: tuple[int, ...]) -> Branches:
    free = sum(role in (DATA, SUMMED) for role in step.roles)
    inputs, following = np.meshgrid(np.arange(2**free), states)
    labels = np.zeros_like(inputs)
    for level, role in enumerate(step.roles):
        if role in (DATA, SUMMED):
            free -= 1
            bit = inputs >> free & 1
        else:
            bit = following >> level & 1 if role in (HELD, RELEASED) else role
        labels |= bit << level
        if role in (SUMMED, RELEASED):
            following ^= bit << level
    return Branches(states, following, np.array(step.points)[labels])


def _overlap(one: Mode, other: Mode) -> bool:
    """Follows the pairs of states that the same points can lead to."""
    pairs = {(0, 0)}
    for both in zip(one.branches, other.branches, strict=True):
        a, b = (
            {
                state: dict(zip(points, following, strict=True))
                for state, points, following in zip(
                    side.states, side.points.tolist(), side.following.tolist(), strict=True
                )
            }
            for side in both
        )
        pairs = {
            (a[s][point], b[t][point]) for s, t in pairs for point in a[s].keys() & b[t].keys()
        }
        if not pairs:
            return False
    return True
