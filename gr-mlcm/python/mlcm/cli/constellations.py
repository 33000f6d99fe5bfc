"""The ways to name a constellation on the command line."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mlcm import Constellation, checks, load, presets
from mlcm.checks.fields import Field
from mlcm.checks.text import read_text
from mlcm.constellations.constellation import LABELLINGS
from mlcm.constellations.labellings import NAMED, full_name
from mlcm.files import tables
from mlcm.files.points import points_in
from mlcm.schemes.points import read_points
from mlcm.schemes.text import MAX_BYTES, parse_yaml

HELP = "a name such as qam16, psk8 or cross32; a scheme; points as 1,1j,-1,-1j; or a file of points"

# A line of a list, or a key that gives points. No table of numbers has such a line.
_YAML = re.compile(
    r"""^\s*([\[{](?![a-z ]+\])|-\s|["']?(constellation|grid|hierarchical)["']?\s*:|points\s*:)""",
    re.IGNORECASE | re.MULTILINE,
)


def add_labels(parser: Any) -> None:
    parser.add_argument(
        "--labels",
        choices=LABELLINGS,
        help="partitioned for a name that gives none; your own points keep their order without it",
    )


def constellation_from(text: str, labels: str | None = None) -> str | Constellation:
    """Returns a constellation's full name, which reads best in a file, or else its points."""
    name = full_name(text, labels or "partitioned")
    if name in NAMED and (labels is None or name.endswith(labels)):
        return name
    points = _points(text)
    return points.relabelled(labels) if labels else points


def file_of(text: str) -> Path | None:
    """Returns the file that a constellation is read from, or None for a name or a list."""
    named = full_name(text, "partitioned") in NAMED or text.lower() in presets()
    return Path(text) if not named and (Path(text[:255]).exists() or "/" in text) else None


def _points(text: str) -> Constellation:
    if text.lower() in NAMED:
        return Constellation(text)
    if text.lower() in presets():
        return load(text).constellation
    if path := file_of(text):
        return _from_file(path)
    if "," in text:
        return Constellation(read_points(Field(text.split(","), "the constellation")))
    shapes = dict.fromkeys(name.split("-")[0] for name in NAMED)
    turned = "".join(sorted(text.lower(), key=str.isdigit))  # 16qam
    raise ValueError(
        f"there is no constellation {checks.shown(text)}. "
        + checks.suggestion(turned, NAMED if "-" in text else shapes)
    )


def _from_file(path: Path) -> Constellation:
    with checks.blamed(path):
        text = "" if tables.is_array(path) else read_text(path, MAX_BYTES)
        if not _YAML.search(text):
            return Constellation(points_in(path, text))
        field = Field(parse_yaml(text), str(path))
    if isinstance(field.value, Mapping) and field.peek("constellation"):
        return load(path).constellation
    return Constellation(read_points(field))
