"""Knows the waveforms by name, and opens a waveform file wherever a name may stand."""

import functools
import os
import re
from pathlib import Path
from typing import Any

from mlcm import checks
from mlcm.modem.sizes import DEFAULT_BURST_SCHEME, DEFAULT_SCHEME, SIZES, WaveformSpec
from mlcm.modem.waveform_files import MAX_FILE_BYTES, BurstWaveform, read_waveform
from mlcm.schemes.text import read_yaml

FILES = Path(__file__).parent / "waveforms"

WaveformSource = str | os.PathLike[str]


class WaveformFile(str):
    """Stands for a user's waveform as a name does. It is the file's path, and keeps its content.

    So a worker needs no such file, and a saved sweep notices an edit.
    """

    content: object
    waveform: BurstWaveform

    def __new__(cls, path: str, content: object) -> "WaveformFile":
        self = super().__new__(cls, path)
        self.content, self.waveform = content, read_waveform(content, path)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return WaveformFile, (str(self), self.content)

    def __repr__(self) -> str:
        return f"<waveform file {self.waveform.digest}>"


@functools.cache
def waveforms() -> tuple[str, ...]:
    return *SIZES, *sorted(path.stem for path in FILES.glob("*.yml"))


def checked_waveform(source: WaveformSource) -> str:
    """Returns a waveform's name in lower case, or else reads its file."""
    if isinstance(source, WaveformFile):
        return source
    text = os.fspath(source) if isinstance(source, os.PathLike) else source
    is_file = isinstance(text, str) and (re.search(r"[/.]", text) or os.path.lexists(text))
    if is_file and text.lower() not in waveforms():
        return WaveformFile(text, read_yaml(Path(text), MAX_FILE_BYTES))
    return checks.choice("waveform", text, waveforms())


def burst_waveform(source: WaveformSource) -> BurstWaveform | None:
    """Returns None for the waveforms that are built in, which have no bursts."""
    name = checked_waveform(source)
    if isinstance(name, WaveformFile):
        return name.waveform
    return None if name in SIZES else _shipped(name)


def size_of(source: WaveformSource) -> WaveformSpec:
    bursts = burst_waveform(source)
    return bursts.size if bursts else SIZES[checked_waveform(source)]


def default_scheme(source: WaveformSource) -> str:
    return DEFAULT_BURST_SCHEME if burst_waveform(source) else DEFAULT_SCHEME


@functools.cache
def _shipped(name: str) -> BurstWaveform:
    return read_waveform(read_yaml(FILES / f"{name}.yml"), name)
