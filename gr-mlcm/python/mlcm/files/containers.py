"""Finds the samples in WAV, AU, FLAC and SDRangel files, and what the file says of them.

libsndfile refuses KiwiSDR's WAV files and joined ones, stops at the size in an unfinished header,
and cannot leave a pipe that waits, so the short headers of WAV and AU are read here.
"""

import re
import struct
import zlib
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import IO, Any

from mlcm.files import pipes
from mlcm.files.audio_decoding import CUT_SHORT, LITTER_BYTES, AudioDecoder
from mlcm.files.sample_types import SampleType

PIECE_BYTES = 2**17
_MAX_CHUNKS = 1000

# GNU Radio serialises a dictionary as a pair whose first part is a pair that starts with a symbol.
_PMT_DICTIONARY = re.compile(rb"[\x07\x09]\x07\x02\x00[\x04-\x08][a-z_]{4}")

# Yields stored bytes, or none while a pipe waits. It returns what was wrong with the file, if any.
Pieces = Generator[bytes, None, str | None]


@dataclass
class Contents:
    """Describes a recording's samples. `pieces` reads them from `file`, once."""

    file: IO[bytes]
    pieces: Pieces
    size: int | None  # in bytes, if that is known before they are read
    type: SampleType | None = None
    rate: float | None = None
    gain: float = 1  # brings the samples to a full scale of 1
    sound: bool = False  # a sound file's two channels may be I and Q, or one signal twice
    decoded: bool = False  # the pieces are not the file's own bytes
    facts: dict[str, Any] = field(default_factory=dict)  # SigMF's global object
    gaps: list[tuple[int, int]] = field(default_factory=list)  # before which sample, how many


def by_header(file: IO[bytes]) -> Contents:
    """Reads the header of a WAV, RF64, AU, FLAC or .sdriq file. Any other is bare samples."""
    head = pipes.read_exactly(file, 12)
    try:
        if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE":
            return _wav(file)
        if head[:4] == b".snd":
            return _au(head + pipes.read_exactly(file, 12), file)
    except struct.error:
        raise ValueError("the file ends in its header") from None
    if head[:4] == b"fLaC":
        return _flac(head, file)
    head += pipes.read_exactly(file, 20)
    if _PMT_DICTIONARY.match(head):
        raise ValueError(
            "a File Meta Sink wrote this, with its headers among the samples. Record with "
            "detached headers, or convert it with a File Meta Source and a File Sink."
        )
    if len(head) == 32 and zlib.crc32(head[:28]) == int.from_bytes(head[28:], "little"):
        return _sdriq(head, file)
    left = bytes_left(file)
    return Contents(file, stretch(file, None, head), None if left is None else left + len(head))


def bytes_left(file: IO[bytes], at_most: int | None = None) -> int | None:
    """Returns how many bytes a file has yet to give, or None for a pipe."""
    if (size := pipes.size_of(file)) is None:
        return None
    left = max(size - file.tell(), 0)
    return left if at_most is None else min(left, at_most)


def stretch(file: IO[bytes], length: int | None, head: bytes = b"") -> Pieces:
    """Reads `head` and then `length` bytes, or with None all that there are."""
    if head:
        yield head
    whole = yield from pipes.next_pieces(file, PIECE_BYTES, pipes.size_of(file) is None, length)
    return None if whole else CUT_SHORT


def _wav(file: IO[bytes]) -> Contents:
    form, long_size, kiwi = None, None, False
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", pipes.read_exactly(file, 8))
        if name == b"data" and form:
            # A writer that was cut off, wrote to a pipe or passed 4 GiB leaves a useless size.
            useless = not 0 < size < pipes.UNKNOWN_SIZE or (pipes.size_of(file) or 0) > 2**32
            length = long_size or (None if useless and not (kiwi and size) else size)
            pieces = _wav_pieces(file, length, form) if length else stretch(file, None)
            return Contents(
                file, pieces, None if kiwi else bytes_left(file, length), *form, sound=True
            )
        body = _chunk_start(file, size)
        kiwi |= name == b"kiwi"
        if name == b"ds64":
            [long_size] = struct.unpack_from("<Q", body, 8)
        elif name == b"fmt ":
            form = _wav_form(body)
    raise ValueError("this WAV file has no samples")


def _wav_pieces(file: IO[bytes], length: int, form: tuple[SampleType, int]) -> Pieces:
    """Reads the data chunk at which the file stands, and all that follow it."""
    name, size = b"data", length
    while True:
        if name == b"data":
            if flaw := (yield from stretch(file, size)):
                return flaw
            pipes.skip(file, size % 2)
        elif name == b"RIFF":  # another file was appended
            pipes.skip(file, 4)
        elif name != b"fmt ":
            _chunk_start(file, size)
        elif len(body := _chunk_start(file, size)) < 16 or _wav_form(body.ljust(40)) != form:
            raise ValueError("the rate or the type of the samples changes within the file")
        header = b""
        for piece in stretch(file, 8):
            header += piece
            if not piece:
                yield piece
        if not re.fullmatch(rb"[\w ]{4}.{4}", header, re.DOTALL):
            if (bytes_left(file) or 0) < LITTER_BYTES:
                return None
            return (yield from stretch(file, None, header))
        name, size = struct.unpack("<4sI", header)


def _chunk_start(file: IO[bytes], size: int) -> bytes:
    """Passes over a chunk, and returns as much of its start as any header needs."""
    body = pipes.read_exactly(file, min(size, 40))
    pipes.skip(file, size - len(body) + size % 2)
    return body


def _wav_form(body: bytes) -> tuple[SampleType, int]:
    coding, channels, rate, bits = struct.unpack_from("<HHI6xH", body)
    if coding == 0xFFFE:
        [coding] = struct.unpack_from("<H", body, 24)
    kind = {1: "u" if bits == 8 else "i", 3: "f"}.get(coding)
    return _type_of(channels, kind and f"{kind}{bits}_le"), rate


def _au(header: bytes, file: IO[bytes]) -> Contents:
    start, size, coding, rate, channels = struct.unpack(">4x5I", header)
    part = {2: "i8", 3: "i16", 4: "i24", 5: "i32", 6: "f32", 7: "f64"}.get(coding)
    stored = _type_of(channels, part and f"{part}_be")
    pipes.skip(file, start - len(header))
    length = size if 0 < size < 2**32 - 1 else None
    return Contents(file, stretch(file, length), bytes_left(file, length), stored, rate, sound=True)


def _sdriq(header: bytes, file: IO[bytes]) -> Contents:
    """Reads SDRangel's header, which ends in its own CRC. Its 24 bits are stored in 32."""
    rate, bits = struct.unpack_from("<I16xI", header)
    stored, gain = (SampleType.named("ci32"), 2**8) if bits == 24 else (SampleType.named("ci16"), 1)
    return Contents(file, stretch(file, None), bytes_left(file), stored, rate, gain)


def _flac(head: bytes, file: IO[bytes]) -> Contents:
    try:
        decoder = AudioDecoder(file, head)
    except ValueError:
        raise ValueError("the header of this FLAC file is damaged") from None
    stored = _type_of(decoder.channels, "f32")

    def pieces() -> Pieces:
        for rate, samples in decoder.frames():
            if (rate, samples.shape[1]) != (decoder.rate, decoder.channels):
                raise ValueError("the rate or the channels change within the file")
            yield samples.astype("<f4", copy=False).tobytes()
        return decoder.flaw

    size = round((decoder.stated_seconds or 0) * decoder.rate) * stored.bytes
    return Contents(file, pieces(), size or None, stored, decoder.rate, sound=True, decoded=True)


def _type_of(channels: int, part: str | None) -> SampleType:
    if channels not in (1, 2):
        raise ValueError(
            f"a recording has one real channel, or two for I and Q, and this one has {channels}"
        )
    if not part:
        raise ValueError("the samples are compressed. Convert the file to plain PCM or FLAC.")
    return SampleType.named(("r" if channels == 1 else "c") + part)
