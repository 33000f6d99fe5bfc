"""The polar schemes that may suit a request. Density evolution shares out their bits."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from mlcm.codes.polar.construction import PARTS
from mlcm.constellations.capacity import HIGHEST_DB, capacities
from mlcm.constellations.constellation import Constellation
from mlcm.constellations.labellings import NAMED, full_name
from mlcm.designer.racing import Content, loadable
from mlcm.designer.request import Request

TABLE_DB = np.arange(-8, HIGHEST_DB, 2)

# Below this FER, the wrong words that pass a CRC of 11 bits outweigh the price of a longer one.
# A race runs at too high an FER to show that.
LONG_CRC_FER = 1e-4


def entrants(request: Request, fer: float) -> list[Content]:
    """Returns scheme files with each labelling and each CRC, the likeliest to win first."""
    usual = ["3gpp-11", "3gpp-16"] if fer >= LONG_CRC_FER else ["3gpp-16"]
    labellings = list(_labellings(request))
    # A rate near the label's leaves room for only a short CRC, or for none.
    for crcs in (usual, ["3gpp-11"], ["3gpp-6"], ["none"]):
        contents = loadable(
            {
                "constellation": points,
                "symbols": request.symbols,
                "parameters": {"bits": request.bits},
                "polar": {"bits": "$bits", "crc": crc, "capacities": table},
            }
            for (points, table), crc in itertools.product(labellings, crcs)
        )
        if contents:
            break
    return contents


def _labellings(request: Request) -> Iterator[tuple[Any, list[list[int]]]]:
    """Yields constellations with their tables. Where the axes can be two rails, those are best."""
    shape = (request.name or "").split("-")[0]
    if shape in ("qpsk", "qam4"):
        rails = ["qpsk"]
    elif f"{shape}-natural" in NAMED:
        rails = [f"{shape}-natural"]
        if request.channel == "rayleigh":
            gray = full_name(shape, "gray-signs-first")
            rails.append(gray if gray in NAMED else f"{shape}-gray")
    else:
        rails = []
        yield request.written_points, _table(request.constellation, request.channel, 1)
    for name in rails:
        yield name, _table(Constellation(name), request.channel, 2)


def _table(constellation: Constellation, channel: str, width: int) -> list[list[int]]:
    levels = capacities(constellation, TABLE_DB, channel).levels[:, ::width]
    rows = np.round(PARTS * np.vstack([0 * levels[0], levels])).astype(int)
    totals = rows.sum(axis=1)
    return rows[np.r_[True, totals[1:] > np.maximum.accumulate(totals)[:-1]]].tolist()
