"""Recordings of complex samples. The format follows from the name."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.radio.outputs import RawWriter, write_json

CHUNK_SAMPLES = 32768
MAX_METADATA_BYTES = 2**26
_SIGMF = (".sigmf-data", ".sigmf-meta")


def files_of(path: Path) -> list[Path]:
    """The file of samples, and then that of metadata if there is one."""
    if path.suffix.lower() in _SIGMF:
        return [path.with_suffix(suffix) for suffix in _SIGMF]
    if path.suffix.lower() == ".cf32":
        return [path]
    raise ValueError(f"{path}: a recording's name must end in .sigmf-data, .sigmf-meta or .cf32")


class Recording:
    """A recording that is known to exist and to have the sample rate asked for."""

    def __init__(self, path: Path, sample_rate: float) -> None:
        self.files = files_of(path)
        data, *metadata = self.files
        if metadata:
            _check_sigmf(metadata[0], sample_rate)
        self._file = data.open("rb")
        self.samples = data.stat().st_size // 8 if data.is_file() else None
        self.not_finite = 0
        if self.samples == 0:
            raise ValueError(f"{data}: the recording is empty")

    def chunks(self) -> Iterator[NDArray[np.complex64]]:
        with self._file:
            while chunk := self._file.read(8 * CHUNK_SAMPLES):
                samples = np.frombuffer(chunk, "<c8", len(chunk) // 8)
                self.not_finite += len(samples) - np.count_nonzero(np.isfinite(samples))
                yield samples


def _check_sigmf(path: Path, sample_rate: float) -> None:
    with path.open("rb") as file:
        text = file.read(MAX_METADATA_BYTES)
    try:
        facts = dict(json.loads(text)["global"])
        datatype = facts["core:datatype"]
        rate = float(facts.get("core:sample_rate", sample_rate))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError(f"{path}: this is not SigMF metadata") from None
    if datatype != "cf32_le" or facts.get("core:num_channels", 1) != 1:
        raise ValueError(f"{path}: the samples are {datatype!r}; one channel of cf32_le is needed")
    if not math.isclose(rate, sample_rate, rel_tol=1e-4):
        raise ValueError(f"{path}: recorded at {rate:g} S/s, but {sample_rate} S/s is needed")


class RecordingWriter(RawWriter):
    """SigMF's metadata is written first, so the recording is valid wherever it stops."""

    def __init__(self, path: Path, sample_rate: float, scheme: str, waveform: str) -> None:
        self.files = files_of(path)
        super().__init__(self.files[0])
        self._metadata = {
            "global": {
                "core:datatype": "cf32_le",
                "core:sample_rate": sample_rate,
                "core:version": "1.2.0",
                "core:recorder": "gr-mlcm",
                "core:extensions": [{"name": "mlcm", "version": "1.0.0", "optional": True}],
                "mlcm:scheme": scheme,
                "mlcm:waveform": waveform,
            },
            "captures": [{"core:sample_start": 0}],
            "annotations": [],
        }

    def write(self, items: NDArray[Any]) -> None:
        if self.items == 0:
            for path in self.files[1:]:
                write_json(path, self._metadata)
        super().write(items)
