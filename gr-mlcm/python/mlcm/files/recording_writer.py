"""Writes recordings. Each is valid wherever it stops, once it is closed."""

import functools
import json
import tarfile
from pathlib import Path
from typing import Any

import numpy as np

from mlcm.files import pipes, wav
from mlcm.files.outputs import RawWriter, write_json
from mlcm.files.recordings import RAW_SUFFIXES, SIGMF_PAIR, checked_rate
from mlcm.files.sample_types import AUDIO_TYPE, COMMON, SampleType
from mlcm.modem.resampling import Samples


class RecordingWriter:
    """Writes a recording in the format that its name tells. `facts` go into SigMF's metadata.

    `audio` is written as a real signal, unless the name or the type asks for I and Q.
    """

    def __init__(
        self,
        path: Path,
        rate: float,
        type_name: str | None = None,
        swap_iq: bool = False,
        facts: dict[str, Any] | None = None,
        audio: bool = False,
    ) -> None:
        self._suffix = suffix = path.suffix.lower()
        self.rate = checked_rate(rate)
        self.files = (
            [path.with_suffix(each) for each in SIGMF_PAIR] if suffix in SIGMF_PAIR else [path]
        )
        self.name = "standard output" if path == pipes.STANDARD else str(self.files[0])
        self.samples = self.clipped = 0
        self._type = _type_for(path, type_name, audio)
        self.real = self._type.real
        if self.real and swap_iq:
            raise ValueError(f"{self.name} has a real signal, so there are no I and Q to swap")
        if suffix in wav.SUFFIXES and not (self.rate.is_integer() and self.rate < 2**28):
            raise ValueError(f"{path}: a WAV file cannot have {rate} S/s. Give a whole rate.")
        self._swap_iq = swap_iq
        self._facts = facts or {}

    @functools.cached_property
    def _raw(self) -> RawWriter:
        """It is made when needed, as it may take standard output, which is checked before."""
        return RawWriter(*self.files)

    def write(self, samples: Samples) -> None:
        if not len(samples):
            return
        if not self._raw.items:
            self._raw.write(np.frombuffer(self._header(), np.uint8))
            for path in self._raw.opened_as[1:]:
                write_json(path, self._metadata())
        parts, clipped = self._type.encode(1j * samples.conj() if self._swap_iq else samples)
        self._raw.write(parts.view(np.uint8))
        self.samples += len(samples)
        self.clipped += clipped

    def close(self) -> None:
        try:
            if self.samples and self._suffix == ".sigmf":
                padding = -self._raw.items % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE
                self._raw.write(np.zeros(padding, np.uint8))
        finally:
            self._raw.close(self._header())

    def _header(self) -> bytes:
        """Returns the header, always of one length so that the last can replace the first."""
        size = self.samples * self._type.bytes
        if self._suffix == ".sigmf":
            stem, metadata = self.files[0].stem, json.dumps(self._metadata(), indent=2).encode()
            padded = metadata + bytes(-len(metadata) % tarfile.BLOCKSIZE)
            return _member(stem, "meta", len(metadata)) + padded + _member(stem, "data", size)
        if self._suffix in wav.SUFFIXES:
            is_rf64 = self._suffix == ".rf64"
            return wav.header(self._type, int(self.rate), self.samples, is_rf64, keeps_room=True)
        return b""

    def _metadata(self) -> dict[str, Any]:
        return {
            "global": {
                "core:datatype": self._type.name,
                "core:sample_rate": self.rate,
                "core:version": "1.2.0",
                "core:recorder": "gr-mlcm",
                "core:extensions": [{"name": "mlcm", "version": "1.0.0", "optional": True}],
                **self._facts,
            },
            "captures": [{"core:sample_start": 0}],
            "annotations": [],
        }


def _type_for(path: Path, type_name: str | None, audio: bool) -> SampleType:
    suffix = path.suffix.lower()
    usual = RAW_SUFFIXES | dict.fromkeys(wav.SUFFIXES, AUDIO_TYPE if audio else "cs16")
    if not (type_name or suffix in (*usual, *SIGMF_PAIR, ".sigmf") or path == pipes.STANDARD):
        raise ValueError(
            f"{path}: a recording's name must end in .sigmf-data, .sigmf, .wav or "
            f".{', .'.join(COMMON)}. For another name, give --format."
        )
    stored = SampleType.named(type_name or usual.get(suffix, AUDIO_TYPE if audio else "cf32"))
    if (
        stored.part_bytes == 3
        or (stored.real and not audio)
        or (suffix in wav.SUFFIXES and stored.name[1:] not in wav.TAGS)
        or (suffix in RAW_SUFFIXES and stored != SampleType.named(RAW_SUFFIXES[suffix]))
    ):
        raise ValueError(f"{path}: such a file cannot be written with samples of {type_name}")
    return stored


def _member(stem: str, part: str, size: int) -> bytes:
    member = tarfile.TarInfo(f"{stem}/{stem}.sigmf-{part}")
    # POSIX's format, which SigMF asks for; a size of fixed width there has no limit of 8 GiB.
    member.size, member.pax_headers = size if size < 8**11 else 0, {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)
