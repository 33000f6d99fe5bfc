"""Reads recordings as complex samples, in constant memory."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mlcm import checks
from mlcm.files import containers, pipes, sigmf
from mlcm.files.audio_decoding import CUT_SHORT
from mlcm.files.sample_types import AUDIO_TYPE, COMMON, SampleType
from mlcm.modem.analytic import AnalyticSignal, real_axis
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

# Older versions of SatDump wrote these, which elsewhere are real samples.
_SATDUMP_SUFFIXES = {".f32": "cf32", ".s16": "cs16", ".i16": "cs16", ".s8": "cs8", ".i8": "cs8"}

# Gaps become zeros: in all, at most GAP_RATIO for each stored sample, and GAP_SAMPLES besides.
GAP_RATIO, GAP_SAMPLES = 10, 2**26

# A window of this length, after any silence, tells I and Q from one real signal in a sound file.
_TELLING_SAMPLES = 16384
_ARCHIVE = re.compile(r"\.(sigmf(\.(gz|xz|bz2))?|zip|tgz|tar(\.(gz|xz|bz2))?)$")
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(\d+)_fc(?![a-z0-9]).*(?<=\.raw)$")
_SATDUMP = re.compile(r"(?:^|_)(\d+)sps_\d+hz")


def checked_rate(rate: float, name: str = "the sample rate") -> float:
    return checks.real(name, rate, 1, 1e10)


class Recording:
    """Reads a recording as complex samples. A sample that is not finite is counted, and read as 0.

    `rate` and `type_name` override what the file says. `rate` stays None if neither tells it.
    A real signal comes as its analytic signal, at the same rate, and sets `real`. `samples` is the
    length that the file leads one to expect, if any. If `audio` is expected, a pipe that does not
    say otherwise has that, in 16 bits.
    """

    def __init__(
        self,
        path: Path,
        rate: float | None = None,
        type_name: str | None = None,
        swap_iq: bool = False,
        audio: bool = False,
    ) -> None:
        self.name = "standard input" if path == pipes.STANDARD else str(path)
        self.files = [path]
        self.not_finite = self.samples_read = self.gap_samples = 0
        self._swap_iq = swap_iq
        self._flaw: str | None = None
        given_type = SampleType.named(type_name) if type_name else None
        with checks.blamed(self.name):
            self._contents = contents = self._open(path, given_type is not None)
            self.type_assumed = path == pipes.STANDARD and not (given_type or contents.type)
            given_type = None if contents.decoded else given_type
            self.type = given_type or contents.type or _type_by_name(path, audio)
            known_rate = contents.rate if rate is None else rate
            self.rate = None if known_rate is None else checked_rate(known_rate)
        self.facts, self.real = contents.facts, self.type.real
        self.samples = None if contents.size is None else contents.size // self.type.bytes
        if self.samples == 0:
            raise ValueError(f"{self.name}: the recording is empty")
        self._gaps = self._bounded(contents.gaps)
        self.samples = self.samples and self.samples + sum(count for _, count in self._gaps)

    def required_rate(self) -> float:
        """Returns the `rate`, for a command that cannot assume one."""
        if self.rate is None:
            raise ValueError(f"{self.name} does not say its sample rate. Give --rate.")
        return self.rate

    def chunks(self) -> Iterator[Samples]:
        """Yields the samples. An empty chunk says that a pipe has had nothing for a while."""
        chunks = self._with_gaps(self._stored())
        if self.real:
            chunks = _analytic(chunks, 1)
        elif self._contents.sound:
            chunks = self._of_two_channels(chunks)
        with checks.blamed(self.name), self._contents.file:
            for samples in chunks:
                self.samples_read += len(samples)
                yield 1j * samples.conj() if self._swap_iq else samples
        if self.samples_read == 0:
            raise ValueError(f"{self.name}: the recording {self._flaw or 'is empty'}")

    def flaws(self) -> list[str]:
        """Says why what has been read is not all that was recorded."""
        return [f"the recording {self._flaw}"] if self._flaw else []

    def _open(self, path: Path, type_given: bool) -> containers.Contents:
        name = path.name.lower()
        if _ARCHIVE.search(name):
            return sigmf.from_archive(path)
        if name.endswith(SIGMF_PAIR):
            metadata = path.with_suffix(".SIGMF-META" if path.suffix.isupper() else ".sigmf-meta")
            if metadata.exists() or metadata == path or not type_given:
                if not metadata.exists() and path.exists():
                    raise ValueError(f"{metadata.name} is missing. Give --format and --rate.")
                contents, data = sigmf.from_pair(metadata)
                self.files = [data, metadata]
                return contents
        contents = containers.by_header(pipes.open_input(path))
        if not contents.type and (gqrx := _GQRX.search(name)):
            contents.type, contents.rate = SampleType.named("cf32"), float(gqrx[1])
        elif not contents.type and (satdump := _SATDUMP.search(name)):
            contents.rate = float(satdump[1])
            if named := _SATDUMP_SUFFIXES.get(path.suffix.lower()):
                contents.type = SampleType.named(named)
        return contents

    def _bounded(self, gaps: list[tuple[int, int]]) -> list[tuple[int, int]]:
        gaps = [gap for gap in gaps if self.samples is None or gap[0] < self.samples]
        allowed = GAP_SAMPLES + GAP_RATIO * (self.samples or 0)
        if (total := sum(count for _, count in gaps)) <= allowed:
            return gaps
        self._flaw = f"has gaps of {total} samples, which were shortened to {allowed}"
        return [(place, count * allowed // total) for place, count in gaps]

    def _stored(self) -> Iterator[Samples]:
        size, rest = self.type.bytes, b""
        for piece in self._pieces():
            joined = memoryview(rest + piece if rest else piece)
            whole = len(joined) - len(joined) % size
            rest = bytes(joined[whole:])
            if whole or not piece:
                with np.errstate(invalid="ignore"):  # of a signalling NaN
                    samples = self._finite(self.type.decode(joined[:whole]))
                yield samples if self._contents.gain == 1 else samples * self._contents.gain
        if rest:
            self._flaw = self._flaw or f"{CUT_SHORT} within a sample"

    def _pieces(self) -> Iterator[bytes]:
        self._flaw = (yield from self._contents.pieces) or self._flaw

    def _finite(self, samples: Samples) -> Samples:
        parts = samples.view(np.float32)
        if self.type.kind == "f" and not np.abs(parts).max(initial=0) < LARGEST_SAMPLE:
            self.not_finite += len(samples) - int(np.count_nonzero(np.isfinite(samples)))
            parts[~(np.abs(parts) < LARGEST_SAMPLE)] = 0
        return samples

    def _with_gaps(self, chunks: Iterator[Samples]) -> Iterator[Samples]:
        gaps, position = deque(self._gaps), 0
        for samples in chunks:
            while gaps and gaps[0][0] < position + len(samples):
                place, count = gaps.popleft()
                before, samples = np.split(samples, [place - position])
                position = place
                yield before
                self.gap_samples += count
                for done in range(0, count, CHUNK_SAMPLES):
                    yield np.zeros(min(count - done, CHUNK_SAMPLES), np.complex64)
            position += len(samples)
            yield samples

    def _of_two_channels(self, chunks: Iterator[Samples]) -> Iterator[Samples]:
        """Passes I and Q on as they are, and one signal on two channels as its analytic signal."""
        start = np.zeros(0, np.complex64)
        for samples in chunks:
            silence = 0 if len(start) else np.append(samples != 0, True).argmax()
            yield samples[:silence]
            start = np.concatenate([start, samples[silence:]])
            if len(start) >= _TELLING_SAMPLES:
                break
        axis = real_axis(start[:_TELLING_SAMPLES]) if len(start) >= _TELLING_SAMPLES else None
        self.real = axis is not None
        rest = itertools.chain([start], chunks)
        # Scaled so, the signal has the amplitude that it has on the stronger channel.
        yield from _analytic(rest, max(abs(axis.real), abs(axis.imag)) / axis) if axis else rest


def _analytic(chunks: Iterator[Samples], turn: complex) -> Iterator[Samples]:
    """Yields the analytic signal of the real part that the samples have after `turn`."""
    analytic = AnalyticSignal()
    for samples in chunks:
        yield analytic((samples * np.complex64(turn)).real)
    yield analytic(np.zeros(0, np.float32), last=True)


def _type_by_name(path: Path, audio: bool) -> SampleType:
    suffix = path.suffix.lower()
    if suffix in (".wav", ".rf64", ".au", ".flac", ".sdriq"):
        raise ValueError(f"this is no {suffix[1:].upper()} file. For bare samples give --format.")
    if path != pipes.STANDARD and suffix not in RAW_SUFFIXES:
        raise ValueError(
            f"the name does not tell the type of the samples. Give --format: {', '.join(COMMON)}."
        )
    return SampleType.named(RAW_SUFFIXES.get(suffix, AUDIO_TYPE if audio else "cf32"))
