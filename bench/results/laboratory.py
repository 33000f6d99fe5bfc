"""What the sections of the results page share."""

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
from mlcm.simulation.plot import Curve, draw
from mlcm.simulation.references import threshold_db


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
        points = mlcm.ber(
            scheme,
            np.arange(first, last + step / 2, step),
            channel,
            save=self.folder / f"{self.name}.json",
            workers=self.workers,
            cluster=self.cluster,
            **settings,
        )
        return Curve(label, scheme, channel, points)

    def remembered(self, key: str, measure: Callable[[], Any]) -> Any:
        """For what is not a sweep."""
        path = self.folder / f"{self.name}-other.json"
        known = json.loads(path.read_text()) if path.exists() else {}
        if key not in known:
            print(f"{self.name}: {key}", file=sys.stderr)
            known[key] = measure()
            lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in known.items())
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return known[key]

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


def at(curve: Curve, rate: str, target: float) -> float:
    """NaN where the curve does not get there."""
    found = threshold_db(curve.points, rate, target)
    return np.nan if found is None else found


def markdown_table(headings: list[str], rows: Iterable[Iterable[Any]]) -> str:
    def text(cell: Any) -> str:
        return ("-" if np.isnan(cell) else f"{cell:.2f}") if isinstance(cell, float) else str(cell)

    lines = [headings, ["---"] * len(headings), *([text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
