"""Names that tell schemes apart in one table or plot."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mlcm.schemes.scheme import Scheme

MOST_DIFFERENCES, LONGEST_VALUE = 3, 24


def distinct_labels(schemes: Sequence[Scheme]) -> list[str]:
    """Returns each scheme's name, followed by how it differs from the others of that name."""
    labels = []
    for scheme in schemes:
        own = dict(_settings(scheme.structure.content))
        namesakes = [dict(_settings(s.structure.content)) for s in schemes if s.name == scheme.name]
        differences = (
            f"{key[-1]}={value[:LONGEST_VALUE]}"
            for key, value in own.items()
            if any(other.get(key) != value for other in namesakes)
        )
        labels.append(" ".join([scheme.name, *itertools.islice(differences, MOST_DIFFERENCES)]))
    # Where the difference is too deep to show, a number has to do.
    return [
        f"{label} #{labels[: index + 1].count(label)}" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]


def _settings(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], str]]:
    """Yields each value of a scheme file as text, with the path to it, which ends in its key."""
    if isinstance(value, Mapping) and value:
        for key, item in value.items():
            yield from _settings(item, (*path, key))
    elif isinstance(value, list) and any(isinstance(item, Mapping | list) for item in value):
        for index, item in enumerate(value):
            yield from _settings(item, (*path, index, path[-1]))
    else:
        yield path, str(value)
