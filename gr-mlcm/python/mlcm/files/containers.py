"""Finds the samples in SigMF, WAV and AU files, and what the file says of them.

libsndfile takes a WAV file whose header was never finished for empty, and cannot leave a pipe
that waits, so these short headers are read here.
"""

import gzip
import json
import lzma
import struct
import tarfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from mlcm.files.pipes import read_exactly, size_of
from mlcm.files.sample_types import SampleType

MAX_METADATA_BYTES = 2**26
ARCHIVE_ERRORS = (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError)
_MAX_CHUNKS = _MAX_MEMBERS = 1000


@dataclass
class Contents:
    """Describes a recording's samples. `file` stands at the first, but for those in `head`."""

    file: IO[bytes]
    type: SampleType | None = None
    rate: float | None = None
    length: int | None = None  # in bytes; None is to the end
    head: bytes = b""
    facts: dict[str, Any] = field(default_factory=dict)  # SigMF's global object


def sigmf_pair(metadata: Path) -> tuple[Contents, Path]:
    with metadata.open("rb") as file:
        facts, header_bytes = _sigmf_facts(file)
    name = facts.get("core:dataset", metadata.with_suffix(".sigmf-data").name)
    if not isinstance(name, str) or Path(name).name != name:
        raise ValueError("core:dataset must be the name of a file in the same folder")
    data = metadata.with_name(name)
    samples = data.open("rb", buffering=0)
    return _sigmf_contents(samples, size_of(samples), facts, header_bytes), data


def sigmf_archive(path: Path) -> Contents:
    """Finds the samples in a SigMF archive, without unpacking anything to disk."""
    path.open("rb").close()
    try:
        archive = tarfile.open(path)  # noqa: SIM115
        members = {
            m.name: m for m, _ in zip(archive, range(_MAX_MEMBERS), strict=False) if m.isfile()
        }
        names = [name for name in members if name.endswith(".sigmf-meta")]
        if len(names) != 1 or (data := names[0][:-4] + "data") not in members:
            raise ValueError(
                f"the archive must hold one whole recording, but has {len(names)} metadata files. "
                "Unpack it with tar, and name one."
            )
        metadata, samples = (archive.extractfile(members[name]) for name in (names[0], data))
        assert metadata and samples
        return _sigmf_contents(samples, members[data].size, *_sigmf_facts(metadata))
    except ARCHIVE_ERRORS:
        raise ValueError("this is no SigMF archive, or it is cut short") from None


def _sigmf_facts(file: IO[bytes]) -> tuple[dict[str, Any], int]:
    try:
        whole = json.loads(read_exactly(file, MAX_METADATA_BYTES))
        facts = dict(whole["global"])
        headers = [int(each.get("core:header_bytes", 0)) for each in whole.get("captures", [])]
        facts["core:trailing_bytes"] = int(facts.get("core:trailing_bytes", 0))
        if "core:sample_rate" in facts:
            facts["core:sample_rate"] = float(facts["core:sample_rate"])
        if min([facts["core:trailing_bytes"], *headers]) < 0 or "core:datatype" not in facts:
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError("this is not SigMF metadata") from None
    if any(headers[1:]):
        raise ValueError("there are headers among the samples, which cannot be read")
    return facts, sum(headers)


def _sigmf_contents(
    file: IO[bytes], size: int | None, facts: dict[str, Any], header_bytes: int
) -> Contents:
    stored = SampleType.named(facts["core:datatype"])
    if facts.get("core:num_channels", 1) != 1:
        raise ValueError("the recording has several channels, and one of I and Q is needed")
    _skip(file, header_bytes)
    length = None if size is None else max(size - header_bytes - facts["core:trailing_bytes"], 0)
    return Contents(file, stored, facts.get("core:sample_rate"), length, facts=facts)


def by_header(file: IO[bytes]) -> Contents:
    """Reads the header of a WAV, RF64 or AU file. Any other file is taken for bare samples."""
    head, size = read_exactly(file, 12), size_of(file)
    try:
        if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE":
            return _wav(file, size)
        if head[:4] == b".snd":
            return _au(head + read_exactly(file, 12), file)
    except struct.error:
        raise ValueError("the file ends in its header") from None
    return Contents(file, head=head)


def _wav(file: IO[bytes], file_size: int | None) -> Contents:
    contents, long_size = Contents(file), None
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", read_exactly(file, 8))
        if name == b"data" and contents.type:
            # A writer that was cut off, wrote to a pipe or passed 4 GiB leaves a useless size.
            useless = size == 0 or size >= 0x7FFF0000 or (file_size or 0) > 2**32
            contents.length = long_size or (None if useless else size)
            return contents
        body = read_exactly(file, min(size, 40))
        _skip(file, size - len(body) + size % 2)
        if name == b"ds64":
            [long_size] = struct.unpack_from("<Q", body, 8)
        elif name == b"fmt ":
            coding, channels, contents.rate, bits = struct.unpack_from("<HHI6xH", body)
            if coding == 0xFFFE:
                [coding] = struct.unpack_from("<H", body, 24)
            kind = {1: "u" if bits == 8 else "i", 3: "f"}.get(coding)
            contents.type = _pair_of(channels, kind and f"c{kind}{bits}_le")
    raise ValueError("this WAV file has no samples")


def _au(header: bytes, file: IO[bytes]) -> Contents:
    start, size, coding, rate, channels = struct.unpack(">4x5I", header)
    part = {2: "i8", 3: "i16", 4: "i24", 5: "i32", 6: "f32", 7: "f64"}.get(coding)
    _skip(file, start - len(header))
    length = size if 0 < size < 2**32 - 1 else None
    return Contents(file, _pair_of(channels, part and f"c{part}_be"), rate, length)


def _pair_of(channels: int, name: str | None) -> SampleType:
    if channels != 2:
        raise ValueError(f"a recording needs two channels, I and Q, and this one has {channels}")
    if not name:
        raise ValueError("the samples are compressed. Convert the file to plain PCM.")
    return SampleType.named(name)


def _skip(file: IO[bytes], count: int) -> None:
    while count > 0 and (skipped := file.read(min(count, 2**20))):
        count -= len(skipped)
