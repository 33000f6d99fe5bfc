"""Draws what a scheme is made of."""

from typing import Any

import numpy as np

from mlcm.codes.trellis_code import Section
from mlcm.constellations.capacity import HIGHEST_DB, LOWEST_DB, capacities
from mlcm.constellations.constellation import Constellation

# With more states than this, the labels of their branches would overlap.
_LABELLED_STATES = 16


def draw_levels(ax: Any, constellation: Constellation, levels: list[tuple[range, float]]) -> None:
    """Draws each level's bits a symbol, beside its capacity where those add up to as many."""
    places, rates = np.arange(len(levels)), [rate for _, rate in levels]
    ax.bar(places - 0.2, rates, 0.4, label="code rate")
    try:
        grid = np.arange(LOWEST_DB, HIGHEST_DB, 0.02)
        found = capacities(constellation, grid)
    except ValueError:
        pass  # there are too many points
    else:
        at = min(np.searchsorted(found.total, sum(rates) - 1e-3), len(grid) - 1)
        shares = [found.levels[at, list(bits)].sum() for bits, _ in levels]
        ax.bar(places + 0.2, shares, 0.4, label=f"capacity at an Es/N0 of {grid[at]:.1f} dB")
    ax.set_xticks(places)
    ax.set(xlabel="level", ylabel="bits a symbol")
    ax.margins(y=0.25)
    ax.legend(loc="upper left")


def draw_trellis(ax: Any, branches: Section) -> None:
    """Draws one step. Beside a state stand its branches' labels, of parallel ones the lowest."""
    for state, row in enumerate(branches):
        lowest: dict[int, int] = {}
        for target, label in row:
            lowest[target] = min(label, lowest.get(target, label))
        for target in lowest:
            ax.plot([0, 1], [state, target], "o-", color="C0", linewidth=0.8, markersize=3)
        if len(branches) <= _LABELLED_STATES and len(lowest) <= 8:
            text = " ".join(str(lowest[target]) for target in sorted(lowest))
            ax.text(-0.04, state, text, ha="right", va="center", family="monospace")
    ax.set(xlim=(-0.45, 1.05), ylim=(len(branches) - 0.5, -0.5), ylabel="state", xticks=[])
    ax.yaxis.get_major_locator().set_params(integer=True)
