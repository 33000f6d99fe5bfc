"""How many bits a symbol can carry, with all points equally likely and the gains known."""

import numpy as np
from numpy.typing import NDArray

from mlcm.constellation import Constellation

_NODES = 20
_LOWEST_DB, _HIGHEST_DB = -30.0, 50.0


def level_capacities(constellation: Constellation, snr: float) -> NDArray[np.float64]:
    """Of each label bit in white noise, when the bits below it are known. `snr` is Es/N0."""
    points = constellation.points.astype(complex) * np.sqrt(snr)
    nodes, weights = np.polynomial.hermite.hermgauss(_NODES)
    noise = np.add.outer(nodes, 1j * nodes).ravel()
    chances = np.outer(weights, weights).ravel() / np.pi
    labels = np.arange(len(points))
    agreeing = (labels[:, None] % 2 ** np.arange(constellation.bits + 1) == 0).astype(float)

    # By how many bits are known: the mean of log2 of the likelihoods of all points that agree.
    uncertainty = np.zeros(constellation.bits + 1)
    for sent in labels:
        offsets = points[sent] - points[labels ^ sent]
        likelihoods = np.exp(np.abs(noise[:, None]) ** 2 - np.abs(offsets + noise[:, None]) ** 2)
        uncertainty += chances @ np.log2(likelihoods @ agreeing) / len(points)
    return 1 + np.diff(uncertainty)


def limit_db(
    constellation: Constellation, rate: float, power_gains: NDArray[np.float64]
) -> float | None:
    """The least Es/N0 at which `rate` bits a symbol get through, if there is one.

    `power_gains` are equally likely values of |h|^2.
    """
    grid = np.arange(_LOWEST_DB, _HIGHEST_DB, 0.5 if constellation.bits < 7 else 1.0)
    table = [level_capacities(constellation, 10 ** (db / 10)).sum() for db in grid]
    gains_db = 10 * np.log10(np.maximum(power_gains, 1e-20))
    fine = np.arange(_LOWEST_DB, _HIGHEST_DB + 30, 0.05)
    carried = np.array([np.interp(db + gains_db, grid, table, left=0).mean() for db in fine])
    if not carried[0] < rate < carried[-1] - 1e-3:
        return None
    enough = int(np.argmax(carried >= rate))
    return float(np.interp(rate, carried[enough - 1 : enough + 1], fine[enough - 1 : enough + 1]))
