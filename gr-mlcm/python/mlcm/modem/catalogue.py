"""Knows the waveforms by name, and opens a waveform file wherever a name may stand."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mlcm import checks
from mlcm.modem import formats
from mlcm.modem.phy import Phy
from mlcm.modem.preamble_bursts import PreambleBurstPhy
from mlcm.modem.spread.phy import SpreadBurstPhy
from mlcm.modem.waveform_files import MAX_FILE_BYTES, read_waveform
from mlcm.schemes.text import parse_yaml, read_yaml

FILES = Path(__file__).parent / "waveforms"

WaveformName = str | os.PathLike[str]


def _shipped(path: Path) -> Phy:
    return read_waveform(parse_yaml(path.read_text("utf-8")), path.stem)


# The function that makes each waveform's PHY. The package's __init__ adds those of the systems.
WAVEFORMS: dict[str, Callable[[], Phy]] = {
    "ofdm-512": formats.ofdm_512,
    "single-carrier": formats.single_carrier,
    "voice-weak": SpreadBurstPhy,
    **{path.stem: functools.partial(_shipped, path) for path in FILES.glob("*.yml")},
}


class WaveformFile(str):
    """Stands for a user's waveform as a name does. It is the file's path, and keeps its content.

    So a worker needs no such file, and a saved sweep notices an edit.
    """

    content: object
    phy: PreambleBurstPhy

    def __new__(cls, path: str, content: object) -> "WaveformFile":
        self = super().__new__(cls, path)
        self.content, self.phy = content, read_waveform(content, path)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return WaveformFile, (str(self), self.content)

    def __repr__(self) -> str:
        return f"<waveform file {self.phy.digest}>"


def waveforms() -> list[str]:
    return sorted(WAVEFORMS)


def checked_waveform(source: WaveformName) -> str:
    """Returns a waveform's name in lower case, or else reads its file."""
    if isinstance(source, WaveformFile):
        return source
    text = os.fspath(source) if isinstance(source, os.PathLike) else source
    is_file = isinstance(text, str) and (re.search(r"[/.]", text) or os.path.lexists(text))
    if is_file and text.lower() not in WAVEFORMS:
        return WaveformFile(text, read_yaml(Path(text), MAX_FILE_BYTES))
    return checks.choice("waveform", text, waveforms())


def phy_of(name: str) -> Phy:
    """Takes what `checked_waveform` returns."""
    return name.phy if isinstance(name, WaveformFile) else _built_in(name)


@functools.cache
def _built_in(name: str) -> Phy:
    return WAVEFORMS[name]()
