"""Finds the samples of a SigMF recording, as a pair of files or in an archive.

The sigmf package unpacks a compressed archive into memory, and refuses the archives of macOS and
the metadata of recorders that leave out a required key, so it is only the tests' oracle.
"""

import contextlib
import functools
import itertools
import json
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mlcm import checks
from mlcm.files import pipes
from mlcm.files.containers import PIECE_BYTES, Contents, Pieces, bytes_left, stretch
from mlcm.files.sample_types import SampleType

MAX_METADATA_BYTES = 2**26
_MAX_MEMBERS = 1000
_ARCHIVE_ERRORS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    OSError,
    OverflowError,
    UnicodeError,
)

# By its name, a member's size and the function that opens it.
Members = dict[PurePosixPath, tuple[int, Callable[[], Any]]]
Entries = dict[str, Any]
Reader = Callable[[IO[bytes], int | None], Pieces]


def from_pair(path: Path) -> tuple[Contents, Path]:
    """Reads the metadata at `path`, and also returns the path of the samples."""
    with path.open("rb") as file:
        facts, captures = _metadata(file)
    data = path.with_name(_dataset(facts, path.name))
    samples = data.open("rb", buffering=0)
    return _contents(facts, captures, samples, bytes_left(samples), stretch), data


def from_archive(path: Path) -> Contents:
    """Finds the samples in a tar or zip archive, without unpacking anything to disk."""
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\3\4"
    with _archive_errors_as("this is no SigMF archive, or it is cut short"):
        members = _zip_members(path) if zipped else _tar_members(path)
        # macOS puts a file's attributes beside it, under its name with "._" in front.
        names = [
            name
            for name in members
            if name.suffix.lower() == ".sigmf-meta" and not name.name.startswith("._")
        ]
        if len(names) != 1:
            raise ValueError(
                f"the archive must hold one recording, but has {len(names)} metadata files. "
                "Unpack it, and name one."
            )
        facts, captures = _metadata(members[names[0]][1]())
        data = names[0].parent / _dataset(facts, names[0].name)
        if data not in members:
            raise ValueError(f"the archive lacks the samples, {checks.shown(data.name)}")
        size, opened = members[data]
        return _contents(facts, captures, opened(), size, _unpacked)


def _unpacked(member: IO[bytes], length: int | None) -> Pieces:
    with _archive_errors_as("the archive is damaged"):
        yield from pipes.next_pieces(member, PIECE_BYTES, False, length)
    return None


@contextlib.contextmanager
def _archive_errors_as(message: str) -> Iterator[None]:
    try:
        yield
    except _ARCHIVE_ERRORS:
        raise ValueError(message) from None
    except RuntimeError:
        raise ValueError(
            "the archive has a password, or a compression that cannot be read. Unpack it."
        ) from None


def _tar_members(path: Path) -> Members:
    archive = tarfile.open(path)  # noqa: SIM115
    return {
        PurePosixPath(member.name): (member.size, functools.partial(archive.extractfile, member))
        for member in itertools.islice(archive, _MAX_MEMBERS)
        if member.isfile()
    }


def _zip_members(path: Path) -> Members:
    archive = zipfile.ZipFile(path)
    # Some Windows programs separate the folders with backslashes.
    return {
        PurePosixPath(member.filename.replace("\\", "/")): (
            member.file_size,
            functools.partial(archive.open, member),
        )
        for member in archive.infolist()
    }


def _metadata(file: IO[bytes]) -> tuple[Entries, list[Entries]]:
    """Returns the global object and the captures."""
    text = pipes.read_exactly(file, MAX_METADATA_BYTES)
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"this is not SigMF metadata: line {error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise ValueError("this is not SigMF metadata, which is JSON in UTF-8") from None
    facts = whole.get("global") if isinstance(whole, dict) else None
    if not isinstance(facts, dict) or "core:datatype" not in facts:
        raise ValueError('this is not SigMF metadata: it has no "global" with a "core:datatype"')
    captures = whole.get("captures", [])
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise ValueError('"captures" must be a list of objects')
    _refuse_required_extensions(facts.get("core:extensions"))
    return facts, captures


def _dataset(facts: Entries, metadata_name: str) -> str:
    """Returns the name of the file that has the samples."""
    usual = metadata_name[:-4] + ("DATA" if metadata_name.endswith("META") else "data")
    name = facts.get("core:dataset", usual)
    if not isinstance(name, str) or Path(name).name != name:
        raise ValueError("core:dataset must be the name of a file in the same folder")
    return name


def _contents(
    facts: Entries, captures: list[Entries], file: IO[bytes], size: int | None, read: Reader
) -> Contents:
    """Describes the samples in a dataset of `size` bytes, and moves to the first of them."""
    stored = SampleType.named(facts["core:datatype"])
    if (channels := _count(facts, "core:num_channels", 1)) != 1:
        raise ValueError(
            f"the recording has {channels} channels of {stored.name}, which are not I and Q but "
            "separate signals. One is needed."
        )
    headers = [_count(each, "core:header_bytes") for each in captures]
    if any(headers[1:]):
        raise ValueError("there are headers among the samples, which cannot be read")
    pipes.skip(file, sum(headers))
    length = size and max(size - sum(headers) - _count(facts, "core:trailing_bytes"), 0)
    rate, gaps = _number(facts, "core:sample_rate"), _gaps(captures, _count(facts, "core:offset"))
    return Contents(file, read(file, length), length, stored, rate, facts=facts, gaps=gaps)


def _refuse_required_extensions(extensions: object) -> None:
    for each in extensions if isinstance(extensions, list) else []:
        required = isinstance(each, dict) and str(each.get("optional")).lower() in ("false", "0")
        if required and each.get("name") != "mlcm":
            raise ValueError(
                f"the recording requires the SigMF extension {checks.shown(each.get('name'))}, "
                "which gr-mlcm does not have"
            )


def _gaps(captures: list[Entries], offset: int) -> list[tuple[int, int]]:
    """Returns where the recorder missed samples, and how many, going by `core:global_index`."""
    if not any("core:global_index" in each for each in captures):
        return []
    captures = sorted(captures, key=lambda each: _count(each, "core:sample_start"))
    first = _count(captures[0], "core:sample_start")
    ahead = _count(captures[0], "core:global_index", first) - first
    # SigMF counts samples from `core:offset`, but many recorders count from the file's start.
    origin, gaps = offset if first >= offset else 0, []
    for capture in captures[1:]:
        start = _count(capture, "core:sample_start")
        before, ahead = ahead, _count(capture, "core:global_index", start + ahead) - start
        if ahead > before:
            gaps.append((start - origin, ahead - before))
    return gaps


def _number(entries: Entries, key: str) -> float | None:
    if (value := entries.get(key)) is None:
        return None
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)
    raise ValueError(f"{key} must be a number, not {checks.shown(value)}")


def _count(entries: Entries, key: str, default: int = 0) -> int:
    if (number := _number(entries, key)) is None:
        return default
    if not (number.is_integer() and 0 <= number <= 2**64):
        raise ValueError(f"{key} must be a whole number from 0, not {checks.shown(entries[key])}")
    return entries[key] if isinstance(entries[key], int) else int(number)
