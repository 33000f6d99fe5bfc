"""Reads the points of a saved sweep, without measuring anything."""

import os
from pathlib import Path
from typing import Any

from mlcm.simulation.journal import read_points
from mlcm.simulation.results import Sweep

# Release 0.1.0 stored only the scheme's name and the Eb/N0 with its counts.
_NOT_STORED: dict[str, Any] = {
    "channel": "channel not stored",
    "esn0_db": None,
    "options": None,
    "seed": None,
    "version": None,
    "date": None,
}


def read_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Returns every point in a file that `ber(save=...)` or `mlcm ber --save` has written.

    Each experiment is one curve. Where several share a scheme's name and a channel, their names end
    in "#1", "#2" and so on, from the oldest. A point has the keys that `ber` gives, and also the
    decoder's `options`, the `seed`, and the `version` and `date` of its measurement. The counts of
    a scheme's modes are among its `layers`. A file of release 0.1.0 has only each point's scheme,
    Eb/N0 and counts.
    """
    curves: dict[tuple[str, str], dict[str, Sweep]] = {}
    for (name, identity, ebn0_db), done in read_points(Path(path)).items():
        about = _NOT_STORED | done.about
        point = {"scheme": name, "ebn0_db": ebn0_db, **about, **done.report(), "stopped_by": None}
        if point["frames"]:
            namesakes = curves.setdefault((name, about["channel"]), {})
            namesakes.setdefault(identity, Sweep()).append(point)
    return Sweep(
        point | {"scheme": name + f" #{number}" * (len(namesakes) > 1)}
        for (name, _), namesakes in curves.items()
        for number, curve in enumerate(namesakes.values(), 1)
        for point in sorted(curve, key=lambda point: point["ebn0_db"])
    )
