"""The counts of a sweep on disk, so that it can go on where it stopped."""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mlcm.files.outputs import write_bytes
from mlcm.simulation.counts import NOTHING, Counts, Outcome
from mlcm.simulation.experiment import Experiment

FORMAT = 1
MAX_BYTES = 2**28
LOCK_SECONDS, _RETRY_SECONDS = 2, 0.005


class Key(NamedTuple):
    """Names a point. In the file it is one text, with spaces between its parts."""

    scheme: str
    identity: str
    ebn0_db: float


@dataclass(frozen=True)
class Progress:
    """Records how far one point of a sweep has come."""

    outcome: Outcome = NOTHING
    jobs: int = 0
    seconds: float = 0.0
    about: dict[str, Any] = field(default_factory=dict)  # describes the experiment to a reader
    cut_jobs: dict[int, int] = field(default_factory=dict)  # the frames of those that a cap ended

    def report(self) -> dict[str, Any]:
        """Returns the counts and the rates, by the keys of a point."""
        overall, layers = self.outcome.overall, self.outcome.layers
        return overall.report() | {
            "mean_iterations": self.outcome.iterations / max(overall.frames, 1),
            "seconds": self.seconds,
            "layers": {name: counts.report() for name, counts in layers.items()},
        }


class Journal:
    """Keeps a sweep's counts in a file, or with no path in memory.

    Points of other sweeps in the file are kept, also of those that run at the same time. A file
    that is only a `cache` is given up if it cannot be read or written.
    """

    def __init__(self, path: Path | None, cache: bool = False) -> None:
        self.path = path
        self.points: dict[Key, Progress] = {}
        self._cache = cache
        self.points = self.save()

    def key(self, experiment: Experiment, ebn0_db: float) -> Key:
        """Returns the name under which a point's counts are kept and looked for."""
        return Key(experiment.scheme.name, experiment.identity, ebn0_db)

    def save(self) -> dict[Key, Progress]:
        """Merges the points into the file, and returns all that it then has."""
        try:
            return _merged_into(self.path, self.points) if self.path else self.points
        except (OSError, ValueError):
            if not self._cache:
                raise
            self.path = None
            return self.points


def _merged_into(path: Path, ours: dict[Key, Progress]) -> dict[Key, Progress]:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a plain file, so a sweep cannot be saved in it")
    with _locked(Path(os.path.realpath(path)).parent):
        stored = read_points(path) if path.exists() and path.stat().st_size else None
        points = dict(stored or {})
        for key, point in ours.items():
            # One key is one run of seeded jobs, so the longer run holds the shorter.
            points[key] = max(point, points.get(key, point), key=_frames)
        if points != stored:
            lines = [_line(key, point) for key, point in points.items()]
            text = f'{{"mlcm_sweep": {FORMAT}, "points": {{\n' + ",\n".join(lines) + "\n}}\n"
            write_bytes(path, text.encode())
    return points


def _line(key: Key, point: Progress) -> str:
    entry = {name: value for name, value in asdict(point).items() if value != {}}
    return f"{json.dumps(' '.join(map(str, key)))}: {json.dumps(entry)}"


def _frames(point: Progress) -> int:
    return point.outcome.overall.frames


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps other sweeps waiting. The lock is the folder's, since each save makes a new file."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # not every file system has locks
            descriptor = os.open(folder, os.O_RDONLY)
            held.callback(os.close, descriptor)
            # Another program may hold the folder for good, as `flock . COMMAND` does.
            for _ in range(round(LOCK_SECONDS / _RETRY_SECONDS)):
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(_RETRY_SECONDS)
        yield


def read_points(path: Path) -> dict[Key, Progress]:
    """Returns what a file holds, in the order in which the points were begun."""

    def key(text: str) -> Key:
        scheme, identity, ebn0_db = text.rsplit(" ", 2)
        return Key(scheme, identity, float(ebn0_db))

    def counts(entry: dict[str, Any]) -> Counts:
        return Counts(**{name: int(value) for name, value in entry.items()})

    def progress(entry: dict[str, Any]) -> Progress:
        outcome = entry["outcome"]
        layers = {name: counts(layer) for name, layer in outcome["layers"].items()}
        whole = Outcome(counts(outcome["overall"]), layers, int(outcome["iterations"]))
        about = dict(entry.get("about", {}))
        cut_jobs = {int(job): int(frames) for job, frames in entry.get("cut_jobs", {}).items()}
        return Progress(whole, int(entry["jobs"]), float(entry["seconds"]), about, cut_jobs)

    with path.open("rb") as file:
        text = file.read(MAX_BYTES)
    try:
        content = json.loads(text)
        if content["mlcm_sweep"] == FORMAT:
            return {key(name): progress(entry) for name, entry in content["points"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError(
            f"{path} is not a saved sweep, and is left as it is. Name another file."
        ) from None
    raise ValueError(f"{path} was saved by a later gr-mlcm. Upgrade to go on with it.")
