"""Reads recordings of complex samples, in constant memory."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mlcm import checks
from mlcm.files import containers, pipes
from mlcm.files.sample_types import COMMON, SampleType
from mlcm.modem.resampling import Samples

CHUNK_SAMPLES = 32768
LARGEST_SAMPLE = 1e12
SIGMF_PAIR = (".sigmf-data", ".sigmf-meta")
RAW_SUFFIXES = {f".{name}": name for name in COMMON} | {
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".ci16": "cs16",
    ".sc16": "cs16",
    ".ci8": "cs8",
}


def checked_rate(rate: float, name: str = "the sample rate") -> float:
    return checks.real(name, rate, 1, 1e10)


class Recording:
    """Reads a recording as complex samples. A sample that is not finite is counted, and read as 0.

    `rate` and `type_name` override what the file says. `rate` stays None if neither tells it.
    """

    def __init__(
        self,
        path: Path,
        rate: float | None = None,
        type_name: str | None = None,
        swap_iq: bool = False,
    ) -> None:
        self.name = "standard input" if path == pipes.STANDARD else str(path)
        self.files = [path]
        self.not_finite = self.samples_read = 0
        self._swap_iq = swap_iq
        given_type = SampleType.named(type_name) if type_name else None
        try:
            self._contents = contents = self._open(path, given_type is not None)
            self.type_assumed = path == pipes.STANDARD and not (given_type or contents.type)
            self.type = given_type or contents.type or _type_by_name(path)
            known_rate = contents.rate if rate is None else rate
            self.rate = None if known_rate is None else checked_rate(known_rate)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None
        self.facts = contents.facts
        self.samples = None if self._bytes is None else self._bytes // self.type.bytes
        if self.samples == 0:
            raise ValueError(f"{self.name}: the recording is empty")

    def chunks(self) -> Iterator[Samples]:
        """Yields the samples. An empty chunk says that a pipe has had nothing for a while."""
        contents, size = self._contents, self.type.bytes
        stored = pipes.pieces(contents.file, CHUNK_SAMPLES * size, self._waits, contents.length)
        rest = b""
        try:
            for piece in itertools.chain([contents.head], stored):
                joined = memoryview(rest + piece if rest else piece)
                whole = len(joined) - len(joined) % size
                rest = bytes(joined[whole:])
                if whole or not piece:
                    with np.errstate(invalid="ignore"):  # of a signalling NaN
                        samples = self._tidied(self.type.decode(joined[:whole]))
                    yield samples
        except containers.ARCHIVE_ERRORS:
            raise ValueError(f"{self.name}: the archive is damaged") from None
        if self.samples_read == 0:
            raise ValueError(f"{self.name}: the recording is empty")

    def _open(self, path: Path, type_given: bool) -> containers.Contents:
        name = path.name.lower()
        if name.endswith((".sigmf", ".sigmf.gz", ".sigmf.xz")):
            contents = containers.sigmf_archive(path)
            self._waits, self._bytes = False, contents.length
            return contents
        metadata = path.with_suffix(".sigmf-meta") if name.endswith(SIGMF_PAIR) else None
        if metadata and (metadata.exists() or metadata == path or not type_given):
            if not metadata.exists() and path.exists():
                raise ValueError(f"{metadata.name} is missing. Give --format and --rate.")
            contents, data = containers.sigmf_pair(metadata)
            self.files = [data, metadata]
        else:
            contents = containers.by_header(pipes.open_input(path))
        size = pipes.size_of(contents.file)
        self._waits = size is None
        self._bytes = None
        if size is not None:
            there = size - contents.file.tell() + len(contents.head)
            self._bytes = there if contents.length is None else min(there, contents.length)
        return contents

    def _tidied(self, samples: Samples) -> Samples:
        self.samples_read += len(samples)
        parts = samples.view(np.float32)
        if self.type.kind == "f" and not np.abs(parts).max(initial=0) < LARGEST_SAMPLE:
            self.not_finite += len(samples) - int(np.count_nonzero(np.isfinite(samples)))
            parts[~(np.abs(parts) < LARGEST_SAMPLE)] = 0
        return 1j * samples.conj() if self._swap_iq else samples


def _type_by_name(path: Path) -> SampleType:
    suffix = path.suffix.lower()
    if suffix in (".wav", ".rf64", ".au"):
        raise ValueError(f"this is no {suffix[1:].upper()} file. For bare samples give --format.")
    if path != pipes.STANDARD and suffix not in RAW_SUFFIXES:
        raise ValueError(
            f"the name does not tell the type of the samples. Give --format: {', '.join(COMMON)}."
        )
    return SampleType.named(RAW_SUFFIXES.get(suffix, "cf32"))
