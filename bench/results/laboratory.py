"""What the sections of the results page share."""

import hashlib
import io
import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import mlcm
from mlcm.simulation.experiment import Experiment
from mlcm.simulation.journal import Journal, Key, read_points
from mlcm.simulation.plot import Curve, draw
from mlcm.simulation.references import threshold_db


class _StoredCurve(Journal):
    """Finds a curve's points by its label and its settings, whichever build has measured them.

    The limits are among the settings, and a curve is stored only when it is whole. So a stored
    point is shown as it is, and never added to.
    """

    def __init__(self, path: Path, label: str, settings: Any) -> None:
        super().__init__(None)
        self.points = read_points(path) if path.exists() else {}
        self._label = label
        self._settings = hashlib.sha256(repr(settings).encode()).hexdigest()[:12]

    def key(self, experiment: Experiment, ebn0_db: float) -> Key:
        return Key(self._label, self._settings, ebn0_db)


@dataclass(frozen=True)
class Laboratory:
    folder: Path
    name: str
    workers: int | None
    cluster: str | None

    def curve(
        self,
        label: str,
        scheme: Any,
        span: tuple[float, float, float],
        channel: mlcm.Channel | None = None,
        **settings: Any,
    ) -> Curve:
        """`span` is the first and the last Eb/N0, and the step."""
        print(f"{self.name}: {label}", file=sys.stderr)
        scheme, channel = mlcm.load(scheme), channel or mlcm.Channel()
        first, last, step = span
        shape = scheme.name, scheme.info_bits, scheme.symbols
        stored = _StoredCurve(self._sweeps, label, (shape, str(channel), sorted(settings.items())))
        points = mlcm.ber(
            scheme,
            np.arange(first, last + step / 2, step),
            channel,
            save=stored,
            workers=self.workers,
            cluster=self.cluster,
            **settings,
        )
        stored.path = self._sweeps
        stored.save()
        return Curve(label, scheme, channel, points)

    def remembered(self, key: str, measure: Callable[[], Any]) -> Any:
        """For what is not a sweep."""
        known = self._read_others()
        if key not in known:
            print(f"{self.name}: {key}", file=sys.stderr)
            known[key] = measure()
            self._write_others(known)
        return known[key]

    def forget(self, text: str) -> int:
        """Deletes the stored results that have `text` in their labels, and returns their number."""
        points = read_points(self._sweeps) if self._sweeps.exists() else {}
        others = self._read_others()
        kept_points = {key: point for key, point in points.items() if text not in key.scheme}
        kept_others = {key: value for key, value in others.items() if text not in key}
        if points:
            self._sweeps.unlink()
            journal = Journal(self._sweeps)
            journal.points = kept_points
            journal.save()
        if others:
            self._write_others(kept_others)
        return len(points) + len(others) - len(kept_points) - len(kept_others)

    def picture(
        self, name: str, caption: str, content: list[Curve] | Figure, references: bool = True
    ) -> str:
        figure = content if isinstance(content, Figure) else draw(content, references)
        full = io.BytesIO()
        figure.savefig(full, format="png", dpi=90)
        # A palette makes the file a quarter of the size.
        Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
            self.folder / f"{name}.png"
        )
        return f"![{caption}](results/{name}.png)"

    @property
    def _sweeps(self) -> Path:
        return self.folder / f"{self.name}.json"

    @property
    def _others(self) -> Path:
        return self.folder / f"{self.name}-other.json"

    def _read_others(self) -> dict[str, Any]:
        return json.loads(self._others.read_text()) if self._others.exists() else {}

    def _write_others(self, known: dict[str, Any]) -> None:
        lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in known.items())
        self._others.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def at(curve: Curve, rate: str, target: float) -> float:
    """NaN where the curve does not get there."""
    found = threshold_db(curve.points, rate, target)
    return np.nan if found is None else found


def markdown_table(headings: list[str], rows: Iterable[Iterable[Any]]) -> str:
    def text(cell: Any) -> str:
        return ("-" if np.isnan(cell) else f"{cell:.2f}") if isinstance(cell, float) else str(cell)

    lines = [headings, *([text(cell) for cell in row] for row in rows)]
    head, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def listed(items: Iterable[Any], form: str = "") -> str:
    """Returns "a, b and c", with each item in the format `form`."""
    *most, last = (format(item, form) for item in items)
    return f"{', '.join(most)} and {last}" if most else last


def extent(values: Iterable[float], form: str = ".2f") -> str:
    """Returns "a to b" for the least and the greatest value, or "a" if they read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(end, form) for end in (ordered[0], ordered[-1])))
