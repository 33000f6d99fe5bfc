"""Puts the values of a scheme's parameters in place of their names."""

from collections.abc import Mapping
from typing import Any

from mlcm import checks
from mlcm.checks.fields import Field
from mlcm.schemes.text import MAX_DEPTH

# A "$name" repeats its value as an alias would, and so can a list that a dict holds many times.
MAX_VALUES = 2**23


def with_parameters(top: Field, overrides: dict[str, Any]) -> Field:
    """Returns the file with each "$name" replaced by its value, and `symbols` overridden."""
    entries = top.entries()
    declared = entries.pop("parameters").entries() if "parameters" in entries else {}
    values = {name: field.value for name, field in declared.items()}
    for name in overrides.keys() - {"symbols", *values}:
        raise top.error(
            f"there is no parameter {name}. {checks.suggestion(name, ['symbols', *values])}"
        )
    values |= overrides
    if "table" in entries:
        values |= _chosen_row(entries.pop("table"), values)
    known: dict[tuple[int, int], tuple[Any, int]] = {}

    def filled(value: Any, depth: int) -> tuple[Any, int]:
        """Returns the value filled in, and how many values and characters it has in all."""
        if isinstance(value, str) and value[:1] == "$" and value[1:].lower() in values:
            value = values[value[1:].lower()]
        if not isinstance(value, Mapping | list | tuple):
            return value, len(value) if isinstance(value, str) else 1
        if depth > MAX_DEPTH:
            raise top.error(f"values nest more than {MAX_DEPTH} deep")
        if (key := (id(value), depth)) not in known:
            keyed = isinstance(value, Mapping)
            pairs = [
                filled(item, depth + 1)
                for item in (value.values() if isinstance(value, Mapping) else value)
            ]
            items = [item for item, _ in pairs]
            known[key] = (
                dict(zip(value, items, strict=True)) if keyed else items,
                1 + sum(size + 1 for _, size in pairs),
            )
        return known[key]

    content, size = filled({key: field.value for key, field in entries.items()}, 0)
    if size > MAX_VALUES:
        raise top.error(f"written out, it has more than {MAX_VALUES} values and characters")
    return Field(
        content | ({"symbols": values["symbols"]} if "symbols" in values else {}), top.where
    )


def _chosen_row(table: Field, parameters: dict[str, Any]) -> dict[str, Any]:
    """Returns the row that has the parameters' values, by the headings in the table's first row."""
    first, *others = table.items("row", 1024)
    headings = [heading.text().lower() for heading in first.items("heading")]
    rows = []
    for row in others:
        if len(row.items("value")) != len(headings):
            raise row.error(f"give {len(headings)} values, one for each heading")
        rows.append(dict(zip(headings, row.value, strict=True)))
    if not rows:
        raise table.error("it has only headings. Add a row.")
    for name in (heading for heading in headings if heading in parameters):
        wanted, known = _key(parameters[name]), dict.fromkeys(_key(row[name]) for row in rows)
        if wanted not in known:
            given = checks.shown(parameters[name])
            raise table.error(f"{name} cannot be {given}. Use one of: {', '.join(known)}.")
        rows = [row for row in rows if _key(row[name]) == wanted]
    return rows[0]


def _key(value: object) -> str:
    return "-".join(str(value).lower().replace("_", " ").split())
