"""Reads scheme files, and knows the presets."""

import copy
import dataclasses
import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mlcm import checks
from mlcm.checks.fields import Field
from mlcm.codes.ldpc.code import LDPC
from mlcm.constellations.constellation import Constellation, unscaled_points
from mlcm.schemes.decoder_options import DEFAULTS, core_options, idle_options, refuse_idle
from mlcm.schemes.multilevel import build_multilevel
from mlcm.schemes.multimode import build_multimode
from mlcm.schemes.parameters import with_parameters
from mlcm.schemes.points import read_points
from mlcm.schemes.polar import build_polar
from mlcm.schemes.scheme import Scheme, Structure
from mlcm.schemes.text import parse_yaml, read_yaml
from mlcm.schemes.trellis_coded import build_trellis_coded

FORMAT = 1
MAX_SYMBOLS = 2**21
OWN_BURST_NUMBERS = 192, 254
PRESETS = Path(__file__).parent / "presets"
MATRIX_SUFFIXES = ".alist", ".qc"

# By the key that tells the kinds of scheme apart: the builder, and the keys that may go with it.
_KINDS = {
    "levels": (build_multilevel, ["outer", "matcher"]),
    "trellis": (build_trellis_coded, ["interleave", "outer"]),
    "polar": (build_polar, []),
    "modes": (build_multimode, ["point_sets"]),
}

SchemeSource = str | os.PathLike[str] | Mapping[str, Any] | Scheme


def presets() -> list[str]:
    """Returns the names of the presets, which `load` knows."""

    def numbers_in_order(name: str) -> list[str]:
        return [part.zfill(8) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    return sorted((path.stem for path in PRESETS.glob("*.yml")), key=numbers_in_order)


def load(source: SchemeSource, **overrides: Any) -> Scheme:
    """Builds a scheme from a preset's name, the path of a scheme file, or a dict with the same
    content.

    The path of an .alist or a .qc file gives that LDPC code on BPSK.
    Keywords override the scheme's parameters: `symbols=1600`.
    """
    return load_with(source, overrides)


def load_with(source: SchemeSource, overrides: Mapping[str, Any]) -> Scheme:
    """Loads a scheme with overrides that a user has named, one of which may be "source"."""
    if isinstance(source, Scheme):
        return source.rebuild(**overrides) if overrides else source
    if isinstance(source, Mapping):
        return _build("custom", "scheme", _own_copy(source), **overrides)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"a scheme is a preset's name, a path or a dict, not {checks.shown(source)}"
        )

    text = os.fspath(source)
    if (name := text.lower()) in presets():
        return _build(name, name, _preset(name), **overrides)
    if not re.search(r"[/.]", text) and not os.path.lexists(text):
        hint = checks.suggestion(name, presets())
        raise ValueError(f"there is no preset or file named {checks.shown(text)}. {hint}")
    if Path(text).suffix.lower() in MATRIX_SUFFIXES:
        code = LDPC.from_alist(text)
        alone = {"constellation": "bpsk", "symbols": code.code_bits, "levels": [code]}
        return _build(Path(text).stem, text, alone, **overrides)
    content = _anchored(read_yaml(Path(text)), Path(text).absolute().parent)
    return _build(Path(text).stem, text, content, **overrides)


@functools.cache
def _preset(name: str) -> object:
    """Parses a preset once, since that takes about as long as building it."""
    return parse_yaml((PRESETS / f"{name}.yml").read_text("utf-8"))


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Makes the paths in a scheme file start from its own folder."""
    if isinstance(value, dict):
        return {name: _anchored(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    return str(folder / value) if key.lower() == "alist" and value[:1] not in "$" else value


def _with_matrices(value: Any, matrices: dict[str, LDPC], key: str = "") -> Any:
    """Puts its code in the place of each alist path. `matrices` keeps the files that were read."""
    if isinstance(value, dict):
        return {name: _with_matrices(item, matrices, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_matrices(item, matrices) for item in value]
    if key.lower() != "alist" or not isinstance(value, str | os.PathLike):
        return value
    if (path := os.fspath(value)) not in matrices:
        matrices[path] = LDPC.from_alist(path)
    return matrices[path]


def _own_copy(content: Mapping[str, Any]) -> dict[str, Any]:
    """Copies a scheme's dict. GNU Radio's constellations allow no copy, so they become points."""
    values = [*content.values()]
    values += [inner for value in values if isinstance(value, Mapping) for inner in value.values()]
    replaced = {
        id(value): unscaled_points(value).tolist()
        for value in values
        if callable(getattr(value, "points", None))
    }
    try:
        return copy.deepcopy(dict(content), replaced)
    except TypeError as error:
        raise ValueError(
            f"a scheme holds only text, numbers, lists, dicts and codes that can be copied: {error}"
        ) from None


def _build(
    name: str,
    origin: str,
    content: object,
    matrices: Mapping[str, LDPC] | None = None,
    /,
    **overrides: Any,
) -> Scheme:
    """A pickle calls this again, perhaps on another machine, and so it carries the `matrices`."""
    top = Field(content, origin)
    if (version := top.peek("format")) and version.integer(1, 10**6) > FORMAT:
        raise version.error(f"this gr-mlcm reads format {FORMAT}. Upgrade it to open the file.")
    kind = next(filter(top.peek, _KINDS), "levels")
    build, extra = _KINDS[kind]
    top = with_parameters(top, overrides)
    matrices = dict(matrices or {})
    with top.blamed():
        whole = Field(_with_matrices(top.value, matrices), origin)
    fields = whole.mapping(
        ["constellation", "symbols", kind], ["format", "title", "decoder", "burst_number", *extra]
    )

    fields["symbols"].integer(1, MAX_SYMBOLS)
    given = fields["constellation"]
    shaped = isinstance(given.value, Constellation) and given.value.probabilities is not None
    if shaped and "matcher" not in fields:
        raise given.error(
            "its points have probabilities, but codes send all equally often. "
            "Add a matcher to a scheme with levels, or give only the points."
        )
    structure = build(
        given.value
        if isinstance(given.value, Constellation)
        else Constellation(read_points(given)),
        fields,
    )
    title = fields["title"].text() if "title" in fields else ""
    options = _decoder_options(fields["decoder"], structure) if "decoder" in fields else {}
    number = (
        fields["burst_number"].integer(*OWN_BURST_NUMBERS) if "burst_number" in fields else None
    )
    rebuild = functools.partial(_build, name, origin, content, matrices, **overrides)
    return Scheme(
        name,
        title,
        dataclasses.replace(
            structure, decoder_options=options, content=top.value, burst_number=number
        ),
        rebuild,
    )


def _decoder_options(field: Field, structure: Structure) -> dict[str, Any]:
    known = [name for name in DEFAULTS if name not in ("threads", "llrs")]
    options = {name: value.guess() for name, value in field.mapping([], known).items()}
    with field.blamed():
        core_options({}, options, structure.modes)
        # Files of other schemes may hold an option that cannot act, and must still open.
        if structure.core.trellis_coded:
            refuse_idle(idle_options(options, {}, 0), "a trellis-coded scheme")
    return options
