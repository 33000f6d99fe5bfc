"""The counts of a sweep on disk, so that it can go on where it stopped."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mlcm.simulation.counts import NOTHING, Counts, Outcome

FORMAT = 1
MAX_BYTES = 2**28


@dataclass(frozen=True)
class Progress:
    """Records how far one point of a sweep has come."""

    outcome: Outcome = NOTHING
    jobs: int = 0
    seconds: float = 0.0


class Journal:
    """Keeps a sweep's counts in a file, or with no path in memory.

    Points of other sweeps in the file are kept.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.points: dict[str, Progress] = {}
        if path is not None and path.exists() and path.stat().st_size:
            self.points = _read(path)
        self.save()

    def save(self) -> None:
        if self._path is None:
            return
        lines = [
            f"{json.dumps(key)}: {json.dumps(asdict(point))}" for key, point in self.points.items()
        ]
        target = self._path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            draft.write_text(
                f'{{"mlcm_sweep": {FORMAT}, "points": {{\n' + ",\n".join(lines) + "\n}}\n"
            )
            draft.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        finally:
            if draft.exists():
                draft.unlink()


def _read(path: Path) -> dict[str, Progress]:
    def counts(entry: dict[str, Any]) -> Counts:
        return Counts(**{name: int(value) for name, value in entry.items()})

    def progress(entry: dict[str, Any]) -> Progress:
        outcome = entry["outcome"]
        layers = {name: counts(layer) for name, layer in outcome["layers"].items()}
        whole = Outcome(counts(outcome["overall"]), layers, int(outcome["iterations"]))
        return Progress(whole, int(entry["jobs"]), float(entry["seconds"]))

    with path.open("rb") as file:
        text = file.read(MAX_BYTES)
    try:
        content = json.loads(text)
        if content["mlcm_sweep"] == FORMAT:
            return {key: progress(entry) for key, entry in content["points"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError(
            f"{path} is not a saved sweep, and is left as it is. Name another file."
        ) from None
    raise ValueError(f"{path} was saved by a later gr-mlcm. Upgrade to go on with it.")
