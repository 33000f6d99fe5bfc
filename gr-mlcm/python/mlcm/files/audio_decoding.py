"""Decodes audio of any format with FFmpeg, and tells whether all of it was there."""

import contextlib
import os
import re
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mlcm.files.pipes import UNKNOWN_SIZE, read_exactly, size_of

CUT_SHORT, DAMAGED = "is cut short", "is damaged"
UNREAD = "goes on past the end that its header states, as joined files do"

# A program may leave this many bytes behind the end that it states, and they are no audio.
LITTER_BYTES = 4096

# Where a WAV, RF64 or AIFF file states its size, by the first four bytes.
_SIZE_FIELDS = {b"RIFF": "<4xI", b"RF64": "<20xQ", b"FORM": ">4xI"}
HEAD_BYTES = 28

# A lossy coder pads and trims both ends, so its stated length may be wrong by this many seconds.
_LOSSY_SLACK, _LOSSLESS_SLACK = 0.1, 0.002
_LARGEST_OGG_PAGE = 65307


class _Forwards:
    """Gives `head` and then the rest of a file, and hides that the file can seek."""

    def __init__(self, file: IO[bytes], head: bytes = b"") -> None:
        self._file, self._head = file, head
        self.position = 0

    def read(self, count: int) -> bytes:
        piece, self._head = self._head[:count], self._head[count:]
        piece = piece or self._file.read(count)
        self.position += len(piece)
        return piece


class AudioDecoder:
    """Decodes a file's first audio stream, once. `head` is what was already read from the file.

    When `frames` has ended, `flaw` is CUT_SHORT, DAMAGED, UNREAD or None.
    """

    def __init__(self, file: IO[bytes], head: bytes = b"") -> None:
        self._file = file
        self.flaw: str | None = None
        self.stated_seconds: float | None = None
        self._form: object = None
        self._seeks, self._head = not head, head or file.read(HEAD_BYTES)
        self._pipe = _Forwards(file, self._head)
        if self._seeks:
            # FFmpeg guesses a length from the size of a file, so it is first shown none.
            with contextlib.suppress(ValueError), _opened(self._pipe) as container:
                self.stated_seconds = _stated_seconds(container)
            file.seek(0)
        self._container = _opened(file) if self._seeks else _opened_pipe(self._pipe, head)
        if self._container.format.name == "ogg" or not self._seeks:
            self.stated_seconds = _stated_seconds(self._container)
        self._stream = self._container.streams.audio[0]
        coder = self._stream.codec_context
        self.rate: int = coder.sample_rate
        self.channels: int = len(coder.layout.channels)
        if coder.name == "flac":
            coder.options = {"err_detect": "crccheck+explode"}

    @property
    def title(self) -> str:
        """The artist and the title in the file's tags, as far as it has them."""
        found = self._stream.metadata | self._container.metadata
        tags = {name.lower(): " ".join(value.split()) for name, value in found.items()}
        return " - ".join(filter(None, [tags.get("artist"), tags.get("title")]))

    def close(self) -> None:
        """Closes the file, which `frames` does by itself."""
        with self._file:
            self._container.close()

    def frames(self) -> Iterator[tuple[int, NDArray[np.float32]]]:
        """Yields a sample rate and (samples, channels). Both can change where files were joined."""
        import av

        kind, lossy = self._container.format.name, self._stream.codec_context.codec.lossy
        mp3 = kind == "mp3"
        seconds, tag_bytes, last_byte, failed, damaged = 0.0, 0, 0, False, False
        last_decoded = None
        with self._file, self._container:
            try:
                for packet in self._container.demux(self._stream):
                    last_byte = max(last_byte, (packet.pos or 0) + packet.size)
                    if mp3 and (tag_bytes := tag_bytes or _tag_bytes(bytes(packet))):
                        tag_bytes = max(tag_bytes - packet.size, 0)
                        continue
                    try:
                        decoded = packet.decode()
                    except av.FFmpegError:
                        failed = True
                        continue
                    for frame in decoded:
                        damaged, last_decoded = damaged or failed, packet
                        # A WAV file from a pipe always ends in a short packet.
                        failed = packet.is_corrupt and kind not in ("wav", "aiff", "au")
                        seconds += frame.samples / frame.sample_rate
                        yield frame.sample_rate, self._as_floats(frame)
            except (av.FFmpegError, IndexError):  # the second is of a stream that starts midway
                failed = True
            missing = (self.stated_seconds or 0) - seconds
            short = missing > (_LOSSY_SLACK if lossy else _LOSSLESS_SLACK)
            unended = self._seeks and kind == "ogg" and not _has_last_page(self._file)
            unended |= mp3 and not (last_decoded and _is_whole_mp3_frame(last_decoded))
            self.flaw = self._size_flaw(last_byte)
        if damaged:
            self.flaw = DAMAGED
        elif failed or unended:
            self.flaw = CUT_SHORT
        elif short:
            self.flaw = f"{CUT_SHORT} or damaged"

    def _as_floats(self, frame: Any) -> NDArray[np.float32]:
        """Returns (samples, channels). A converter takes only the form of its first frame."""
        import av

        if (form := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._form:
            self._form, self._converter = form, av.AudioResampler("flt")
        [packed] = self._converter.resample(frame)
        return np.asarray(packed.to_ndarray(), np.float32).reshape(frame.samples, -1)

    def _size_flaw(self, last_byte: int) -> str | None:
        """Compares a WAV or AIFF file's size with the one that it states, as FFmpeg does not."""
        if not (field := _SIZE_FIELDS.get(self._head[:4])):
            return None
        [stated] = struct.unpack_from(field, self._head.ljust(HEAD_BYTES))
        if self._seeks:
            size = size_of(self._file) or 0
        else:
            size = self._pipe.position + len(read_exactly(self._file, 2 * LITTER_BYTES))
        if size < stated < 0.99 * UNKNOWN_SIZE:
            return CUT_SHORT
        return UNREAD if size > max(stated, last_byte) + LITTER_BYTES else None


def _opened_pipe(pipe: _Forwards, head: bytes) -> Any:
    options = {}
    if head.startswith(b"RIFF"):
        options["max_size"] = "2048"  # the bytes in a packet, which must be whole to be decoded
        if not 0 < int.from_bytes(head[4:8], "little") < UNKNOWN_SIZE:
            options["ignore_length"] = "1"  # or the audio would end after three hours
    return _opened(pipe, **options)


def _opened(file: Any, **options: str) -> Any:
    import av  # not with mlcm itself: it is slow to load, and `mlcm doctor` says if it is missing

    # Up to PyAV 18, a tag in Latin-1 is an error without this. PyAV 19 reads it, and refuses this.
    is_old = int(av.__version__.split(".")[0]) < 19
    tags: dict[str, Any] = {"metadata_errors": "replace"} if is_old else {}
    try:
        # With no protocol allowed, a playlist cannot make FFmpeg open other files or addresses.
        container = av.open(file, "r", options={"protocol_whitelist": "none", **options}, **tags)
    except (av.FFmpegError, OSError):
        raise ValueError("this is no audio that FFmpeg reads, or its index is cut off") from None
    if not container.streams.audio or not container.streams.audio[0].codec_context:
        container.close()
        raise ValueError("the file holds no audio that FFmpeg can decode")
    return container


def _stated_seconds(container: Any) -> float | None:
    stream = container.streams.audio[0]
    if stream.duration:
        seconds = float(stream.duration * stream.time_base)
    elif container.duration and len(container.streams) == 1:
        seconds = container.duration / 1e6
    else:
        return None
    # AIFF's placeholder is a little below that of WAV.
    placeholder = seconds * (stream.codec_context.bit_rate or 0) / 8 > 0.99 * UNKNOWN_SIZE
    return None if placeholder else seconds


def _tag_bytes(packet: bytes) -> int:
    """Returns the length of the tags that lie between two joined MP3 files, if they start here.

    FFmpeg would decode parts of a picture in them, as loud noise.
    """
    if not packet.startswith((b"ID3", b"TAG", b"APETAGEX")):
        return 0
    if not (id3 := re.search(rb"ID3[\2-\4]\0.([\0-\x7f]{4})", packet, re.DOTALL)):
        return len(packet)
    return id3.end() + sum(byte << 7 * place for place, byte in enumerate(id3[1][::-1]))


def _is_whole_mp3_frame(packet: Any) -> bool:
    """Asks FFmpeg's parser, since its decoder takes a part of a frame for the whole."""
    import av

    return bool(av.CodecContext.create("mp3", "r").parse(bytes(packet)))


def _has_last_page(file: IO[bytes]) -> bool:
    """Tells whether an Ogg file has the whole page that ends its stream, as FFmpeg does not."""
    file.seek(max(file.seek(0, os.SEEK_END) - 2 * _LARGEST_OGG_PAGE, 0))
    page = b"OggS\0" + file.read().rpartition(b"OggS\0")[2]
    if len(page) < 27 or not page[5] & 4:
        return False
    return len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
